//! How a test chain starts.

use std::fmt::Display;

use orrery::abci::{RequestFinalizeBlock, RequestInitChain, ValidatorUpdate};
use orrery::{Coin, Coins, Core, Halt, HandlersContext, PureCore, Time};
use serde_json::{Map, Value, json};

use super::consensus::{Validators, ed25519_update};
use super::genesis::{Genesis, merge};
use super::{TestChain, block_hash, timestamp};
use crate::accounts::Keyring;
use crate::{Account, TestTx, TestValidator, given};

const DEFAULT_CHAIN_ID: &str = "test-1";
const DEFAULT_ACCOUNTS: [&str; 3] = ["alice", "bob", "carol"];
const DEFAULT_FUNDS: u128 = 1_000_000;
/// 2030-01-01T00:00:00Z.
const START_NANOS: i128 = 1_893_456_000 * 1_000_000_000;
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
    chain_id: String,
    keyring: Keyring,
    funds: Vec<(Account, Coins)>,
    validators: Vec<ValidatorUpdate>,
    is_dev: bool,
    app_state: Map<String, Value>,
    gentxs: Vec<TestTx>,
    checks_invariants: bool,
    height: u64,
    time: Time,
}

impl<S> ChainBuilder<S> {
    pub(super) fn new(app: HandlersContext<S>) -> Self {
        let keyring = Keyring::new(app.profile());
        let usual = Coin { amount: DEFAULT_FUNDS.into(), denom: app.profile().denom.clone() };
        Self {
            app,
            chain_id: DEFAULT_CHAIN_ID.into(),
            funds: DEFAULT_ACCOUNTS
                .map(|name| (keyring.account(name), usual.clone().into()))
                .into(),
            keyring,
            validators: vec![ed25519_update(&VALIDATOR_KEY, VALIDATOR_POWER)],
            is_dev: false,
            app_state: Map::new(),
            gentxs: Vec::new(),
            checks_invariants: true,
            height: 1,
            time: Time::from_unix_nanos(START_NANOS).expect("2030 is a year"),
        }
    }

    /// Sets all that an account holds, from text such as `5atom,10stake`. With no coins, it still exists.
    #[track_caller]
    pub fn fund(mut self, name: &str, coins: &str) -> Self {
        let (account, coins) = (self.account(name), given(coins.parse()));
        match self.funds.iter_mut().find(|(known, _)| *known == account) {
            Some((_, funds)) => *funds = coins,
            None => self.funds.push((account, coins)),
        }
        self
    }

    /// The account that this name will have on the chain.
    pub fn account(&self, name: &str) -> Account {
        self.keyring.account(name)
    }

    /// The validator that this name will have on the chain.
    pub fn validator(&self, name: &str) -> TestValidator {
        self.keyring.validator(name)
    }

