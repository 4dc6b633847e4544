//! CometBFT's replies about one block, and the FinalizeBlock request that they add up to.

use std::path::PathBuf;
use std::str::FromStr;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::Bytes;
use orrery::abci::{
    CommitInfo, Misbehavior, MisbehaviorType, RequestFinalizeBlock, Validator, VoteInfo,
};
use orrery_client::{Rpc, RpcError};
use serde_json::{Value, json};
use tendermint_proto::google::protobuf::Timestamp;

use crate::Result;
use crate::client::files;

/// The most that CometBFT gives at once.
const VALIDATORS_PER_PAGE: usize = 100;
/// The most validators that CometBFT allows.
const MAX_VALIDATORS: usize = 10_000;

pub(super) struct Replies {
    /// The whole reply to `block`.
    block: Value,
    /// The validators of the height before, in the order of their votes. Empty if not known.
    pub(super) voters: Vec<Validator>,
    /// The reply to `block_results`, or why there is none.
    pub(super) results: Result<Value, String>,
}

impl Replies {
    pub(super) fn fetch(rpc: &Rpc, height: u64) -> Result<Self> {
        let at = json!({ "height": height.to_string() });
        let block = rpc.call("block", at.clone()).map_err(|error| {
            format!("{error}\nAnother node's RPC will do (--node), or a saved reply (--file).")
        })?;
        let results = rpc.call("block_results", at).map_err(|error| error.to_string());
        let mut replies = Self { block, voters: Vec::new(), results };
        let votes = replies.signatures().len().min(MAX_VALIDATORS);
        for page in 1..=votes.div_ceil(VALIDATORS_PER_PAGE) {
            let [height, page, per_page] =
                [height - 1, page as u64, VALIDATORS_PER_PAGE as u64].map(|n| n.to_string());
            let params = json!({ "height": height, "page": page, "per_page": per_page });
            match rpc.call("validators", params) {
                Ok(page) => replies.voters.extend(validators(&page["validators"])?),
                // The node's oldest block has votes of a height that it has pruned.
                Err(RpcError::Refused { .. }) if replies.voters.is_empty() => break,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(replies)
    }

    /// Each file is a reply to `block`, `block_results` or `validators`, with its envelope or without.
    pub(super) fn read<'a>(paths: impl Iterator<Item = &'a PathBuf>, height: u64) -> Result<Self> {
        let results = Err("no --file is a reply to block_results".to_owned());
        let mut replies = Self { block: Value::Null, voters: Vec::new(), results };
        for path in paths {
            let text = files::read(path)?;
            let added = serde_json::from_str(&text).map_err(Into::into);
            let added = added.and_then(|reply| replies.add(reply, height));
            added.map_err(|error| format!("{}: {error}", path.display()))?;
        }
        if replies.block.is_null() {
            return Err(format!("no --file is a reply to /block?height={height}").into());
        }
        Ok(replies)
    }

    fn add(&mut self, mut reply: Value, height: u64) -> Result<()> {
        let reply = reply.get_mut("result").map(Value::take).unwrap_or(reply);
        let (found, needed): (u64, _) = if reply["block"].is_object() {
            self.block = reply;
            (number(self.header(), "height")?, height)
        } else if reply.get("txs_results").is_some() {
            let found = number(&reply, "height")?;
            self.results = Ok(reply);
            (found, height)
        } else if reply["validators"].is_array() {
            self.voters.extend(validators(&reply["validators"])?);
            (number(&reply, "block_height")?, height - 1)
        } else {
            return Err("this is no reply to block, block_results or validators".into());
        };
        if found != needed {
            return Err(format!("this is about height {found}, and {needed} is needed").into());
        }
        Ok(())
    }

    pub(super) fn header(&self) -> &Value {
        &self.block["block"]["header"]
    }

    /// Only a chain's first block carries no votes.
    pub(super) fn is_first(&self) -> bool {
        self.signatures().is_empty()
    }

    fn signatures(&self) -> &[Value] {
        list(&self.block["block"]["last_commit"]["signatures"])
    }

    pub(super) fn request(&self) -> Result<RequestFinalizeBlock> {
        let (block, header) = (&self.block["block"], self.header());
        let evidence = list(&block["evidence"]["evidence"]).iter().map(misbehavior);
        Ok(RequestFinalizeBlock {
            txs: list(&block["data"]["txs"]).iter().map(base64).collect::<Result<_>>()?,
            decided_last_commit: Some(CommitInfo {
                round: number(&block["last_commit"], "round")?,
                votes: self.votes()?,
            }),
            misbehavior: evidence.collect::<Result<Vec<_>>>()?.concat(),
            hash: hex(&self.block["block_id"], "hash")?,
            height: number(header, "height")?,
            time: Some(time(header, "time")?),
            next_validators_hash: hex(header, "next_validators_hash")?,
            proposer_address: hex(header, "proposer_address")?,
        })
    }

    /// A commit names neither the powers nor the absent, so its votes are matched by position.
    fn votes(&self) -> Result<Vec<VoteInfo>> {
        let (votes, voters) = (self.signatures().len(), self.voters.len());
        if votes != voters {
            return Err(format!(
                "the block has {votes} votes, and {voters} validators are known; give every page \
                 of /validators for the height before, in order"
            )
            .into());
        }
        let vote = |(signature, voter): (&Value, &Validator)| {
            let signer = hex(signature, "validator_address")?;
            if !signer.is_empty() && signer != voter.address {
                let signer = hex::encode_upper(signer);
                return Err(
                    format!("{signer} voted, and is not the validator in that place").into()
                );
            }
            let block_id_flag = number(signature, "block_id_flag")?;
            Ok(VoteInfo { validator: Some(voter.clone()), block_id_flag })
        };
        self.signatures().iter().zip(&self.voters).map(vote).collect()
    }
}

fn misbehavior(evidence: &Value) -> Result<Vec<Misbehavior>> {
    let value = &evidence["value"];
    let (kind, height, culprits) = match evidence["type"].as_str().unwrap_or_default() {
        "tendermint/DuplicateVoteEvidence" => {
            let vote = field(value, "vote_a")?;
            let (address, power) =
                (hex(vote, "validator_address")?, number(value, "validator_power")?);
            let culprits = vec![Validator { address, power }];
            (MisbehaviorType::DuplicateVote, number(vote, "height")?, culprits)
        }
        "tendermint/LightClientAttackEvidence" => {
            let culprits = validators(field(value, "byzantine_validators")?)?;
            (MisbehaviorType::LightClientAttack, number(value, "common_height")?, culprits)
        }
        other => return Err(format!("the block has evidence of an unknown type, {other:?}").into()),
    };
    let time = Some(time(value, "timestamp")?);
    let total_voting_power = number(value, "total_voting_power")?;
    let each = |validator| Misbehavior {
        r#type: kind.into(),
        validator: Some(validator),
        height,
        time,
        total_voting_power,
    };
    Ok(culprits.into_iter().map(each).collect())
}

/// A list of validators from the RPC or from a genesis, which call the power by different names.
pub(super) fn validators(all: &Value) -> Result<Vec<Validator>> {
    let validator = |each: &Value| {
        let power =
            number(each, if each.get("power").is_some() { "power" } else { "voting_power" });
        Ok(Validator { address: hex(each, "address")?, power: power? })
    };
    list(all).iter().map(validator).collect()
}

/// Go prints an empty list as null.
pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Some releases print the fields of evidence as `TotalVotingPower`.
fn field<'a>(parent: &'a Value, name: &str) -> Result<&'a Value> {
    let bare = name.replace('_', "");
    let mut fields = parent.as_object().into_iter().flatten();
    let found = fields.find(|(key, _)| *key == name || key.eq_ignore_ascii_case(&bare));
    Ok(found.ok_or_else(|| format!("the reply has no {name}"))?.1)
}

fn number<N: FromStr>(parent: &Value, name: &str) -> Result<N> {
    let value = field(parent, name)?;
    let parsed = value.as_str().map_or_else(|| value.to_string().parse(), str::parse);
    parsed.map_err(|_| format!("the reply's {name}, {value}, is not a number in range").into())
}

fn time(parent: &Value, name: &str) -> Result<Timestamp> {
    let time = field(parent, name)?.as_str().and_then(orrery_engine::parse_time);
    Ok(time.ok_or_else(|| format!("the reply's {name} is not an RFC 3339 time"))?)
}

pub(super) fn hex(parent: &Value, name: &str) -> Result<Bytes> {
    let bytes = hex::decode(field(parent, name)?.as_str().unwrap_or_default());
    Ok(bytes.map_err(|error| format!("the reply's {name} is not hex: {error}"))?.into())
}

pub(super) fn base64(value: &Value) -> Result<Bytes> {
    let bytes = BASE64_STANDARD.decode(value.as_str().unwrap_or_default());
    Ok(bytes.map_err(|error| format!("the reply has bad base64: {error}"))?.into())
}

#[cfg(test)]
mod tests {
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
