//! The vocabulary of reading: keys, ranges, and what can go wrong.

use std::fmt::Display;
use std::ops::Bound;
use std::sync::Arc;

/// A SHA-256 digest.
pub type Hash = [u8; 32];

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

/// The lower and upper bounds of a scan. An inverted or empty range yields nothing.
pub type KeyRange<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// A storage fault. It is local to this node, so it must never become a transaction's result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct Fault(Arc<Cause>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Cause {
    #[error(
        "storage fault: the database is damaged ({0}); restore it from a backup, or join afresh by state sync"
    )]
    Damage(String),
    #[error("storage fault: {0}")]
    Other(String),
}

impl Fault {
    /// A fault with this cause.
    pub fn new(cause: impl Display) -> Self {
        Self(Cause::Other(cause.to_string()).into())
    }

    /// The fault of a database that does not hold what was written to it.
    #[cold]
    pub fn damaged(what: impl Display) -> Self {
        Self(Cause::Damage(what.to_string()).into())
    }

    /// What is wrong with the database, if this is the fault of a [damaged](Self::damaged) one.
    pub fn damage(&self) -> Option<&str> {
        match &*self.0 {
            Cause::Damage(what) => Some(what),
            Cause::Other(_) => None,
        }
    }
}

/// The direction of a scan, by the bytes of the keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    /// Lowest key first.
    Ascending,
    /// Highest key first.
    Descending,
}

impl Order {
    /// Compares two keys by which of them a scan meets first.
    pub(crate) fn compare(self, a: &[u8], b: &[u8]) -> std::cmp::Ordering {
        match self {
            Self::Ascending => a.cmp(b),
            Self::Descending => b.cmp(a),
        }
    }

    /// What is left of `range` once a scan has passed `key`.
    pub(crate) fn after<'a>(self, range: KeyRange<'a>, key: Option<&'a [u8]>) -> KeyRange<'a> {
        match (self, key) {
            (_, None) => range,
            (Self::Ascending, Some(key)) => (Bound::Excluded(key), range.1),
            (Self::Descending, Some(key)) => (range.0, Bound::Excluded(key)),
        }
    }

    /// The part of `range` that a scan covers if it stops at `key`.
    pub(crate) fn through<'a>(self, range: KeyRange<'a>, key: Option<&'a [u8]>) -> KeyRange<'a> {
        match (self, key) {
            (_, None) => range,
            (Self::Ascending, Some(key)) => (range.0, Bound::Included(key)),
            (Self::Descending, Some(key)) => (Bound::Included(key), range.1),
        }
    }
}

/// State that does not change while it is read.
pub trait Read: Send + Sync {
    /// The value of `key` in `module`.
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault>;

    /// The first `limit` entries of `module` within `range`. Fewer means that there are no more.
    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault>;

    /// The keys that [`scan`](Self::scan) would give. A store finds them without reading a value.
    fn keys(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        Ok(self.scan(module, range, order, limit)?.into_iter().map(|(key, _)| key).collect())
    }
}

/// The entries of keys that exist.
pub(crate) fn with_values(
    keys: Vec<Vec<u8>>,
    get: impl Fn(&[u8]) -> Result<Option<Vec<u8>>, Fault>,
) -> Result<Vec<Entry>, Fault> {
    let entry = |key: Vec<u8>| {
        let value = get(&key)?.ok_or_else(|| Fault::damaged("an indexed key has no value"))?;
        Ok((key, value))
    };
    keys.into_iter().map(entry).collect()
}

/// Whether the bounds leave no room for a key. Ordered maps panic on some such ranges.
pub(crate) fn is_void(range: KeyRange<'_>) -> bool {
    match range {
        (Bound::Unbounded, _) | (_, Bound::Unbounded) => false,
        (Bound::Included(low), Bound::Included(high)) => low > high,
        (
            Bound::Included(low) | Bound::Excluded(low),
            Bound::Included(high) | Bound::Excluded(high),
        ) => low >= high,
    }
}
