//! An operation's parameter is not `Debug`.

use orrery::prelude::*;

pub struct Item;

#[effect]
pub trait Stock {
    fn add(&mut self, item: &Item) -> Result<()>;
}

fn main() {}
