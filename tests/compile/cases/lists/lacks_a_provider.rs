//! A list lacks the bank that the nameservice uses.

use orrery::prelude::*;
use orrery_auth::AuthModule;
use orrery_nameservice::Nameservice;

fn main() {
    let _ = ModuleList::new().with(AuthModule::default()).with(Nameservice);
}
