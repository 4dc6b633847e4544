//! A handler asks for a `Signer` that lasts for ever.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn buy_name(_fx: &impl Block, _buyer: Signer<'static>) -> Result<MsgBuyNameResponse> {
        Ok(MsgBuyNameResponse {})
    }
}

fn main() {}
