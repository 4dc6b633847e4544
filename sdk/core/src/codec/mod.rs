//! How keys and values become bytes. These bytes decide roots and gas, so they never change.
//!
//! Derive [`Key`], [`Value`] or [`Text`](crate::Text) rather than implementing them by hand.

mod key;
mod layout;
mod value;

pub use key::{Key, KeyPrefix};
pub use layout::Layout;
pub(crate) use layout::Part;
pub use value::Value;
pub(crate) use value::{read_bytes, write_bytes};

use crate::types::Profile;

/// Stored bytes that are being decoded.
pub struct Decoder<'a> {
    bytes: &'a [u8],
    profile: &'a Profile,
}

impl<'a> Decoder<'a> {
    /// Decodes bytes stored by an app with this profile.
    pub fn new(bytes: &'a [u8], profile: &'a Profile) -> Self {
        Self { bytes, profile }
    }

    /// The profile of the app that stored the bytes.
    pub fn profile(&self) -> &'a Profile {
        self.profile
    }

    /// The next `count` bytes, if that many are left.
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.bytes.split_off(..count)
    }

    /// All the bytes that are left.
    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.bytes)
    }

    fn byte(&mut self) -> Option<u8> {
        self.bytes.split_off_first().copied()
    }
}

/// The first byte of every stored value. ICS-23 cannot prove an empty one.
pub(crate) const VALUE_TAG: u8 = 1;

pub(crate) fn encode_value<V: Value>(value: &V) -> Vec<u8> {
    let mut out = Vec::with_capacity(48);
    out.push(VALUE_TAG);
    value.encode(&mut out);
    out
}

pub(crate) fn decode_value<V: Value>(bytes: &[u8], profile: &Profile) -> Option<V> {
    let mut input = Decoder::new(bytes.strip_prefix(&[VALUE_TAG])?, profile);
    V::decode(&mut input).filter(|_| input.bytes.is_empty())
}

pub(crate) fn encode_key<K: Key>(head: &[u8], key: &K, last: bool) -> Vec<u8> {
    let mut out = Vec::with_capacity(48);
    out.extend_from_slice(head);
    key.encode(&mut out, last);
    out
}

pub(crate) fn decode_key<K: Key>(bytes: &[u8], profile: &Profile) -> Option<K> {
    let mut input = Decoder::new(bytes, profile);
    K::decode(&mut input, true).filter(|_| input.bytes.is_empty())
}
