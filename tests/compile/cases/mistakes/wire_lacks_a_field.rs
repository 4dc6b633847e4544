//! A `Wire` struct leaves out a field of its message.

use orrery::prelude::*;
use orrery_nameservice::proto::*;

#[derive(Clone, Wire)]
#[wire(Whois)]
struct Record {
    name: String,
}

fn main() {}
