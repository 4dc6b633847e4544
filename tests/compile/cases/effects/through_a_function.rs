//! A handler calls a function that needs more than the handler has.

use orrery::prelude::*;
use orrery_bank::Bank;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut impl Events, buyer: Signer, bid: Coin) -> Result<()> {
        Self::pay(fx, &buyer, bid)
    }

    fn pay(fx: &mut impl Bank, buyer: &Signer, bid: Coin) -> Result<()> {
        fx.burn(buyer, &bid.into())
    }
}

fn main() {}
