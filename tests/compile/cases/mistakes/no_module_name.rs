//! The module has no name.

use orrery::prelude::*;

pub struct Shop;

#[module]
impl Shop {}

fn main() {}
