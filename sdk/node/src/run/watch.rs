//! Why a node gets no blocks, as far as CometBFT's RPC shows it. CometBFT itself says nothing: it
//! counts a node whose peers have pruned its next block as caught up.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use orrery_client::Rpc;
use orrery_engine::{Genesis, SigningRecord};

use super::health::Health;
use super::repair::{NEW_TRUST, SET_CLOCK};
use super::{Mode, Node};
use crate::Result;

const POLL: Duration = Duration::from_secs(1);
/// A shorter wait for a block needs no reason, unless `stall_seconds` is shorter too.
const PATIENCE: Duration = Duration::from_secs(10);
/// How often the log repeats a reason that still holds.
const REMINDER: Duration = Duration::from_secs(60);
/// A block's time is before its commit, so one that is this far ahead shows a slow clock.
const MAX_SECONDS_AHEAD: i64 = 5;

/// A cause, with its remedy.
#[derive(Clone)]
pub(super) struct Trouble {
    pub(super) text: String,
    /// The height at which it keeps the node, if it does.
    pub(super) stuck_at: Option<u64>,
}

/// What CometBFT shows.
#[derive(Clone, Debug, Default)]
struct Sighting {
    chain_id: String,
    height: u64,
    /// How far the last block's time is ahead of this machine's clock.
    seconds_ahead: i64,
    is_validator: bool,
    is_only_validator: bool,
    /// The block that each peer is deciding, which is one after its last.
    peers: Vec<u64>,
    signed: u64,
}

#[derive(Debug, PartialEq, Eq)]
enum Reason {
    Unreachable(String),
    BeforeGenesis(Duration),
    OtherChain(String),
    SlowClock(i64),
    NoPeers,
    NoSnapshot,
    PeersAhead(u64),
    SignedAhead(u64),
    NoQuorum,
}

/// Keeps the health's reason up to date, and logs it. `first` is the chain's first height.
pub(super) async fn watch(node: Node, rpc: Rpc, health: Arc<Health>, first: u64) -> Infallible {
    let patience = health.stall.map_or(PATIENCE, |stall| stall.min(PATIENCE));
    let (mut height, mut since) = (0, Instant::now());
    let (mut logged, mut genesis_time) = (None, None);
    loop {
        tokio::time::sleep(POLL).await;
        let now = health.app.store().latest().height();
        if now != height {
            (height, since) = (now, Instant::now());
        }
        let is_waiting = since.elapsed() >= patience && !node.config.halts_by(height);
        let next = first.max(height + 1);
        let reason =
            match look(&node, &rpc, is_waiting).await {
                Ok(seen) if health.app.chain_id().is_some_and(|own| own != seen.chain_id) => {
                    Some(Reason::OtherChain(seen.chain_id))
                }
                Ok(seen) if seen.seconds_ahead > MAX_SECONDS_AHEAD => {
                    Some(Reason::SlowClock(seen.seconds_ahead))
                }
                Ok(seen) if is_waiting => {
                    let is_stalled = health.stall.is_some_and(|stall| since.elapsed() > stall);
                    diagnose(
                        &seen,
                        next,
                        height == 0 && node.engine.trust_height().is_some(),
                        is_stalled,
                    )
                }
                // CometBFT serves no RPC while it sleeps until the genesis, or replays blocks.
                Err(error) if is_waiting => {
                    let start = genesis_time
                        .get_or_insert_with(|| starts_at(&node).filter(|_| height == 0));
                    let wait = start.and_then(|start| start.duration_since(SystemTime::now()).ok());
                    Some(wait.map_or_else(
                        || Reason::Unreachable(error.to_string()),
                        Reason::BeforeGenesis,
                    ))
                }
                _ => None,
            };

        let kind = reason.as_ref().map(std::mem::discriminant);
        let trouble = reason.map(|reason| Trouble {
            stuck_at: (is_waiting && reason.is_certain()).then_some(height),
            text: reason.text(&node, next),
        });
        let is_old = |(said, at): (_, Instant)| said == kind && at.elapsed() < REMINDER;
        if let Some(trouble) = trouble.as_ref().filter(|_| !logged.is_some_and(is_old)) {
            tracing::warn!(height, "{}", trouble.text);
            logged = Some((kind, Instant::now()));
        }
        *health.trouble.lock() = trouble;
    }
}

/// Calls the RPC, which blocks.
pub(super) async fn ask<T: Send + 'static>(
    rpc: &Rpc,
    call: fn(&Rpc) -> Result<T, orrery_client::RpcError>,
) -> Result<T> {
    let rpc = rpc.clone();
    Ok(tokio::task::spawn_blocking(move || call(&rpc)).await??)
}

