//! A key does not derive `Key`.

use orrery::prelude::*;

#[derive(Debug)]
pub struct Shelf(u32);

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const STOCK: Map<Self, Shelf, u64>;

    #[end_block]
    fn restock(fx: &mut impl Store<Self>) -> Result<()> {
        let stock = Self::STOCK.get(fx, &Shelf(1))?;
        stock.map_or(Ok(()), |stock| Self::STOCK.set(fx, &Shelf(1), &stock))
    }
}

fn main() {}
