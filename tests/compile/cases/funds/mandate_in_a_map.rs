//! A module keeps a mandate in a collection that could hold a forged one.

use orrery::Mandate;
use orrery::prelude::*;

type Consent = Mandate<Shop>;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const CONSENTS: Map<Self, Address, Consent>;
}

fn main() {}
