//! CometBFT's genesis.json.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{RequestInitChain, ValidatorUpdate};

use crate::file::{self, Encoding};
use crate::key::{self, Key, KeyJson};
use crate::params::{MAX_TOTAL_POWER, Params};
use crate::strict::{self, Object, Quoted};
use crate::{Error, Home, json, time};

/// A genesis reaches the application in one ABCI message, which can be no larger.
pub(crate) const MAX_FILE_BYTES: u64 = i32::MAX as u64;
const MAX_CHAIN_ID_BYTES: usize = 50;
/// CometBFT takes no more votes than this for a block.
const MAX_VALIDATORS: usize = 10_000;
/// Leaves room to count blocks for good.
const MAX_INITIAL_HEIGHT: i64 = 1_000_000_000_000_000_000;
const MAX_FAULTS_LISTED: usize = 20;
/// The parser's faults repeat keys and values of any length.
const MAX_FAULT_CHARS: usize = 400;
/// The power that each validator of a new genesis has.
const INITIAL_POWER: i64 = 10;
const APP_STATE: &str = "app_state";

/// A genesis that CometBFT would accept. What `app_state` may hold is the application's business.
///
/// It keeps its text, so writing it back changes nothing that was not edited.
#[derive(Clone, Debug)]
pub struct Genesis {
    text: String,
    /// With CometBFT's defaults filled in.
    document: Document,
    app_state: Range<usize>,
    has_time: bool,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default = "time::never", deserialize_with = "strict::time")]
    genesis_time: Timestamp,
    chain_id: String,
    #[serde(default)]
    initial_height: Quoted<i64>,
    consensus_params: Option<Params>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    validators: Option<Vec<Object<Validator>>>,
    #[serde(default, deserialize_with = "strict::hex")]
    app_hash: String,
    #[serde(default, skip_serializing, rename = "app_state")]
    _app_state: IgnoredAny,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Validator {
    #[serde(default, deserialize_with = "strict::hex")]
    address: String,
    #[serde(deserialize_with = "strict::object")]
    pub_key: KeyJson,
    power: Quoted<i64>,
    #[serde(default)]
    name: String,
}

impl Genesis {
    /// The size of the largest file.
    pub const MAX_FILE_BYTES: u64 = MAX_FILE_BYTES;
    /// What to do with a genesis that the Cosmos SDK wrote.
    pub const CONVERSION: &str = "`genesis convert FILE --file NEW` rewrites it for this app, and \
        lists what it cannot carry over";

    /// A chain that starts now, with CometBFT's default parameters and these validators as equals.
    pub fn new(chain_id: &str, validators: &[Home]) -> Result<Self, Error> {
        let validator = |(index, home): (usize, &Home)| {
            let pub_key = Some(Key::read(&home.validator_key_file())?.public());
            Ok((ValidatorUpdate { pub_key, power: INITIAL_POWER }, format!("node{index}")))
        };
        let validators = validators.iter().enumerate().map(validator);
        let validators = validators.collect::<Result<_, Error>>()?;
        Self::assemble(chain_id, time::now(), 1, Params::default(), validators)
    }

    /// The genesis of which CometBFT would make this request, such as an application's export.
    pub fn from_init_chain(request: RequestInitChain) -> Result<Self, Error> {
        let mut genesis = Self::assemble(
            &request.chain_id,
            request.time.unwrap_or_default(),
            request.initial_height,
            request.consensus_params.as_ref().map(Params::from_proto).unwrap_or_default(),
            request.validators.into_iter().map(|update| (update, String::new())).collect(),
        )?;
        if !request.app_state_bytes.is_empty() {
            genesis.set_app_state_text(str::from_utf8(&request.app_state_bytes).map_err(unfit)?)?;
        }
        Ok(genesis)
    }

    fn assemble(
        chain_id: &str,
        genesis_time: Timestamp,
        initial_height: i64,
        params: Params,
        validators: Vec<(ValidatorUpdate, String)>,
    ) -> Result<Self, Error> {
        Self::check_chain_id(chain_id)?;
        let validator = |(update, name): (ValidatorUpdate, String)| {
            let key = update.pub_key.unwrap_or_default();
            let address = hex::encode_upper(key::address(&key));
            let (pub_key, power) = (KeyJson::new(&key), Quoted(update.power));
            Object(Validator { address, pub_key, power, name })
        };
        let document = Document {
            genesis_time,
            chain_id: chain_id.to_owned(),
            initial_height: Quoted(initial_height),
            consensus_params: Some(params),
            validators: Some(validators.into_iter().map(validator).collect()),
            app_hash: String::new(),
            _app_state: IgnoredAny,
        };
        Self::from_json(serde_json::to_string_pretty(&document).map_err(unfit)? + "\n")
    }

