//! `run`: a whole node, with CometBFT as its child.

use std::path::Path;

use clap::{Arg, ArgMatches, Command};
use orrery_engine::{CometBft, Data, Home, Kind, Settings};

use crate::config::{Config, NodeUrl};
use crate::context::Context;
use crate::home::Lock;
use crate::program::Program;
use crate::run::{self, Listeners, Mode, Node};
use crate::{Result, logging};

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    Command::new(name)
        .about("Run a whole node: the application, and CometBFT as its child")
        .after_help(
            "A flag beats its variable, which beats HOME/config/app.toml. CometBFT reads \
             HOME/config/config.toml, its CMT_* variables, and its own flags, such as --p2p.seeds.",
        )
        .arg(run::cometbft_arg(program))
        .args(Config::flags(program).filter(|flag| flag.get_id() != "abci"))
        .args(engine_flags())
}

/// CometBFT's own, but for the one that is a setting of the application too.
pub(super) fn engine_flags() -> impl Iterator<Item = Arg> {
    let keys = Settings::FLAGS.into_iter().filter(|key| *key != "log_level");
    keys.map(|key| Arg::new(key).long(key).num_args(0..=1).default_missing_value("true").hide(true))
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let (home, config) = (Home::at(&cx.home), cx.config()?.with_flags(arguments)?);
    run::begin(cx, &config)?;
    let program = run::find_cometbft(cx, arguments)?;
    let mut node = Node::new(cx, Mode::Run, &home, config)?;
    apply_engine_flags(&mut node, arguments);
    let genesis = node.engine.genesis_file();
    if !genesis.exists() && !Data::of(&node.engine).has_genesis() {
        let (genesis, name) = (genesis.display(), &cx.program.name);
        return Err(
            format!("there is no {genesis}; run `{name} init`, or choose another --home").into()
        );
    }
    warn_of_unused_settings(&node);
    let _lock = Lock::take(&cx.home)?;
    if home.engine() == Some(Kind::Embedded) {
        return Err(
            "the embedded engine made this home's chain, and only `dev` can go on with it".into()
        );
    }

    // Each repair is tried once, so that none can loop.
    let mut mended = Vec::new();
    loop {
        let Err(error) = attempt(cx, &mut node, &program) else { return Ok(()) };
        let cause = error.downcast_ref().and_then(orrery_engine::Error::known_cause);
        let Some(cause) = cause.filter(|cause| !mended.contains(cause)) else { return Err(error) };
        run::mend(cx, &mut node, cause).map_err(|remedy| format!("{remedy}. {error}"))?;
        mended.push(cause);
    }
}

fn apply_engine_flags(node: &mut Node, arguments: &ArgMatches) {
    let before = node.engine.rpc_url();
    for flag in engine_flags() {
        let key = flag.get_id().as_str();
        if let Some(value) = arguments.get_one::<String>(key) {
            node.engine = node.engine.clone().with_flag(key, value);
        }
    }
    if let Some(url) =
        node.engine.rpc_url().filter(|_| before.as_ref() == Some(&node.config.node.0))
    {
        node.config.node = NodeUrl(url);
    }
}

fn warn_of_unused_settings(node: &Node) {
    node.engine.ignored().iter().for_each(|warning| tracing::warn!("{warning}"));
    if node.config.abci != Config::default().abci {
        tracing::warn!(
            "the setting abci is for `start`; `run` connects CometBFT over a private socket"
        );
    }
    match node.engine.rpc_url() {
        Some(url) if url == node.config.node.0 => {}
        Some(url) => {
            tracing::warn!("gRPC and REST call the RPC that `node` names, and this node's is {url}")
        }
        None => tracing::warn!("rpc.laddr has no TCP address, which the client commands need"),
    }
}

fn attempt(cx: &Context<'_>, node: &mut Node, program: &Path) -> Result<()> {
    let listeners = Listeners::bind(&node.config, |key| format!("--{key}"))?;
    let [grpc, rest, metrics] = listeners.names();
    let running = run::open(cx, node)?;
    let outcome = run::supervise(|tasks| {
        let (height, cometbft) = (running.app.store().latest().height(), program.display());
        tracing::info!(height, %cometbft, %grpc, %rest, %metrics, "starting CometBFT");
        let engine = |abci: &str| {
            Ok(CometBft::configured(program, node.engine.clone(), abci).log_to(logging::relay))
        };
        running.serve_with_child(cx, listeners, tasks, engine, drop)
    });
    run::conclude(outcome, &[running])
}
