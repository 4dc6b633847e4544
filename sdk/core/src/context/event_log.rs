//! Events, written down as the protobuf in which they leave the node.
//!
//! A payment has some forty attributes. Holding each as two strings until the block's end would
//! take more time than the payment does.

use std::fmt::{Display, Write};

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, encoded_len_varint};
use tendermint_proto::v0_38::abci::{Event, ExecTxResult};

/// `ExecTxResult.events`.
const EVENTS: u32 = 7;
/// `EventAttribute.index`, set.
const INDEXED: [u8; 2] = [0x18, 1];

pub(crate) type Attribute<'a> = dyn FnMut(&str, &dyn Display) + 'a;

#[derive(Default)]
pub(crate) struct EventLog {
    /// An `ExecTxResult` that has only events.
    bytes: Vec<u8>,
    /// The index of the message being run, which each of its events carries.
    pub message: Option<usize>,
    /// Further attributes that each event carries, from the outermost.
    pub tags: Vec<(&'static str, String)>,
    // Scratch space.
    event: Vec<u8>,
    value: String,
}

fn put(tag: u32, bytes: &[u8], out: &mut Vec<u8>) {
    encode_key(tag, WireType::LengthDelimited, out);
    encode_varint(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

impl EventLog {
    pub fn push(&mut self, kind: &str, attributes: impl FnOnce(&mut Attribute<'_>)) {
        let Self { bytes, message, tags, event, value } = self;
        event.clear();
        put(1, kind.as_bytes(), event);
        let mut attribute = |key: &str, shown: &dyn Display| {
            value.clear();
            write!(value, "{shown}").expect("an attribute's Display does not fail");
            let field = |text: &str| 1 + encoded_len_varint(text.len() as u64) + text.len();
            encode_key(2, WireType::LengthDelimited, event);
            encode_varint((field(key) + field(value) + INDEXED.len()) as u64, event);
            put(1, key.as_bytes(), event);
            put(2, value.as_bytes(), event);
            event.extend_from_slice(&INDEXED);
        };
        attributes(&mut attribute);
        tags.iter().rev().for_each(|(key, tag)| attribute(key, tag));
        message.iter().for_each(|index| attribute("msg_index", index));
        put(EVENTS, event, bytes);
    }

    /// How many attributes each event now gains at its end.
    pub fn added_attributes(&self) -> usize {
        self.tags.len() + usize::from(self.message.is_some())
    }

    /// A position to read from, or to go back to.
    pub fn end(&self) -> usize {
        self.bytes.len()
    }

    pub fn truncate(&mut self, end: usize) {
        self.bytes.truncate(end);
    }

    pub fn encoded(&self) -> &[u8] {
        &self.bytes
    }

    pub fn since(&self, start: usize) -> Vec<Event> {
        ExecTxResult::decode(&self.bytes[start..]).expect("the log holds whole events").events
    }
}
