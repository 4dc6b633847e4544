//! A transaction's name, and what became of it.

use std::fmt;
use std::str::FromStr;

use orrery::abci::TxResult;
use orrery::proto::cosmos::base::abci::v1beta1::TxMsgData;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery::{Code, Emitted, Event};
use sha2::{Digest, Sha256};

use crate::text::bare;
use crate::{Error, Refusal, Result};

/// The SHA-256 of a transaction's bytes. It prints in upper-case hex, and parses from either case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TxHash([u8; 32]);

/// A transaction in a block.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Receipt {
    /// Its hash.
    pub hash: TxHash,
    /// The height of its block.
    pub height: u64,
    /// Why it failed, if it did.
    pub refusal: Option<Refusal>,
    /// Its gas limit.
    pub gas_wanted: u64,
    /// The gas that it used.
    pub gas_used: u64,
    /// Its events, in order.
    pub events: Vec<Emitted>,
    /// The response to each of its messages. Empty if it failed.
    pub responses: Vec<Any>,
    /// Its bytes.
    pub tx: Vec<u8>,
}

impl TxHash {
    /// The hash of these bytes.
    pub fn of(tx: &[u8]) -> Self {
        Self(Sha256::digest(tx).into())
    }

    /// The 32 bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl FromStr for TxHash {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (digits, mut hash) = (bare(text).to_ascii_lowercase(), [0; 32]);
        match hex::decode_to_slice(digits.strip_prefix("0x").unwrap_or(&digits), &mut hash) {
            Ok(()) => Ok(Self(hash)),
            Err(_) => Err(Error::invalid("a hash is 64 hex digits, and that is not")),
        }
    }
}

impl fmt::Display for TxHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_upper(self.0))
    }
}

impl fmt::Debug for TxHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Receipt {
    pub(crate) fn new(found: TxResult) -> Result<Self> {
        let result = found.result.ok_or_else(|| Error::malformed("a transaction has no result"))?;
        let unsigned = |number: i64| u64::try_from(number).map_err(Error::malformed);
        Ok(Self {
            hash: TxHash::of(&found.tx),
            height: unsigned(found.height)?,
            refusal: Refusal::check(&result.codespace, result.code, &result.log).err(),
            gas_wanted: unsigned(result.gas_wanted)?,
            gas_used: unsigned(result.gas_used)?,
            events: result.events.into_iter().map(Emitted::from).collect(),
            responses: TxMsgData::decode(result.data).map_err(Error::malformed)?.msg_responses,
            tx: found.tx.into(),
        })
    }

    /// Whether it failed because its sequence was already used, which an earlier run of the same
    /// bytes may have done. A proposer can put a transaction in a second block, and CometBFT then
    /// forgets the first result. So such a failure does not show that nothing was paid.
    pub fn may_be_repeat(&self) -> bool {
        let refusal = self.refusal.as_ref().filter(|refusal| refusal.is(Code::WRONG_SEQUENCE));
        refusal.and_then(Refusal::sequences).is_some_and(|(expected, got)| got < expected)
    }

    /// Its events of type `E`, in order.
    pub fn events_of<E: Event>(&self) -> impl Iterator<Item = E> {
        self.events.iter().filter_map(Emitted::decode)
    }

    /// Its responses of type `R`, in order.
    pub fn responses_of<R: Described>(&self) -> impl Iterator<Item = R> {
        self.responses.iter().filter_map(R::from_any)
    }
}
