//! What arrives on a node's sockets.

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[];
