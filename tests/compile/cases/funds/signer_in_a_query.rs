//! A query asks for a `Signer`.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[query]
    fn whois(_fx: &impl Block, _owner: Signer) -> Result<QueryWhoisResponse> {
        Ok(QueryWhoisResponse::default())
    }
}

fn main() {}
