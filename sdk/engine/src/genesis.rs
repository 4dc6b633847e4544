//! CometBFT's genesis.json.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{RequestInitChain, ValidatorUpdate};

use crate::key::{self, Key, KeyJson};
use crate::params::{Params, Quoted};
use crate::{Error, Home, home};

const MAX_CHAIN_ID_BYTES: usize = 50;
/// The power that each validator of a new genesis has.
const INITIAL_POWER: i64 = 10;

/// A genesis that CometBFT would accept. What `app_state` may hold is the application's business.
#[derive(Clone, Debug)]
pub struct Genesis(Document);

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default = "now")]
    genesis_time: Timestamp,
    chain_id: String,
    #[serde(default)]
    initial_height: Quoted<i64>,
    consensus_params: Option<Params>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    validators: Option<Vec<Validator>>,
    #[serde(default)]
    app_hash: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    app_state: Option<Box<RawValue>>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Validator {
    #[serde(default)]
    address: String,
    pub_key: KeyJson,
    power: Quoted<i64>,
    #[serde(default)]
    name: String,
}

impl Genesis {
    /// A chain that starts now, with CometBFT's default parameters and these validators as equals.
    pub fn new(chain_id: &str, validators: &[Home]) -> Result<Self, Error> {
        if !is_chain_id(chain_id) {
            return Err(Error::ChainId(chain_id.to_owned()));
        }
        let validator = |(index, home): (usize, &Home)| {
            let key = Key::read(&home.validator_key_file())?;
            Ok(Validator {
                address: hex::encode_upper(key.address()),
                pub_key: KeyJson::new(&key.public()),
                power: Quoted(INITIAL_POWER),
                name: format!("node{index}"),
            })
        };
        Ok(Self(Document {
            genesis_time: now(),
            chain_id: chain_id.to_owned(),
            initial_height: Quoted(1),
            consensus_params: Some(Params::default()),
            validators: Some(
                validators.iter().enumerate().map(validator).collect::<Result<_, Error>>()?,
            ),
            app_hash: String::new(),
            app_state: None,
        }))
    }

    /// The genesis of which CometBFT would make this request, such as an application's export.
    pub fn from_init_chain(request: RequestInitChain) -> Result<Self, Error> {
        if !is_chain_id(&request.chain_id) {
            return Err(Error::ChainId(request.chain_id));
        }
        let invalid = |fault| Error::Invalid("genesis.json".into(), fault);
        let validator = |update: ValidatorUpdate| {
            let key = update.pub_key.unwrap_or_default();
            Validator {
                address: hex::encode_upper(key::address(&key)),
                pub_key: KeyJson::new(&key),
                power: Quoted(update.power),
                name: String::new(),
            }
        };
        let mut genesis = Self(Document {
            genesis_time: request.time.unwrap_or_default(),
            chain_id: request.chain_id,
            initial_height: Quoted(request.initial_height),
            consensus_params: Some(
                request.consensus_params.as_ref().map(Params::from_proto).unwrap_or_default(),
            ),
            validators: Some(request.validators.into_iter().map(validator).collect()),
            app_hash: String::new(),
            app_state: None,
        });
        if !request.app_state_bytes.is_empty() {
            let state = serde_json::from_slice(&request.app_state_bytes);
            genesis.set_app_state(&state.map_err(|error| invalid(format!("app_state: {error}")))?);
        }
        let faults = genesis.0.faults();
        if faults.is_empty() { Ok(genesis) } else { Err(invalid(faults.join("; "))) }
    }

