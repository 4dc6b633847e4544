//! `status`, for people, for scripts that wait for a node, and for Cosmovisor.
//!
//! Cosmovisor gives no flag but `--home`, and parses stdout and stderr together for
//! `sync_info.latest_block_height`. So away from a terminal, all that is printed is one JSON object.

use std::io::{self, IsTerminal};

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use orrery::PureCore;
use orrery_client::{Rpc, Transport};
use serde_json::{Value, json};

use super::Target;
use super::settings::Settings;
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::{Format, note};
use crate::{context, home};

/// The fields that the Cosmos SDK prints, which are too many for a person.
const COMETBFT_FIELDS: [&str; 3] = ["node_info", "sync_info", "validator_info"];

pub(super) fn command() -> Command {
    Command::new("status").about("Show the chain's latest block; fails until there is one")
}

pub(super) fn run(cx: &context::Context<'_>, matches: &ArgMatches) -> Result<()> {
    let has_format = matches.value_source("output") == Some(ValueSource::CommandLine);
    let is_for_program = !has_format && !io::stdout().is_terminal();
    match report(cx, matches, is_for_program) {
        Err(failure) if is_for_program && !failure.is_reported() => {
            note(stopped(&failure, 0));
            Err(failure.reported())
        }
        outcome => outcome,
    }
}

fn report(cx: &context::Context<'_>, matches: &ArgMatches, is_for_program: bool) -> Result<()> {
    let settings = Settings::load(&cx.program, &cx.home, matches)?;
    let format = if is_for_program { Format::Json } else { settings.format()? };
    let mut warnings = settings.warnings.clone();
    let target = Target::new(cx, settings)?;
    let rpc = target.rpc()?;
    let failure = match running(&rpc) {
        Ok(mut status) => {
            warnings.extend(target.judge(&rpc, status["chain_id"].as_str().unwrap_or_default())?);
            status["warnings"] = json!(warnings);
            return print(format, status);
        }
        Err(failure) => failure,
    };
    // With --node, the question is about another node than the home's.
    let stored = (!matches.contains_id("node")).then(|| Stored::read(cx)).flatten();
    let Some(Stored { height, awaits_upgrade }) = stored else { return Err(failure) };
    let shown = stopped(&failure, height);
    // Scripts wait for status 0 to learn that a node runs. Cosmovisor needs it to swap programs,
    // and a program that the chain has outgrown will run no node anyway.
    if is_for_program && awaits_upgrade {
        return format.print(&shown);
    } else if is_for_program {
        note(shown);
        return Err(failure.reported());
    } else if format == Format::Json {
        format.print(&shown)?;
    }
    Err(failure.advising(format_args!("the home's last block is {height}")))
}

fn running(rpc: &Rpc) -> Result<Value> {
    let status = rpc.status()?;
    if status.node_info.network.is_empty() {
        fail!("the answer from {rpc} names no chain; check that this is the RPC port");
    }
    // The engine counts a block before the app has committed it, and can answer from it.
    if status.sync_info.latest_block_height == 0 || rpc.info()?.last_block_height == 0 {
        fail!("the node at {rpc} is up, and its chain has no block yet");
    }
    let whole = json!(status);
    let sync = &whole["sync_info"];
    let mut shown = json!({
        "chain_id": status.node_info.network,
        "height": sync["latest_block_height"],
        "time": sync["latest_block_time"],
        "block_hash": sync["latest_block_hash"],
        "catching_up": status.sync_info.catching_up,
        "node": rpc.to_string(),
        "tx_index": status.indexes_txs(),
        "running": true,
    });
    COMETBFT_FIELDS.iter().for_each(|name| shown[name] = whole[name].clone());
    Ok(shown)
}

fn print(format: Format, mut status: Value) -> Result<()> {
    if format == Format::Text {
        let warnings = status["warnings"].take();
        let warnings = warnings.as_array().into_iter().flatten().filter_map(Value::as_str);
        warnings.for_each(|warning| note(format_args!("warning: {warning}")));
        COMETBFT_FIELDS.iter().chain(&["running"]).for_each(|name| status[name] = Value::Null);
    }
    format.print(&status)
}

/// It has no `height` and no `catching_up`, by which a script could take the node for running.
fn stopped(failure: &Failure, height: u64) -> Value {
    let sync_info = json!({"latest_block_height": height.to_string()});
    json!({"running": false, "error": failure.to_string(), "sync_info": sync_info})
}

/// How far a home's chain has come.
struct Stored {
    height: u64,
    awaits_upgrade: bool,
}

impl Stored {
    /// Takes no lock, since the node may be starting.
    fn read(cx: &context::Context<'_>) -> Option<Self> {
        let settings = orrery_rocksdb::Settings::default();
        let store = orrery_rocksdb::open_read_only(home::database(&cx.home), &settings).ok()?;
        let height = Some(store.latest().height()).filter(|height| *height > 0)?;
        let plan = home::read(&home::upgrade_info(&cx.home)).ok().flatten();
        let plan = plan.and_then(|text| text.parse::<Value>().ok());
        // CometBFT has stored the upgrade's block, which the application refused to run.
        let is_due = plan.is_some_and(|plan| plan["height"] == height + 1);
        let is_outgrown =
            || cx.compile(PureCore::over(store)).is_ok_and(|app| app.check_program().is_err());
        Some(Self { height: height + u64::from(is_due), awaits_upgrade: is_due && is_outgrown() })
    }
}
