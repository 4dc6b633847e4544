//! A handler keeps its `Signer` for a later message.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

static KEPT: std::sync::OnceLock<Signer<'static>> = std::sync::OnceLock::new();

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[msg]
    fn buy_name(_fx: &impl Block, buyer: Signer) -> Result<()> {
        KEPT.set(buyer).ok();
        Ok(())
    }
}

fn main() {}
