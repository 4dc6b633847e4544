//! The module's keys, each with the type of its value.
//!
//! ICS-24 fixes the bytes of what chains prove to one another. So the same [`Slot`] reads this
//! chain's state, and says what a proof must show of another's.

use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::Bound::{self, Excluded};
use std::str::FromStr;

use orrery::Profile;
use orrery::full_prelude::*;
use orrery::proto::prost::Message;

use crate::client::{Arrival, Client, Consensus};
use crate::connection::{Connection, Params};
use crate::{Channel, ClientId, ConnectionId, Cx, Endpoint, Height, IbcModule, proto};

pub fn client(id: &ClientId) -> Slot<Client> {
    Slot::new(format!("clients/{id}/clientState"))
}

pub fn consensus_states(id: &ClientId) -> Table<Height, Consensus> {
    Table::new(format!("clients/{id}/consensusStates/"))
}

pub fn connections() -> Table<ConnectionId, Connection> {
    Table::new("connections/")
}

pub fn channels() -> Table<Endpoint, Channel> {
    Table::new("channelEnds/")
}

/// The hashes of the packets that an end has sent, until each is settled.
pub fn commitments(end: &Endpoint) -> Table<u64, Digest> {
    Table::new(format!("commitments/{end}/sequences/"))
}

/// The packets that an unordered end has received.
pub fn receipts(end: &Endpoint) -> Table<u64, Mark> {
    Table::new(format!("receipts/{end}/sequences/"))
}

/// The hashes of the acknowledgements that an end has written.
pub fn acknowledgements(end: &Endpoint) -> Table<u64, Digest> {
    Table::new(format!("acks/{end}/sequences/"))
}

pub fn next_to_receive() -> Table<Endpoint, u64> {
    Table::new("nextSequenceRecv/")
}

// No other chain reads the keys below.

pub fn next_to_send() -> Table<Endpoint, u64> {
    Table::new("nextSequenceSend/")
}

pub fn next_to_acknowledge() -> Table<Endpoint, u64> {
    Table::new("nextSequenceAck/")
}

pub const CLIENT_IDS: Ids<ClientId> = Ids("07-tendermint", PhantomData);
pub const CONNECTION_IDS: Ids<ConnectionId> = Ids("connection", PhantomData);
pub const CHANNEL_IDS: Ids<crate::ChannelId> = Ids("channel", PhantomData);

pub fn params() -> Slot<Params> {
    Slot::new("connectionParams")
}

/// Lists the clients without a walk through their consensus states.
pub fn clients() -> Table<ClientId, Mark> {
    Table::new("clientIds/")
}

/// One for each consensus state, in the order of their heights. The keys are [`sortable`].
pub fn arrivals(id: &ClientId) -> Table<String, Arrival> {
    Table::new(format!("clients/{id}/arrivals/"))
}

pub fn sortable(height: Height) -> String {
    format!("{:016x}{:016x}", height.revision_number, height.revision_height)
}

pub fn recovered_height(id: &ClientId) -> Slot<Height> {
    Slot::new(format!("clients/{id}/recoveredHeight"))
}

pub fn connections_of(id: &ClientId) -> Table<ConnectionId, Mark> {
    Table::new(format!("clients/{id}/connections/"))
}

pub fn channels_of(id: &ConnectionId) -> Table<Endpoint, Mark> {
    Table::new(format!("connectionChannels/{id}/"))
}

/// One key.
pub struct Slot<T> {
    pub key: String,
    value: PhantomData<T>,
}

impl<T: Stored> Slot<T> {
    fn new(key: impl Into<String>) -> Self {
        Self { key: key.into(), value: PhantomData }
    }

    pub fn get(&self, fx: &Cx) -> Result<Option<T>> {
        let bytes = IbcModule::STATE.get(fx, self.key.as_bytes())?;
        let read = |bytes: Vec<u8>| T::from_bytes(&bytes, fx.profile());
        bytes.map(|bytes| read(bytes).ok_or_else(|| damaged(self.key.as_bytes()))).transpose()
    }

    /// The value, or the error that gRPC and REST show as not found.
    pub fn require(&self, fx: &Cx) -> Result<T> {
        self.get(fx)?.ok_or_else(|| Code::KEY_NOT_FOUND.because(&self.key))
    }

    pub fn exists(&self, fx: &Cx) -> Result<bool> {
        Ok(self.get(fx)?.is_some())
    }

    pub fn set(&self, fx: &mut Cx, value: &T) -> Result<()> {
        IbcModule::STATE.set(fx, self.key.as_bytes(), &value.to_bytes())
    }

    pub fn remove(&self, fx: &mut Cx) -> Result<()> {
        IbcModule::STATE.remove(fx, self.key.as_bytes())
    }
}

/// The keys that are a prefix and then the text of a `K`.
pub struct Table<K, T> {
    prefix: String,
    entry: PhantomData<(K, T)>,
}

type Entry = (Vec<u8>, Vec<u8>);

