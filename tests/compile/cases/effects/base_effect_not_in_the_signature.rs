//! A handler emits an event without `Events`.

use orrery::prelude::*;

#[derive(Event)]
struct Sold {
    count: u64,
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn report(fx: &mut impl Block) -> Result<()> {
        fx.emit(Sold { count: 1 });
        Ok(())
    }
}

fn main() {}
