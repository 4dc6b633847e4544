//! A node's files, and the embedded engine's RPC.

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[];
