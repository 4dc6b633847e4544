//! The JSON of the protobuf types that answers are made of.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};
use tendermint_proto::google::protobuf::Duration;
use tendermint_proto::v0_38::crypto::{PublicKey, public_key};
use tendermint_proto::v0_38::types::{Evidence, evidence};
use tendermint_proto::v0_38::{abci, crypto, p2p, types, version};

use crate::form::{Base64, Form, Hex, List, Optional, OrAbsent, Usual, json};
use crate::object::Sparse;

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const ED25519: &str = "tendermint/PubKeyEd25519";
const SECP256K1: &str = "tendermint/PubKeySecp256k1";
const DUPLICATE_VOTE: &str = "tendermint/DuplicateVoteEvidence";
const LIGHT_CLIENT_ATTACK: &str = "tendermint/LightClientAttackEvidence";

objects! {
    abci::Event { r#type = "type", attributes as List }
    abci::EventAttribute { key, value, index }
    abci::ExecTxResult { code, data, log, info, gas_wanted, gas_used, events as List, codespace }
    abci::ResponseInfo { data, version, app_version, last_block_height, last_block_app_hash }
    abci::ResponseQuery {
        code, log, info, index, key, value, proof_ops = "proofOps", height, codespace,
    }
    abci::ValidatorUpdate { pub_key as ProtobufKey, power as OrAbsent }

    crypto::Proof { total, index, leaf_hash, aunts as List }
    crypto::ProofOp { r#type = "type", key, data }
    crypto::ProofOps { ops as List }

    p2p::DefaultNodeInfo {
        protocol_version, default_node_id = "id", listen_addr, network, version, channels as Hex,
        moniker, other,
    }
    p2p::DefaultNodeInfoOther { tx_index, rpc_address }
    p2p::ProtocolVersion { p2p, block, app }

    types::AbciParams { vote_extensions_enable_height }
    types::Block { header, data, evidence, last_commit }
    types::BlockId { hash as Hex, part_set_header = "parts" }
    types::BlockMeta { block_id, block_size, header, num_txs }
    types::BlockParams { max_bytes, max_gas }
    types::Commit { height, round, block_id, signatures as List }
    types::CommitSig { block_id_flag, validator_address as Hex, timestamp, signature }
    types::ConsensusParams {
        block as Optional<Sparse>, evidence as Optional<Sparse>, validator as Optional<Sparse>,
        version as Optional<Sparse>, abci as Optional<Sparse>,
    }
    types::Data { txs as List<Base64> }
    types::DuplicateVoteEvidence {
        vote_a, vote_b, total_voting_power = "TotalVotingPower",
        validator_power = "ValidatorPower", timestamp = "Timestamp",
    }
    types::EvidenceList { evidence as List }
    types::EvidenceParams { max_age_num_blocks, max_age_duration, max_bytes }
    types::Header {
        version, chain_id, height, time, last_block_id, last_commit_hash as Hex, data_hash as Hex,
        validators_hash as Hex, next_validators_hash as Hex, consensus_hash as Hex,
        app_hash as Hex, last_results_hash as Hex, evidence_hash as Hex, proposer_address as Hex,
    }
    types::LightBlock { signed_header, validator_set }
    types::LightClientAttackEvidence {
        conflicting_block = "ConflictingBlock", common_height = "CommonHeight",
        byzantine_validators = "ByzantineValidators" as List,
        total_voting_power = "TotalVotingPower", timestamp = "Timestamp",
    }
    types::PartSetHeader { total, hash as Hex }
    types::SignedHeader { header, commit }
    types::TxProof { root_hash as Hex, data as Base64, proof }
    types::Validator { address as Hex, pub_key, voting_power, proposer_priority }
    types::ValidatorParams { pub_key_types as List }
    types::ValidatorSet { validators as List, proposer, total_voting_power as OrAbsent }
    types::VersionParams { app }
    types::Vote {
        r#type = "type", height, round, block_id, timestamp, validator_address as Hex,
        validator_index, signature, extension, extension_signature,
    }
    version::Consensus { block as OrAbsent, app as OrAbsent }
}

/// Go counts a duration in nanoseconds.
impl Form<Duration> for Usual {
    fn write<S: Serializer>(duration: &Duration, to: S) -> Result<S::Ok, S::Error> {
        let whole = duration.seconds.saturating_mul(NANOS_PER_SECOND);
        Self::write(&whole.saturating_add(duration.nanos.into()), to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
        let nanos: i64 = Self::read(from)?;
        Ok(Duration { seconds: nanos / NANOS_PER_SECOND, nanos: (nanos % NANOS_PER_SECOND) as i32 })
    }
}

/// A `oneof`. A type that a later release adds reads as none of the known ones.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Tagged {
    r#type: String,
    value: Value,
}

fn tagged<S: Serializer>(choice: Option<(&str, Value)>, to: S) -> Result<S::Ok, S::Error> {
    choice.map(|(name, value)| Tagged { r#type: name.to_owned(), value }).serialize(to)
}

impl Form<PublicKey> for Usual {
    fn write<S: Serializer>(key: &PublicKey, to: S) -> Result<S::Ok, S::Error> {
        let choice = key.sum.as_ref().map(|sum| match sum {
            public_key::Sum::Ed25519(bytes) => (ED25519, json(bytes)),
            public_key::Sum::Secp256k1(bytes) => (SECP256K1, json(bytes)),
        });
        tagged(choice, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<PublicKey, D::Error> {
        let Tagged { r#type, value } = Tagged::deserialize(from)?;
        let sum = match r#type.as_str() {
            ED25519 => Some(Base64::read(value).map(public_key::Sum::Ed25519)),
            SECP256K1 => Some(Base64::read(value).map(public_key::Sum::Secp256k1)),
            _ => None,
        };
        Ok(PublicKey { sum: sum.transpose().map_err(D::Error::custom)? })
    }
}

impl Form<Evidence> for Usual {
    fn write<S: Serializer>(evidence: &Evidence, to: S) -> Result<S::Ok, S::Error> {
        let choice = evidence.sum.as_ref().map(|sum| match sum {
            evidence::Sum::DuplicateVoteEvidence(it) => (DUPLICATE_VOTE, json(it)),
            evidence::Sum::LightClientAttackEvidence(it) => (LIGHT_CLIENT_ATTACK, json(it)),
        });
        tagged(choice, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Evidence, D::Error> {
        use evidence::Sum::{DuplicateVoteEvidence, LightClientAttackEvidence};
        let Tagged { r#type, value } = Tagged::deserialize(from)?;
        let sum = match r#type.as_str() {
            DUPLICATE_VOTE => Some(Self::read(value).map(DuplicateVoteEvidence)),
            LIGHT_CLIENT_ATTACK => Some(Self::read(value).map(LightClientAttackEvidence)),
            _ => None,
        };
        Ok(Evidence { sum: sum.transpose().map_err(D::Error::custom)? })
    }
}

/// A key in a validator update, where CometBFT writes the Go struct that protobuf generates.
struct ProtobufKey;

impl Form<Option<PublicKey>> for ProtobufKey {
    fn write<S: Serializer>(key: &Option<PublicKey>, to: S) -> Result<S::Ok, S::Error> {
        let sum = key.as_ref().and_then(|key| key.sum.as_ref()).map(|sum| {
            let (name, value) = match sum {
                public_key::Sum::Ed25519(key) => ("Ed25519", json!({ "ed25519": json(key) })),
                public_key::Sum::Secp256k1(key) => ("Secp256K1", json!({ "secp256k1": json(key) })),
            };
            Tagged { r#type: format!("tendermint.crypto.PublicKey_{name}"), value }
        });
        json!({ "Sum": sum }).serialize(to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Option<PublicKey>, D::Error> {
        let key = Value::deserialize(from)?;
        let bytes = |name| Base64::read(key["Sum"]["value"].get(name)?).ok();
        let sum = bytes("ed25519").map(public_key::Sum::Ed25519);
        let sum = sum.or_else(|| bytes("secp256k1").map(public_key::Sum::Secp256k1));
        Ok(Some(PublicKey { sum }))
    }
}
