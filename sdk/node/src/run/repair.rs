//! The ways in which the application and CometBFT fall out of step, and the repair for each.
//!
//! `run` makes a repair only if it loses nothing that cannot be had again, and leaves the signing
//! record at least as high as it was. Every other repair, and each one under `start`, is named.

use std::fs;
use std::time::{Duration, Instant};

use orrery::App;
use orrery_engine::{Cause, Genesis, SigningRecord, remove};

use super::genesis::{self, Record};
use super::{Mode, Node};
use crate::context::Context;
use crate::path::quoted;
use crate::{Result, home};

/// How long the CometBFT of a node that was just killed may take to die.
const RELEASE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(50);

/// Opens the application, once what can be seen without starting CometBFT is in order.
pub(super) fn open(cx: &Context<'_>, node: &mut Node) -> Result<(App, Option<Record>)> {
    let mut app = cx.open(node.home(), &node.config)?;
    let is_ours = node.mode != Mode::Start;
    if is_ours {
        wait_for_release(node)?;
        check_signing(node)?;
        if height(&app) == 0 && has_only_a_genesis(node)? {
            node.data().clear()?;
        }
    } else if let Err(fault) = check_signing(node) {
        tracing::warn!("{fault}");
    }
    let Some(record) = genesis::check(node, &app)? else { return Ok((app, None)) };
    if node.has_blocks()? {
        return Ok((app, Some(record)));
    }

    let first = record.digest.initial_height;
    if let Some(trusted) = node.engine.trust_height().filter(|trusted| (1..first).contains(trusted))
    {
        let cause = format!("trust_height is {trusted}, and this chain begins at {first}");
        give_up_state_sync(node, &cause);
    }
    if height(&app) > 0 && !is_mid_state_sync(node, &app) {
        if is_ours {
            set_state_aside(node, app)?;
            app = cx.open(node.home(), &node.config)?;
        } else {
            tracing::warn!(
                "the application is at height {}, and CometBFT has no block in this home; if it \
                 runs here, put back its data, or run {} and join afresh",
                height(&app),
                node.command("comet reset-state")
            );
        }
    }
    Ok((app, Some(record)))
}

/// Repairs what made CometBFT fail, so that it is worth starting again. An error has the remedy.
pub(crate) fn mend(cx: &Context<'_>, node: &mut Node, cause: Cause) -> Result<()> {
    let app = cx.open(node.home(), &node.config)?;
    let (at, afresh) = (height(&app), afresh(node));
    match cause {
        Cause::AppAhead(last) => roll_back(node, &app, last),
        Cause::AppBehind(oldest) => Err(format!(
            "the application is at height {at}, and CometBFT's oldest block is {oldest}, so the \
             blocks between cannot be run; {afresh}"
        )
        .into()),
        Cause::NoneApplied(block) if is_first_block(node, block) && [0, block].contains(&at) => {
            drop(app);
            remove(&home::database(node.home()))?;
            node.data().take_back_first_block(block.cast_signed())?;
            tracing::warn!("the chain's first block, {block}, was interrupted, so it runs again");
            Ok(())
        }
        Cause::DatabasesDiffer if is_mid_state_sync(node, &app) => {
            tracing::warn!("state sync was interrupted before its first block, so it runs again");
            Ok(node.data().clear()?)
        }
        Cause::NoneApplied(_) | Cause::DatabasesDiffer => {
            Err(format!("CometBFT's state.db and blockstore.db do not belong together; {afresh}")
                .into())
        }
        Cause::HashMismatch => Err(format!(
            "the application's state at height {at} is not the one that was expected; find the \
             cause with {}, and run the block again with {} and `cometbft rollback`",
            node.command(&format!("debug replay {at}")),
            node.command("rollback")
        )
        .into()),
        Cause::SlowClock => {
            Err(format!("this machine's clock is behind the chain's; {SET_CLOCK}").into())
        }
        // A new chain may make no block, and so no snapshot, until its validators are up.
        Cause::StateSync | Cause::ForeignTrust
            if at == 0 && (cause == Cause::ForeignTrust || is_awaited(node)?) =>
        {
            give_up_state_sync(node, "its trusted block was not found on this chain");
            Ok(())
        }
        Cause::StateSync | Cause::ForeignTrust => {
            Err(format!("state sync failed; {NEW_TRUST}").into())
        }
    }
}

pub(super) const SET_CLOCK: &str = "set it, and keep it right with NTP";
pub(super) const NEW_TRUST: &str = "under [statesync] in config.toml, give rpc_servers that answer and a \
                                    recent trust_height and trust_hash, or set enable = false";

/// The way back for a node whose data is of no use.
pub(super) fn afresh(node: &Node) -> String {
    format!(
        "restore all of data/ but the signing record from a backup, or stop the node, run {} and \
         join afresh",
        node.command("comet reset-state")
    )
}

/// What to do if a CometBFT that is not our child leaves before any block. Only its log says why.
pub(super) fn handshake_advice(node: &Node, at: u64) -> String {
    let run = node.command("run");
    let likeliest = if at == 0 {
        format!(
            "If it says `StoreBlockHeight (N) > StateBlockHeight + 1`, the first block was \
             interrupted: stop the application, and use {run} once"
        )
    } else {
        format!(
            "If it says `app block height ({at}) is higher than core (N)`, its data is older than \
             the application's: stop the application, and use {run} once, or {}",
            node.command(&format!("rollback --blocks $(({at} - N))"))
        )
    };
    format!(
        "CometBFT left before any block, with the application at height {at}. {likeliest}. If it \
         says `too far below block store base`, {}. If it says `failed to start state sync`, {NEW_TRUST}",
        afresh(node)
    )
}

