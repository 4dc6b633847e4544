//! CometBFT's replies about one block, and the FinalizeBlock request that they add up to.

use std::path::PathBuf;

use orrery::abci::{
    CommitInfo, Misbehavior, MisbehaviorType, RequestFinalizeBlock, Validator, VoteInfo,
};
use orrery_client::{Rpc, RpcError};
use orrery_rpc::{Block, BlockResults, Validators};
use serde_json::{Value, from_value};
use tendermint_proto::v0_38::types::evidence::Sum;
use tendermint_proto::v0_38::types::{self, Commit, CommitSig, Evidence, Header};

use crate::Result;
use crate::client::files;

pub(super) struct Replies {
    block: Block,
    /// The validators of the height before, in the order of their votes. Empty if not known.
    pub(super) voters: Vec<Validator>,
    /// The reply to `block_results`, or why there is none.
    pub(super) results: Result<BlockResults, String>,
}

impl Replies {
    pub(super) fn fetch(rpc: &Rpc, height: u64) -> Result<Self> {
        let block = rpc.block(Some(height)).map_err(|error| {
            format!("{error}\nAnother node's RPC will do (--node), or a saved reply (--file).")
        })?;
        let results = rpc.block_results(Some(height)).map_err(|error| error.to_string());
        let mut replies = Self { block, voters: Vec::new(), results };
        if !replies.is_first() {
            match rpc.validators(Some(height - 1)) {
                Ok(set) => replies.voters = voters(&set.validators),
                // The node's oldest block has votes of a height that it has pruned.
                Err(RpcError::Refused { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(replies)
    }

    /// Each file is a reply to `block`, `block_results` or `validators`, with its envelope or without.
    pub(super) fn read<'a>(paths: impl Iterator<Item = &'a PathBuf>, height: u64) -> Result<Self> {
        let results = Err("no --file is a reply to block_results".to_owned());
        let mut replies = Self { block: Block::default(), voters: Vec::new(), results };
        for path in paths {
            let text = files::read(path)?;
            let added = serde_json::from_str(&text).map_err(Into::into);
            let added = added.and_then(|reply| replies.add(reply, height));
            added.map_err(|error| format!("{}: {error}", path.display()))?;
        }
        if replies.block.block.is_none() {
            return Err(format!("no --file is a reply to /block?height={height}").into());
        }
        Ok(replies)
    }

    fn add(&mut self, mut reply: Value, height: u64) -> Result<()> {
        let reply = reply.get_mut("result").map(Value::take).unwrap_or(reply);
        let (found, needed) = if reply["block"].is_object() {
            self.block = from_value(reply)?;
            (self.header()?.height, height)
        } else if reply.get("txs_results").is_some() {
            let results: BlockResults = from_value(reply)?;
            let found = results.height;
            self.results = Ok(results);
            (found, height)
        } else if reply["validators"].is_array() {
            let page: Validators = from_value(reply)?;
            self.voters.extend(voters(&page.validators));
            (page.block_height, height - 1)
        } else {
            return Err("this is no reply to block, block_results or validators".into());
        };
        if u64::try_from(found) != Ok(needed) {
            return Err(format!("this is about height {found}, and {needed} is needed").into());
        }
        Ok(())
    }

    pub(super) fn header(&self) -> Result<&Header> {
        needed(self.block.header(), "header")
    }

    /// Only a chain's first block carries no votes.
    pub(super) fn is_first(&self) -> bool {
        self.last_commit().is_none_or(|commit| commit.signatures.is_empty())
    }

    fn last_commit(&self) -> Option<&Commit> {
        self.block.block.as_ref()?.last_commit.as_ref()
    }

    pub(super) fn request(&self) -> Result<RequestFinalizeBlock> {
        let (header, commit) = (self.header()?, needed(self.last_commit(), "last_commit")?);
        let evidence = self.block.block.iter().flat_map(|block| &block.evidence);
        let evidence = evidence.flat_map(|list| &list.evidence).map(misbehavior);
        let votes = self.votes(&commit.signatures)?;
        Ok(RequestFinalizeBlock {
            txs: self.block.txs().iter().map(|tx| tx.clone().into()).collect(),
            decided_last_commit: Some(CommitInfo { round: commit.round, votes }),
            misbehavior: evidence.collect::<Result<Vec<_>>>()?.concat(),
            hash: needed(self.block.block_id.as_ref(), "block_id")?.hash.clone().into(),
            height: header.height,
            time: Some(needed(header.time, "time")?),
            next_validators_hash: header.next_validators_hash.clone().into(),
            proposer_address: header.proposer_address.clone().into(),
        })
    }

    /// A commit names neither the powers nor the absent, so its votes are matched by position.
    fn votes(&self, signatures: &[CommitSig]) -> Result<Vec<VoteInfo>> {
        let (votes, voters) = (signatures.len(), self.voters.len());
        if votes != voters {
            return Err(format!(
                "the block has {votes} votes, and {voters} validators are known; give every page \
                 of /validators for the height before, in order"
            )
            .into());
        }
        let vote = |(signature, voter): (&CommitSig, &Validator)| {
            let signer = &signature.validator_address;
            if !signer.is_empty() && *signer != voter.address {
                let signer = hex::encode_upper(signer);
                return Err(
                    format!("{signer} voted, and is not the validator in that place").into()
                );
            }
            Ok(VoteInfo { validator: Some(voter.clone()), block_id_flag: signature.block_id_flag })
        };
        signatures.iter().zip(&self.voters).map(vote).collect()
    }
}

fn misbehavior(evidence: &Evidence) -> Result<Vec<Misbehavior>> {
    let (kind, height, culprits, time, total_voting_power) = match &evidence.sum {
        Some(Sum::DuplicateVoteEvidence(it)) => {
            let vote = needed(it.vote_a.as_ref(), "vote_a")?;
            let address = vote.validator_address.clone().into();
            let culprits = vec![Validator { address, power: it.validator_power }];
            (
                MisbehaviorType::DuplicateVote,
                vote.height,
                culprits,
                it.timestamp,
                it.total_voting_power,
            )
        }
        Some(Sum::LightClientAttackEvidence(it)) => {
            let (kind, culprits) =
                (MisbehaviorType::LightClientAttack, voters(&it.byzantine_validators));
            (kind, it.common_height, culprits, it.timestamp, it.total_voting_power)
        }
        None => return Err("the block has evidence of an unknown type".into()),
    };
    let each = |validator| Misbehavior {
        r#type: kind.into(),
        validator: Some(validator),
        height,
        time,
        total_voting_power,
    };
    Ok(culprits.into_iter().map(each).collect())
}

fn voters(set: &[types::Validator]) -> Vec<Validator> {
    let voter = |it: &types::Validator| Validator {
        address: it.address.clone().into(),
        power: it.voting_power,
    };
    set.iter().map(voter).collect()
}

fn needed<T>(part: Option<T>, name: &str) -> Result<T> {
    part.ok_or_else(|| format!("the block has no {name}").into())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn saved(replies: &[Value], height: u64) -> Result<RequestFinalizeBlock> {
        let dir = tempfile::tempdir()?;
        let save = |(index, reply): (usize, &Value)| {
            let path = dir.path().join(format!("{index}.json"));
            std::fs::write(&path, format!("\u{feff}{reply:#}\r\n")).unwrap();
            path
        };
        let paths: Vec<_> = replies.iter().enumerate().map(save).collect();
        Replies::read(paths.iter(), height)?.request()
    }

    #[test]
    fn saved_replies_give_the_votes_and_evidence_that_finalize_block_had() {
        let duplicate = json!({"type": "tendermint/DuplicateVoteEvidence", "value": {
            "vote_a": {"height": "3", "validator_address": "BB"}, "ValidatorPower": "4",
            "TotalVotingPower": "13", "Timestamp": "1970-01-01T00:00:30Z"}});
        let attack = json!({"type": "tendermint/LightClientAttackEvidence", "value": {
            "common_height": "2", "total_voting_power": "13", "timestamp": "1970-01-01T00:00:20Z",
            "byzantine_validators": [{"address": "AA", "voting_power": "9"}]}});
        let block = json!({"jsonrpc": "2.0", "result": {"block_id": {"hash": "01"}, "block": {
            "header": {"height": "7", "time": "1970-01-01T00:01:10.000000005Z",
                "next_validators_hash": "02", "proposer_address": "AA"},
            "data": {"txs": ["AQI="]},
            "evidence": {"evidence": [duplicate, attack]},
            "last_commit": {"round": 2, "signatures": [
                {"block_id_flag": 2, "validator_address": "AA"},
                {"block_id_flag": 1, "validator_address": ""}]}}}});
        let page = |address, power| json!({"block_height": "6", "validators": [{"address": address, "voting_power": power}]});
        let (first, second) = (page("AA", "9"), page("BB", "4"));

        let request = saved(&[block.clone(), first.clone(), second.clone()], 7).unwrap();
        let validator = |byte, power| Some(Validator { address: vec![byte].into(), power });
        let votes = vec![
            VoteInfo { validator: validator(0xaa, 9), block_id_flag: 2 },
            VoteInfo { validator: validator(0xbb, 4), block_id_flag: 1 },
        ];
        assert_eq!(request.decided_last_commit, Some(CommitInfo { round: 2, votes }));
        let evidence = request.misbehavior.into_iter();
        let evidence = evidence.map(|e| (e.r#type, e.validator, e.height, e.time.unwrap().seconds));
        assert_eq!(
            Vec::from_iter(evidence),
            [(1, validator(0xbb, 4), 3, 30), (2, validator(0xaa, 9), 2, 20)]
        );
        assert_eq!(request.time.map(|time| (time.seconds, time.nanos)), Some((70, 5)));
        assert_eq!(
            (&request.txs[0][..], &request.proposer_address[..]),
            (&[1, 2][..], &[0xaa][..])
        );

        for (replies, height, fault) in [
            (vec![block.clone()], 8, "about height 7, and 8 is needed"),
            (vec![block.clone(), first.clone()], 7, "2 votes, and 1 validators"),
            (vec![block, second, first.clone()], 7, "AA voted"),
            (vec![first], 7, "no --file is a reply to /block?height=7"),
            (vec![json!([])], 7, "0.json: this is no reply"),
        ] {
            let error = saved(&replies, height).unwrap_err().to_string();
            assert!(error.contains(fault), "{error}");
        }
    }
}
