//! A plain trait stands in `uses(..)`.

use orrery::prelude::*;

pub trait Stock {
    fn count(&self) -> Result<u64>;
}

pub struct Shop;

#[module(name = "shop", uses(Stock))]
impl Shop {}

fn main() {}
