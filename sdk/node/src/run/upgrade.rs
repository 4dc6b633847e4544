//! Changing the program: the check at start, the planned upgrade, and the file that tells Cosmovisor.

use std::path::Path;

use orrery::abci::RequestQuery;
use orrery::proto::cosmos::upgrade::v1beta1::{Plan, QueryCurrentPlanResponse};
use orrery::{App, Application};
use orrery_engine::{file, remove};
use prost::Message;
use serde_json::{Value, json};

use super::{Mode, Node};
use crate::{Result, home};

const CURRENT_PLAN: &str = "/cosmos.upgrade.v1beta1.Query/CurrentPlan";

/// Refuses a program that would misread the home's state, and otherwise records what it stores.
pub(super) fn check_state(node: &Node, app: &App) -> Result<()> {
    let path = home::layouts(node.home());
    let earlier = home::read(&path)?.unwrap_or_default();
    let record = app.check_state(&earlier).map_err(|halt| {
        let afresh = if node.mode == Mode::Dev { ", or start a new chain with --reset" } else { "" };
        format!(
            "{halt}\nRun the program that wrote the state{afresh}. If only the name of a type with a \
             hand-written codec has changed, remove {}",
            path.display()
        )
    })?;
    if record != earlier && home::database(node.home()).exists() {
        file::write(&path, &record)?;
    }
    Ok(())
}

/// `None` also for an app that has no upgrades.
pub(super) fn plan(app: &App) -> Option<Plan> {
    let response = app.query(RequestQuery { path: CURRENT_PLAN.into(), ..RequestQuery::default() });
    QueryCurrentPlanResponse::decode(response.value).ok()?.plan
}

/// Writes the file if the next block is an upgrade's. CometBFT must be gone by then, since
/// Cosmovisor opens its block store, and kills the node as soon as it sees the file.
pub(super) fn announce(home: &Path, app: &App) -> Result<()> {
    let next = app.store().latest().height() + 1;
    let Some(plan) = plan(app).filter(|plan| plan.height.unsigned_abs() <= next) else {
        return Ok(());
    };
    let info = json!({ "name": plan.name, "height": plan.height, "info": plan.info });
    Ok(file::write(&home::upgrade_info(home), &format!("{info}\n"))?)
}

/// Removes the file of an upgrade that is to be skipped, or Cosmovisor would still act on it.
pub(super) fn call_off_skipped(node: &Node) -> Result<()> {
    let path = home::upgrade_info(node.home());
    let info = home::read(&path)?.and_then(|text| text.parse::<Value>().ok());
    let height = info.and_then(|info| info["height"].as_u64());
    if height.is_some_and(|height| node.config.unsafe_skip_upgrades.contains(&height)) {
        remove(&path)?;
        tracing::info!("removed {}, since that upgrade is skipped", path.display());
    }
    Ok(())
}
