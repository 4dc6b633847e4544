//! Changing a chain's program at an agreed height, as `orrery.upgrade.v1`.
//!
//! The authority schedules a named upgrade. A program that lacks the name stops before that block.
//! One that has it runs its modules' migrations, and the genesis of any new module, as the first
//! part of that block. A program also refuses to run too early, or after it has been superseded.
//!
//! ```
//! use orrery::Migration;
//! use orrery::prelude::*;
//! use orrery_upgrade::UpgradeModule;
//!
//! // The second program of a chain.
//! let modules = ModuleList::new().with(UpgradeModule::default().with("v2", Migration::default()));
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

use std::collections::BTreeMap;
use std::str::FromStr;

use orrery::prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1 as cosmos;
use orrery::{DevChain, Migration};

use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// Why the module refused a transaction, or stopped the node.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum UpgradeError {
    /// The name is malformed.
    #[code(1, "an upgrade's name is 1 to 64 of a-z A-Z 0-9 . _ -")]
    InvalidName,
    /// The height asked for, and the present one.
    #[code(2, "height {0} is not after the present height {1}")]
    PastHeight(u64, u64),
    /// An upgrade of this name has been applied.
    #[code(3, "the upgrade {0} has been applied already")]
    AlreadyApplied(String),
    /// There is nothing to cancel.
    #[code(4, "no upgrade is scheduled")]
    NoPlan,
    /// This program lacks an upgrade that is due, or has been applied.
    #[code(5, "the chain needs the upgrade {0}, which this program lacks: start one that has it")]
    ProgramTooOld(String),
    /// This program has an upgrade that is not due yet.
    #[code(
        6,
        "this program has the upgrade {0}, which is not due yet: run the one before it until then"
    )]
    ProgramTooNew(String),
}

/// An upgrade was scheduled.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UpgradeScheduled {
    /// Its name.
    pub name: String,
    /// The first block of the new program.
    pub height: u64,
}

/// The scheduled upgrade was cancelled.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UpgradeCancelled {
    /// Its name.
    pub name: String,
}

/// This block applied an upgrade.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UpgradeApplied {
    /// Its name.
    pub name: String,
}

/// The operators told their nodes to drop an upgrade that was due.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UpgradeSkipped {
    /// Its name.
    pub name: String,
}

#[derive(Clone, Debug, Text)]
struct Name(String);

impl FromStr for Name {
    type Err = UpgradeError;

    fn from_str(text: &str) -> Result<Self, UpgradeError> {
        let allowed = text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        ensure!(allowed && (1..=64).contains(&text.len()), UpgradeError::InvalidName);
        Ok(Self(text.into()))
    }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(Plan, unique = name)]
struct Upgrade {
    name: Name,
    height: u64,
}

impl Upgrade {
    /// No chain reaches a height that this cuts short.
    fn signed_height(&self) -> i64 {
        self.height.try_into().unwrap_or(i64::MAX)
    }
}

/// The module `upgrade`, with the upgrades that this program has.
#[derive(Debug, Default)]
pub struct UpgradeModule {
    known: BTreeMap<String, Migration>,
}

impl UpgradeModule {
    /// Says that this program has an upgrade. A chain that starts with it counts that as applied.
    #[must_use]
    pub fn with(mut self, name: &str, migration: Migration) -> Self {
        self.known.insert(name.into(), migration);
        self
    }
}

#[module(name = "upgrade", errors(UpgradeError))]
impl UpgradeModule {
    #[state(1)]
    const AUTHORITY: Var<Self, Address>;
    #[state(2)]
    const PLAN: Var<Self, Upgrade>;
    #[state(3)]
    const APPLIED: Map<Self, Name, Upgrade>;

