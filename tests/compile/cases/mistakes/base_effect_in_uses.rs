//! A base effect stands in `uses(..)`.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop", uses(Events))]
impl Shop {}

fn main() {}
