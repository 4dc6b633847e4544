//! A stored struct does not derive `Debug`.

use orrery::prelude::*;

#[derive(Value)]
pub struct Item {
    count: u64,
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const STOCK: Map<Self, u64, Item>;

    #[end_block]
    fn restock(fx: &mut impl Store<Self>) -> Result<()> {
        let stock = Self::STOCK.get(fx, &1)?;
        stock.map_or(Ok(()), |stock| Self::STOCK.set(fx, &1, &stock))
    }
}

fn main() {}
