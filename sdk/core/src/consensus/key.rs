use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use prost::Message;
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::crypto::public_key::Sum;
use tendermint_proto::v0_38::types::CanonicalVoteExtension;

use crate::crypto::{Ed25519, Scheme, Secp256k1};
use crate::error::{Code, Result};

/// The key with which a validator signs blocks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, crate::Key)]
#[non_exhaustive]
pub enum ValidatorKey {
    /// CometBFT's default.
    Ed25519([u8; 32]),
    /// A compressed point, where the consensus parameters allow it.
    Secp256k1([u8; 33]),
}

impl ValidatorKey {
    /// The Ed25519 key with these 32 bytes.
    pub fn ed25519(bytes: &[u8]) -> Result<Self> {
        sized(bytes, "ed25519").map(Self::Ed25519)
    }

    /// The key's bytes.
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Ed25519(bytes) => bytes,
            Self::Secp256k1(bytes) => bytes,
        }
    }

    /// The name of its type in the consensus parameters.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Ed25519(_) => "ed25519",
            Self::Secp256k1(_) => "secp256k1",
        }
    }

    /// The consensus address, by which votes and evidence name the validator.
    pub fn address(&self) -> [u8; 20] {
        match self {
            Self::Ed25519(bytes) => Ed25519.address(bytes),
            Self::Secp256k1(bytes) => Secp256k1.address(bytes),
        }
    }

    /// Whether this key signed an extension of its vote at that height and round of that chain.
    ///
    /// [`Block::verify_extensions`](crate::Block::verify_extensions) does this for a whole commit.
    pub fn verify_extension(
        &self,
        (chain_id, height, round): (&str, u64, u32),
        extension: &[u8],
        signature: &[u8],
    ) -> bool {
        let signed = CanonicalVoteExtension {
            extension: extension.to_vec(),
            height: height.cast_signed(),
            round: round.into(),
            chain_id: chain_id.into(),
        };
        let signed = signed.encode_length_delimited_to_vec();
        match self {
            Self::Ed25519(key) => Ed25519.verify(key, &signed, signature),
            Self::Secp256k1(key) => Secp256k1.verify(key, &signed, signature),
        }
    }

    /// The two kinds of key have different lengths.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        bytes.try_into().map(Self::Secp256k1).or_else(|_| Self::ed25519(bytes))
    }

    pub(crate) fn from_abci(key: Option<&PublicKey>) -> Result<Self> {
        match key.and_then(|key| key.sum.as_ref()) {
            Some(Sum::Ed25519(bytes)) => Self::ed25519(bytes),
            Some(Sum::Secp256k1(bytes)) => sized(bytes, "secp256k1").map(Self::Secp256k1),
            None => Err(Code::INVALID_PUBKEY.because("the key is neither ed25519 nor secp256k1")),
        }
    }

    pub(crate) fn to_abci(self) -> PublicKey {
        let sum = match self {
            Self::Ed25519(bytes) => Sum::Ed25519(bytes.into()),
            Self::Secp256k1(bytes) => Sum::Secp256k1(bytes.into()),
        };
        PublicKey { sum: Some(sum) }
    }
}

fn sized<const N: usize>(bytes: &[u8], kind: &str) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| {
        Code::INVALID_PUBKEY
            .because(format_args!("a key of type {kind} has {N} bytes, not {}", bytes.len()))
    })
}

/// Base64, as in CometBFT's own files.
impl fmt::Debug for ValidatorKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(self.as_bytes()))
    }
}
