//! From any bytes at all to a [`Tx`] or a coded error, with no look at the state.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use bytes::Bytes;
use orrery_proto::cosmos::tx::v1beta1::{AuthInfo, Fee, TxBody};
use orrery_proto::{Any, Described};
use prost::encoding::{decode_varint, encoded_len_varint};
use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use super::decoded::{Credential, Tx};
use super::message::Message;
use crate::crypto::PublicKey;
use crate::ensure;
use crate::error::{Code, Error, Result};
use crate::types::{Address, Coin, Coins, Profile};
use crate::wire::parse;
use crate::wiring::Assembly;

const MAX_TX_BYTES: usize = 4 << 20;
/// For the auth info, and for the signatures together. Two bytes of either can decode to over a
/// hundred, and they are decoded before any gas is charged.
const MAX_AUTH_BYTES: usize = 64 << 10;
/// The ante-handler sets a lower limit. This one bounds the work done before it.
const MAX_SIGNERS: usize = 128;

struct Envelope {
    body: Bytes,
    auth_info: Bytes,
    signatures: SmallVec<[Bytes; 1]>,
}

impl Tx {
    pub(crate) fn decode(app: &Assembly, bytes: &Bytes, hash: [u8; 32]) -> Result<Self> {
        catching_panics(|| decode(app, bytes, hash, |_| true))
    }

    /// Some wallets simulate with an empty key of any kind, in place of one that they do not know.
    pub(crate) fn decode_for_simulation(
        app: &Assembly,
        bytes: &Bytes,
        hash: [u8; 32],
    ) -> Result<Self> {
        let is_key = |key: &Any| !matches!(key.value[..], [] | [0x0a, 0]);
        catching_panics(|| decode(app, bytes, hash, is_key))
    }

    pub(crate) fn hash_of(bytes: &[u8]) -> [u8; 32] {
        Sha256::digest(bytes).into()
    }

    /// The gas that some bytes take from a block: what they declare, if they declare any.
    pub(crate) fn declared_gas(bytes: &Bytes) -> u64 {
        let auth_info =
            open(bytes).ok().and_then(|envelope| prost::Message::decode(envelope.auth_info).ok());
        auth_info.and_then(|info: AuthInfo| info.fee).map_or(0, |fee| fee.gas_limit)
    }
}

/// Modules supply parsers, and a panic in one must fail this transaction only.
pub(super) fn catching_panics<T>(run: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|payload| Err(Error::from_panic(&*payload)))
}

fn decode(app: &Assembly, bytes: &Bytes, hash: [u8; 32], is_key: fn(&Any) -> bool) -> Result<Tx> {
    let envelope = open(bytes)?;
    let (body, has_unknown_fields) = strictly::<TxBody>(app, &envelope.body, true)?;
    let (auth_info, _) = strictly::<AuthInfo>(app, &envelope.auth_info, false)?;
    ensure!(
        !body.messages.is_empty(),
        Code::INVALID_REQUEST.because("must contain at least one message")
    );
    let messages = body.messages.iter().enumerate().map(|(index, any)| {
        Message::parse(app, any)
            .map_err(|error| error.context(format_args!("message index: {index}")))
    });
    let messages = messages.collect::<Result<Vec<_>>>()?;

    let profile = &app.profile;
    ensure!(auth_info.tip.is_none(), Code::NOT_SUPPORTED.because("tips are obsolete"));
    let raw_fee = auth_info.fee.ok_or_else(|| Code::TX_DECODE.because("missing fee"))?;
    let gas = raw_fee.gas_limit;
    ensure!(
        i64::try_from(gas).is_ok(),
        Code::INVALID_REQUEST.because(format_args!("invalid gas supplied; {gas} > {}", i64::MAX))
    );
    let optional = |field, text: &String| {
        parse::<Option<Address>, _>(text.clone(), profile).map_err(|error| error.context(field))
    };
    let (payer, granter) =
        (optional("fee.payer", &raw_fee.payer)?, optional("fee.granter", &raw_fee.granter)?);
    let signers = distinct(messages.iter().flat_map(|message| &message.signers).chain(&payer))?;

    ensure!(
        !envelope.signatures.is_empty(),
        Code::NO_SIGNATURES.because("the transaction is not signed")
    );
    for got in [envelope.signatures.len(), auth_info.signer_infos.len()] {
        let detail = format_args!("wrong number of signers; expected {}, got {got}", signers.len());
        ensure!(got == signers.len(), Code::UNAUTHORIZED.because(detail));
    }
    let offers = auth_info.signer_infos.into_iter().zip(envelope.signatures);
    let credentials = signers.iter().zip(offers).map(|(address, (info, signature))| {
        Ok(Credential {
            address: *address,
            key: info
                .public_key
                .filter(is_key)
                .map(|any| PublicKey::from_any(&any, profile.scheme))
                .transpose()?,
            sequence: info.sequence,
            mode: info.mode_info.unwrap_or_default(),
            signature,
            verdict: OnceLock::new(),
        })
    });
    Ok(Tx {
        hash,
        raw: bytes.clone(),
        credentials: credentials.collect::<Result<_>>()?,
        payer: payer.unwrap_or(signers[0]),
        granter,
        fee: fee_coins(&raw_fee, profile)?,
        raw_fee,
        timeout_time: parse(body.timeout_timestamp, profile)?,
        body_bytes: envelope.body,
        auth_info_bytes: envelope.auth_info,
        body,
        has_unknown_fields,
        messages,
    })
}

