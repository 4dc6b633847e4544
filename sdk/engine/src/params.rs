//! Consensus parameters in CometBFT's JSON, and the limits that it holds them to.

use std::fmt::Display;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::{Map, Value};
use tendermint_proto::google::protobuf::Duration;
use tendermint_proto::v0_38::types as proto;

/// The largest block that CometBFT allows, which is also what a `max_bytes` of -1 stands for.
pub(crate) const MAX_BLOCK_BYTES: i64 = 100 << 20;
const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A 64-bit integer, which CometBFT reads and writes only in quotes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quoted<T>(pub(crate) T);

impl<T: Display> Serialize for Quoted<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: FromStr> Deserialize<'de> for Quoted<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        value.as_str().and_then(|text| text.parse().ok()).map(Self).ok_or_else(|| {
            de::Error::custom(format!(
                "expected an integer in quotes, such as \"1\", found {value}"
            ))
        })
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Params {
    block: Block,
    evidence: Evidence,
    validator: Validator,
    #[serde(default)]
    version: Version,
    #[serde(default)]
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

    /// Each value that CometBFT would refuse, with its path.
    pub(crate) fn faults(&self) -> Vec<String> {
        let Self { block, evidence, abci, .. } = self;
        let block_bytes = if block.max_bytes.0 == -1 { MAX_BLOCK_BYTES } else { block.max_bytes.0 };
        let rules = [
            ("block.max_bytes", block_bytes, 1, MAX_BLOCK_BYTES),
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
        if self.validator.pub_key_types.is_empty() {
            faults.push("consensus_params.validator.pub_key_types: must not be empty".to_owned());
        }
        faults
    }
}
