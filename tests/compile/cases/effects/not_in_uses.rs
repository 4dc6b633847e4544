//! A handler names an effect that its module does not.

use orrery::prelude::*;
use orrery_bank::Bank;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut impl Bank, buyer: Signer, bid: Coin) -> Result<()> {
        fx.burn(&buyer, &bid.into())
    }
}

fn main() {}
