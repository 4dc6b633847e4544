//! The headers of a test chain, signed as CometBFT's validators sign them.

use orrery::ValidatorKey;
use orrery::proto::prost::Message;
use orrery_ibc::proto::{Header, Height};
use tendermint::{PublicKey, block, validator};
use tendermint_proto::v0_38::types::{
    BlockId, BlockIdFlag, CanonicalBlockId, CanonicalPartSetHeader, CanonicalVote, Commit,
    CommitSig, PartSetHeader, SignedHeader, SignedMsgType, ValidatorSet,
};
use tendermint_proto::v0_38::version::Consensus;

use super::BlockHeader;
use crate::chain::timestamp;
use crate::{TestChain, given};

const BLOCK_PROTOCOL: u64 = 11;
/// Stands for each hash that a light client has no means to check.
const UNCHECKED_HASH: [u8; 32] = [7; 32];

impl TestChain {
    /// The header of a committed block, for a client that trusts an earlier height.
    ///
    /// It holds the app hash of the block before. Each validator that has a name signs it.
    #[track_caller]
    pub fn header(&self, height: u64, trusted_height: u64) -> Header {
        self.header_with(height, trusted_height, |_| ())
    }

    /// A [`header`](Self::header) that is edited before the validators sign it.
    #[track_caller]
    pub fn header_with(
        &self,
        height: u64,
        trusted_height: u64,
        edit: impl FnOnce(&mut BlockHeader),
    ) -> Header {
        let mut header = self.block_header(height);
        edit(&mut header);
        let signed =
            SignedHeader { commit: Some(self.commit(height, &header)), header: Some(header) };
        let set = |height| Some(convert(&ValidatorSet::from(self.light_validators(height))));
        Header {
            signed_header: Some(convert(&signed)),
            validator_set: set(height),
            trusted_height: Some(self.ibc_height(trusted_height)),
            trusted_validators: set(trusted_height + 1),
        }
    }

    /// One of this chain's heights, with the revision that its id gives it.
    pub fn ibc_height(&self, height: u64) -> Height {
        let revision_number = orrery_ibc::Height::of(&self.chain_id(), height).revision_number;
        Height { revision_number, revision_height: height }
    }

    #[track_caller]
    pub(super) fn block_header(&self, height: u64) -> BlockHeader {
        let [before, after] = [height - 1, height].map(|at| given(self.app().store().at(at)));
        let [set, next_set] = [height, height + 1].map(|at| self.light_validators(at));
        BlockHeader {
            version: Some(Consensus { block: BLOCK_PROTOCOL, app: 0 }),
            chain_id: self.chain_id(),
            height: height.cast_signed(),
            time: Some(timestamp(after.time())),
            last_block_id: Some(block_id(UNCHECKED_HASH.into())),
            last_commit_hash: UNCHECKED_HASH.into(),
            data_hash: UNCHECKED_HASH.into(),
            validators_hash: set.hash().into(),
            next_validators_hash: next_set.hash().into(),
            consensus_hash: UNCHECKED_HASH.into(),
            app_hash: before.app_hash().into(),
            last_results_hash: UNCHECKED_HASH.into(),
            evidence_hash: UNCHECKED_HASH.into(),
            proposer_address: set.proposer().as_ref().map_or(Vec::new(), |one| one.address.into()),
        }
    }

    /// Whether a client that trusts one height takes the header of a later one directly.
    pub(super) fn can_skip(&self, trusted_height: u64, height: u64) -> bool {
        let (trusted, set) =
            (self.validator_set_at(trusted_height + 1), self.validator_set_at(height));
        let secrets = self.keyring.validators();
        let signs = |key| secrets.contains_key(key) && set.iter().any(|(own, _)| own == key);
        let signed: i64 =
            trusted.iter().filter(|(key, _)| signs(key)).map(|(_, power)| power).sum();
        let total: i64 = trusted.iter().map(|(_, power)| power).sum();
        height == trusted_height + 1 || signed > total / 3
    }

    fn light_validators(&self, height: u64) -> validator::Set {
        let members = self.validator_set_at(height).into_iter().map(|(key, power)| {
            let parsed = match key {
                ValidatorKey::Ed25519(bytes) => PublicKey::from_raw_ed25519(&bytes),
                _ => PublicKey::from_raw_secp256k1(key.as_bytes()),
            };
            let key = given(parsed.ok_or_else(|| format!("{key:?} cannot be in a header")));
            validator::Info::new(key, given(power.try_into()))
        });
        let members: Vec<_> = members.collect();
        let proposer = members.first().cloned();
        validator::Set::new(members, proposer)
    }

    #[track_caller]
    fn commit(&self, height: u64, header: &BlockHeader) -> Commit {
        let hashed = block::Header::try_from(header.clone());
        let hashed = hashed.map_err(|error| format!("no validator signs such a header: {error}"));
        let hash = Vec::from(given(hashed).hash());
        let parts = CanonicalPartSetHeader { total: 1, hash: UNCHECKED_HASH.into() };
        let vote = CanonicalVote {
            r#type: SignedMsgType::Precommit.into(),
            height: header.height,
            round: 0,
            block_id: Some(CanonicalBlockId { hash: hash.clone(), part_set_header: Some(parts) }),
            timestamp: header.time,
            chain_id: header.chain_id.clone(),
        };
        let (vote, secrets) = (vote.encode_length_delimited_to_vec(), self.keyring.validators());
        let signatures = self.validator_set_at(height).into_iter().map(|(key, _)| {
            let absent =
                CommitSig { block_id_flag: BlockIdFlag::Absent.into(), ..Default::default() };
            secrets.get(&key).map_or(absent, |secret| CommitSig {
                block_id_flag: BlockIdFlag::Commit.into(),
                validator_address: key.address().to_vec(),
                timestamp: header.time,
                signature: secret.sign(&vote),
            })
        });
        let signatures = signatures.collect();
        Commit { height: header.height, round: 0, block_id: Some(block_id(hash)), signatures }
    }
}

fn block_id(hash: Vec<u8>) -> BlockId {
    BlockId { hash, part_set_header: Some(PartSetHeader { total: 1, hash: UNCHECKED_HASH.into() }) }
}

/// The same protobuf message, as another crate's type.
pub(super) fn convert<T: Message + Default>(message: &impl Message) -> T {
    T::decode(&*message.encode_to_vec()).expect("both types are of one message")
}
