//! A list has the bank after the nameservice.

use orrery::prelude::*;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_nameservice::Nameservice;

fn main() {
    let _ = ModuleList::new().with(AuthModule::default()).with(Nameservice).with(BankModule);
}
