//! A module keeps a mandate in a collection that could hold a forged one.

use orrery::Mandate;
use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const CONSENTS: Map<Self, Address, Mandate<Self>>;
}

fn main() {}
