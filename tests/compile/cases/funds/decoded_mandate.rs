//! A module decodes a mandate from bytes of its own choosing.

use orrery::Mandate;
use orrery::codec::{Decoder, Value};
use orrery::prelude::*;

pub struct Shop;

#[module(name = "shop")]
impl Shop {
    pub fn forge(bytes: &mut Decoder<'_>) -> Option<Mandate<Self>> {
        Value::decode(bytes)
    }
}

fn main() {}
