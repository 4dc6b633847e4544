//! A handler answers with a type that is no message.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn set_name(_fx: &impl Block, _name: String) -> Result<u64> {
        Ok(1)
    }
}

fn main() {}
