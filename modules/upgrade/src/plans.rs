//! The scheduled upgrade and the applied ones, which both modules keep in the same way.

use std::collections::BTreeMap;
use std::str::FromStr;

use orrery::Migration;
use orrery::prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1 as cosmos;

use crate::proto::Plan;
use crate::{UpgradeApplied, UpgradeError, UpgradeSkipped};

/// The upgrades that a program has, by name.
pub(crate) type Known = BTreeMap<String, Migration>;

#[derive(Clone, Debug, Text)]
pub(crate) struct Name(pub String);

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
pub(crate) struct Upgrade {
    pub name: Name,
    pub height: u64,
}

impl Upgrade {
    /// No chain reaches a height that this cuts short.
    fn signed_height(&self) -> i64 {
        self.height.try_into().unwrap_or(i64::MAX)
    }

    /// Go writes a time that is not set as the first one of the year 1.
    pub fn in_cosmos_form(self, info: String) -> cosmos::Plan {
        let (height, time) = (self.signed_height(), Time::MIN.to_wire());
        cosmos::Plan { name: self.name.0, time, height, info, upgraded_client_state: None }
    }
}

pub(crate) struct Plans<M> {
    pub next: Var<M, Upgrade>,
    pub applied: Map<M, Name, Upgrade>,
}

impl<M> Plans<M> {
    /// Applies the upgrade that is due. With none, it insists that this is the right program.
    pub fn apply(
        &self,
        fx: &mut (impl Store<M> + Block + Events),
        known: &Known,
    ) -> Result<Option<Migration>> {
        let due = match fx.upgrade_is_forced() {
            true => {
                self.first_to_come(fx, known)?.map(|name| Upgrade { name, height: fx.height() })
            }
            false => self.next.get(fx)?.filter(|plan| plan.height <= fx.height()),
        };
        let Some(due) = due else { return self.check_program(fx, known).map(|()| None) };
        self.next.remove(fx)?;
        if fx.operator_skips_upgrade(due.height) || fx.operator_skips_upgrade(fx.height()) {
            fx.emit(UpgradeSkipped { name: due.name.0 });
            return self.check_program(fx, known).map(|()| None);
        }
        let Some(migration) = known.get(due.name.as_str()) else {
            return Err(UpgradeError::ProgramTooOld(due.name.0).into());
        };
        self.applied.set(fx, &due.name, &due)?;
        self.adopt(fx, known)?;
        fx.emit(UpgradeApplied { name: due.name.0 });
        Ok(Some(migration.clone()))
    }

    pub fn import(
        &self,
        fx: &mut impl Store<M>,
        known: &Known,
        plan: Option<Upgrade>,
        applied: &[Upgrade],
    ) -> Result<()> {
        applied.iter().try_for_each(|upgrade| self.applied.set(fx, &upgrade.name, upgrade))?;
        self.adopt(fx, known)?;
        match plan {
            Some(plan) if !self.applied.contains(fx, &plan.name)? => self.next.set(fx, &plan),
            _ => Ok(()),
        }
    }

    pub fn current(
        &self,
        fx: &impl Store<M>,
        info: String,
    ) -> Result<cosmos::QueryCurrentPlanResponse> {
        let plan = self.next.get(fx)?.map(|plan| plan.in_cosmos_form(info));
        Ok(cosmos::QueryCurrentPlanResponse { plan })
    }

    pub fn applied_at(
        &self,
        fx: &impl Store<M>,
        name: &str,
    ) -> Result<cosmos::QueryAppliedPlanResponse> {
        // Cosmos clients ask for names that are not valid here, and expect 0 as for any unknown one.
        let applied = name.parse().map_or(Ok(None), |name| self.applied.get(fx, &name))?;
        let height = applied.map_or(0, |upgrade| upgrade.signed_height());
        Ok(cosmos::QueryAppliedPlanResponse { height })
    }

    /// The first of the program's upgrades that has not been applied.
    fn first_to_come(&self, fx: &impl Store<M>, known: &Known) -> Result<Option<Name>> {
        let applied = self.applied.all().keys().to_vec(fx)?;
        let to_come = known.keys().find(|name| applied.iter().all(|each| each.0 != **name));
        Ok(to_come.cloned().map(Name))
    }

    /// Marks all of the program's upgrades as applied, so that none can be scheduled again.
    fn adopt(&self, fx: &mut impl Store<M>, known: &Known) -> Result<()> {
        for name in known.keys() {
            let name: Name = name.parse()?;
            if !self.applied.contains(fx, &name)? {
                self.applied.set(fx, &name, &Upgrade { name: name.clone(), height: 0 })?;
            }
        }
        Ok(())
    }

    /// Between upgrades, the program has the last one that was applied, and none that is to come.
    fn check_program(&self, fx: &impl Store<M>, known: &Known) -> Result<()> {
        if let Some(early) = self.first_to_come(fx, known)? {
            return Err(UpgradeError::ProgramTooNew(early.0).into());
        }
        let applied = self.applied.all().values().to_vec(fx)?.into_iter();
        match applied.filter(|upgrade| upgrade.height > 0).max_by_key(|upgrade| upgrade.height) {
            Some(last) if !known.contains_key(last.name.as_str()) => {
                Err(UpgradeError::ProgramTooOld(last.name.0).into())
            }
            _ => Ok(()),
        }
    }
}
