use orrery_proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery_proto::cosmos::tx::v1beta1::mode_info::{Single, Sum};
use orrery_proto::cosmos::tx::v1beta1::{
    AuthInfo, Fee, ModeInfo, SignDoc, SignerInfo, TxBody, TxRaw,
};
use orrery_proto::{Any, Described};
use prost::Message;

use crate::crypto::SecretKey;
use crate::types::{Address, Coins, Time};
use crate::wire::Wire;

/// A transaction that is not signed yet.
///
/// ```
/// use orrery::crypto::{Secp256k1, SecretKey};
/// use orrery::proto::cosmos::bank::v1beta1::MsgSend;
/// use orrery::tx::{Draft, Signing};
///
/// let key = SecretKey::new(&Secp256k1, &[7; 32])?;
/// let mut draft = Draft::new(&MsgSend::default());
/// draft.fee = "500stake".parse()?;
/// let bytes = draft.sign("my-chain", &[Signing { key: &key, account_number: 3, sequence: 0 }]);
/// # assert!(!bytes.is_empty());
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draft {
    /// The messages, which succeed or fail together.
    pub messages: Vec<Any>,
    /// A note.
    pub memo: String,
    /// The fee.
    pub fee: Coins,
    /// The gas limit. It starts at 200,000.
    pub gas_limit: u64,
    /// Who pays, if not the first signer. A payer who signs no message signs last.
    pub payer: Option<Address>,
    /// Whose fee allowance pays in the payer's place.
    pub granter: Option<Address>,
    /// The last height at which it may run, or 0 for any.
    pub timeout_height: u64,
    /// The last block time at which it may run.
    pub timeout_time: Option<Time>,
    /// Whether it asks to run without a sequence. It then needs a `timeout_time`.
    pub unordered: bool,
}

/// One signer's key and place in the chain.
#[derive(Clone, Copy, Debug)]
pub struct Signing<'a> {
    /// The key.
    pub key: &'a SecretKey,
    /// The number of its account.
    pub account_number: u64,
    /// How many transactions that account has signed before.
    pub sequence: u64,
}

impl Default for Draft {
    fn default() -> Self {
        Self {
            messages: Vec::new(),
            memo: String::new(),
            fee: Coins::default(),
            gas_limit: 200_000,
            payer: None,
            granter: None,
            timeout_height: 0,
            timeout_time: None,
            unordered: false,
        }
    }
}

impl Draft {
    /// A transaction of one message, with no fee.
    pub fn new(message: &impl Described) -> Self {
        Self::default().and(message)
    }

    /// Adds a message.
    #[must_use]
    pub fn and(mut self, message: &impl Described) -> Self {
        self.messages.push(message.to_any());
        self
    }

    /// Makes it run without a sequence, at most once, and no later than `timeout`.
    #[must_use]
    pub fn unordered(self, timeout: Time) -> Self {
        Self { unordered: true, timeout_time: Some(timeout), ..self }
    }

    /// Its body, as on the wire.
    #[doc(hidden)]
    pub fn to_body(&self) -> TxBody {
        TxBody {
            messages: self.messages.clone(),
            memo: self.memo.clone(),
            timeout_height: self.timeout_height,
            timeout_timestamp: self.timeout_time.to_wire(),
            unordered: self.unordered,
            ..TxBody::default()
        }
    }

    /// Its fee, as on the wire.
    #[doc(hidden)]
    pub fn to_fee(&self) -> Fee {
        Fee {
            amount: self.fee.clone().to_wire(),
            gas_limit: self.gas_limit,
            payer: self.payer.to_wire(),
            granter: self.granter.to_wire(),
        }
    }

    /// The bytes to broadcast, signed in direct mode by these signers in this order.
    pub fn sign(&self, chain_id: &str, signers: &[Signing<'_>]) -> Vec<u8> {
        let direct = Sum::Single(Single { mode: SignMode::Direct.into() });
        let signer_infos = signers.iter().map(|signer| SignerInfo {
            public_key: Some(signer.key.public_key().to_any()),
            mode_info: Some(ModeInfo { sum: Some(direct.clone()) }),
            sequence: signer.sequence,
        });
        let auth_info =
            AuthInfo { signer_infos: signer_infos.collect(), fee: Some(self.to_fee()), tip: None };
        let (body_bytes, auth_info_bytes) =
            (self.to_body().encode_to_vec(), auth_info.encode_to_vec());
        let signatures = signers.iter().map(|signer| {
            signer.key.sign(&direct_sign_bytes(
                &body_bytes,
                &auth_info_bytes,
                chain_id,
                signer.account_number,
            ))
        });
        TxRaw { signatures: signatures.collect(), body_bytes, auth_info_bytes }.encode_to_vec()
    }
}

/// What a signer signs in direct mode, given the encoded body and auth info.
#[doc(hidden)]
pub fn direct_sign_bytes(
    body: &[u8],
    auth_info: &[u8],
    chain_id: &str,
    account_number: u64,
) -> Vec<u8> {
    let (body_bytes, auth_info_bytes) = (body.to_vec(), auth_info.to_vec());
    SignDoc { body_bytes, auth_info_bytes, chain_id: chain_id.into(), account_number }
        .encode_to_vec()
}
