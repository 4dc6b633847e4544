//! How config.toml's mempool is shared between the application's pool and CometBFT's.
//!
//! CometBFT's must never be the one that is full, since it then refuses a transaction without asking
//! what it pays. It has all that the pool has, and for two more heights what the pool has displaced.

use orrery::Options;
use orrery_engine::Settings;

use super::{Mode, Node};
use crate::Result;

/// How many times the pool's capacity CometBFT gets.
const HEADROOM: usize = 4;
const SIZE: &str = "mempool.size";

/// Sizes the pool. Under `start`, CometBFT's size is not ours to raise, so the pool stays below it.
pub(super) fn size_pool(node: &Node, options: &mut Options) -> Result<()> {
    // CometBFT then has another home, and its default size may be far below its real one.
    if node.mode == Mode::Start && !node.engine.home().config_file().exists() {
        return Ok(());
    }
    let size = count(&node.engine, SIZE)?;
    options.pool_txs = if node.mode == Mode::Start { size - size / 5 } else { size };
    // This one bounds CometBFT's memory, so it stays as the operator has set it.
    let bytes = count(&node.engine, "mempool.max_txs_bytes")?;
    options.pool_bytes = (bytes / HEADROOM).max(count(&node.engine, "mempool.max_tx_bytes")?);
    if !node.engine.is_on("mempool.recheck") {
        tracing::warn!(
            "mempool.recheck is off in config.toml, so CometBFT keeps transactions that can no \
             longer pay, and a better price cannot get past them; set it to true"
        );
    }
    Ok(())
}

/// The key that gives a child its headroom.
pub(super) fn engine_size(node: &Node) -> Result<(&'static str, String)> {
    Ok((SIZE, count(&node.engine, SIZE)?.saturating_mul(HEADROOM).to_string()))
}

fn count(engine: &Settings, key: &str) -> Result<usize> {
    let text = engine.text(key);
    Ok(text.parse().map_err(|_| format!("CometBFT's {key} is {text:?}, and not a whole number"))?)
}
