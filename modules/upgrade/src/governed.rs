//! Upgrades by the messages of `cosmos.upgrade.v1beta1`.

use orrery::full_prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1::*;
use orrery::{Migration, Parser};

use crate::UpgradeError;
use crate::plans::{Known, Name, Plans, Upgrade};
use crate::proto::{GovernedState, MsgCancelUpgrade, MsgSoftwareUpgrade};

/// An upgrade with its note for operators.
#[derive(Clone)]
struct Proposed(Upgrade, String);

impl Wire<Option<Plan>> for Proposed {
    fn parse(form: Option<Plan>, parser: &mut Parser<'_>) -> Option<Self> {
        let Plan { name, time, height, info, upgraded_client_state } = form.unwrap_or_default();
        let mut require = |field, holds: bool, fault: &str| {
            if !holds {
                parser.refuse(field, Code::INVALID_REQUEST.because(fault));
            }
        };
        let (name, is_timed) = (name.parse(), time.is_some() && time != Time::MIN.to_wire());
        require("name", name.is_ok(), &UpgradeError::InvalidName.to_string());
        require("time", !is_timed, "an upgrade has a height, and no time");
        require("height", height > 0, "must be positive");
        require("upgraded_client_state", upgraded_client_state.is_none(), "must be absent");
        Some(Self(Upgrade { name: name.ok()?, height: height.unsigned_abs() }, info))
    }

    fn to_wire(self) -> Option<Plan> {
        Some(self.0.in_cosmos_form(self.1))
    }
}

/// The module `upgrade` of an app that has governance, with the upgrades that this program has.
///
/// List it in place of [`UpgradeModule`](crate::UpgradeModule). The app's authority sends it the
/// Cosmos SDK's `MsgSoftwareUpgrade` and `MsgCancelUpgrade`.
#[derive(Debug, Default)]
pub struct GovernedUpgrades {
    known: Known,
}

impl GovernedUpgrades {
    /// Says that this program has an upgrade. A chain that starts with it counts that as applied.
    #[must_use]
    pub fn with(mut self, name: &str, migration: Migration) -> Self {
        self.known.insert(name.into(), migration);
        self
    }
}

#[module(name = "upgrade")]
impl GovernedUpgrades {
    #[state(2)]
    const PLAN: Var<Self, Upgrade>;
    #[state(3)]
    const APPLIED: Map<Self, Name, Upgrade>;
    /// The plan's note for operators, unless that is empty.
    #[state(4)]
    const INFO: Var<Self, String>;

    const PLANS: Plans<Self> = Plans { next: Self::PLAN, applied: Self::APPLIED };

    #[governed]
    fn software_upgrade(fx: &mut (impl Store<Self> + Block), plan: Proposed) -> Result<()> {
        let (Proposed(Upgrade { name, height }, info), now) = (plan, fx.height());
        require!(height >= now, "{}", UpgradeError::PastHeight(height, now));
        require!(!Self::APPLIED.contains(fx, &name)?, "{}", UpgradeError::AlreadyApplied(name.0));
        // As in the Cosmos SDK, a plan for this very block takes effect in the next.
        Self::PLAN.set(fx, &Upgrade { name, height: height.max(now + 1) })?;
        Self::INFO.set_or_remove(fx, &info)
    }

    #[governed]
    fn cancel_upgrade(fx: &mut impl Store<Self>) -> Result<()> {
        Self::PLAN.remove(fx)?;
        Self::INFO.remove(fx)
    }

    #[upgrade]
    fn apply(&self, fx: &mut (impl Store<Self> + Block + Events)) -> Result<Option<Migration>> {
        let had_plan = Self::PLAN.get(fx)?.is_some();
        let migration = Self::PLANS.apply(fx, &self.known)?;
        if had_plan && Self::PLAN.get(fx)?.is_none() {
            Self::INFO.remove(fx)?;
        }
        Ok(migration)
    }

    #[query]
    fn current_plan(fx: &impl Store<Self>) -> Result<QueryCurrentPlanResponse> {
        Self::PLANS.current(fx, Self::INFO.get_or_default(fx)?)
    }

    #[query]
    fn applied_plan(fx: &impl Store<Self>, name: String) -> Result<QueryAppliedPlanResponse> {
        Self::PLANS.applied_at(fx, &name)
    }

    #[genesis(GovernedState)]
    fn genesis(
        &self,
        fx: &mut impl Store<Self>,
        plan: Option<Upgrade>,
        applied: Vec<Upgrade>,
        info: String,
    ) -> Result<()> {
        Self::PLANS.import(fx, &self.known, plan, &applied)?;
        if Self::PLAN.get(fx)?.is_some() { Self::INFO.set_or_remove(fx, &info) } else { Ok(()) }
    }

    #[genesis_warnings]
    fn warnings(genesis: &GovernedState) -> Result<Vec<String>> {
        let warning = "authority: it is ignored, since governance schedules this app's upgrades";
        Ok(Vec::from_iter((!genesis.authority.is_empty()).then(|| warning.to_owned())))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GovernedState> {
        Ok(GovernedState {
            authority: String::new(),
            plan: Self::PLAN.get(fx)?.to_wire(),
            applied: Self::APPLIED.all().values().to_vec(fx)?.to_wire(),
            info: Self::INFO.get_or_default(fx)?,
        })
    }
}
