//! The votes of the last commit, and their extensions on the way through a block.

use std::collections::BTreeMap;

use bytes::Bytes;
use prost::Message;

use super::BlockInfo;
use crate::consensus::ValidatorKey;
use crate::ensure;
use crate::error::{Code, Result};

/// One validator's part in the last commit.
///
/// A vote that is neither `signed` nor `absent` was for no block: its validator was present.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vote {
    /// The validator's 20-byte consensus address.
    pub validator: Bytes,
    /// Its voting power.
    pub power: i64,
    /// Whether the commit holds its vote for the block.
    pub signed: bool,
    /// Whether the commit holds no vote of it at all.
    pub absent: bool,
    /// What it extended its vote with. A `#[prepare_proposal]` function sees those that pass
    /// `#[verify_vote_extension]`. Others get them from [`verify_extensions`](crate::Block::verify_extensions).
    pub extension: Bytes,
    /// Its signature over the extension.
    pub extension_signature: Bytes,
    /// The key that signed the extension, if there is one and the node still knows the key.
    pub key: Option<ValidatorKey>,
}

/// Blocks hold this, so its fields never change.
#[derive(Message)]
struct Packed {
    #[prost(message, repeated, tag = 1)]
    extensions: Vec<SignedExtension>,
}

/// It carries its key, since the state forgets a validator two blocks before its last vote.
#[derive(Message)]
struct SignedExtension {
    #[prost(bytes = "bytes", tag = 1)]
    key: Bytes,
    #[prost(bytes = "bytes", tag = 2)]
    extension: Bytes,
    #[prost(bytes = "bytes", tag = 3)]
    signature: Bytes,
}

pub(super) fn pack_extensions(votes: &[Vote]) -> Bytes {
    let extensions = votes.iter().filter_map(|vote| {
        Some(SignedExtension {
            key: Bytes::copy_from_slice(vote.key?.as_bytes()),
            extension: vote.extension.clone(),
            signature: vote.extension_signature.clone(),
        })
    });
    Packed { extensions: extensions.collect() }.encode_to_vec().into()
}

pub(super) fn verify_extensions(block: &BlockInfo, mut packed: &[u8]) -> Result<Vec<Vote>> {
    let commit = (&*block.chain_id, block.height.saturating_sub(1), block.last_commit_round);
    let signed = block.votes.iter().filter(|vote| vote.signed);
    let mut unclaimed: BTreeMap<_, _> = signed.map(|vote| (&vote.validator[..], vote)).collect();
    let mut verified = Vec::new();
    // One at a time, so that the first bad entry ends the work, however many follow it.
    while !packed.is_empty() {
        let malformed =
            || Code::INVALID_REQUEST.because("the packed vote extensions are malformed");
        packed = packed.strip_prefix(&[0x0a]).ok_or_else(malformed)?;
        let SignedExtension { key, extension, signature } =
            SignedExtension::decode_length_delimited(&mut packed).map_err(|_| malformed())?;
        let key = ValidatorKey::from_bytes(&key)?;
        let refuse =
            |why| Code::UNAUTHORIZED.because(format_args!("the extension of {key:?} {why}"));
        let vote = unclaimed.remove(&key.address()[..]);
        let vote = vote.ok_or_else(|| refuse("is repeated, or has no vote in the last commit"))?;
        ensure!(
            key.verify_extension(commit, &extension, &signature),
            refuse("has a bad signature")
        );
        verified.push(Vote {
            extension,
            extension_signature: signature,
            key: Some(key),
            ..vote.clone()
        });
    }
    Ok(verified)
}
