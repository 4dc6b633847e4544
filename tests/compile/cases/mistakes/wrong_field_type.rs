//! A parameter's type does not fit its field.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn set_name(_fx: &impl Block, _name: u64) -> Result<MsgSetNameResponse> {
        Ok(MsgSetNameResponse {})
    }
}

fn main() {}
