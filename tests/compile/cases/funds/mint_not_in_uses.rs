//! A handler asks for `Mint` in a module that uses `Bank` alone.

use orrery::prelude::*;
use orrery_bank::{Bank, Mint};
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut impl Mint, buyer: Signer, bid: Coin) -> Result<()> {
        fx.mint(&buyer, &bid.into())
    }
}

fn main() {}
