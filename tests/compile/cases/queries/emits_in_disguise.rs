//! A query emits in a way that the macro does not recognise, and the types refuse it.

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
        Events::emit(fx, Sold { count: 1 });
        Ok(QueryParamsResponse::default())
    }
}

fn main() {}
