//! What the network must have for a snapshot to be of use.
//!
//! CometBFT's light client is what checks the snapshot against the trusted hash. These questions
//! trust the node that answers, and only give a better error, sooner.

use std::time::{Duration, Instant};

use orrery::store::Snapshot;
use orrery_client::Rpc;

use super::load::POLL;
use crate::Result;

/// A block that the operator vouches for, and the nodes that the light client asks.
pub(super) struct Trust {
    pub(super) servers: Vec<String>,
    pub(super) height: i64,
    pub(super) hash: String,
}

impl Trust {
    /// Finds the trusted block, once the first of `servers` has the blocks that prove `snapshot`.
    pub(super) fn establish(
        servers: &str,
        hash: &str,
        chain_id: &str,
        snapshot: &Snapshot,
        timeout: Duration,
    ) -> Result<Self> {
        let (height, app_hash) = (snapshot.height, hex::encode_upper(&snapshot.hash));
        let (hash, next) =
            (hash.trim().trim_start_matches("0x").to_uppercase(), height.saturating_add(1));
        if hash.is_empty() {
            return Err(format!(
                "give --trust-hash, the hash of block {next} at a node that you trust: \
                 curl -s \"$RPC/block?height={next}\" | jq -r .result.block_id.hash"
            )
            .into());
        } else if hash == app_hash {
            return Err(format!(
                "the trusted hash is this snapshot's app hash; give the hash of block {next}"
            )
            .into());
        }
        let trusted = hex::decode(&hash).ok().filter(|bytes| bytes.len() == 32);
        let trusted =
            trusted.ok_or("the trusted hash must be a block's, which has 64 hex digits")?;
        let servers = Vec::from_iter(servers.split(',').map(str::trim).filter(|s| !s.is_empty()));
        let nodes = servers.iter().map(|url| Rpc::new(url)).collect::<Result<Vec<_>, _>>()?;
        let node = nodes.first().ok_or("give --node, the RPC address of a node of the network")?;
        await_blocks(node, chain_id, height, timeout)?;

        if node.block_header(Some(next))?.is_some_and(|header| header.app_hash != snapshot.hash) {
            return Err(format!(
                "the file is not the state of {chain_id}: its app hash is {app_hash}, and block \
                 {next} at {node} has another; save it from a healthy node of this chain"
            )
            .into());
        }
        let height = node.block_by_hash(&trusted)?.header().map(|h| h.height).ok_or_else(|| {
            format!("{node} has no block with the trusted hash; give the hash of block {next}")
        })?;
        // CometBFT has no default port for an address without a scheme.
        let complete = |(url, node): (&str, &Rpc)| {
            if url.contains("://") || url.contains('@') { url.to_owned() } else { node.to_string() }
        };
        Ok(Self { servers: servers.into_iter().zip(&nodes).map(complete).collect(), height, hash })
    }
}

/// The light client reads the snapshot's block and the two after it.
fn await_blocks(node: &Rpc, chain_id: &str, height: u64, timeout: Duration) -> Result<()> {
    let (start, needed) = (Instant::now(), height.saturating_add(2));
    loop {
        let status = node.status()?;
        let (network, sync) = (status.node_info.network, status.sync_info);
        let [earliest, latest] =
            [sync.earliest_block_height, sync.latest_block_height].map(i64::unsigned_abs);
        let fault = if network != chain_id {
            format!(
                "{node} is a node of {network:?}, and this home's genesis is of {chain_id:?}; \
                 install the network's genesis.json, or choose another --node"
            )
        } else if earliest > height {
            format!(
                "the snapshot is of height {height}, and {node} has no block before {earliest}; \
                 save a newer snapshot, or choose another --node"
            )
        } else if latest >= needed {
            return Ok(());
        } else if start.elapsed() < timeout {
            std::thread::sleep(POLL);
            continue;
        } else {
            format!(
                "a snapshot of height {height} needs block {needed}, and {node} is at {latest}; \
                 wait for that block, or save an earlier --height"
            )
        };
        return Err(fault.into());
    }
}