    /// Refuses an id that is empty, too long or unprintable.
    pub fn check_chain_id(id: &str) -> Result<(), Error> {
        let is_sound = (1..=MAX_CHAIN_ID_BYTES).contains(&id.len())
            && id.trim() == id
            && !id.contains(|c: char| c.is_control() || c == '\u{feff}');
        if is_sound { Ok(()) } else { Err(Error::ChainId(shortened(id, MAX_CHAIN_ID_BYTES))) }
    }

    /// Reads and checks a file, in any [`Encoding`]. An error has the JSON path of each fault.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (text, _) = file::read(path, MAX_FILE_BYTES)?;
        Self::parse(text).map_err(|fault| Error::Invalid(path.to_owned(), fault))
    }

    /// Like [`read`](Self::read), but the encoding too must be one that CometBFT reads.
    pub fn read_as_cometbft(path: &Path) -> Result<Self, Error> {
        let genesis = match file::read(path, MAX_FILE_BYTES)? {
            (text, Encoding::Utf8) => Self::parse(text),
            (_, Encoding::MarkedUtf8) => {
                Err("CometBFT cannot read a byte order mark; save it as UTF-8 without one".into())
            }
            (_, Encoding::Utf16) => {
                Err("CometBFT cannot read UTF-16; save it as UTF-8 with no byte order mark".into())
            }
        };
        genesis.map_err(|fault| Error::Invalid(path.to_owned(), fault))
    }

    /// Checks the text of a genesis that is in no file yet.
    pub fn from_json(text: String) -> Result<Self, Error> {
        Self::parse(text).map_err(unfit)
    }

    pub(crate) fn parse(text: String) -> Result<Self, String> {
        let mut parser = serde_json::Deserializer::from_str(&text);
        let Object::<Document>(mut document) = serde_path_to_error::deserialize(&mut parser)
            .map_err(|error| {
                // A download that was cut short may have an unknown field before its end.
                let syntax = serde_json::from_str::<IgnoredAny>(&text).err();
                (syntax.map(|fault| format!("this is not valid JSON: {fault}")))
                    .or_else(|| foreign_layout(&text))
                    .unwrap_or_else(|| {
                        with_hint(&text, shortened(&error.to_string(), MAX_FAULT_CHARS / 2))
                    })
            })?;
        parser.end().map_err(|error| error.to_string())?;
        let mut faults = document.faults();
        if let Some(more @ 1..) = faults.len().checked_sub(MAX_FAULTS_LISTED) {
            faults.splice(MAX_FAULTS_LISTED.., [format!("and {more} more")]);
        }
        if !faults.is_empty() {
            return Err(
                foreign_layout(&text).unwrap_or_else(|| with_hint(&text, faults.join("; ")))
            );
        }
        let has_time = document.genesis_time != time::NEVER;
        if !has_time {
            document.genesis_time = time::now();
        }
        document.initial_height.0 = document.initial_height.0.max(1);
        document.consensus_params.get_or_insert_default();
        let span = json::span(&text, APP_STATE).map_err(|error| error.to_string())?;
        let app_state = span.filter(|span| &text[span.clone()] != "null").unwrap_or_default();
        Ok(Self { text, document, app_state, has_time })
    }

    /// Replaces the file whole, or not at all.
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        file::write(path, &self.text)
    }

    /// The text of the file.
    pub fn to_json(&self) -> &str {
        &self.text
    }

    /// The text with every default spelt out, as CometBFT stores and serves it.
    pub(crate) fn completed(&self) -> serde_json::Result<String> {
        let outer = serde_json::to_string(&self.document)?;
        match self.app_state() {
            "" => Ok(outer),
            state => json::set(&outer, APP_STATE, state),
        }
    }

    /// The chain's id.
    pub fn chain_id(&self) -> &str {
        &self.document.chain_id
    }

    /// The JSON under `app_state`, as written. Empty if there is none.
    pub fn app_state(&self) -> &str {
        &self.text[self.app_state.clone()]
    }

    /// Replaces `app_state`.
    pub fn set_app_state(&mut self, state: &Value) {
        self.set_app_state_text(&state.to_string()).expect("a Value prints as JSON");
    }

    /// Replaces `app_state` with this JSON, of which only the layout changes.
    pub fn set_app_state_text(&mut self, state: &str) -> Result<(), Error> {
        serde_json::from_str::<IgnoredAny>(state).map_err(unfit)?;
        let mut state = json::indent(state, 1);
        if self.text.contains("\r\n") {
            state = state.replace('\n', "\r\n");
        }
        let text = json::set(&self.text, APP_STATE, &state).map_err(unfit)?;
        drop(state);
        self.set_text(text)
    }

    fn set_text(&mut self, text: String) -> Result<(), Error> {
        let time = self.time();
        *self = Self::parse(text).map_err(unfit)?;
        self.document.genesis_time = time;
        Ok(())
    }

    /// The validators, in CometBFT's order.
    pub fn validators(&self) -> Vec<ValidatorUpdate> {
        let update = |Object(validator): &Object<Validator>| ValidatorUpdate {
            pub_key: validator.pub_key.public_key(),
            power: validator.power.0,
        };
        let mut all: Vec<_> = self.document.validators.iter().flatten().map(update).collect();
        all.sort_by_cached_key(|each| (-each.power, each.pub_key.as_ref().map(key::address)));
        all
    }

    /// The request that CometBFT makes of this genesis.
    pub fn init_chain(&self) -> RequestInitChain {
        RequestInitChain {
            time: Some(self.time()),
            chain_id: self.chain_id().to_owned(),
            consensus_params: self.document.consensus_params.as_ref().map(Params::to_proto),
            validators: self.validators(),
            app_state_bytes: self.app_state().to_owned().into(),
            initial_height: self.initial_height(),
        }
    }

    /// The height of the first block.
    pub fn initial_height(&self) -> i64 {
        self.document.initial_height.0
    }

    /// False if the file leaves `genesis_time` to the clock of whoever reads it.
    pub fn has_time(&self) -> bool {
        self.has_time
    }

    /// How long it is until `genesis_time`, before which an engine makes no block.
    pub fn starts_in(&self) -> Option<Duration> {
        let since_1970 = |time: Timestamp| {
            Some(Duration::new(time.seconds.try_into().ok()?, time.nanos.unsigned_abs()))
        };
        since_1970(self.time())?.checked_sub(since_1970(time::now())?)
    }

    pub(crate) fn time(&self) -> Timestamp {
        self.document.genesis_time
    }
}

