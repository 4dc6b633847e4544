//! A module runs a message for an address whose `Signer` it lacks.

use orrery::prelude::*;
use orrery::{Call, Dispatch};

pub struct Shop;

#[module(name = "shop", uses(Dispatch))]
impl Shop {
    pub fn run(fx: &mut impl Dispatch, call: &Call) -> Result<()> {
        fx.dispatch(call, &[&call.signers()[0]]).map(drop)
    }
}

fn main() {}
