//! Two variants share a code.

use orrery::prelude::*;

#[derive(Debug, ModuleError)]
pub enum ShopError {
    #[code(1, "the shop is closed")]
    Closed,
    #[code(1, "{0} is sold out")]
    SoldOut(String),
}

pub struct Shop;

#[module(name = "shop", errors(ShopError))]
impl Shop {
    #[end_block]
    fn close(_fx: &impl Block) -> Result<()> {
        Err(ShopError::Closed.into())
    }
}

fn main() {}