/// Reads a `TxRaw`. No signature covers its framing, so only one spelling of it may be valid:
/// the body, the auth info and then the signatures, each with the shortest length prefix.
fn open(bytes: &Bytes) -> Result<Envelope> {
    within("the transaction", bytes.len(), MAX_TX_BYTES)?;
    let mut rest = &bytes[..];
    let mut field = |tag: u8| {
        let Some(mut after) = rest.strip_prefix(&[tag]) else { return Ok(None) };
        let before = after.len();
        let len = decode_varint(&mut after).ok();
        let len = len.filter(|len| encoded_len_varint(*len) == before - after.len());
        let content = len.and_then(|len| after.split_off(..usize::try_from(len).ok()?));
        let content =
            content.ok_or_else(|| Code::TX_DECODE.because("a field has a bad length prefix"))?;
        rest = after;
        Ok::<_, Error>(Some(bytes.slice_ref(content)))
    };
    let body = field(0x0a)?.unwrap_or_default();
    let auth_info = field(0x12)?.unwrap_or_default();
    let mut signatures = SmallVec::<[Bytes; 1]>::new();
    while let Some(signature) = field(0x1a)? {
        ensure!(signatures.len() < MAX_SIGNERS, too_many_signers());
        signatures.push(signature);
    }
    ensure!(
        rest.is_empty() && !bytes.is_empty(),
        Code::TX_DECODE.because("expected a body, auth info and signatures, in that order")
    );
    within("its auth info", auth_info.len(), MAX_AUTH_BYTES)?;
    within("its list of signatures", signatures.iter().map(Bytes::len).sum(), MAX_AUTH_BYTES)?;
    Ok(Envelope { body, auth_info, signatures })
}

fn within(part: &str, size: usize, max: usize) -> Result<()> {
    let detail = format_args!("{part} has {size} bytes, and the limit is {max}");
    ensure!(size <= max, Code::TX_TOO_LARGE.because(detail));
    Ok(())
}

/// Decodes a message that has no unknown field, or only non-critical ones. Says if it has those.
fn strictly<T: Described>(app: &Assembly, bytes: &[u8], tolerant: bool) -> Result<(T, bool)> {
    let shape = app.schema.shape(T::FULL_NAME).expect("every schema has the shared files");
    let unknown = app.admitted.check_fields(shape, bytes, tolerant);
    let unknown = unknown.map_err(|error| Code::TX_DECODE.because(error))?;
    Ok((T::decode(bytes).map_err(|error| Code::TX_DECODE.because(error))?, unknown))
}

fn distinct<'a>(all: impl Iterator<Item = &'a Address>) -> Result<SmallVec<[Address; 1]>> {
    let mut signers = SmallVec::new();
    for address in all {
        if !signers.contains(address) {
            ensure!(signers.len() < MAX_SIGNERS, too_many_signers());
            signers.push(*address);
        }
    }
    Ok(signers)
}

fn too_many_signers() -> Error {
    Code::TOO_MANY_SIGNATURES.because(format_args!("it has more than {MAX_SIGNERS} signers"))
}

/// Wallets write no fee as `0stake`, so here alone a list of zeros is valid.
fn fee_coins(fee: &Fee, profile: &Profile) -> Result<Coins> {
    let coins = if fee.amount.iter().all(|coin| coin.amount == "0") {
        parse::<Vec<Coin>, _>(fee.amount.clone(), profile).map(|_| Coins::default())
    } else {
        parse(fee.amount.clone(), profile)
    };
    coins.map_err(|error| {
        Code::INSUFFICIENT_FEE.because(format_args!("invalid fee amount: {}", error.detail()))
    })
}
