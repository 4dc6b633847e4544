//! The one row that says which heights the index has, and in what form.

use std::ops::{Range, RangeInclusive};

use prost::Message;

use crate::error::{Error, Result};

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Layout {
    /// The two halves of the key of the terms' hash.
    #[prost(fixed64, tag = "1")]
    pub(crate) key_0: u64,
    #[prost(fixed64, tag = "2")]
    pub(crate) key_1: u64,
    /// The highest block that was written. The application may not have committed it.
    #[prost(int64, tag = "3")]
    pub(crate) last: i64,
    /// Each lower height is in a segment or a gap, if the index has it.
    #[prost(int64, tag = "4")]
    pub(crate) tail_from: i64,
    /// Lower heights are never pruned, since their blocks were gone when they were imported.
    #[prost(int64, tag = "5")]
    pub(crate) pruned_from: i64,
    #[prost(int64, tag = "6")]
    pub(crate) pruned_until: i64,
    /// In order.
    #[prost(message, repeated, tag = "7")]
    pub(crate) gaps: Vec<Gap>,
}

/// Heights that the application committed without the index, and that are not imported yet.
#[derive(Clone, Copy, PartialEq, Message)]
pub(crate) struct Gap {
    #[prost(int64, tag = "1")]
    pub(crate) from: i64,
    #[prost(int64, tag = "2")]
    pub(crate) to: i64,
}

impl Layout {
    pub(crate) fn pruned(&self) -> Range<i64> {
        self.pruned_from..self.pruned_until
    }

    /// The parts of these heights that are not pruned.
    pub(crate) fn retained(&self, heights: RangeInclusive<i64>) -> Vec<RangeInclusive<i64>> {
        let (low, high) = heights.into_inner();
        let mut parts = match self.pruned() {
            pruned if pruned.is_empty() => vec![low..=high],
            pruned => vec![low..=high.min(pruned.start - 1), low.max(pruned.end)..=high],
        };
        parts.retain(|part| !part.is_empty());
        parts
    }

    /// Fails if any of these heights is still to be imported.
    pub(crate) fn check_imported(&self, heights: &RangeInclusive<i64>) -> Result<()> {
        let overlaps = |gap: &&Gap| gap.from.max(*heights.start()) <= gap.to.min(*heights.end());
        match self.gaps.iter().find(overlaps) {
            Some(&Gap { from, to }) => Err(Error::Importing { from, to }),
            None => Ok(()),
        }
    }

    /// Forgets the heights after this one.
    pub(crate) fn truncate(&mut self, last: i64) {
        self.last = last;
        for height in [&mut self.tail_from, &mut self.pruned_from, &mut self.pruned_until] {
            *height = (*height).min(last + 1);
        }
        self.gaps.retain(|gap| gap.from <= last);
        self.gaps.iter_mut().for_each(|gap| gap.to = gap.to.min(last));
    }
}
