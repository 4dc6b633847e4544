//! A handler mints with `Bank` alone.

use orrery::prelude::*;
use orrery_bank::Bank;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut impl Bank, buyer: Signer, bid: Coin) -> Result<()> {
        fx.mint(&buyer, &bid.into())
    }
}

fn main() {}
