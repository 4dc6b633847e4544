//! What modules say about a genesis that is being made: funds, a development chain, and warnings.
//!
//! These functions run in tools, on the genesis message. They never run in a chain.

mod patch;

use std::collections::BTreeMap;

use orrery_proto::json_members;
use tendermint_proto::v0_38::abci::ValidatorUpdate;

use super::{Description, ModuleEntry};
use crate::consensus::ValidatorKey;
use crate::error::Result;
use crate::halt::{Halt, HaltKind};
use crate::types::{Address, Coins, Denom, Time};

/// The accounts that a `#[fund]` function is to put in its module's genesis.
///
/// `genesis add-account`, `dev` and the test kit all fund accounts this way.
#[derive(Clone, Debug)]
pub struct Funding {
    accounts: Vec<(Address, Coins)>,
    existing: Existing,
    is_credited: bool,
    vesting: Option<Vesting>,
}

/// A part of each funded account's coins that is to unlock over time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vesting {
    /// The coins that are locked at first.
    pub amount: Coins,
    /// From when they unlock evenly. With `None`, they all unlock at the end.
    pub start: Option<Time>,
    /// When all of them are free.
    pub end: Time,
}

/// What to do for an account to which the genesis gives coins already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    /// Fail.
    Refuse,
    /// Add to what it has.
    Add,
    /// Leave it as it is.
    Keep,
}

impl Funding {
    /// These coins for these accounts, of which none comes twice.
    pub fn new(accounts: Vec<(Address, Coins)>, existing: Existing) -> Self {
        Self { accounts, existing, is_credited: false, vesting: None }
    }

    /// Locks a part of each account's coins. Funding then fails unless a module takes these terms.
    #[must_use]
    pub fn with_vesting(self, vesting: Vesting) -> Self {
        Self { vesting: Some(vesting), ..self }
    }

    /// The terms of vesting, if there are any, for the module that enforces them.
    pub fn take_vesting(&mut self) -> Option<Vesting> {
        self.vesting.take()
    }

    /// The accounts, for a module that keeps no coins.
    pub fn addresses(&self) -> impl Iterator<Item = &Address> {
        self.accounts.iter().map(|(address, _)| address)
    }

    /// The accounts with their coins, for the module that keeps them. If no module asks for these,
    /// the app cannot fund an account, and `genesis add-account` says so.
    pub fn credits(&mut self) -> &[(Address, Coins)] {
        self.is_credited = true;
        &self.accounts
    }

    /// What to do for an account that has coins already.
    pub fn existing(&self) -> Existing {
        self.existing
    }

    /// Whether a module has asked for the [`credits`](Self::credits).
    pub fn is_credited(&self) -> bool {
        self.is_credited
    }
}

/// The development chain for which a `#[dev_genesis]` function sets its module up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DevChain {
    /// The account that is to be in charge. Its key is public.
    pub authority: Address,
    /// The accounts that have been funded, the authority first.
    pub accounts: Vec<Address>,
    /// The app's denom, in which they are funded.
    pub denom: Denom,
    /// The stake that gives one unit of voting power.
    pub tokens_per_power: std::num::NonZeroU64,
    /// The validators that the genesis file lists, each with its power.
    pub validators: Vec<(ValidatorKey, i64)>,
    credits: BTreeMap<Address, Coins>,
}

impl DevChain {
    /// Adds coins to an account's balance in the genesis, such as those that a module's own genesis
    /// says it holds. A function that calls this takes the chain by `&mut`.
    pub fn fund(&mut self, account: Address, coins: &Coins) -> Result<()> {
        let held = self.credits.entry(account).or_default();
        *held = Coins::sum(held.iter().chain(coins).cloned())?;
        Ok(())
    }
}

/// A function on a module's genesis, with the message's name. It takes the message encoded.
pub(crate) struct OnGenesis<F: ?Sized> {
    pub message: &'static str,
    pub run: Box<F>,
}

/// Gives the message as it was and as it is, encoded alike so that the two compare.
pub(crate) type EditFn<A> = dyn Fn(&[u8], &mut A) -> Result<[Vec<u8>; 2]> + Send + Sync;
pub(crate) type WarnFn = dyn Fn(&[u8]) -> Result<Vec<String>> + Send + Sync;

