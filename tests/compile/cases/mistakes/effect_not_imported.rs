//! An effect in `uses(..)` is not in scope.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {}

fn main() {}