/// Names a file that holds a genesis in another's layout, of which a parser would name one field.
fn foreign_layout(text: &str) -> Option<String> {
    let has = |object: &str, key| json::get(object, key).is_ok_and(|value| value.is_some());
    let within = |key| json::get(text, key).ok().flatten().unwrap_or_default();
    let layout = if has(text, "consensus") || has(text, "app_name") {
        "a genesis of the Cosmos SDK, in the layout of 0.50 and later, which CometBFT cannot read"
    } else if has(within("result"), "genesis") || has(text, "genesis") {
        "a node's answer with a genesis inside it"
    } else {
        return None;
    };
    Some(format!("this is {layout}; {}", Genesis::CONVERSION))
}

/// A file with gentxs may be an older one of the Cosmos SDK, or that of an app with staking.
fn with_hint(text: &str, faults: String) -> String {
    let state = json::get(text, APP_STATE).ok().flatten().unwrap_or_default();
    match ["genutil", "gentxs"].iter().any(|key| json::get(state, key).is_ok_and(|it| it.is_some()))
    {
        true => {
            format!("{faults}. If this is a genesis of the Cosmos SDK, {}", Genesis::CONVERSION)
        }
        false => faults,
    }
}

/// The text, or only this many characters of each end.
fn shortened(text: &str, each_end: usize) -> String {
    let place = |found: Option<(usize, char)>| found.map(|(index, _)| index);
    match (place(text.char_indices().nth(each_end)), place(text.char_indices().nth_back(each_end)))
    {
        (Some(head), Some(tail)) if head < tail => format!("{}…{}", &text[..head], &text[tail..]),
        _ => text.to_owned(),
    }
}

/// A fault of a genesis that is in no file yet.
fn unfit(fault: impl ToString) -> Error {
    Error::Invalid("genesis.json".into(), fault.to_string())
}

impl Document {
    fn faults(&self) -> Vec<String> {
        let params = self.consensus_params.clone().unwrap_or_default();
        let validators = self.validators.as_deref().unwrap_or_default();
        let mut faults = params.faults(validators.len());
        if let Err(fault) = Genesis::check_chain_id(&self.chain_id) {
            faults.push(format!("chain_id: {fault}"));
        }
        if let height @ (..0 | MAX_INITIAL_HEIGHT..) = self.initial_height.0 {
            let rule = format!("at least 0 and under {MAX_INITIAL_HEIGHT}");
            faults.push(format!("initial_height: {height} must be {rule}"));
        }
        if validators.len() > MAX_VALIDATORS {
            faults.push(format!("validators: there are more than {MAX_VALIDATORS}"));
            return faults;
        }
        let (mut seen, mut total) = (BTreeSet::new(), 0_i64);
        for (index, Object(validator)) in validators.iter().enumerate() {
            let mut fault = |text: String| faults.push(format!("validators[{index}].{text}"));
            if validator.power.0 <= 0 {
                fault(format!("power: {} must be at least 1", validator.power.0));
            }
            total = total.saturating_add(validator.power.0);
            let Some(key) = validator.pub_key.public_key() else {
                fault("pub_key: expected 32 bytes of Ed25519 or 33 of secp256k1, in base64".into());
                continue;
            };
            let address = hex::encode_upper(key::address(&key));
            if !validator.address.is_empty() && validator.address != address {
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
        if total > MAX_TOTAL_POWER {
            faults.push(format!("validators: their total power is over {MAX_TOTAL_POWER}"));
        }
        faults
    }
}
