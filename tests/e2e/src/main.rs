//! The node that the end-to-end tests run.

use std::process::ExitCode;

use orrery_e2e::{APP_VARIABLE, app};

fn main() -> ExitCode {
    let name = std::env::var(APP_VARIABLE).unwrap_or_else(|_| "nameservice".to_owned());
    if app(&name).is_none() {
        eprintln!("error: {APP_VARIABLE} is {name:?}, which is not an app of this crate");
        return ExitCode::FAILURE;
    }
    orrery_node::main(|| app(&name).expect("the name has been checked"))
}
