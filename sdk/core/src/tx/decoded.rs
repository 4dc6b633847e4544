use std::sync::OnceLock;

use bytes::Bytes;
use orrery_proto::Any;
use orrery_proto::cosmos::tx::v1beta1::mode_info::Sum;
use orrery_proto::cosmos::tx::v1beta1::{Fee, ModeInfo, TxBody};

use super::message::Message;
use super::verify::Verdict;
use crate::crypto::PublicKey;
use crate::types::{Address, Coins, Time};

/// A transaction that is well formed: its messages are valid, and it has a signature for each signer.
pub struct Tx {
    pub(crate) hash: [u8; 32],
    pub(crate) raw: Bytes,
    pub(super) body_bytes: Bytes,
    pub(super) auth_info_bytes: Bytes,
    pub(super) body: TxBody,
    pub(super) has_unknown_fields: bool,
    pub(super) timeout_time: Option<Time>,
    /// As it was signed.
    pub(super) raw_fee: Fee,
    pub(super) fee: Coins,
    pub(super) payer: Address,
    pub(super) granter: Option<Address>,
    pub(super) credentials: Vec<Credential>,
    pub(super) messages: Vec<Message>,
}

/// What a transaction offers on behalf of one signer.
pub struct Credential {
    pub(super) address: Address,
    pub(super) key: Option<PublicKey>,
    pub(super) sequence: u64,
    pub(super) mode: ModeInfo,
    pub(super) signature: Bytes,
    pub(super) verdict: OnceLock<Verdict>,
}

impl Tx {
    /// SHA-256 of its bytes.
    pub fn hash(&self) -> &[u8; 32] {
        &self.hash
    }

    /// How many bytes it has.
    pub fn size(&self) -> usize {
        self.raw.len()
    }

    /// Its messages. There is at least one.
    pub fn messages(&self) -> &[Any] {
        &self.body.messages
    }

    /// The sender's note.
    pub fn memo(&self) -> &str {
        &self.body.memo
    }

    /// The last height at which it may run.
    pub fn timeout_height(&self) -> Option<u64> {
        Some(self.body.timeout_height).filter(|height| *height != 0)
    }

    /// The last block time at which it may run.
    pub fn timeout_time(&self) -> Option<Time> {
        self.timeout_time
    }

    /// Whether it asks to run without a sequence.
    pub fn is_unordered(&self) -> bool {
        self.body.unordered
    }

    /// The options that a chain must refuse unless it knows them.
    pub fn extension_options(&self) -> &[Any] {
        &self.body.extension_options
    }

    /// The fee.
    pub fn fee(&self) -> &Coins {
        &self.fee
    }

    /// The gas that it declares, which is below 2^63.
    pub fn gas_limit(&self) -> u64 {
        self.raw_fee.gas_limit
    }

    /// The signer who pays the fee: the first, unless the fee names one.
    pub fn payer(&self) -> &Address {
        &self.payer
    }

    /// The account that it asks to pay in the payer's place.
    pub fn granter(&self) -> Option<&Address> {
        self.granter.as_ref()
    }

    /// One credential for each signer: those of the messages as first seen, then the payer.
    pub fn credentials(&self) -> &[Credential] {
        &self.credentials
    }
}

impl Credential {
    /// The signer.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Its key, which may be left out once the chain has it.
    pub fn key(&self) -> Option<&PublicKey> {
        self.key.as_ref()
    }

    /// The sequence that it signed.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// The signature, or for a multisig the encoded list of them.
    pub fn signature(&self) -> &[u8] {
        &self.signature
    }

    /// How many single signatures it claims to hold.
    pub fn signature_count(&self) -> u64 {
        fn count(mode: &ModeInfo) -> u64 {
            match &mode.sum {
                Some(Sum::Multi(multi)) => multi.mode_infos.iter().map(count).sum(),
                _ => 1,
            }
        }
        count(&self.mode)
    }
}
