//! When the chain's blocks come, and how much each may hold.

use std::time::{SystemTime, UNIX_EPOCH};

use orrery::abci::RequestInitChain;
use orrery::tx::Draft;

use crate::genesis::MAX_BLOCK_GAS;
use crate::genesis::walk::{Members, Message, text};

/// Validators' clocks, and the time that it takes to pass a file around, explain a shorter wait.
const USUAL_WAIT_SECONDS: i64 = 600;

pub(crate) fn of_chain(request: &RequestInitChain) -> Vec<String> {
    [late_start(request), block_gas(request)].into_iter().flatten().collect()
}

fn late_start(request: &RequestInitChain) -> Option<String> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs().cast_signed();
    let wait = match request.time?.seconds.saturating_sub(now) {
        ..=USUAL_WAIT_SECONDS => return None,
        seconds @ ..7200 => format!("{} minutes", seconds / 60),
        seconds @ ..172_800 => format!("{} hours", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    };
    Some(format!("genesis_time: it is {wait} from now, and no block is made before it"))
}

fn block_gas(request: &RequestInitChain) -> Option<String> {
    let gas = request.consensus_params.as_ref()?.block?.max_gas;
    let risk = match u64::try_from(gas) {
        Err(_) => "sets no limit, so one block can stall every node",
        Ok(gas) if gas < Draft::default().gas_limit => "is too little for a usual transaction",
        Ok(gas) if gas > MAX_BLOCK_GAS => "lets a full block keep a node busy for long",
        Ok(_) => return None,
    };
    Some(format!("consensus_params.block.max_gas: {gas} {risk}; `init` writes {MAX_BLOCK_GAS}"))
}

/// A `plan` with a name and a height is an upgrade.
pub(crate) fn due_plan(message: &Message<'_>, initial_height: i64) -> Option<String> {
    let plan: Members<'_> = message.read("plan")?;
    let name = text(plan.get("name")?);
    let height = plan.get("height").map_or(Some(0), |height| text(height).parse::<i64>().ok())?;
    (height <= initial_height.max(1)).then(|| format!(
        "{}.plan: the upgrade {name:.80} is due at height {height}, so at the first block. A program that \
         lacks it cannot start the chain, and one that has it runs no migration; delete the plan, or \
         give it a later height",
        message.path
    ))
}
