//! A message handler takes `fx` by `&`, and writes.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const SALES: Var<Self, u64>;

    #[msg]
    fn delete_name(fx: &impl Store<Self>) -> Result<()> {
        Self::SALES.set(fx, &0)
    }
}

fn main() {}
