//! `status`.

use clap::Command;
use orrery_client::{Rpc, Transport};
use serde_json::{Value, json};

use super::Context;
use super::failure::{Result, fail};

pub(super) fn command() -> Command {
    Command::new("status").about("Show the chain's latest block; fails until there is one")
}

pub(super) fn run(cx: &Context) -> Result<()> {
    let rpc = Rpc::new(cx.node)?;
    let status = rpc.call("status", Value::Null)?;
    let (node, sync) = (&status["node_info"], &status["sync_info"]);
    if !node["network"].is_string() || !sync["latest_block_height"].is_string() {
        fail!("the answer from {rpc} names no chain and height; check that this is the RPC port");
    }
    // The engine counts a block before the app has committed it, and can answer from it.
    if sync["latest_block_height"] == "0" || rpc.info()?.last_block_height == 0 {
        fail!("the node at {rpc} is up, and its chain has no block yet");
    }
    cx.format.print(&json!({
        "chain_id": node["network"],
        "height": sync["latest_block_height"],
        "time": sync["latest_block_time"],
        "block_hash": sync["latest_block_hash"],
        "catching_up": sync["catching_up"],
        "node": rpc.to_string(),
    }))
}
