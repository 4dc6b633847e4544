//! The link from a Rust type to its protobuf descriptor.

use std::fmt::Debug;

use crate::Any;

/// A generated message type, which knows its name and the files that define it.
pub trait Described: prost::Message + Default + Clone + PartialEq + Debug + 'static {
    /// The protobuf name, such as `cosmos.bank.v1beta1.MsgSend`.
    const FULL_NAME: &'static str;
    /// The name inside an [`Any`]: a slash, then the full name.
    const TYPE_URL: &'static str;

    /// The encoded `FileDescriptorSet` of the defining crate's own files, with their comments.
    fn files() -> &'static [u8];

    /// Packs the message with its type URL.
    fn to_any(&self) -> Any {
        Any { type_url: Self::TYPE_URL.to_owned(), value: self.encode_to_vec() }
    }

    /// Unpacks a message of this type. Gives `None` for another type, or bytes that don't decode.
    fn from_any(any: &Any) -> Option<Self> {
        (any.type_url == Self::TYPE_URL).then(|| Self::decode(any.value.as_slice()).ok())?
    }
}
