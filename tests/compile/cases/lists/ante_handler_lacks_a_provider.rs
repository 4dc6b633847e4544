//! The ante-handler takes fees, and the list has no bank.

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;

fn main() {
    let modules = ModuleList::new().with(AuthModule::default());
    let _: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
}
