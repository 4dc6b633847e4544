//! What CometBFT would put around the transactions: times, votes and evidence.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use orrery::abci::{
    CommitInfo, Misbehavior, MisbehaviorType, RequestFinalizeBlock, Validator, ValidatorUpdate,
    VoteInfo,
};
use orrery::proto::prost::Message as _;
use orrery_compat::GENESIS_TIME;
use sha2::{Digest, Sha256};

use super::genesis::consensus_key;
use super::script::Dice;

/// Of `BlockIdFlag`.
const ABSENT: i32 = 1;
const SIGNED: i32 = 2;
const NIL: i32 = 3;
/// The most blocks by which evidence follows its offence.
const EVIDENCE_AGE: u64 = 10;
/// Long enough for a commission to change again.
const LEAP_SECONDS: i64 = 25 * 3600;

/// Powers by consensus address.
type Set = BTreeMap<Vec<u8>, i64>;

pub struct Engine {
    /// The set that signs each height. An update counts two heights after its block.
    sets: Vec<Set>,
    /// Each block's time, from the genesis on.
    times: Vec<(i64, i32)>,
    /// The height at which each validator that went offline is back.
    offline: BTreeMap<Vec<u8>, usize>,
    last_leap: usize,
}

/// An Ed25519 key's consensus address.
pub fn address(key: &[u8]) -> Vec<u8> {
    Sha256::digest(key)[..20].to_vec()
}

pub fn key_of(update: &ValidatorUpdate) -> Vec<u8> {
    let encoded = update.pub_key.as_ref().map(|key| key.encode_to_vec()).unwrap_or_default();
    encoded[encoded.len().saturating_sub(32)..].to_vec()
}

impl Engine {
    pub fn new(validators: &[ValidatorUpdate]) -> Self {
        let first = Set::from_iter(validators.iter().map(|it| (address(&key_of(it)), it.power)));
        let sets = vec![Set::new(), first.clone(), first];
        Self { sets, times: vec![(GENESIS_TIME, 0)], offline: BTreeMap::new(), last_leap: 0 }
    }

    pub fn apply(&mut self, updates: &[ValidatorUpdate]) {
        let mut set = self.sets[self.sets.len() - 1].clone();
        set.extend(updates.iter().map(|update| (address(&key_of(update)), update.power)));
        set.retain(|_, power| *power > 0);
        self.sets.push(set);
    }

    /// A block a second later, with every vote.
    pub fn quiet_block(&mut self) -> RequestFinalizeBlock {
        self.block(1, 0)
    }

    /// A block in which some may be offline or caught signing twice. The first validator never is,
    /// so that the set cannot become empty.
    pub fn next_block(&mut self, dice: &mut Dice) -> RequestFinalizeBlock {
        let height = self.times.len();
        // The Cosmos SDK halts on the vote of a validator that it has removed, so time leaps only
        // while nobody is leaving the set.
        let is_settled =
            self.sets[height - 1].keys().all(|it| self.sets[height + 1].contains_key(it));
        let mut seconds = 1 + dice.below(6).cast_signed();
        if dice.one_in(120) && is_settled {
            (seconds, self.last_leap) = (LEAP_SECONDS, height);
        }
        let nanos = if dice.one_in(4) { dice.below(1_000_000_000) as i32 } else { 0 };
        let mut block = self.block(seconds, nanos);

        let reliable = address(&consensus_key(0));
        for vote in block.decided_last_commit.iter_mut().flat_map(|commit| &mut commit.votes) {
            let Some(voter) = vote.validator.as_ref().filter(|it| it.address != reliable) else {
                continue;
            };
            let back = self.offline.entry(voter.address.to_vec()).or_default();
            if dice.one_in(120) {
                *back = height + dice.below(20) as usize;
            }
            if height < *back || dice.one_in(30) {
                vote.block_id_flag = ABSENT;
            } else if dice.one_in(30) {
                vote.block_id_flag = NIL;
            }
        }

        let offence = height.saturating_sub(1 + dice.below(EVIDENCE_AGE) as usize);
        let suspects = Vec::from_iter(self.sets[offence].iter().filter(|it| *it.0 != reliable));
        if dice.one_in(200)
            && offence >= self.last_leap
            && let Some((address, power)) = dice.pick(&suspects)
        {
            let mut evidence = Misbehavior {
                r#type: MisbehaviorType::DuplicateVote.into(),
                validator: Some(Validator { address: address.clone().into(), power: *power }),
                height: offence as i64,
                total_voting_power: self.sets[offence].values().sum(),
                time: None,
            };
            let time = evidence.time.get_or_insert_default();
            (time.seconds, time.nanos) = self.times[offence];
            block.misbehavior.push(evidence);
        }
        block
    }

    fn block(&mut self, seconds_later: i64, nanos: i32) -> RequestFinalizeBlock {
        let height = self.times.len();
        self.times.push((self.times[height - 1].0 + seconds_later, nanos));
        let mut voters = Vec::from_iter(self.sets[height - 1].clone());
        voters.sort_by_key(|(_, power)| Reverse(*power));
        let votes = voters.into_iter().map(|(address, power)| VoteInfo {
            validator: Some(Validator { address: address.into(), power }),
            block_id_flag: SIGNED,
        });
        let proposer = self.sets[height].keys().cycle().nth(height % 7).cloned();
        let mut block = RequestFinalizeBlock {
            height: height as i64,
            decided_last_commit: Some(CommitInfo { round: 0, votes: votes.collect() }),
            proposer_address: proposer.unwrap_or_default().into(),
            ..RequestFinalizeBlock::default()
        };
        let time = block.time.get_or_insert_default();
        (time.seconds, time.nanos) = self.times[height];
        block
    }
}