/// The peers and validators are asked for only `in_full`, since that takes consensus's lock.
async fn look(node: &Node, rpc: &Rpc, in_full: bool) -> Result<Sighting> {
    let status = ask(rpc, Rpc::status).await?;
    let now = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs().cast_signed();
    let mut seen = Sighting {
        chain_id: status.node_info.network,
        height: status.sync_info.latest_block_height.unsigned_abs(),
        seconds_ahead: status.sync_info.latest_block_time.seconds - now,
        is_validator: status.validator_info.is_some_and(|own| own.voting_power > 0),
        ..Sighting::default()
    };
    if in_full {
        seen.peers = ask(rpc, Rpc::peer_heights).await?;
        seen.is_only_validator = seen.is_validator
            && seen.peers.is_empty()
            && ask(rpc, |rpc| rpc.validators(None)).await?.total == 1;
        seen.signed = SigningRecord::of(&node.engine).height()?.unwrap_or(0);
    }
    Ok(seen)
}

fn starts_at(node: &Node) -> Option<SystemTime> {
    Some(SystemTime::now() + Genesis::read(&node.engine.genesis_file()).ok()?.starts_in()?)
}

/// Why block `next` has not come.
fn diagnose(seen: &Sighting, next: u64, wants_snapshot: bool, is_stalled: bool) -> Option<Reason> {
    let furthest = seen.peers.iter().copied().max();
    Some(match furthest {
        // CometBFT has the block, and the application is running it.
        _ if seen.height >= next => return None,
        None if !seen.is_only_validator => Reason::NoPeers,
        Some(_) if wants_snapshot => Reason::NoSnapshot,
        Some(deciding) if deciding > next => Reason::PeersAhead(deciding - 1),
        _ if seen.is_validator && seen.signed > next => Reason::SignedAhead(seen.signed),
        _ if is_stalled && !seen.is_only_validator => Reason::NoQuorum,
        _ => return None,
    })
}

impl Reason {
    /// A node whose RPC is off, or elsewhere, may only be on a chain that makes no empty blocks.
    fn is_certain(&self) -> bool {
        !matches!(self, Self::Unreachable(_) | Self::OtherChain(_))
    }

    fn text(&self, node: &Node, next: u64) -> String {
        match self {
            Self::Unreachable(error) if node.mode == Mode::Start => format!(
                "no block has come, and CometBFT does not answer at `node` ({error}); start it, or \
                 run both with {}",
                node.command("run")
            ),
            Self::Unreachable(error) => {
                format!("no block has come, and CometBFT does not answer at `node` ({error})")
            }
            Self::BeforeGenesis(wait) => format!(
                "no block is made until genesis_time, which by this machine's clock is in {} seconds",
                wait.as_secs()
            ),
            Self::OtherChain(id) => format!(
                "the setting `node` names the RPC of another chain, {id}; remove it, or give it this \
                 node's rpc.laddr"
            ),
            Self::SlowClock(seconds) => format!(
                "this machine's clock is at least {seconds} seconds behind the chain's, and CometBFT \
                 refuses blocks from too far ahead; {SET_CLOCK}"
            ),
            Self::NoPeers => {
                "this node has no peers; list some in p2p.persistent_peers of config.toml, \
                              and check that they are up, on this chain, and listen on an address \
                              that this machine can reach (p2p.laddr)"
                    .to_owned()
            }
            Self::NoSnapshot => format!(
                "state sync has not restored a snapshot yet. If that lasts, no peer has one, or the \
                 trusted block has expired; {NEW_TRUST}"
            ),
            Self::PeersAhead(theirs) => format!(
                "peers are at height {theirs}, and none sends block {next}, so they have most likely \
                 pruned it; add a peer that keeps every block, or stop the node, run {} and join by \
                 state sync",
                node.command("comet reset-state")
            ),
            Self::SignedAhead(signed) => format!(
                "this validator has signed height {signed}, so it will not sign block {next}; it \
                 needs a peer that has the blocks between. If it signed them on another chain, stop \
                 the node and run {}",
                node.command("comet unsafe-reset-all")
            ),
            Self::NoQuorum => format!(
                "no peer has block {next} either; a third or more of the voting power is down, \
                 halted or out of reach, and must be started again"
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_wait_gets_its_reason() {
        let follower = Sighting { height: 9, peers: vec![10], ..Sighting::default() };
        let alone = Sighting {
            is_validator: true,
            is_only_validator: true,
            peers: vec![],
            ..follower.clone()
        };
        for (seen, is_stalled, reason) in [
            (follower.clone(), false, None),
            (follower.clone(), true, Some(Reason::NoQuorum)),
            (Sighting { peers: vec![], ..follower.clone() }, false, Some(Reason::NoPeers)),
            (
                Sighting { peers: vec![4, 11], ..follower.clone() },
                false,
                Some(Reason::PeersAhead(10)),
            ),
            (Sighting { peers: vec![99], height: 10, ..follower.clone() }, true, None),
            (Sighting { signed: 10, ..alone.clone() }, true, None),
            (Sighting { signed: 11, ..alone }, false, Some(Reason::SignedAhead(11))),
        ] {
            assert_eq!(diagnose(&seen, 10, false, is_stalled), reason, "{seen:?}");
        }
        assert_eq!(diagnose(&follower, 10, true, false), Some(Reason::NoSnapshot));
    }
}
