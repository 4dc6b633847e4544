//! What is unsafe or doubtful in a genesis that imports.
//!
//! The checks go by the types and field names of the app's schema, so they cover any module, and a
//! module adds its own with `#[genesis_warnings]`. Each finding is one line, which starts with a JSON path.

mod control;
mod denoms;
mod schedule;

use orrery::Description;
use orrery::abci::RequestInitChain;

use super::cosmos_sdk;
use super::walk::walk;
use crate::genesis::review::control::Control;
pub(crate) use crate::genesis::review::control::public_holder;
pub(crate) use crate::genesis::review::denoms::{Denoms, Supply};
use crate::terminal::output::printable;

/// Of each kind of finding that a large genesis could have by the thousand.
const MAX_LISTED: usize = 20;

pub(crate) struct Review {
    /// Anyone could take the chain over through these.
    public_authorities: Vec<String>,
    /// What puts the chain at risk, or may not be meant.
    risks: Vec<String>,
    /// Slips in its denoms.
    slips: Vec<String>,
    pub(crate) supplies: Vec<Supply>,
}

/// Whether a real chain may start on this genesis: the warnings if so, and else the refusal.
pub(crate) fn admit(
    app: &Description,
    request: &RequestInitChain,
    allow_public_authority: bool,
) -> Result<Vec<String>, String> {
    cosmos_sdk::refuse(app, state_of(request))?;
    let review = Review::of(app, request);
    review.verdict(allow_public_authority).map(|()| review.warnings(allow_public_authority))
}

/// The findings that still hold if the long lists of `app_state` have been cut short.
pub(crate) fn risks(app: &Description, request: &RequestInitChain) -> Vec<String> {
    let Review { public_authorities, risks, .. } = Review::of(app, request);
    [public_authorities, risks].concat()
}

fn state_of(request: &RequestInitChain) -> &str {
    str::from_utf8(&request.app_state_bytes).unwrap_or_default()
}

impl Review {
    pub(crate) fn of(app: &Description, request: &RequestInitChain) -> Self {
        let state = state_of(request);
        let (mut control, mut denoms) = (Control::new(app), Denoms::new(app));
        let mut risks = schedule::of_chain(request);
        risks.extend(app.genesis_warnings(state));
        walk(app, state, &mut |message| {
            control.see(message);
            denoms.see(message);
            risks.extend(schedule::due_plan(message, request.initial_height));
        });
        control.see_raw_entries(state);
        let (public_authorities, exposures) = control.findings();
        let (supplies, slips) = denoms.findings();
        Self {
            public_authorities: listed(public_authorities),
            risks: [exposures, listed(risks)].concat(),
            slips: listed(slips),
            supplies,
        }
    }

    pub(crate) fn verdict(&self, allow_public_authority: bool) -> Result<(), String> {
        if allow_public_authority || self.public_authorities.is_empty() {
            return Ok(());
        }
        Err(format!(
            "anyone could take this chain over, since an authority's key is public:\n  {}\n\
             Name an address of your own there, such as one from `keys add`. Only `dev` runs such a \
             genesis, unless you set allow_public_authority to join a test network that has one",
            self.public_authorities.join("\n  ")
        ))
    }

    /// Every finding but those of the [`verdict`](Self::verdict).
    pub(crate) fn warnings(&self, allow_public_authority: bool) -> Vec<String> {
        let allowed = self.public_authorities.iter().filter(|_| allow_public_authority);
        allowed.chain(&self.risks).chain(&self.slips).cloned().collect()
    }
}

/// The first findings, fit for a terminal, and a count of the rest.
fn listed(findings: Vec<String>) -> Vec<String> {
    let rest = findings.len().checked_sub(MAX_LISTED).filter(|rest| *rest > 0);
    let first = findings.iter().take(MAX_LISTED).map(|finding| printable(finding));
    first.chain(rest.map(|rest| format!("and {rest} more of that kind"))).collect()
}

#[cfg(test)]
mod tests;
