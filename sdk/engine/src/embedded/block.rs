//! Blocks, hashed and signed exactly as CometBFT 0.38 does it.

use bytes::Bytes;
use prost::Message;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{
    self, CommitInfo, RequestFinalizeBlock, ResponseFinalizeBlock, VoteInfo,
};
use tendermint_proto::v0_38::types::{
    Block, BlockId, BlockIdFlag, CanonicalBlockId, CanonicalPartSetHeader, CanonicalVote,
    CanonicalVoteExtension, Commit, CommitSig, Data, EvidenceList, HashedParams, Header,
    PartSetHeader, SignedMsgType, SimpleValidator, Validator,
};
use tendermint_proto::v0_38::version::Consensus;

use super::state::State;
use crate::key::Key;
use crate::time::NEVER;
use orrery_rpc_server::merkle;

pub(super) const BLOCK_PROTOCOL: u64 = 11;
/// Blocks travel in parts of this size, which their id commits to.
const PART_BYTES: usize = 65_536;

/// Everything about one height but its transactions and their results.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Record {
    #[prost(message, required, tag = "1")]
    pub(super) id: BlockId,
    #[prost(message, required, tag = "2")]
    pub(super) header: Header,
    #[prost(message, required, tag = "3")]
    pub(super) last_commit: Commit,
    /// `last_commit`, as the application is told of it.
    #[prost(message, required, tag = "4")]
    pub(super) last_votes: CommitInfo,
    #[prost(message, required, tag = "5")]
    pub(super) commit: Commit,
    #[prost(bytes = "bytes", tag = "6")]
    pub(super) vote_extension: Bytes,
    #[prost(uint64, tag = "7")]
    pub(super) size: u64,
    #[prost(uint64, tag = "8")]
    pub(super) num_txs: u64,
    #[prost(message, required, tag = "9")]
    pub(super) state: State,
    #[prost(message, required, tag = "10")]
    pub(super) results: ResponseFinalizeBlock,
    #[prost(message, required, tag = "11")]
    pub(super) next_state: State,
}

/// Where and when a block is made.
pub(super) struct Slot<'a> {
    pub(super) chain_id: &'a str,
    pub(super) height: i64,
    pub(super) time: Timestamp,
    pub(super) state: &'a State,
    pub(super) parent: Option<&'a Record>,
}

impl Record {
    /// A signed block that has not run yet.
    pub(super) fn new(slot: &Slot<'_>, txs: &[Bytes], key: &Key) -> Self {
        let Slot { chain_id, height, time, state, parent } = *slot;
        let no_block = BlockId { hash: Vec::new(), part_set_header: Some(Default::default()) };
        let last_commit = parent.map_or_else(
            || Commit { block_id: Some(no_block), ..Default::default() },
            |parent| parent.commit.clone(),
        );
        let limits = state.params.block.unwrap_or_default();
        let limits =
            HashedParams { block_max_bytes: limits.max_bytes, block_max_gas: limits.max_gas };
        let header = Header {
            version: Some(Consensus { block: BLOCK_PROTOCOL, app: state.app_version }),
            chain_id: chain_id.to_owned(),
            height,
            time: Some(time),
            last_block_id: last_commit.block_id.clone(),
            last_commit_hash: merkle::root(
                last_commit.signatures.iter().map(Message::encode_to_vec),
            ),
            data_hash: merkle::root(txs.iter().map(|tx| merkle::sha256(tx))),
            validators_hash: validators_hash(&state.validators),
            next_validators_hash: validators_hash(&state.next_validators),
            consensus_hash: merkle::sha256(&limits.encode_to_vec()).to_vec(),
            app_hash: state.app_hash.to_vec(),
            last_results_hash: state.last_results_hash.clone(),
            evidence_hash: merkle::subtree(&[]).to_vec(),
            proposer_address: key.address(),
        };
        let encoded = Block {
            header: Some(header.clone()),
            data: Some(Data { txs: txs.iter().map(|tx| tx.to_vec()).collect() }),
            evidence: Some(EvidenceList::default()),
            last_commit: Some(last_commit.clone()),
        }
        .encode_to_vec();
        let parts = PartSetHeader {
            total: encoded.len().div_ceil(PART_BYTES) as u32,
            hash: merkle::root(encoded.chunks(PART_BYTES)),
        };
        let id = BlockId { hash: header_hash(&header), part_set_header: Some(parts) };
        Self {
            commit: commit(slot, &id, key),
            id,
            header,
            last_commit,
            last_votes: parent.map(Self::votes).unwrap_or_default(),
            size: encoded.len() as u64,
            num_txs: txs.len() as u64,
            state: state.clone(),
            ..Self::default()
        }
    }

    /// Who signed this block.
    pub(super) fn votes(&self) -> CommitInfo {
        let vote = |(member, signature): (&Validator, &CommitSig)| VoteInfo {
            validator: Some(abci::Validator {
                address: member.address.clone().into(),
                power: member.voting_power,
            }),
            block_id_flag: signature.block_id_flag,
        };
        let votes = self.state.validators.iter().zip(&self.commit.signatures).map(vote).collect();
        CommitInfo { round: 0, votes }
    }

