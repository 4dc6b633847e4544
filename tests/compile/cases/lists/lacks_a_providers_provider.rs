//! A list has the bank without the accounts that the bank uses.

use orrery::prelude::*;
use orrery_bank::BankModule;
use orrery_nameservice::Nameservice;

fn main() {
    let _ = ModuleList::new().with(BankModule).with(Nameservice);
}
