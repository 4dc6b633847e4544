//! An ante stage asks for something that no stage gets.

use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    #[ante]
    fn check(_fx: &impl Block, _memo: String) -> Result<()> {
        Ok(())
    }
}

fn main() {}
