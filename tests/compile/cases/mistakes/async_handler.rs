//! A handler is `async`.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    async fn set_name(_fx: &impl Block, _name: String) -> Result<MsgSetNameResponse> {
        Ok(MsgSetNameResponse {})
    }
}

fn main() {}
