//! A variant has no code.

use orrery::prelude::*;

#[derive(Debug, ModuleError)]
pub enum ShopError {
    #[code(1, "the shop is closed")]
    Closed,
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
