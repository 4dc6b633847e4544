//! A module provides an effect and does not interpret it.

use orrery::prelude::*;

#[effect]
pub trait Stock {
    fn count(&self) -> Result<u64>;
}

pub struct Shop;

#[module(name = "shop", provides(Stock))]
impl Shop {}

fn main() {}
