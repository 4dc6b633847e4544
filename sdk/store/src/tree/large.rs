//! A page of one entry with a large value. The value has a row of its own, so that only those who
//! ask for it, and so pay for its bytes, ever load, copy or hash it.

use std::borrow::Cow;

use once_cell::sync::OnceCell;

use super::cache::Charge;
use super::{PageId, Source};
use crate::backend::Table;
use crate::codec::{Malformed, Reader};
use crate::hash::{Summary, sha256};
use crate::{Fault, Hash};

pub(super) const TAG: u8 = 2;

pub(super) struct Large {
    pub key: Vec<u8>,
    pub path: Hash,
    value_hash: Hash,
    /// Always set while the page is dirty.
    value: OnceCell<(Vec<u8>, Charge)>,
    charge: Charge,
}

impl Large {
    pub fn new(key: &[u8], value: &[u8], source: Source<'_>) -> Self {
        let held = (value.to_vec(), source.cache.charge(source.shard, value.len()));
        Self { value: held.into(), ..Self::without_value(key, sha256(value), source) }
    }

    fn without_value(key: &[u8], value_hash: Hash, source: Source<'_>) -> Self {
        let charge = source.cache.charge(source.shard, size_of::<Self>() + key.len());
        Self { key: key.to_vec(), path: sha256(key), value_hash, value: OnceCell::new(), charge }
    }

    pub fn load(bytes: &[u8], source: Source<'_>) -> Result<Self, Malformed> {
        let mut reader = Reader(bytes);
        reader.byte()?;
        let value_hash = reader.array()?;
        Ok(Self::without_value(reader.0, value_hash, source))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(TAG);
        out.extend_from_slice(&self.value_hash);
        out.extend_from_slice(&self.key);
    }

    pub fn summary(&self) -> Summary {
        Summary::leaf(&self.path, &self.value_hash)
    }

    pub fn bytes(&self) -> usize {
        self.charge.bytes + self.value.get().map_or(0, |(_, charge)| charge.bytes)
    }

    pub fn has_value(&self, value: &[u8]) -> bool {
        sha256(value) == self.value_hash
    }

    pub fn unwritten_value(&self) -> &[u8] {
        &self.value.get().expect("a dirty page has its value").0
    }

    /// The value of the page that is stored as `id`.
    pub fn value(&self, id: PageId, source: Source<'_>) -> Result<Cow<'_, [u8]>, Fault> {
        if let Some((value, _)) = self.value.get() {
            return Ok(Cow::Borrowed(value));
        }
        let value = source.backend.get(Table::Pages, &id.value_key())?;
        let value = value.filter(|value| self.has_value(value));
        let value = value.ok_or_else(|| Fault::damaged("a large value is missing or altered"))?;
        if !(source.keep && source.cache.has_room()) {
            return Ok(Cow::Owned(value));
        }
        let charge = source.cache.charge(source.shard, value.len());
        Ok(Cow::Borrowed(&self.value.get_or_init(|| (value, charge)).0))
    }
}
