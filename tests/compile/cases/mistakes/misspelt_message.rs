//! A handler's name matches no message.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn set_nmae(_fx: &impl Block, _name: String) -> Result<MsgSetNameResponse> {
        Ok(MsgSetNameResponse {})
    }
}

fn main() {}
