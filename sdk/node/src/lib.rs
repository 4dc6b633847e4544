//! The node and command line of an Orrery application.
//!
//! An app's `main` is one call to [`main`]. Everything else follows from its modules: a local
//! chain (`dev`), a production node (`init`, `genesis`, `run`) with ABCI, gRPC, REST and metrics,
//! and a client (`keys`, `tx`, `query`, `status`) with a subcommand for each message and query.
//!
//! ```no_run
//! use std::process::ExitCode;
//!
//! use orrery::prelude::*;
//! use orrery_ante::base_ante_handler;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//!
//! fn app() -> HandlersContext {
//!     let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//!     HandlersContext::new(modules).ante_handler(base_ante_handler())
//! }
//!
//! fn main() -> ExitCode {
//!     orrery_node::main(app)
//! }
//! ```
//!
//! The binary's name is the program's: `shop` keeps its files in `~/.shop`, and reads variables such
//! as `SHOP_HOME`. Data goes to stdout and logs to stderr. The exit status is 0 for success, 1 for
//! a failure, 2 for a mistake in the command line and 3 for a transaction whose fate is unknown.

mod cli;
mod client;
mod commands;
mod config;
mod context;
mod debug;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod genesis;
mod home;
mod load;
mod logging;
mod path;
mod program;
mod run;
#[cfg(test)]
mod sample;
mod slips;
mod terminal;
mod test_keys;

use std::process::ExitCode;

use orrery::HandlersContext;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use client::fuzzing as client_fuzzing;

/// With glibc's allocator, a third of a block's time goes to allocating and freeing.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A command's error is for a person to read, so it needs no more structure than its message.
type Result<T, E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;

/// Runs the command that the process was given.
///
/// `app` may be called several times, since a local network has an app for each validator.
pub fn main<S>(app: impl Fn() -> HandlersContext<S>) -> ExitCode {
    if !checks_overflow() {
        eprintln!(
            "error: this program was built without overflow checks, so it could disagree with other \
             nodes; set `overflow-checks = true` under [profile.release] in Cargo.toml"
        );
        return ExitCode::FAILURE;
    }
    cli::run(app().describe(), &|core| app().compile_to_core(core))
}

/// Stable Rust shows this setting of the profile only by what an overflow does.
fn checks_overflow() -> bool {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let overflowed = std::panic::catch_unwind(|| std::hint::black_box(u8::MAX) + 1);
    std::panic::set_hook(hook);
    overflowed.is_err()
}