impl Description {
    /// An `app_state` after each module's `#[fund]` function. Values that none changes keep their text.
    pub fn fund(&self, app_state: &str, funding: &mut Funding) -> Result<String, Halt> {
        if let Some(Vesting { amount, .. }) = &funding.vesting {
            let short = funding.accounts.iter().find(|(_, coins)| !coins.covers(amount));
            if let Some((address, coins)) = short {
                let detail =
                    format_args!("{amount} is more than the {coins:?} that {address} gets");
                return Err(fault("the vesting amount", detail));
            }
        }
        let funded = self.edit(app_state, |entry| entry.fund.as_ref(), funding)?;
        match funding.vesting {
            Some(_) => Err(fault("the vesting amount", "no module of this app locks coins")),
            None => Ok(funded),
        }
    }

    /// An `app_state` after each module's `#[dev_genesis]` function. The first account is in charge.
    pub fn dev_genesis(
        &self,
        app_state: &str,
        accounts: &[Address],
        validators: &[ValidatorUpdate],
    ) -> Result<String, Halt> {
        let validator = |update: &ValidatorUpdate| {
            let key = ValidatorKey::from_abci(update.pub_key.as_ref());
            Ok((key.map_err(|error| fault("validators", error.detail()))?, update.power))
        };
        let mut chain = DevChain {
            authority: *accounts.first().ok_or_else(|| fault("accounts", "there are none"))?,
            accounts: accounts.to_vec(),
            denom: self.profile().denom.clone(),
            tokens_per_power: self.profile().tokens_per_power,
            validators: validators.iter().map(validator).collect::<Result<_, Halt>>()?,
            credits: BTreeMap::new(),
        };
        let app_state = self.edit(app_state, |entry| entry.dev_genesis.as_ref(), &mut chain)?;
        if chain.credits.is_empty() {
            return Ok(app_state);
        }
        self.fund(&app_state, &mut Funding::new(Vec::from_iter(chain.credits), Existing::Add))
    }

    /// What each module's `#[genesis_warnings]` function says, after the module's JSON path. A part
    /// that does not parse gets none, since its import fails.
    pub fn genesis_warnings(&self, app_state: &str) -> Vec<String> {
        let parts = json_members(app_state).unwrap_or_default();
        let of_module = |entry: &ModuleEntry| {
            let OnGenesis { message, run } = entry.genesis_warnings.as_ref()?;
            let json =
                parts.iter().find(|(name, _)| name == entry.name).map_or("{}", |part| part.1);
            let path = format!("app_state.{}", entry.name);
            Some(match run(&self.schema().from_json(message, json).ok()?) {
                Ok(warnings) => {
                    Vec::from_iter(warnings.iter().map(|warning| format!("{path}.{warning}")))
                }
                Err(error) => vec![format!("{path}: {}", error.detail())],
            })
        };
        self.0.entries.iter().filter_map(of_module).flatten().collect()
    }

    fn edit<A>(
        &self,
        app_state: &str,
        function: impl Fn(&ModuleEntry) -> Option<&OnGenesis<EditFn<A>>>,
        input: &mut A,
    ) -> Result<String, Halt> {
        let mut parts =
            patch::Object::parse(app_state).map_err(|error| fault("app_state", error))?;
        for entry in &self.0.entries {
            let Some(OnGenesis { message, run }) = function(entry) else { continue };
            // Its own part, or that of the earlier module whose genesis message it takes.
            let mut so_far = self.0.entries[..=entry.index].iter();
            let owner = so_far.rfind(|each| each.imports(message)).unwrap_or(entry).name;
            let (path, json) = (format!("app_state.{owner}"), parts.get(&[owner]).unwrap_or("{}"));
            let bytes = self.schema().from_json(message, json).map_err(|faults| {
                let line = |each: &orrery_proto::JsonFault| {
                    format!(
                        "{}: {}",
                        format!("{path}.{}", each.path).trim_end_matches('.'),
                        each.message
                    )
                };
                Halt::listing(HaltKind::Genesis, "the genesis is invalid", faults.iter().map(line))
            })?;
            let [before, after] =
                run(&bytes, input).map_err(|error| fault(&path, error.detail()))?;
            if before != after {
                let patched = patch::apply(self.schema(), message, json, [&before, &after]);
                parts.set(&[owner], Some(patched.map_err(|error| fault(&path, error))?));
            }
        }
        Ok(parts.to_json())
    }
}

impl ModuleEntry {
    /// Whether its `#[genesis]` function takes the message with this name.
    pub(super) fn imports(&self, message: &str) -> bool {
        self.genesis.as_ref().is_some_and(|genesis| genesis.input == Some(message))
    }
}

fn fault(path: &str, fault: impl std::fmt::Display) -> Halt {
    Halt::new(HaltKind::Genesis, format_args!("{path}: {fault}"))
}
