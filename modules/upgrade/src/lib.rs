//! Changing a chain's program at an agreed height: [`UpgradeModule`] serves `orrery.upgrade.v1`, and
//! [`GovernedUpgrades`] takes the Cosmos SDK's messages in its place.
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

mod governed;
mod plans;

use orrery::prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1 as cosmos;
use orrery::{DevChain, Migration};

pub use self::governed::GovernedUpgrades;
use self::plans::{Known, Name, Plans, Upgrade};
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

/// The module `upgrade`, with the upgrades that this program has.
#[derive(Debug, Default)]
pub struct UpgradeModule {
    known: Known,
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

    const PLANS: Plans<Self> = Plans { next: Self::PLAN, applied: Self::APPLIED };

    #[msg]
    fn schedule(
        fx: &mut (impl Store<Self> + Block + Chain + Events),
        authority: Signer,
        name: Name,
        height: u64,
    ) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?.or(fx.authority()))?;
        ensure!(height > fx.height(), UpgradeError::PastHeight(height, fx.height()));
        ensure!(!Self::APPLIED.contains(fx, &name)?, UpgradeError::AlreadyApplied(name.0));
        fx.emit(UpgradeScheduled { name: name.to_string(), height });
        Self::PLAN.set(fx, &Upgrade { name, height })
    }

    #[msg]
    fn cancel(fx: &mut (impl Store<Self> + Chain + Events), authority: Signer) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?.or(fx.authority()))?;
        let plan = Self::PLAN.get(fx)?.ok_or(UpgradeError::NoPlan)?;
        fx.emit(UpgradeCancelled { name: plan.name.0 });
        Self::PLAN.remove(fx)
    }

    #[upgrade]
    fn apply(&self, fx: &mut (impl Store<Self> + Block + Events)) -> Result<Option<Migration>> {
        Self::PLANS.apply(fx, &self.known)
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
        Self::PLANS.current(fx, String::new())
    }

    #[query(cosmos::QueryAppliedPlanRequest)]
    fn applied_plan(
        fx: &impl Store<Self>,
        name: String,
    ) -> Result<cosmos::QueryAppliedPlanResponse> {
        Self::PLANS.applied_at(fx, &name)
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
        Self::PLANS.import(fx, &self.known, plan, &applied)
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
}
