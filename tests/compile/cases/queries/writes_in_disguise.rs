//! A query writes in a way that the macro does not recognise, and the types refuse it.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[state(1)]
    const SALES: Var<Self, u64>;

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        let sales = Self::SALES;
        sales.set(fx, &1)?;
        Ok(QueryParamsResponse::default())
    }
}

fn main() {}
