//! The embedded engine's parsers, for the fuzz targets.

use std::ops::RangeInclusive;

use super::query::Query;
pub use super::rpc::fuzzing::*;

/// A query of events.
pub struct EventQuery(Query);

impl EventQuery {
    /// Parses it.
    pub fn parse(text: &str) -> Result<Self, String> {
        Query::parse(text).map(Self)
    }

    /// Each condition's attribute, and whether the condition holds for this value.
    pub fn judge(&self, value: &str) -> Vec<(&str, bool)> {
        self.0.0.iter().map(|condition| (&condition.tag[..], condition.accepts(value))).collect()
    }

    /// The heights that a search would read.
    pub fn heights(&self, tag: &str) -> RangeInclusive<i64> {
        self.0.heights(tag, 1..=i64::MAX)
    }
}
