//! An event's field cannot be written as text.

use orrery::prelude::*;

#[derive(Event)]
struct Sold {
    items: Vec<String>,
}

fn main() {}