    /// Reads and checks a file. An error has the JSON path of each fault.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::parse(&home::read(path)?).map_err(|fault| Error::Invalid(path.to_owned(), fault))
    }

    pub(crate) fn parse(json: &[u8]) -> Result<Self, String> {
        let mut parser = serde_json::Deserializer::from_slice(json);
        let mut document: Document =
            serde_path_to_error::deserialize(&mut parser).map_err(|error| error.to_string())?;
        parser.end().map_err(|error| error.to_string())?;
        let faults = document.faults();
        if !faults.is_empty() {
            return Err(faults.join("; "));
        }
        document.initial_height.0 = document.initial_height.0.max(1);
        document.consensus_params.get_or_insert_default();
        Ok(Self(document))
    }

    /// Replaces the file whole, or not at all.
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        home::write(path, self.to_json().as_bytes(), home::PUBLIC)
    }

    /// The text of the file.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.0).expect("every key is a string") + "\n"
    }

    /// The chain's id.
    pub fn chain_id(&self) -> &str {
        &self.0.chain_id
    }

    /// The JSON under `app_state`, as written. Empty if there is none.
    pub fn app_state(&self) -> &str {
        self.0.app_state.as_ref().map_or("", |state| state.get())
    }

    /// Replaces `app_state`.
    pub fn set_app_state(&mut self, state: &Value) {
        let indented = format!("{state:#}").replace('\n', "\n  ");
        self.0.app_state = Some(RawValue::from_string(indented).expect("a Value prints as JSON"));
    }

    /// The request that CometBFT makes of this genesis.
    pub fn init_chain(&self) -> RequestInitChain {
        let mut validators: Vec<_> = self.0.validators.iter().flatten().collect();
        validators.sort_by_cached_key(|validator| {
            (-validator.power.0, validator.pub_key.public_key().as_ref().map(key::address))
        });
        RequestInitChain {
            time: Some(self.0.genesis_time),
            chain_id: self.0.chain_id.clone(),
            consensus_params: self.0.consensus_params.as_ref().map(Params::to_proto),
            validators: validators
                .into_iter()
                .map(|v| ValidatorUpdate { pub_key: v.pub_key.public_key(), power: v.power.0 })
                .collect(),
            app_state_bytes: self.app_state().to_owned().into(),
            initial_height: self.0.initial_height.0,
        }
    }

    pub(crate) fn time(&self) -> Timestamp {
        self.0.genesis_time
    }

    pub(crate) fn initial_height(&self) -> i64 {
        self.0.initial_height.0
    }
}

impl Document {
    fn faults(&self) -> Vec<String> {
        let params = self.consensus_params.clone().unwrap_or_default();
        let mut faults = params.faults();
        if !is_chain_id(&self.chain_id) {
            faults.push(format!("chain_id: {}", Error::ChainId(self.chain_id.clone())));
        }
        if self.initial_height.0 < 0 {
            faults.push(format!("initial_height: {} must not be negative", self.initial_height.0));
        }
        if hex::decode(&self.app_hash).is_err() {
            faults.push(format!("app_hash: {:?} is not hexadecimal", self.app_hash));
        }
        let mut seen = BTreeSet::new();
        for (index, validator) in self.validators.iter().flatten().enumerate() {
            let mut fault = |text: String| faults.push(format!("validators[{index}].{text}"));
            if validator.power.0 <= 0 {
                fault(format!("power: {} must be at least 1", validator.power.0));
            }
            let Some(key) = validator.pub_key.public_key() else {
                fault("pub_key: expected 32 bytes of Ed25519 or 33 of secp256k1, in base64".into());
                continue;
            };
            let address = hex::encode_upper(key::address(&key));
            if !validator.address.is_empty() && !validator.address.eq_ignore_ascii_case(&address) {
                fault(format!("address: this key's address is {address}"));
            }
            if !params.allows(key::type_name(&key)) {
                fault(
                    "pub_key: its type is not in consensus_params.validator.pub_key_types".into(),
                );
            }
            if !seen.insert(address) {
                fault("pub_key: an earlier validator has the same key".into());
            }
        }
        faults
    }
}

fn is_chain_id(text: &str) -> bool {
    (1..=MAX_CHAIN_ID_BYTES).contains(&text.len())
        && text.trim() == text
        && !text.contains(char::is_control)
}

pub(crate) fn now() -> Timestamp {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Timestamp { seconds: since.as_secs().cast_signed(), nanos: since.subsec_nanos().cast_signed() }
}