/// Whether clearing CometBFT's data would lose nothing but its copy of the genesis.
pub(super) fn has_only_a_genesis(node: &Node) -> Result<bool> {
    Ok(!node.has_blocks()? && !may_have_signed(node)? && !node.engine.has_remote_signer())
}

pub(super) fn may_have_signed(node: &Node) -> Result<bool> {
    Ok(SigningRecord::of(&node.engine).height()? > Some(0))
}

fn height(app: &App) -> u64 {
    app.store().latest().height()
}

fn wait_for_release(node: &Node) -> Result<()> {
    let began = Instant::now();
    while node.data().is_in_use() {
        if began.elapsed() > RELEASE {
            return Err(
                format!("another CometBFT runs in {}; stop it", node.home().display()).into()
            );
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}

fn check_signing(node: &Node) -> Result<()> {
    let (key, record) = (node.engine.validator_key_file(), SigningRecord::of(&node.engine));
    let path = quoted(record.path());
    let height = record.height();
    let fault = if height.is_ok() { "missing" } else { "unreadable" };
    match height.unwrap_or(None) {
        None if key.exists() => Err(format!(
            "{path} is {fault}, and without that record of what it has signed a validator could \
             sign twice. Put back the latest one. If there is none, take a height H above the \
             network's present one, or 0 if this key has never signed on this chain, and run \
             `echo '{{\"height\":\"H\",\"round\":0,\"step\":0}}' > {path}`"
        )
        .into()),
        // CometBFT would make a new key, and a blank record in place of this one.
        Some(signed @ 1..) if !key.exists() => Err(format!(
            "{} is missing, though it has signed up to height {signed}; put it back, or, to run with \
             a new key, move {path} to where the old key is kept",
            key.display()
        )
        .into()),
        _ => Ok(()),
    }
}

/// A snapshot has been restored, and no block has followed it. The next snapshot replaces it.
fn is_mid_state_sync(node: &Node, app: &App) -> bool {
    app.store().latest().is_restored() && node.engine.trust_height().is_some()
}

fn give_up_state_sync(node: &mut Node, cause: &str) {
    let stale = format!("[statesync] in config.toml seems to be left from another chain: {cause}");
    if node.mode == Mode::Start {
        tracing::warn!("{stale}; set enable = false there, or CometBFT will not start");
    } else {
        tracing::warn!("{stale}. The node runs every block instead; set enable = false there");
        node.engine.skip_state_sync();
    }
}

fn is_first_block(node: &Node, block: u64) -> bool {
    let genesis = Genesis::read(&node.engine.genesis_file());
    genesis.is_ok_and(|genesis| genesis.initial_height() == block.cast_signed())
}

/// For each validator of the genesis, whether it is this node.
fn genesis_validators(node: &Node) -> Result<Vec<bool>> {
    let (own, _) = node.engine.validator()?;
    let all = Genesis::read(&node.engine.genesis_file())?.validators();
    Ok(all.into_iter().map(|validator| validator.pub_key.as_ref() == Some(&own)).collect())
}

fn is_awaited(node: &Node) -> Result<bool> {
    Ok(!may_have_signed(node)? && genesis_validators(node)?.contains(&true))
}

/// Fails unless the blocks after `last` can be fetched again, since the application's state may be
/// all that is left of them. It then keeps the validator from signing those heights anew.
fn prepare_to_fetch(node: &Node, last: u64, at: u64) -> Result<()> {
    if !node.engine.names_peers() && !genesis_validators(node)?.contains(&false) {
        let discard = match last {
            0 => node.command("comet unsafe-reset-all"),
            _ => node.command(&format!("rollback --blocks {}", at - last)),
        };
        return Err(format!(
            "the application is at height {at}, but CometBFT's blocks end at {last}, and this node \
             knows no other that has the rest. Put back CometBFT's latest data, or list a peer in \
             p2p.persistent_peers, or keep the state in a new chain with {}. To discard those blocks \
             and sign their heights a second time, run {discard}",
            node.command("export --chain-id NEW_ID")
        )
        .into());
    }
    // A record that is older than the state may have come back with CometBFT's data. The validator
    // may then have voted on any block up to the one after the application's.
    let record = SigningRecord::of(&node.engine);
    if record.height()? < Some(at) {
        record.raise(at + 1)?;
        tracing::warn!("this node will sign nothing before height {}", at + 2);
    }
    Ok(())
}

fn roll_back(node: &Node, app: &App, last: u64) -> Result<()> {
    let at = height(app);
    let cause = format!("the application is at height {at}, past CometBFT's last block, {last}");
    prepare_to_fetch(node, last, at)?;
    let undone = app.store().rollback(at.saturating_sub(last));
    undone.map_err(|error| format!("{cause}, and {error}; {}", afresh(node)))?;
    tracing::warn!("{cause}, so it was rolled back, and the rest will come from peers");
    Ok(())
}

fn set_state_aside(node: &Node, app: App) -> Result<()> {
    let (at, database) = (height(&app), home::database(node.home()));
    prepare_to_fetch(node, 0, at)?;
    drop(app);
    let aside = database.with_file_name(format!("application-{at}.db"));
    remove(&aside)?;
    fs::rename(&database, &aside).map_err(home::about(&database))?;
    tracing::warn!(
        "CometBFT has no blocks, so the node joins afresh. The state of height {at} was moved to {}; \
         delete it once the node has caught up",
        aside.display()
    );
    Ok(())
}
