//! What consensus parses.

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[];
