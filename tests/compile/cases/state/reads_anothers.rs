//! A module reads another's collection.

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
    #[invariant]
    fn peek(fx: &impl Store<Self>) -> Result<()> {
        Vault::GOLD.get(fx).map(drop)
    }
}

fn main() {}
