//! The planned upgrade, and the file that tells Cosmovisor to swap the program.

use std::path::Path;

use orrery::abci::RequestQuery;
use orrery::proto::cosmos::upgrade::v1beta1::{Plan, QueryCurrentPlanResponse};
use orrery::{App, Application};
use orrery_engine::{file, remove};
use prost::Message;
use serde_json::{Value, json};

use super::Node;
use crate::{Result, home};

const CURRENT_PLAN: &str = "/cosmos.upgrade.v1beta1.Query/CurrentPlan";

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