impl<K: Display + FromStr, T: Stored> Table<K, T> {
    fn new(prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), entry: PhantomData }
    }

    pub fn at(&self, key: &K) -> Slot<T> {
        Slot::new(format!("{}{key}", self.prefix))
    }

    pub fn iter(self, fx: &Cx) -> impl Iterator<Item = Result<(K, T)>> {
        self.cursor().iter(fx).map(move |entry| self.read(fx, entry?))
    }

    /// What `show` makes of every entry.
    pub fn list<U>(self, fx: &Cx, mut show: impl FnMut(K, T) -> Result<U>) -> Result<Vec<U>> {
        self.iter(fx).map(|entry| entry.and_then(|(key, value)| show(key, value))).collect()
    }

    pub fn page(&self, fx: &Cx, page: Page) -> Result<Paged<(K, T)>> {
        self.cursor().page_with(fx, page, |entry| self.read(fx, entry).map(Some))
    }

    pub fn page_from_last(&self, fx: &Cx, page: Page) -> Result<Paged<(K, T)>> {
        self.cursor().rev().page_with(fx, page, |entry| self.read(fx, entry).map(Some))
    }

    /// The values just before a key and just after it.
    pub fn around(&self, fx: &Cx, key: &K) -> Result<[Option<T>; 2]> {
        let bound = |text: String| -> Bound<Vec<u8>> { Excluded(text.into()) };
        let [start, end] = ["", "\x7f"].map(|edge| bound(self.prefix.clone() + edge));
        let key = bound(self.at(key).key);
        let before = IbcModule::STATE.range((start, key.clone())).rev().next(fx)?;
        let after = IbcModule::STATE.range((key, end)).next(fx)?;
        let read = |entry: Option<Entry>| entry.map(|it| self.read(fx, it)).transpose();
        Ok([read(before)?, read(after)?].map(|entry| entry.map(|(_, value)| value)))
    }

    fn cursor(&self) -> Cursor<IbcModule, Entry> {
        IbcModule::STATE.prefixed(self.prefix.as_bytes())
    }

    fn read(&self, fx: &Cx, (key, value): Entry) -> Result<(K, T)> {
        let name = str::from_utf8(&key[self.prefix.len()..]).ok().and_then(|it| it.parse().ok());
        name.zip(T::from_bytes(&value, fx.profile())).ok_or_else(|| damaged(&key))
    }
}

fn damaged(key: &[u8]) -> Error {
    Code::LOGIC.because(format_args!("the entry {} does not decode", key.escape_ascii()))
}

/// The ids that this chain gives out, which are a word and a count.
pub struct Ids<Id>(pub &'static str, PhantomData<Id>);

impl<Id: Display + FromStr<Err = crate::IdError>> Ids<Id> {
    pub fn counter(&self) -> Slot<u64> {
        Slot::new(format!("nextId/{}", self.0))
    }

    pub fn next(&self, fx: &mut Cx) -> Result<Id> {
        let number = self.counter().require(fx)?;
        self.counter().set(fx, &(number + 1))?;
        Ok(format!("{}-{number}", self.0).parse()?)
    }

    /// Fails unless the counter has passed this id, and so will never give it out again.
    pub fn require_issued(&self, fx: &Cx, id: &Id) -> Result<()> {
        let (word, next) = (self.0, self.counter().require(fx)?);
        let number = id.to_string().strip_prefix(&format!("{word}-")).map(str::parse::<u64>);
        let is_issued = matches!(number, Some(Ok(number)) if number < next);
        require!(is_issued, "{id} is not {word}-N with N below the next sequence, {next}");
        Ok(())
    }
}

/// A value's bytes in the store.
pub trait Stored: Sized {
    fn to_bytes(&self) -> Vec<u8>;
    fn from_bytes(bytes: &[u8], profile: &Profile) -> Option<Self>;
}

/// A SHA-256 hash.
pub type Digest = [u8; 32];

/// The value of a key that only has to be there.
pub type Mark = [u8; 1];
pub const MARK: Mark = [1];

impl<const N: usize> Stored for [u8; N] {
    fn to_bytes(&self) -> Vec<u8> {
        self.into()
    }

    fn from_bytes(bytes: &[u8], _: &Profile) -> Option<Self> {
        bytes.try_into().ok()
    }
}

impl Stored for u64 {
    fn to_bytes(&self) -> Vec<u8> {
        self.to_be_bytes().into()
    }

    fn from_bytes(bytes: &[u8], _: &Profile) -> Option<Self> {
        bytes.try_into().ok().map(Self::from_be_bytes)
    }
}

macro_rules! stored_as_protobuf {
    ($($ty:ty: $form:ty,)*) => {$(
        impl Stored for $ty {
            fn to_bytes(&self) -> Vec<u8> {
                Wire::<$form>::to_wire(Clone::clone(self)).encode_to_vec()
            }

            fn from_bytes(bytes: &[u8], profile: &Profile) -> Option<Self> {
                parse(<$form as Message>::decode(bytes).ok()?, profile).ok()
            }
        }
    )*};
}

stored_as_protobuf! {
    Client: Any,
    Consensus: Any,
    Arrival: proto::Arrival,
    Height: proto::Height,
    Connection: proto::ConnectionEnd,
    Params: proto::ibc_core_connection_v1::Params,
    Channel: proto::Channel,
}
