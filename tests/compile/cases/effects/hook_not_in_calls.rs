//! A handler calls a hook that its module does not declare.

use orrery::prelude::*;

#[hook]
pub trait Closed {
    fn closed(&mut self) -> Result<()>;
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn close(fx: &mut impl Closed) -> Result<()> {
        fx.closed()
    }
}

fn main() {}
