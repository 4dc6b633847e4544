//! A parameter takes one coin as several.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn buy_name(_fx: &impl Block, _bid: Coins) -> Result<()> {
        Ok(())
    }
}

fn main() {}