    /// Sets the validators that the genesis file lists, by name and power. There may be none.
    pub fn validators<'a>(self, powers: impl IntoIterator<Item = (&'a str, i64)>) -> Self {
        let update = |(name, power)| ed25519_update(self.validator(name).key().as_bytes(), power);
        Self { validators: powers.into_iter().map(update).collect(), ..self }
    }

    /// Starts from what the modules' `#[dev_genesis]` functions set, with alice in charge.
    ///
    /// They get the accounts in the order of their funding, and the [validators](Self::validators).
    /// What [`genesis`](Self::genesis) states is laid over the result, object by object.
    pub fn dev_genesis(self) -> Self {
        Self { is_dev: true, ..self }
    }

    /// Adds a transaction for InitChain to run, to the module whose genesis has a list of them.
    pub fn gentx(mut self, tx: impl Into<TestTx>) -> Self {
        self.gentxs.push(tx.into());
        self
    }

    /// Has the chain check no invariants after its blocks, as a benchmark or a large state needs.
    pub fn skip_invariants(self) -> Self {
        Self { checks_invariants: false, ..self }
    }

    /// Sets the genesis of the modules that this JSON object names, as text or from `json!`.
    ///
    /// The string `"@alice"` stands for that account's address, and `"@@"` starts a string with
    /// one `@`. `"@alice:operator"`, `"@alice:consensus"` and `"@alice:pubkey"` stand for those of
    /// her [`TestValidator`]. The funded accounts are added to it, and a balance that it states is kept.
    #[track_caller]
    pub fn genesis(mut self, app_state: impl Display) -> Self {
        // It may come from `include_str!`, which keeps a byte order mark.
        let (text, _) = given(orrery_files::decode(app_state.to_string().as_bytes()));
        let parsed = serde_json::from_str::<Map<_, _>>(&text);
        let parsed = parsed.map_err(|error| format!("the genesis is not a JSON object: {error}"));
        self.app_state.extend(given(parsed));
        self
    }

    /// Sets the chain's id. The default is `test-1`.
    pub fn chain_id(self, chain_id: &str) -> Self {
        Self { chain_id: chain_id.into(), ..self }
    }

    /// Sets whatever of a module's genesis has not been stated.
    #[cfg(feature = "ibc")]
    pub(crate) fn default_genesis(mut self, module: &str, mut defaults: Value) -> Self {
        merge(&mut defaults, self.app_state.remove(module).unwrap_or_else(|| json!({})));
        self.app_state.insert(module.into(), defaults);
        self
    }

    /// Has alice take the place of the default validator, for which nobody can sign a header.
    #[cfg(feature = "ibc")]
    pub(crate) fn with_signing_validators(self) -> Self {
        match self.validators == [ed25519_update(&VALIDATOR_KEY, VALIDATOR_POWER)] {
            true => self.validators([("alice", VALIDATOR_POWER)]),
            false => self,
        }
    }

    /// Sets the height of the first block. The default is 1.
    pub fn height(self, height: u64) -> Self {
        Self { height, ..self }
    }

    /// Sets the time of the first block. The default is 2030-01-01T00:00:00Z.
    pub fn time(self, time: Time) -> Self {
        Self { time, ..self }
    }

    /// What funding and the modules' `#[dev_genesis]` functions put in the genesis.
    pub(crate) fn development_genesis(self) -> Result<Value, Halt> {
        let funds = self.funds.into_iter().map(|(account, coins)| (*account, coins)).collect();
        let genesis = Genesis { app: &self.app.describe()?, keyring: &self.keyring, funds };
        genesis.for_development(&self.validators)
    }

    /// Imports the genesis on the pure core and runs one empty block. Panics if the app halts.
    #[track_caller]
    pub fn start(self) -> TestChain {
        given(self.start_on(PureCore::new()))
    }

    /// Starts on any empty core, or says why the app halted.
    pub fn start_on(self, core: impl Core) -> Result<TestChain, Halt> {
        let Self { keyring, validators, checks_invariants, .. } = self;
        let app = self.app.compile_to_core(core)?;
        let funds = self.funds.into_iter().map(|(account, coins)| (*account, coins)).collect();
        let genesis = Genesis { app: &app.description(), keyring: &keyring, funds };
        let mut app_state =
            if self.is_dev { genesis.for_development(&validators)? } else { json!({}) };
        let mut stated = Value::Object(self.app_state);
        genesis.resolve_names(&mut stated);
        merge(&mut app_state, stated);
        self.gentxs.iter().for_each(|tx| genesis.add_gentx(&mut app_state, tx, &self.chain_id));
        let unfunded = app_state.to_string();
        let funded = genesis.fund(&unfunded);

        let height = self.height.clamp(1, i64::MAX.unsigned_abs());
        let time = Some(timestamp(self.time.unix_nanos()));
        let started = app.try_init_chain(RequestInitChain {
            time,
            chain_id: self.chain_id,
            consensus_params: None,
            validators,
            app_state_bytes: funded.clone().unwrap_or(unfunded).into(),
            initial_height: height.cast_signed(),
        })?;
        // A genesis that could not be funded has been tried as it is, since the import names every fault.
        funded?;
        let validators = Validators::new(height, &started.validators);
        let next = RequestFinalizeBlock {
            height: height.cast_signed(),
            time,
            hash: block_hash(height.cast_signed()),
            proposer_address: validators.proposer(height),
            ..RequestFinalizeBlock::default()
        };
        let mut chain = TestChain {
            app,
            keyring,
            next,
            validators,
            checks_invariants,
            listeners: Vec::new(),
            #[cfg(feature = "ibc")]
            packets: crate::ibc::PacketLog::default(),
        };
        chain.try_advance()?;
        Ok(chain)
    }
}
