//! A collection holds a float.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const STOCK: Map<Self, u64, f64>;

    #[end_block]
    fn restock(fx: &mut impl Store<Self>) -> Result<()> {
        let stock = Self::STOCK.get(fx, &1)?;
        stock.map_or(Ok(()), |stock| Self::STOCK.set(fx, &1, &stock))
    }
}

fn main() {}
