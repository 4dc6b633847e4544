//! A handler borrows a field.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn set_name(_fx: &impl Block, _name: &str) -> Result<MsgSetNameResponse> {
        Ok(MsgSetNameResponse {})
    }
}

fn main() {}
