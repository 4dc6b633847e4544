//! A handler changes its module.

use orrery::prelude::*;

pub struct Shop {
    blocks: u64,
}

#[module(name = "shop")]
impl Shop {
    #[end_block]
    fn count(&mut self, _fx: &impl Block) -> Result<()> {
        self.blocks += 1;
        Ok(())
    }
}

fn main() {}
