//! A module declares another's collection under another name, and the types refuse it.

use orrery::prelude::*;

pub struct Vault;

#[module(name = "vault")]
impl Vault {
    #[state(1)]
    pub const GOLD: Var<Self, u64>;
}

type Gold = Var<Vault, u64>;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const GOLD: Gold;
}

fn main() {}
