//! What a peer offers to the store.

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[];
