//! The block that an ABCI request describes, as modules see it.

use bytes::Bytes;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{
    self, MisbehaviorType, RequestExtendVote, RequestFinalizeBlock, RequestPrepareProposal,
    RequestProcessProposal,
};
use tendermint_proto::v0_38::types::BlockIdFlag;

use super::{Halt, HaltKind, Head};
use crate::consensus::ValidatorKey;
use crate::effects::{BlockInfo, Misbehavior, Offense, Vote};
use crate::types::Time;

/// What the four requests about the next block have in common.
pub(super) struct NextBlock {
    hash: Bytes,
    time: Option<Timestamp>,
    proposer: Bytes,
    next_validators_hash: Bytes,
    round: i32,
    votes: Vec<Vote>,
    evidence: Vec<abci::Misbehavior>,
    txs: Vec<Bytes>,
}

macro_rules! from_request {
    ($request:ty, $last_commit:ident) => {
        impl From<$request> for NextBlock {
            fn from(request: $request) -> Self {
                let abci::CommitInfo { round, votes } = request.$last_commit.unwrap_or_default();
                let votes = votes.into_iter().map(|info| vote(info.validator, info.block_id_flag));
                Self {
                    hash: request.hash,
                    time: request.time,
                    proposer: request.proposer_address,
                    next_validators_hash: request.next_validators_hash,
                    round,
                    votes: votes.collect(),
                    evidence: request.misbehavior,
                    txs: request.txs,
                }
            }
        }
    };
}

from_request!(RequestFinalizeBlock, decided_last_commit);
from_request!(RequestProcessProposal, proposed_last_commit);
from_request!(RequestExtendVote, proposed_last_commit);

/// The block has no hash and no transactions yet, and its votes have their extensions.
impl From<RequestPrepareProposal> for NextBlock {
    fn from(request: RequestPrepareProposal) -> Self {
        let abci::ExtendedCommitInfo { round, votes } =
            request.local_last_commit.unwrap_or_default();
        let votes = votes.into_iter().map(|info| Vote {
            extension: info.vote_extension,
            extension_signature: info.extension_signature,
            ..vote(info.validator, info.block_id_flag)
        });
        Self {
            hash: Bytes::new(),
            time: request.time,
            proposer: request.proposer_address,
            next_validators_hash: request.next_validators_hash,
            round,
            votes: votes.collect(),
            evidence: request.misbehavior,
            txs: Vec::new(),
        }
    }
}

impl NextBlock {
    /// Has all of these vote, in CometBFT's order, and the most powerful propose.
    fn assume_votes(&mut self, voters: &[(ValidatorKey, i64)]) {
        let signed = |(key, power): &(ValidatorKey, i64)| {
            let address = Bytes::copy_from_slice(&key.address());
            vote(Some(abci::Validator { address, power: *power }), BlockIdFlag::Commit.into())
        };
        self.votes = voters.iter().map(signed).collect();
        self.votes.sort_by_key(|vote| (-vote.power, vote.validator.clone()));
        self.proposer = self.votes.first().map(|vote| vote.validator.clone()).unwrap_or_default();
    }
}

fn vote(validator: Option<abci::Validator>, flag: i32) -> Vote {
    let abci::Validator { address, power } = validator.unwrap_or_default();
    let flag = BlockIdFlag::try_from(flag).unwrap_or(BlockIdFlag::Unknown);
    Vote {
        validator: address,
        power,
        signed: flag == BlockIdFlag::Commit,
        absent: !matches!(flag, BlockIdFlag::Commit | BlockIdFlag::Nil),
        extension: Bytes::new(),
        extension_signature: Bytes::new(),
        key: None,
    }
}

impl Head {
    /// The block that follows this state.
    pub(super) fn next_block(&self, request: impl Into<NextBlock>) -> Result<BlockInfo, Halt> {
        let mut next: NextBlock = request.into();
        if let Some(voters) = &self.assumed_voters {
            next.assume_votes(voters);
        }
        let misbehavior = next.evidence.into_iter().map(|evidence| {
            let offense = match evidence.r#type() {
                MisbehaviorType::DuplicateVote => Offense::DuplicateVote,
                MisbehaviorType::LightClientAttack => Offense::LightClientAttack,
                MisbehaviorType::Unknown => Offense::Unknown,
            };
            let abci::Validator { address, power } = evidence.validator.unwrap_or_default();
            let (height, time) =
                (evidence.height.unsigned_abs(), self.time_or_last(evidence.time)?);
            Ok(Misbehavior { offense, validator: address, power, height, time })
        });
        Ok(BlockInfo {
            chain_id: self.chain_id.clone(),
            height: self.next_height,
            time: self.time_or_last(next.time)?,
            proposer: next.proposer,
            hash: next.hash,
            previous_app_hash: Bytes::copy_from_slice(&self.app_hash),
            next_validators_hash: next.next_validators_hash,
            last_commit_round: next.round.max(0).unsigned_abs(),
            votes: next.votes,
            misbehavior: misbehavior.collect::<Result<_, Halt>>()?,
            txs: next.txs,
        })
    }

    fn time_or_last(&self, time: Option<Timestamp>) -> Result<Time, Halt> {
        let time = time.map_or(Ok(self.time), |time| Time::from_parts(time.seconds, time.nanos));
        time.map_err(|error| Halt::new(HaltKind::Protocol, error.detail()))
    }
}
