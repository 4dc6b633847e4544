//! A handler uses an effect of its module that its own signature does not name.

use orrery::prelude::*;
use orrery_bank::Bank;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut impl Events, buyer: Signer, bid: Coin) -> Result<()> {
        fx.burn(&buyer, &bid.into())
    }
}

fn main() {}
