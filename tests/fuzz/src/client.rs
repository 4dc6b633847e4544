//! What a wallet's files and a person's arguments hold.

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[];
