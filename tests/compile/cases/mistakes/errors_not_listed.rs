//! The module does not list its error type.

use orrery::prelude::*;

#[derive(Debug, ModuleError)]
pub enum ShopError {
    #[code(1, "the shop is closed")]
    Closed,
    #[code(2, "{0} is sold out")]
    SoldOut(String),
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn close(_fx: &impl Block) -> Result<()> {
        Err(ShopError::Closed.into())
    }
}

fn main() {}
