//! A module makes a mandate for an address that has not signed.

use orrery::Mandate;
use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    pub fn enrol(victim: &Address) -> Mandate<Self> {
        Mandate::new(victim)
    }
}

fn main() {}
