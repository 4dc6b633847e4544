//! A hook returns a value.

use orrery::prelude::*;

#[hook]
pub trait Closed {
    fn closed(&mut self) -> Result<u64>;
}

fn main() {}
