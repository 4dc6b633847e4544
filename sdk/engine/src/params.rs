//! Consensus parameters in CometBFT's JSON, and the limits that it holds them to.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tendermint_proto::google::protobuf::Duration;
use tendermint_proto::v0_38::types as proto;

use crate::strict::{Quoted, object};

pub(crate) const MAX_TOTAL_POWER: i64 = i64::MAX / 8;
/// The largest block that CometBFT allows, which is also what a `max_bytes` of -1 stands for.
const MAX_BLOCK_BYTES: i64 = 100 << 20;
const KEY_TYPES: [&str; 2] = ["ed25519", "secp256k1"];
const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// What CometBFT sets aside in a block for its header and the votes of this many validators.
fn overhead(validators: usize) -> i64 {
    const HEADER_AND_COMMIT: i64 = 637 + 94;
    const PER_SIGNATURE: i64 = 111;
    HEADER_AND_COMMIT + PER_SIGNATURE * validators as i64
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Params {
    #[serde(deserialize_with = "object")]
    block: Block,
    #[serde(deserialize_with = "object")]
    evidence: Evidence,
    #[serde(deserialize_with = "object")]
    validator: Validator,
    #[serde(default, deserialize_with = "object")]
    version: Version,
    #[serde(default, deserialize_with = "object")]
    abci: Abci,
    /// Sections that later releases added.
    #[serde(flatten)]
    others: Map<String, Value>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Block {
    max_bytes: Quoted<i64>,
    max_gas: Quoted<i64>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Evidence {
    max_age_num_blocks: Quoted<i64>,
    max_age_duration: Quoted<i64>,
    #[serde(default)]
    max_bytes: Quoted<i64>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Validator {
    pub_key_types: Vec<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
struct Version {
    #[serde(default)]
    app: Quoted<u64>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
struct Abci {
    #[serde(default)]
    vote_extensions_enable_height: Quoted<i64>,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            block: Block { max_bytes: Quoted(21 << 20), max_gas: Quoted(-1) },
            evidence: Evidence {
                max_age_num_blocks: Quoted(100_000),
                max_age_duration: Quoted(48 * 3600 * NANOS_PER_SECOND),
                max_bytes: Quoted(1 << 20),
            },
            validator: Validator { pub_key_types: vec!["ed25519".to_owned()] },
            version: Version::default(),
            abci: Abci::default(),
            others: Map::new(),
        }
    }
}

impl Params {
    /// An absent section reads as zeros.
    pub(crate) fn from_proto(params: &proto::ConsensusParams) -> Self {
        let block = params.block.unwrap_or_default();
        let evidence = params.evidence.unwrap_or_default();
        let age = evidence.max_age_duration.unwrap_or_default();
        let nanos = age.seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(age.nanos.into());
        let extensions = params.abci.unwrap_or_default().vote_extensions_enable_height;
        Self {
            block: Block { max_bytes: Quoted(block.max_bytes), max_gas: Quoted(block.max_gas) },
            evidence: Evidence {
                max_age_num_blocks: Quoted(evidence.max_age_num_blocks),
                max_age_duration: Quoted(nanos),
                max_bytes: Quoted(evidence.max_bytes),
            },
            validator: Validator {
                pub_key_types: params.validator.clone().unwrap_or_default().pub_key_types,
            },
            version: Version { app: Quoted(params.version.unwrap_or_default().app) },
            abci: Abci { vote_extensions_enable_height: Quoted(extensions) },
            others: Map::new(),
        }
    }

    pub(crate) fn to_proto(&self) -> proto::ConsensusParams {
        let age = self.evidence.max_age_duration.0;
        proto::ConsensusParams {
            block: Some(proto::BlockParams {
                max_bytes: self.block.max_bytes.0,
                max_gas: self.block.max_gas.0,
            }),
            evidence: Some(proto::EvidenceParams {
                max_age_num_blocks: self.evidence.max_age_num_blocks.0,
                max_age_duration: Some(Duration {
                    seconds: age / NANOS_PER_SECOND,
                    nanos: (age % NANOS_PER_SECOND) as i32,
                }),
                max_bytes: self.evidence.max_bytes.0,
            }),
            validator: Some(proto::ValidatorParams {
                pub_key_types: self.validator.pub_key_types.clone(),
            }),
            version: Some(proto::VersionParams { app: self.version.app.0 }),
            abci: Some(proto::AbciParams {
                vote_extensions_enable_height: self.abci.vote_extensions_enable_height.0,
            }),
        }
    }

    pub(crate) fn allows(&self, key_type: &str) -> bool {
        self.validator.pub_key_types.iter().any(|allowed| allowed == key_type)
    }

    /// The most that a block's transactions may take up, framing included.
    pub(crate) fn max_tx_bytes(&self, validators: usize) -> i64 {
        self.block_bytes() - overhead(validators)
    }

    fn block_bytes(&self) -> i64 {
        if self.block.max_bytes.0 == -1 { MAX_BLOCK_BYTES } else { self.block.max_bytes.0 }
    }

    /// Each value that would stop a CometBFT with this many validators, with its path.
    pub(crate) fn faults(&self, validators: usize) -> Vec<String> {
        let Self { block, evidence, abci, .. } = self;
        let block_bytes = self.block_bytes();
        let rules = [
            ("block.max_bytes", block_bytes, overhead(validators), MAX_BLOCK_BYTES),
            ("block.max_gas", block.max_gas.0, -1, i64::MAX),
            ("evidence.max_age_num_blocks", evidence.max_age_num_blocks.0, 1, i64::MAX),
            ("evidence.max_age_duration", evidence.max_age_duration.0, 1, i64::MAX),
            ("evidence.max_bytes", evidence.max_bytes.0, 0, block_bytes.max(0)),
            (
                "abci.vote_extensions_enable_height",
                abci.vote_extensions_enable_height.0,
                0,
                i64::MAX,
            ),
        ];
        let mut faults: Vec<String> = rules
            .into_iter()
            .filter(|(_, value, least, most)| !(least..=most).contains(&value))
            .map(|(path, value, least, most)| match most {
                i64::MAX => format!("consensus_params.{path}: {value} must be at least {least}"),
                _ => format!("consensus_params.{path}: {value} must be from {least} to {most}"),
            })
            .collect();
        let types = &self.validator.pub_key_types;
        if types.is_empty() || types.iter().any(|name| !KEY_TYPES.contains(&name.as_str())) {
            let path = "consensus_params.validator.pub_key_types";
            faults.push(format!("{path}: must be one or both of {KEY_TYPES:?}"));
        }
        faults
    }
}