    #[msg]
    fn schedule(
        fx: &mut (impl Store<Self> + Block + Events),
        authority: Signer,
        name: Name,
        height: u64,
    ) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?)?;
        ensure!(height > fx.height(), UpgradeError::PastHeight(height, fx.height()));
        ensure!(!Self::APPLIED.contains(fx, &name)?, UpgradeError::AlreadyApplied(name.0));
        fx.emit(UpgradeScheduled { name: name.to_string(), height });
        Self::PLAN.set(fx, &Upgrade { name, height })
    }

    #[msg]
    fn cancel(fx: &mut (impl Store<Self> + Events), authority: Signer) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?)?;
        let plan = Self::PLAN.get(fx)?.ok_or(UpgradeError::NoPlan)?;
        fx.emit(UpgradeCancelled { name: plan.name.0 });
        Self::PLAN.remove(fx)
    }

    #[upgrade]
    fn apply(&self, fx: &mut (impl Store<Self> + Block + Events)) -> Result<Option<Migration>> {
        let Some(due) = Self::PLAN.get(fx)?.filter(|plan| plan.height <= fx.height()) else {
            return self.check_program(fx).map(|()| None);
        };
        if fx.operator_skips_upgrade(due.height) || fx.operator_skips_upgrade(fx.height()) {
            Self::PLAN.remove(fx)?;
            fx.emit(UpgradeSkipped { name: due.name.0 });
            return self.check_program(fx).map(|()| None);
        }
        let Some(migration) = self.known.get(due.name.as_str()) else {
            return Err(UpgradeError::ProgramTooOld(due.name.0).into());
        };
        Self::PLAN.remove(fx)?;
        Self::APPLIED.set(fx, &due.name, &due)?;
        self.adopt_known(fx)?;
        fx.emit(UpgradeApplied { name: due.name.0 });
        Ok(Some(migration.clone()))
    }

    #[query]
    fn plan(fx: &impl Store<Self>) -> Result<QueryPlanResponse> {
        Ok(QueryPlanResponse { plan: Self::PLAN.get(fx)?.to_wire() })
    }

    #[query]
    fn applied(fx: &impl Store<Self>) -> Result<QueryAppliedResponse> {
        Ok(QueryAppliedResponse { applied: Self::APPLIED.all().values().to_vec(fx)?.to_wire() })
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { authority: Self::AUTHORITY.get(fx)?.to_wire() })
    }

    #[query(cosmos::QueryCurrentPlanRequest)]
    fn current_plan(fx: &impl Store<Self>) -> Result<cosmos::QueryCurrentPlanResponse> {
        let plan = Self::PLAN.get(fx)?.map(|plan| cosmos::Plan {
            height: plan.signed_height(),
            name: plan.name.0,
            info: String::new(),
        });
        Ok(cosmos::QueryCurrentPlanResponse { plan })
    }

    #[query(cosmos::QueryAppliedPlanRequest)]
    fn applied_plan(
        fx: &impl Store<Self>,
        name: String,
    ) -> Result<cosmos::QueryAppliedPlanResponse> {
        // Cosmos clients ask for names that are not valid here, and expect 0 as for any unknown one.
        let applied = name.parse().map_or(Ok(None), |name| Self::APPLIED.get(fx, &name))?;
        let height = applied.map_or(0, |upgrade| upgrade.signed_height());
        Ok(cosmos::QueryAppliedPlanResponse { height })
    }

    #[genesis]
    fn genesis(
        &self,
        fx: &mut impl Store<Self>,
        authority: Option<Address>,
        plan: Option<Upgrade>,
        applied: Vec<Upgrade>,
    ) -> Result<()> {
        authority.map_or(Ok(()), |authority| Self::AUTHORITY.set(fx, &authority))?;
        applied.iter().try_for_each(|upgrade| Self::APPLIED.set(fx, &upgrade.name, upgrade))?;
        self.adopt_known(fx)?;
        match plan {
            Some(plan) if !Self::APPLIED.contains(fx, &plan.name)? => Self::PLAN.set(fx, &plan),
            _ => Ok(()),
        }
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.authority = chain.authority.to_string();
        Ok(())
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        let authority = Self::params(fx)?.authority;
        Ok(GenesisState {
            authority,
            plan: Self::plan(fx)?.plan,
            applied: Self::applied(fx)?.applied,
        })
    }

    /// Marks all of this program's upgrades as applied, so that none can be scheduled again.
    fn adopt_known(&self, fx: &mut impl Store<Self>) -> Result<()> {
        for name in self.known.keys() {
            let name: Name = name.parse()?;
            if !Self::APPLIED.contains(fx, &name)? {
                Self::APPLIED.set(fx, &name, &Upgrade { name: name.clone(), height: 0 })?;
            }
        }
        Ok(())
    }

    /// Between upgrades, the program has the last one that was applied, and none that is to come.
    fn check_program(&self, fx: &impl Store<Self>) -> Result<()> {
        let applied = Self::APPLIED.all().values().to_vec(fx)?;
        let is_applied = |name: &&String| applied.iter().any(|upgrade| upgrade.name.0 == **name);
        if let Some(early) = self.known.keys().find(|name| !is_applied(name)) {
            return Err(UpgradeError::ProgramTooNew(early.clone()).into());
        }
        match applied
            .iter()
            .filter(|upgrade| upgrade.height > 0)
            .max_by_key(|upgrade| upgrade.height)
        {
            Some(last) if !self.known.contains_key(last.name.as_str()) => {
                Err(UpgradeError::ProgramTooOld(last.name.to_string()).into())
            }
            _ => Ok(()),
        }
    }
}
