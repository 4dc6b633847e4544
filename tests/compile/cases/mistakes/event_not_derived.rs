//! An event does not derive `Event`.

use orrery::prelude::*;

struct Sold {
    count: u64,
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn report(fx: &mut impl Events) -> Result<()> {
        fx.emit(Sold { count: 1 });
        Ok(())
    }
}

fn main() {}
