//! A test chain's genesis.

use std::fmt::Display;

use orrery::abci::{
    CommitInfo, RequestFinalizeBlock, RequestInitChain, Validator, ValidatorUpdate, VoteInfo,
};
use orrery::crypto::{Ed25519, Scheme};
use orrery::{App, Coin, Coins, Core, Existing, Funding, Halt, HandlersContext, PureCore, Time};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::crypto::public_key::Sum;
use tendermint_proto::v0_38::types::BlockIdFlag;

use super::TestChain;
use crate::accounts::Keyring;
use crate::given;

const CHAIN_ID: &str = "test-1";
const DEFAULT_ACCOUNTS: [&str; 3] = ["alice", "bob", "carol"];
const DEFAULT_FUNDS: u128 = 1_000_000;
/// 2030-01-01T00:00:00Z.
const START_NANOS: i128 = 1_893_456_000 * NANOS;
const NANOS: i128 = 1_000_000_000;
/// Nothing signs with it, so it need not be a point of the curve.
const VALIDATOR_KEY: [u8; 32] = [1; 32];
const VALIDATOR_POWER: i64 = 10;

/// A [`TestChain`] that has not started. Its id is `test-1`, and it has one validator.
///
/// ```
/// use orrery_testkit::TestChain;
///
/// let chain = TestChain::builder(nameservice::app())
///     .fund("alice", "5atom,1000stake")
///     .genesis(r#"{"validators": {"authority": "@alice"}}"#)
///     .height(100)
///     .start();
/// assert_eq!((chain.height(), chain.balance(chain.account("alice"), "atom")), (100, 5));
/// ```
#[must_use]
pub struct ChainBuilder<S> {
    app: HandlersContext<S>,
    /// `None` stands for the default funds, whose denom is the app's.
    funds: Vec<(String, Option<Coins>)>,
    app_state: Map<String, Value>,
    height: u64,
    time: Time,
}

impl<S> ChainBuilder<S> {
    pub(super) fn new(app: HandlersContext<S>) -> Self {
        Self {
            app,
            funds: DEFAULT_ACCOUNTS.map(|name| (name.into(), None)).into(),
            app_state: Map::new(),
            height: 1,
            time: Time::from_unix_nanos(START_NANOS).expect("2030 is a year"),
        }
    }

    /// Sets all that an account holds, from text such as `5atom,10stake`. With no coins, it still exists.
    #[track_caller]
    pub fn fund(mut self, name: &str, coins: &str) -> Self {
        let coins = Some(given(coins.parse()));
        match self.funds.iter_mut().find(|(known, _)| known == name) {
            Some((_, funds)) => *funds = coins,
            None => self.funds.push((name.into(), coins)),
        }
        self
    }

    /// Sets the genesis of the modules that this JSON object names, as text or from `json!`.
    ///
    /// The string `"@alice"` stands for that account's address, and `"@@"` starts a string with
    /// one `@`. The funded accounts are added to it, and a balance that it states is kept.
    #[track_caller]
    pub fn genesis(mut self, app_state: impl Display) -> Self {
        // It may come from `include_str!`, which keeps a byte order mark.
        let (text, _) = given(orrery_files::decode(app_state.to_string().as_bytes()));
        let parsed = serde_json::from_str::<Map<_, _>>(&text);
        let parsed = parsed.map_err(|error| format!("the genesis is not a JSON object: {error}"));
        self.app_state.extend(given(parsed));
        self
    }

    /// Sets the height of the first block. The default is 1.
    pub fn height(self, height: u64) -> Self {
        Self { height, ..self }
    }

    /// Sets the time of the first block. The default is 2030-01-01T00:00:00Z.
    pub fn time(self, time: Time) -> Self {
        Self { time, ..self }
    }

    /// Imports the genesis on the pure core and runs one empty block. Panics if the app halts.
    #[track_caller]
    pub fn start(self) -> TestChain {
        given(self.start_on(PureCore::new()))
    }

    /// Starts on any empty core, or says why the app halted.
    pub fn start_on(self, core: impl Core) -> Result<TestChain, Halt> {
        let app = self.app.compile_to_core(core)?;
        let keyring = Keyring::new(app.description().profile());
        let mut app_state = Value::Object(self.app_state);
        resolve_names(&mut app_state, &keyring);
        let (unfunded, mut funding) = (app_state.to_string(), funding(self.funds, &app, &keyring));
        let funded = app.description().fund(&unfunded, &mut funding);

        let validator = Validator {
            address: Ed25519.address(&VALIDATOR_KEY).to_vec().into(),
            power: VALIDATOR_POWER,
        };
        let mut first = RequestFinalizeBlock {
            height: self.height.clamp(1, i64::MAX.unsigned_abs()).cast_signed(),
            proposer_address: validator.address.clone(),
            ..RequestFinalizeBlock::default()
        };
        set_time(&mut first, self.time);
        set_hash(&mut first);
        let pub_key = Some(PublicKey { sum: Some(Sum::Ed25519(VALIDATOR_KEY.into())) });
        app.try_init_chain(RequestInitChain {
            time: first.time,
            chain_id: CHAIN_ID.into(),
            consensus_params: None,
            validators: vec![ValidatorUpdate { pub_key, power: VALIDATOR_POWER }],
            app_state_bytes: funded.clone().unwrap_or(unfunded).into(),
            initial_height: first.height,
        })?;
        // A genesis that could not be funded has been tried as it is, since the import names every fault.
        funded?;
        let mut chain = TestChain { app, keyring, next: first, listeners: Vec::new() };
        chain.try_advance()?;
        let vote =
            VoteInfo { validator: Some(validator), block_id_flag: BlockIdFlag::Commit.into() };
        chain.next.decided_last_commit = Some(CommitInfo { round: 0, votes: vec![vote] });
        Ok(chain)
    }
}

pub(super) fn set_time(block: &mut RequestFinalizeBlock, time: Time) {
    let nanos = time.unix_nanos().rem_euclid(NANOS) as i32;
    block.time = Some(Timestamp { seconds: time.unix_seconds(), nanos });
}

fn resolve_names(json: &mut Value, keyring: &Keyring) {
    match json {
        Value::String(text) => match text.strip_prefix('@') {
            Some(escaped) if escaped.starts_with('@') => *text = escaped.into(),
            Some(name) => *text = keyring.account(name).into(),
            None => {}
        },
        Value::Array(items) => items.iter_mut().for_each(|item| resolve_names(item, keyring)),
        Value::Object(fields) => fields.values_mut().for_each(|item| resolve_names(item, keyring)),
        _ => {}
    }
}

fn funding(funds: Vec<(String, Option<Coins>)>, app: &App, keyring: &Keyring) -> Funding {
    let usual =
        Coin { amount: DEFAULT_FUNDS.into(), denom: app.description().profile().denom.clone() };
    let account = |(name, coins): (String, Option<Coins>)| {
        (keyring.account(&name).into(), coins.unwrap_or_else(|| usual.clone().into()))
    };
    Funding::new(funds.into_iter().map(account).collect(), Existing::Keep)
}

/// A test chain makes no headers, so its blocks' hashes follow from their heights.
pub(super) fn set_hash(block: &mut RequestFinalizeBlock) {
    block.hash = Sha256::digest(block.height.to_be_bytes()).to_vec().into();
}
