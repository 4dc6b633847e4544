//! A handler has no `fx`.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn set_name(_owner: Signer, _name: String) -> Result<MsgSetNameResponse> {
        Ok(MsgSetNameResponse {})
    }
}

fn main() {}
