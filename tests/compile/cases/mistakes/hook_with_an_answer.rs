//! A hook returns a value that is no `Option`.

use orrery::prelude::*;

#[hook]
pub trait Closed {
    fn closed(&mut self) -> Result<u64>;
}

fn main() {}
