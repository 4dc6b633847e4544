//! A module stores a `Signer` under another name, and the types refuse it.

use orrery::prelude::*;

type Proof = Signer<'static>;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const LAST: Var<Self, Proof>;
}

fn main() {}
