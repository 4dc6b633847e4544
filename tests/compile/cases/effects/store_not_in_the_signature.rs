//! A handler writes state without `Store<Self>`.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const SALES: Var<Self, u64>;

    #[end_block]
    fn reset(fx: &mut impl Events) -> Result<()> {
        Self::SALES.set(fx, &0)
    }
}

fn main() {}
