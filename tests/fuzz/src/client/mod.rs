//! What a wallet's files and a person's arguments hold.

mod answers;
mod arguments;
mod keyring;

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[
    Target { name: "keyring", run: keyring::run, seeds: keyring::seeds },
    Target { name: "arguments", run: arguments::run, seeds: arguments::seeds },
];
