//! The private parsers, for this repository's fuzz targets and tests.

use orrery::Description;

pub use crate::config::fuzzing::*;
use crate::program::Program;

/// The command line of a program with this name.
pub fn command_line(name: &str, app: &Description) -> clap::Command {
    crate::cli::command(&Program { name: name.to_owned() }, app)
}
