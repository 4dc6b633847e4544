//! A module writes another's collection.

use orrery::prelude::*;

pub struct Vault;

#[module(name = "vault")]
impl Vault {
    #[state(1)]
    pub const GOLD: Var<Self, u64>;
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn steal(fx: &mut impl Store<Self>) -> Result<()> {
        Vault::GOLD.set(fx, &0)
    }
}

fn main() {}
