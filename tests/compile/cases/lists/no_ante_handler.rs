//! An app has no ante-handler at all.

use orrery::prelude::*;
use orrery_auth::AuthModule;

fn app() -> HandlersContext {
    HandlersContext::new(ModuleList::new().with(AuthModule::default()))
}

fn main() {}
