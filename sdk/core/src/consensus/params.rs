//! The conditions that CometBFT puts on its parameters.

use orrery_proto::Duration;
use orrery_proto::tendermint::types::{
    AbciParams, BlockParams, ConsensusParams, EvidenceParams, ValidatorParams, VersionParams,
};
use prost::Message;

use crate::error::{Code, Result};

const MAX_BLOCK_BYTES: i64 = 100 << 20;
/// A block's header and framing.
const BLOCK_OVERHEAD: i64 = 637 + 94;
/// What CometBFT 0.38 sets aside for one vote.
const VOTE_BYTES: i64 = 111;
/// What 0.40 sets aside, rounded up. A change by transaction must be safe on that line too.
const LARGE_VOTE_BYTES: i64 = 3500;
/// Blocks keep this much room, so that the transaction that would undo a change still fits.
const MIN_TX_ROOM: i64 = 16 << 10;
const MIN_BLOCK_GAS: i64 = 1_000_000;
/// Go holds a duration in 64 bits of nanoseconds.
const MAX_AGE_SECONDS: i64 = i64::MAX / 1_000_000_000 - 1;

/// Carries a message from one crate's generated type to another's.
pub(crate) fn convert<A: Message, B: Message + Default>(message: &A) -> B {
    B::decode(&*message.encode_to_vec()).expect("both types have one schema")
}

/// CometBFT's own defaults.
pub(super) fn defaults() -> ConsensusParams {
    ConsensusParams {
        block: Some(BlockParams { max_bytes: 22_020_096, max_gas: -1 }),
        evidence: Some(EvidenceParams {
            max_age_num_blocks: 100_000,
            max_age_duration: Some(Duration { seconds: 48 * 3600, nanos: 0 }),
            max_bytes: 1 << 20,
        }),
        validator: Some(ValidatorParams { pub_key_types: vec!["ed25519".into()] }),
        version: Some(VersionParams::default()),
        abci: Some(AbciParams::default()),
    }
}

pub(super) fn merge(old: ConsensusParams, update: ConsensusParams) -> ConsensusParams {
    ConsensusParams {
        block: update.block.or(old.block),
        evidence: update.evidence.or(old.evidence),
        validator: update.validator.or(old.validator),
        version: update.version.or(old.version),
        abci: update.abci.or(old.abci),
    }
}

pub(super) fn allows(params: &ConsensusParams, kind: &str) -> bool {
    params
        .validator
        .iter()
        .flat_map(|section| &section.pub_key_types)
        .any(|allowed| allowed == kind)
}

/// The bytes that a block with no evidence has for transactions.
pub(super) fn room(params: &ConsensusParams, validators: u32) -> u64 {
    let taken = BLOCK_OVERHEAD + VOTE_BYTES * i64::from(validators);
    max_block_bytes(params).saturating_sub(taken).max(0).unsigned_abs()
}

fn max_block_bytes(params: &ConsensusParams) -> i64 {
    match params.block.unwrap_or_default().max_bytes {
        -1 => MAX_BLOCK_BYTES,
        bytes => bytes,
    }
}

/// How much of a margin a check demands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Margin {
    /// What CometBFT needs. A genesis that goes wrong can be edited.
    Genesis,
    /// Also that the chain stays able to undo the change.
    Running,
}

/// Refuses whole parameters that no running chain could take, whatever its validators and height.
/// Each fault names its field.
pub fn check_consensus_params(params: &ConsensusParams) -> Result<()> {
    check(params, 1, Margin::Running)
}

/// Checks parameters for a chain with this many validators. Each fault names its field.
pub(super) fn check(params: &ConsensusParams, validators: u32, margin: Margin) -> Result<()> {
    let faults = faults(params, validators, margin);
    if faults.is_empty() { Ok(()) } else { Err(Code::INVALID_REQUEST.because(faults.join("; "))) }
}

pub(super) fn faults(params: &ConsensusParams, validators: u32, margin: Margin) -> Vec<String> {
    let block = params.block.unwrap_or_default();
    let evidence = params.evidence.unwrap_or_default();
    let age = evidence.max_age_duration.unwrap_or_default();
    let kinds = params.validator.as_ref().map_or(&[][..], |section| &section.pub_key_types);
    let max_bytes = max_block_bytes(params);
    let (vote, room, min_gas) = match margin {
        Margin::Genesis => (VOTE_BYTES, 0, 0),
        Margin::Running => (LARGE_VOTE_BYTES, MIN_TX_ROOM, MIN_BLOCK_GAS),
    };
    let needed = (BLOCK_OVERHEAD + vote * i64::from(validators) + room)
        .saturating_add(evidence.max_bytes.max(0));

    let mut faults = Vec::new();
    let mut require = |holds: bool, fault: std::fmt::Arguments<'_>| {
        if !holds {
            faults.push(fault.to_string());
        }
    };
    require(
        (needed..=MAX_BLOCK_BYTES).contains(&max_bytes),
        format_args!(
            "block.max_bytes: {max_bytes} must be -1, or from {needed} (for evidence.max_bytes and \
             {validators} votes) to {MAX_BLOCK_BYTES}"
        ),
    );
    require(
        block.max_gas == -1 || block.max_gas >= min_gas,
        format_args!("block.max_gas: {} must be -1, or at least {min_gas}", block.max_gas),
    );
    require(
        evidence.max_age_num_blocks > 0,
        format_args!("evidence.max_age_num_blocks: must be positive"),
    );
    require(
        (0..=MAX_AGE_SECONDS).contains(&age.seconds)
            && (0..1_000_000_000).contains(&age.nanos)
            && (age.seconds, age.nanos) != (0, 0),
        format_args!(
            "evidence.max_age_duration: must be positive, and at most {MAX_AGE_SECONDS} seconds"
        ),
    );
    require(evidence.max_bytes >= 0, format_args!("evidence.max_bytes: must not be negative"));
    require(
        (1..=2).contains(&kinds.len())
            && kinds.iter().all(|kind| kind == "ed25519" || kind == "secp256k1"),
        format_args!("validator.pub_key_types: must list ed25519, secp256k1 or both"),
    );
    require(
        extension_height(params) >= 0,
        format_args!("abci.vote_extensions_enable_height: must not be negative"),
    );
    faults
}

fn extension_height(params: &ConsensusParams) -> i64 {
    params.abci.unwrap_or_default().vote_extensions_enable_height
}

/// Vote extensions start at a future height, and once they have started that height is fixed.
pub(super) fn check_extensions(
    old: &ConsensusParams,
    new: &ConsensusParams,
    height: u64,
) -> Result<()> {
    let (old, new) = (extension_height(old), extension_height(new));
    let reached = |start: i64| start > 0 && start as u64 <= height;
    if old == new || !(reached(old) || reached(new)) {
        return Ok(());
    }
    Err(Code::INVALID_REQUEST.because(format_args!(
        "abci.vote_extensions_enable_height: cannot change from {old} to {new} at height {height}; \
         both must be 0 or in the future"
    )))
}
