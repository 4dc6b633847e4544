//! A module stores a `Signer`.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const LAST: Var<Self, Signer<'static>>;
}

fn main() {}
