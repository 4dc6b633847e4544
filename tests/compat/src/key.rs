use std::rc::Rc;

use cosmrs::crypto::secp256k1::SigningKey;
use cosmrs::proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use cosmrs::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use cosmrs::proto::cosmos::tx::v1beta1::ModeInfo;
use cosmrs::proto::cosmos::tx::v1beta1::mode_info::{Multi, Single, Sum};
use cosmrs::proto::prost::Message;
use cosmrs::{AccountId, Any};
use sha2::{Digest, Sha256};

use crate::{any, field};

/// What signs for an account.
#[derive(Clone)]
pub enum Key {
    /// One secp256k1 key.
    Single(Rc<SigningKey>),
    /// A threshold, and the members, each with whether it signs.
    Multi(u32, Vec<(Key, bool)>),
}

impl Key {
    /// The key whose secret is the hash of a label.
    pub fn named(label: &str) -> Self {
        let key = SigningKey::from_slice(&Sha256::digest(label));
        Self::Single(Rc::new(key.expect("a hash is below the group's order")))
    }

    /// A multisig whose first `threshold` members sign.
    pub fn multi(threshold: u32, members: impl IntoIterator<Item = Self>) -> Self {
        Self::Multi(threshold, members.into_iter().zip((0..).map(|at| at < threshold)).collect())
    }

    /// Chooses which members of a multisig sign, as in `"101"`.
    pub fn signed_by(&mut self, bits: &str) {
        let Self::Multi(_, members) = self else { panic!("a single key has no members") };
        for ((_, signs), bit) in members.iter_mut().zip(bits.chars()) {
            *signs = bit == '1';
        }
    }

    /// The address that it controls.
    pub fn address(&self) -> String {
        let id = match self {
            Self::Single(key) => key.public_key().account_id("cosmos"),
            Self::Multi(..) => AccountId::new("cosmos", &Sha256::digest(self.amino())[..20]),
        };
        id.expect("the prefix is valid").to_string()
    }

    /// Its public form.
    pub fn to_any(&self) -> Any {
        match self {
            Self::Single(key) => key.public_key().into(),
            Self::Multi(threshold, members) => {
                let public_keys = members.iter().map(|(key, _)| key.to_any()).collect();
                let key = LegacyAminoPubKey { threshold: *threshold, public_keys };
                any("/cosmos.crypto.multisig.LegacyAminoPubKey", &key)
            }
        }
    }

    fn amino(&self) -> Vec<u8> {
        match self {
            Self::Single(key) => {
                [&[0xeb, 0x5a, 0xe9, 0x87, 33][..], &key.public_key().to_bytes()].concat()
            }
            Self::Multi(threshold, members) => {
                let head = [0x22, 0xc1, 0xf7, 0xe2, 0x08, *threshold as u8];
                let members = members.iter().flat_map(|(key, _)| field(2, &key.amino()));
                head.into_iter().chain(members).collect()
            }
        }
    }

    pub(crate) fn single_mode(mode: i32) -> ModeInfo {
        ModeInfo { sum: Some(Sum::Single(Single { mode })) }
    }

    pub(crate) fn mode_info(&self, mode: i32) -> ModeInfo {
        let sum = match self {
            Self::Single(_) => return Self::single_mode(mode),
            Self::Multi(_, members) => {
                let mut elems = vec![0; members.len().div_ceil(8)];
                for (at, (_, signs)) in members.iter().enumerate() {
                    elems[at / 8] |= u8::from(*signs) << (7 - at % 8);
                }
                let extra_bits_stored = members.len() as u32 % 8;
                Sum::Multi(Multi {
                    bitarray: Some(CompactBitArray { extra_bits_stored, elems }),
                    mode_infos: signing(members).map(|key| key.mode_info(mode)).collect(),
                })
            }
        };
        ModeInfo { sum: Some(sum) }
    }

    pub(crate) fn sign(&self, document: &[u8]) -> Vec<u8> {
        match self {
            Self::Single(key) => key.sign(document).expect("a key signs any bytes").to_vec(),
            Self::Multi(_, members) => {
                let signatures = signing(members).map(|key| key.sign(document)).collect();
                MultiSignature { signatures }.encode_to_vec()
            }
        }
    }
}

fn signing(members: &[(Key, bool)]) -> impl Iterator<Item = &Key> {
    members.iter().filter(|(_, signs)| *signs).map(|(key, _)| key)
}
