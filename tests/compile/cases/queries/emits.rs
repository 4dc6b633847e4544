//! A query emits an event.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

#[derive(Event)]
struct Sold {
    count: u64,
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[query]
    fn params(fx: &impl Events) -> Result<QueryParamsResponse> {
        fx.emit(Sold { count: 1 });
        Ok(QueryParamsResponse::default())
    }
}

fn main() {}
