//! CometBFT's part in a test chain: the validator set, the votes, the proposer and evidence.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use imbl::OrdMap;
use orrery::abci::{
    CommitInfo, Misbehavior, MisbehaviorType, RequestFinalizeBlock, Validator, ValidatorUpdate,
    VoteInfo,
};
use orrery::{Bytes, ValidatorKey};
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::crypto::public_key::Sum;
use tendermint_proto::v0_38::types::BlockIdFlag;

use super::{TestChain, timestamp};
use crate::given;

/// The updates that a block returns are in force this many blocks later.
const UPDATE_DELAY: u64 = 2;

/// What a commit holds of a validator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Voting {
    /// Its vote for the block.
    #[default]
    Signed,
    /// Its vote for no block.
    Nil,
    /// Nothing.
    Absent,
}

/// A validator set in CometBFT's order: by falling power, and then by address.
type Set = Arc<[(ValidatorKey, Validator)]>;

/// Every set that a chain has had, and how each validator votes.
#[derive(Clone)]
pub(super) struct Validators {
    /// By the first height that each one signs.
    sets: OrdMap<u64, Set>,
    voting: OrdMap<ValidatorKey, Voting>,
}

impl Validators {
    pub fn new(first_height: u64, genesis: &[ValidatorUpdate]) -> Self {
        let first = ordered(genesis.iter().map(from_update));
        Self { sets: OrdMap::unit(first_height, first), voting: OrdMap::new() }
    }

    /// The set that signs a height. There is none before the first block.
    fn at(&self, height: u64) -> Option<&Set> {
        self.sets.get_prev(&height).map(|(_, set)| set)
    }

    fn powers_at(&self, height: u64) -> impl Iterator<Item = (ValidatorKey, i64)> {
        let members = self.at(height).into_iter().flat_map(|set| set.iter());
        members.map(|(key, validator)| (*key, validator.power))
    }

    /// Takes in the updates that the block at this height returned.
    pub fn update(&mut self, height: u64, updates: &[ValidatorUpdate]) {
        if !updates.is_empty() {
            let from = height + UPDATE_DELAY;
            let mut powers: BTreeMap<_, _> = self.powers_at(from).collect();
            powers.extend(updates.iter().map(from_update));
            self.sets.insert(from, ordered(powers));
        }
    }

    /// The votes that the block at this height carries, which are for the one before it.
    fn last_commit(&self, height: u64) -> Option<CommitInfo> {
        let votes = self.at(height - 1)?.iter().map(|(key, validator)| {
            let flag = match self.voting.get(key).copied().unwrap_or_default() {
                Voting::Signed => BlockIdFlag::Commit,
                Voting::Nil => BlockIdFlag::Nil,
                Voting::Absent => BlockIdFlag::Absent,
            };
            VoteInfo { validator: Some(validator.clone()), block_id_flag: flag.into() }
        });
        Some(CommitInfo { round: 0, votes: votes.collect() })
    }

    /// The validators take turns, whatever their powers.
    pub fn proposer(&self, height: u64) -> Bytes {
        let in_turn = |set: &Set| Some(set[height.checked_rem(set.len() as u64)? as usize].clone());
        self.at(height).and_then(in_turn).map(|(_, chosen)| chosen.address).unwrap_or_default()
    }

    /// Moves a block's votes and proposer on to the next height, unless a test has set its own.
    pub fn pass_on(&self, block: &mut RequestFinalizeBlock) {
        let height = block.height.unsigned_abs();
        if block.decided_last_commit == self.last_commit(height) {
            block.decided_last_commit = self.last_commit(height + 1);
        }
        if block.proposer_address == self.proposer(height) {
            block.proposer_address = self.proposer(height + 1);
        }
    }
}

fn ordered(powers: impl IntoIterator<Item = (ValidatorKey, i64)>) -> Set {
    let mut set: Vec<_> = (powers.into_iter().filter(|(_, power)| *power > 0))
        .map(|(key, power)| (key, Validator { address: key.address().to_vec().into(), power }))
        .collect();
    set.sort_by_key(|(_, validator)| (Reverse(validator.power), validator.address.clone()));
    set.into()
}

pub(crate) fn from_update(update: &ValidatorUpdate) -> (ValidatorKey, i64) {
    let key = match update.pub_key.as_ref().and_then(|key| key.sum.as_ref()) {
        Some(Sum::Ed25519(bytes)) => bytes[..].try_into().ok().map(ValidatorKey::Ed25519),
        Some(Sum::Secp256k1(bytes)) => bytes[..].try_into().ok().map(ValidatorKey::Secp256k1),
        None => None,
    };
    (key.expect("the SDK gives only keys that CometBFT takes"), update.power)
}

pub(super) fn ed25519_update(key: &[u8], power: i64) -> ValidatorUpdate {
    ValidatorUpdate { pub_key: Some(PublicKey { sum: Some(Sum::Ed25519(key.into())) }), power }
}

impl TestChain {
    /// The validators that sign the next block, with their powers, in CometBFT's order.
    ///
    /// As in CometBFT, the updates of block H are in force for block H + 2, whose votes come in H + 3.
    pub fn validator_set(&self) -> Vec<(ValidatorKey, i64)> {
        self.validator_set_at(self.height() + 1)
    }

    pub(crate) fn validator_set_at(&self, height: u64) -> Vec<(ValidatorKey, i64)> {
        self.validators.powers_at(height).collect()
    }

    /// A validator's power in the [set](Self::validator_set), or 0.
    pub fn power(&self, validator: impl Into<ValidatorKey>) -> i64 {
        let key = validator.into();
        self.validator_set().iter().find(|(own, _)| *own == key).map_or(0, |(_, power)| *power)
    }

    /// Sets what the next block's votes, and those of every later block, hold of a validator.
    pub fn set_vote(&mut self, validator: impl Into<ValidatorKey>, voting: Voting) {
        self.validators.voting.insert(validator.into(), voting);
        self.next.decided_last_commit = self.validators.last_commit(self.height() + 1);
    }

    /// Puts evidence in the next block that a validator signed two blocks at a height.
    /// Panics unless it was in the set then.
    #[track_caller]
    pub fn double_sign(&mut self, validator: impl Into<ValidatorKey>, height: u64) {
        let key = validator.into();
        let set = self.validators.at(height).filter(|_| height <= self.height());
        let set = given(set.ok_or_else(|| format!("the chain has no block {height}")));
        let Some((_, validator)) = set.iter().find(|(own, _)| *own == key) else {
            panic!("{key:?} was not a validator at height {height}");
        };
        self.next.misbehavior.push(Misbehavior {
            r#type: MisbehaviorType::DuplicateVote.into(),
            validator: Some(validator.clone()),
            height: height.cast_signed(),
            time: Some(timestamp(given(self.app.store().at(height)).time())),
            total_voting_power: set.iter().map(|(_, validator)| validator.power).sum(),
        });
    }
}
