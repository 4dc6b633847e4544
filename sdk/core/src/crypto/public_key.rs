use std::fmt;
use std::sync::Arc;

use orrery_proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use orrery_proto::cosmos::crypto::secp256k1::PubKey as KeyMessage;
use orrery_proto::{Any, Described};
use prost::Message;
use prost::encoding::encode_varint;

use super::Scheme;
use super::scheme::truncated_hash;
use crate::codec::{Decoder, Value};
use crate::error::{Code, Quoted, Result};
use crate::types::{Address, Prefix};

const MULTISIG_AMINO_PREFIX: [u8; 4] = [0x22, 0xc1, 0xf7, 0xe2];
/// How many multisigs may lie within one another.
const MAX_NESTING: usize = 3;

/// The key of an account: one key of a [`Scheme`], or a threshold of several.
#[derive(Clone)]
pub struct PublicKey(Kind);

#[derive(Clone)]
enum Kind {
    Single(&'static dyn Scheme, Arc<[u8]>),
    Multisig(u32, Vec<PublicKey>),
}

impl PublicKey {
    /// One key. Its length is checked here, and the rest when it verifies.
    pub fn single(scheme: &'static dyn Scheme, bytes: &[u8]) -> Result<Self> {
        let (wanted, got) = (scheme.key_len(), bytes.len());
        if got != wanted {
            let detail = format_args!("a {scheme:?} key has {wanted} bytes, not {got}");
            return Err(Code::INVALID_PUBKEY.because(detail));
        }
        Ok(Self(Kind::Single(scheme, bytes.into())))
    }

    /// A key for which `threshold` of the members must sign. Their order decides the address.
    pub fn multisig(threshold: u32, members: Vec<Self>) -> Result<Self> {
        let count = members.len();
        if threshold == 0 || threshold as usize > count {
            let detail = format_args!("a threshold of {threshold} does not suit {count} keys");
            return Err(Code::INVALID_PUBKEY.because(detail));
        }
        let key = Self(Kind::Multisig(threshold, members));
        if key.nesting() > MAX_NESTING {
            return Err(too_deep());
        }
        Ok(key)
    }

    /// Decodes a key of this scheme, or a multisig of such keys.
    pub fn from_any(any: &Any, scheme: &'static dyn Scheme) -> Result<Self> {
        Self::from_any_within(any, scheme, MAX_NESTING)
    }

    fn from_any_within(any: &Any, scheme: &'static dyn Scheme, nesting: usize) -> Result<Self> {
        let malformed = |error| Code::INVALID_PUBKEY.because(error);
        if any.type_url == scheme.type_url() {
            return Self::single(
                scheme,
                &<KeyMessage as Message>::decode(&*any.value).map_err(malformed)?.key,
            );
        }
        if any.type_url != LegacyAminoPubKey::TYPE_URL {
            return Err(Code::INVALID_PUBKEY.because(format_args!(
                "the key is a {}, and this chain takes {}",
                Quoted(&any.type_url),
                scheme.type_url()
            )));
        }
        let nesting = nesting.checked_sub(1).ok_or_else(too_deep)?;
        let key = <LegacyAminoPubKey as Message>::decode(&*any.value).map_err(malformed)?;
        let members = key.public_keys.iter().map(|any| Self::from_any_within(any, scheme, nesting));
        Self::multisig(key.threshold, members.collect::<Result<_>>()?)
    }

    /// The form that transactions and queries carry.
    pub fn to_any(&self) -> Any {
        match &self.0 {
            Kind::Single(scheme, bytes) => Any {
                type_url: scheme.type_url().into(),
                value: KeyMessage { key: bytes.to_vec() }.encode_to_vec(),
            },
            Kind::Multisig(threshold, members) => {
                let public_keys = members.iter().map(Self::to_any).collect();
                LegacyAminoPubKey { threshold: *threshold, public_keys }.to_any()
            }
        }
    }

    /// The address that this key controls.
    pub fn address(&self, prefix: Prefix) -> Address {
        match &self.0 {
            Kind::Single(scheme, bytes) => Address::short(scheme.address(bytes), prefix),
            Kind::Multisig(..) => Address::short(truncated_hash(&self.amino()), prefix),
        }
    }

    /// The key's bytes, unless it is a multisig.
    pub fn as_single(&self) -> Option<&[u8]> {
        match &self.0 {
            Kind::Single(_, bytes) => Some(bytes),
            Kind::Multisig(..) => None,
        }
    }

    /// The threshold and the members, if it is a multisig.
    pub fn as_multisig(&self) -> Option<(u32, &[Self])> {
        match &self.0 {
            Kind::Single(..) => None,
            Kind::Multisig(threshold, members) => Some((*threshold, members)),
        }
    }

    /// How many single keys it holds, at any depth.
    pub fn key_count(&self) -> u64 {
        self.as_multisig().map_or(1, |(_, members)| members.iter().map(Self::key_count).sum())
    }

    fn nesting(&self) -> usize {
        let deepest = |members: &[Self]| members.iter().map(Self::nesting).max().unwrap_or(0);
        self.as_multisig().map_or(0, |(_, members)| 1 + deepest(members))
    }

    fn amino(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match &self.0 {
            Kind::Single(scheme, bytes) => {
                out.extend(scheme.amino_prefix());
                encode_varint(bytes.len() as u64, &mut out);
                out.extend_from_slice(bytes);
            }
            Kind::Multisig(threshold, members) => {
                out.extend(MULTISIG_AMINO_PREFIX);
                prost::encoding::uint32::encode(1, threshold, &mut out);
                for member in members {
                    prost::encoding::bytes::encode(2, &member.amino(), &mut out);
                }
            }
        }
        out
    }
}

fn too_deep() -> crate::Error {
    Code::INVALID_PUBKEY.because(format_args!("multisigs are nested more than {MAX_NESTING} deep"))
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.as_single() == other.as_single() && self.as_multisig() == other.as_multisig()
    }
}

impl Eq for PublicKey {}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Single(_, bytes) => f.write_str(&hex::encode(bytes)),
            Kind::Multisig(threshold, members) => write!(f, "{threshold} of {members:?}"),
        }
    }
}

/// The threshold, then the members; a threshold of 0 stands for a single key, whose bytes follow.
impl Value for PublicKey {
    fn encode(&self, out: &mut Vec<u8>) {
        match &self.0 {
            Kind::Single(_, bytes) => {
                out.push(0);
                out.extend_from_slice(bytes);
            }
            Kind::Multisig(threshold, members) => {
                Value::encode(threshold, out);
                Value::encode(members, out);
            }
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        decode_within(input, MAX_NESTING)
    }
}

fn decode_within(input: &mut Decoder<'_>, nesting: usize) -> Option<PublicKey> {
    let scheme = input.profile().scheme;
    let threshold = Value::decode(input)?;
    if threshold == 0 {
        return PublicKey::single(scheme, input.take(scheme.key_len())?).ok();
    }
    let (nesting, count): (_, u32) = (nesting.checked_sub(1)?, Value::decode(input)?);
    let members = (0..count).map(|_| decode_within(input, nesting)).collect::<Option<_>>()?;
    PublicKey::multisig(threshold, members).ok()
}
