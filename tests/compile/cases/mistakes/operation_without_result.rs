//! An effect's operation returns no `Result`.

use orrery::prelude::*;

#[effect]
pub trait Stock {
    fn count(&self) -> u64;
}

pub struct Shop;

#[module(name = "shop", provides(Stock))]
impl Shop {}

impl StockInterpreter for Shop {
    fn count(&self, _fx: &Fx<'_, Self>) -> u64 {
        0
    }
}

fn main() {}
