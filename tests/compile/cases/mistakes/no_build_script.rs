//! The crate has no build.rs.

use orrery::prelude::*;

use self::proto::*;

pub mod proto {
    orrery::include_proto!();
}

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn buy(_fx: &impl Block, _count: u64) -> Result<MsgBuyResponse> {
        Ok(MsgBuyResponse {})
    }
}

fn main() {}