    pub(super) fn finalize_request(&self, txs: Vec<Bytes>) -> RequestFinalizeBlock {
        RequestFinalizeBlock {
            txs,
            decided_last_commit: Some(self.last_votes.clone()),
            misbehavior: Vec::new(),
            hash: self.id.hash.clone().into(),
            height: self.header.height,
            time: self.header.time,
            next_validators_hash: self.header.next_validators_hash.clone().into(),
            proposer_address: self.header.proposer_address.clone().into(),
        }
    }

    pub(super) fn sign_extension(&self, key: &Key) -> Vec<u8> {
        let signed = CanonicalVoteExtension {
            extension: self.vote_extension.to_vec(),
            height: self.header.height,
            round: 0,
            chain_id: self.header.chain_id.clone(),
        };
        key.sign(&signed.encode_length_delimited_to_vec())
    }
}

pub(super) fn validators_hash(validators: &[Validator]) -> Vec<u8> {
    merkle::root(validators.iter().map(|member| {
        SimpleValidator { pub_key: member.pub_key.clone(), voting_power: member.voting_power }
            .encode_to_vec()
    }))
}

/// Scalars are hashed inside protobuf's wrapper messages, which is how prost encodes them.
fn header_hash(header: &Header) -> Vec<u8> {
    merkle::root([
        header.version.unwrap_or_default().encode_to_vec(),
        header.chain_id.encode_to_vec(),
        header.height.encode_to_vec(),
        header.time.unwrap_or_default().encode_to_vec(),
        header.last_block_id.clone().unwrap_or_default().encode_to_vec(),
        header.last_commit_hash.encode_to_vec(),
        header.data_hash.encode_to_vec(),
        header.validators_hash.encode_to_vec(),
        header.next_validators_hash.encode_to_vec(),
        header.consensus_hash.encode_to_vec(),
        header.app_hash.encode_to_vec(),
        header.last_results_hash.encode_to_vec(),
        header.evidence_hash.encode_to_vec(),
        header.proposer_address.encode_to_vec(),
    ])
}

/// Our precommit. Any other validator that the application has added is absent.
fn commit(slot: &Slot<'_>, id: &BlockId, key: &Key) -> Commit {
    let signature = |member: &Validator| {
        if member.address == key.address() {
            CommitSig {
                block_id_flag: BlockIdFlag::Commit.into(),
                validator_address: member.address.clone(),
                timestamp: Some(slot.time),
                signature: key.sign(&precommit(slot.chain_id, slot.height, slot.time, id)),
            }
        } else {
            let block_id_flag = BlockIdFlag::Absent.into();
            CommitSig { block_id_flag, timestamp: Some(NEVER), ..Default::default() }
        }
    };
    let signatures = slot.state.validators.iter().map(signature).collect();
    Commit { height: slot.height, round: 0, block_id: Some(id.clone()), signatures }
}

fn precommit(chain_id: &str, height: i64, time: Timestamp, id: &BlockId) -> Vec<u8> {
    let PartSetHeader { total, hash } = id.part_set_header.clone().unwrap_or_default();
    CanonicalVote {
        r#type: SignedMsgType::Precommit.into(),
        height,
        round: 0,
        block_id: Some(CanonicalBlockId {
            hash: id.hash.clone(),
            part_set_header: Some(CanonicalPartSetHeader { total, hash }),
        }),
        timestamp: Some(time),
        chain_id: chain_id.to_owned(),
    }
    .encode_length_delimited_to_vec()
}

#[cfg(test)]
mod tests {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use ed25519_zebra::{Signature, VerificationKey};

    use super::*;

    /// The values are from a commit that CometBFT v0.38.25 made.
    #[test]
    fn a_precommit_is_what_cometbft_signs() {
        let hex = |text| hex::decode(text).unwrap();
        let base64 = |text| BASE64_STANDARD.decode(text).unwrap();
        let id = BlockId {
            hash: hex("AB69CB8F889DCF5F273D824588B082A51CB61C78FFCEA2FF2F43B6BAAB6E55D9"),
            part_set_header: Some(PartSetHeader {
                total: 1,
                hash: hex("D2719B0BBB5549FA8B8CB29CC9D223F7C6E60CD666EA634B7D07B3E5E450EAD0"),
            }),
        };
        let time = serde_json::from_str("\"2026-12-25T01:04:59.642842371Z\"").unwrap();
        let key = base64("YA8trCzW7hB6xau32Apb8nFXBAyo8UwRHpdUJzSFNEk=");
        let signature = base64(
            "PhXjiQp301ZUrhyE/QED3eyUbwfQPkPsXabweNr8Uy6f91ESQBIfbbKAjvHLzSS+QCQACg4dRHyzwsZPBVNuCw==",
        );
        let signed = precommit("test-chain-ksKvG2", 1, time, &id);
        let key = VerificationKey::try_from(&key[..]).unwrap();
        assert_eq!(key.verify(&Signature::from_slice(&signature).unwrap(), &signed), Ok(()));
    }
}
