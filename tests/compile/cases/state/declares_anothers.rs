//! A module declares a collection in another's store.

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
    #[state(1)]
    const GOLD: Var<Vault, u64>;
}

fn main() {}
