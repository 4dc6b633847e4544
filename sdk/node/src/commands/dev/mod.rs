//! `dev`: a local chain with its engine, in one command.

mod accounts;
mod network;
pub(super) mod pair;
mod partial;
mod plan;
mod ports;
mod report;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use orrery::GasPrices;
use orrery_engine::{CometBft, Embedded, Genesis, Home, Kind, Settings};
use tokio::sync::mpsc;

use self::network::Marker;
use self::partial::Partial;
use self::plan::Plan;
use self::ports::Seat;
use self::report::{NodeReport, Report};
use crate::config::{self, Config};
use crate::context::Context;
use crate::home::Lock;
use crate::program::Program;
use crate::run::{self, Listeners, Mode, Node, Running, Tasks};
use crate::terminal::output::{self, Format};
use crate::{Result, client, path};

const MAX_VALIDATORS: u16 = 16;
const CHAIN_ID: &str = "orrery-dev";
/// How often the embedded engine makes a block for an app that needs time to pass.
const TICK: Duration = Duration::from_secs(1);

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    let option = |id: &'static str, value| Arg::new(id).long(id).value_name(value);
    Command::new(name)
        .about("Create or resume a local chain, with funded accounts, until Ctrl-C")
        .args([
            option("validators", "N")
                .value_parser(value_parser!(u16).range(1..=i64::from(MAX_VALIDATORS)))
                .help("How many nodes to run [default: 1, or as many as before]"),
            option("engine", "ENGINE")
                .value_parser(["cometbft", "embedded"])
                .ignore_case(true)
                .help("What makes the blocks [default: as before, else CometBFT if it is found]"),
            run::cometbft_arg(program),
            option("base-port", "P")
                .value_parser(value_parser!(u16).range(1..))
                .help("Serve RPC on P, gRPC on P+1, REST on P+2 and metrics on P+3; each further node adds 10"),
            option("chain-id", "ID").help(format!("The id of a new chain [default: {CHAIN_ID}]")),
            option("genesis", "FILE")
                .value_parser(path::arg())
                .help("Merge this part of an app_state into a new chain's. \"@alice\" is her address"),
            Format::arg(),
            Arg::new("reset").long("reset").action(ArgAction::SetTrue).help("Erase the chain and start a new one"),
        ])
        // `dev` connects the application and its engine itself.
        .args(Config::flags(program).filter(|flag| !["abci", "node"].contains(&flag.get_id().as_str())))
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let (mut chain, report) = open(cx, arguments, false)?;
    let as_json = Format::of(arguments) == Format::Json;
    let outcome = run::supervise(|tasks| {
        let ready = chain.start(cx, tasks)?;
        tokio::spawn(async move {
            let height = ready.await?;
            let text =
                if as_json { format!("{}\n", report.json(height)) } else { report.text(height) };
            output::print(&text).inspect_err(|error| tracing::warn!("{error}")).ok()
        });
        Ok(())
    });
    run::conclude(outcome, &chain.nodes)
}

/// A development chain whose nodes are open.
struct Chain {
    nodes: Vec<Running>,
    seats: Vec<Seat>,
    /// The nodes take these when they start.
    listeners: Vec<Listeners>,
    cometbft: Option<PathBuf>,
    _lock: Lock,
}

/// Creates or resumes the home's chain. A `relayed` one is set up for IBC: see [`pair`].
fn open(cx: &Context<'_>, arguments: &ArgMatches, relayed: bool) -> Result<(Chain, Report)> {
    let mut config = cx.config()?.with_flags(arguments)?;
    run::begin(cx, &config)?;
    let lock = Lock::take(&cx.home)?;

    // Everything that can be refused is, before a reset erases anything.
    let existing = network::find(&cx.home)?;
    let reset = arguments.get_flag("reset");
    let kept = existing.as_ref().filter(|marker| !(reset && marker.made_genesis));
    let validators = validator_count(arguments, existing.as_ref(), kept)?;
    let chain_id = chain_id(cx, arguments, kept.is_some())?;
    let used = Home::at(&cx.home).engine().filter(|_| !reset);
    let cometbft = choose_engine(cx, arguments, used, validators)?;
    let mut accounts = accounts::list(cx, validators)?;
    accounts.extend(relayed.then(|| pair::relayer(cx)).transpose()?);
    let partial =
        arguments.get_one::<PathBuf>("genesis").map(|file| Partial::read(file, &accounts));
    let partial = partial.transpose()?;
    let changes = if relayed { pair::lasting_clients(cx) } else { "{}" };
    let plan =
        Plan { cx, chain_id: &chain_id, accounts: &accounts, changes, partial: partial.as_ref() };
    plan.check_partial(&config, existing.as_ref(), kept)?;

    warn_of_unused_settings(cx, &config)?;
    set_aside_initial_price(cx, arguments, &mut config)?;
    if config.cors_origins.is_empty() {
        config.cors_origins.push("*".to_owned());
    }
    if cometbft.is_none() {
        // The embedded engine makes no block without a reason.
        config.stall_seconds.0 = 0;
    }
    let base = arguments.get_one::<u16>("base-port").copied();
    let seats = ports::plan(&config, |key| arguments.contains_id(key), base, validators)?;
    let listeners = seats.iter().map(Seat::bind).collect::<Result<Vec<_>>>()?;

    if let Some(marker) = existing.as_ref().filter(|_| reset) {
        network::erase(&cx.home, marker)?;
    }
    accounts::install(cx, validators)?;
    plan.prepare(&config, kept, validators)?;
    config::record_node(&cx.program, &cx.home, &seats[0].config.node.0)?;

    let describe = |((seat, listeners), index): ((&Seat, &Listeners), u16)| {
        let [grpc, rest, metrics] = listeners.addresses();
        let home = network::node_home(&cx.home, index).dir().display().to_string();
        NodeReport { home, rpc: seat.rpc, grpc, rest, metrics }
    };
    let funded = accounts::are_funded(cx) && kept.is_none_or(|marker| marker.made_genesis);
    let report = Report {
        chain_id,
        cometbft: cometbft.clone(),
        nodes: seats.iter().zip(&listeners).zip(0..).map(describe).collect(),
        balance: funded.then(|| accounts::balance(cx)),
        example: example(cx),
        accounts: accounts::list(cx, validators)?,
    };

    let open = |(seat, index): (&Seat, u16)| {
        let home = network::node_home(&cx.home, index);
        run::open(cx, &mut Node::new(cx, Mode::Dev, &home, seat.config.clone())?)
    };
    let nodes = seats.iter().zip(0..).map(open).collect::<Result<Vec<_>>>()?;
    Ok((Chain { nodes, seats, listeners, cometbft, _lock: lock }, report))
}

impl Chain {
    /// Starts every node. The future gives the height once each has a block.
    fn start(
        &mut self,
        cx: &Context<'_>,
        tasks: &mut Tasks,
    ) -> Result<impl Future<Output = Option<u64>> + use<>> {
        let (ready, mut heights) = mpsc::unbounded_channel();
        let validators = self.nodes.len();
        let nodes = self.nodes.iter().zip(self.listeners.drain(..));
        for ((running, listeners), index) in nodes.zip(0..) {
            let _span = (validators > 1).then(|| tracing::info_span!("node", index).entered());
            let node = Launch { cx, seats: &self.seats, index, running, ready: ready.clone() };
            node.start(listeners, self.cometbft.as_deref(), tasks)?;
        }
        Ok(async move {
            let mut height = 0;
            for _ in 0..validators {
                height = heights.recv().await?;
            }
            Some(height)
        })
    }
}

fn warn_of_unused_settings(cx: &Context<'_>, config: &Config) -> Result<()> {
    let engine = Settings::read(&Home::at(&cx.home))?;
    let mut unused = engine.unused_locally();
    unused.extend((config.abci != Config::default().abci).then_some("abci"));
    if !unused.is_empty() {
        let unused = unused.join(", ");
        tracing::warn!("`dev` sets up its engine itself, so these have no effect: {unused}");
    }
    Ok(())
}

/// A development chain is free, unless the user has chosen a price.
fn set_aside_initial_price(
    cx: &Context<'_>,
    arguments: &ArgMatches,
    config: &mut Config,
) -> Result<()> {
    const KEY: &str = "min_gas_prices";
    let price = config::initial_gas_price(&cx.description.profile().denom);
    let variable = std::env::var_os(cx.program.variable(KEY)).filter(|value| !value.is_empty());
    if config.min_gas_prices == price.parse()? && variable.is_none() && !arguments.contains_id(KEY)
    {
        tracing::info!(
            "transactions are free: `dev` sets aside the price of {price} that `init` wrote to \
             app.toml; to charge it, add --min-gas-prices {price}"
        );
        config.min_gas_prices = GasPrices::default();
    }
    Ok(())
}

fn validator_count(
    arguments: &ArgMatches,
    existing: Option<&Marker>,
    kept: Option<&Marker>,
) -> Result<u16> {
    match (arguments.get_one::<u16>("validators").copied(), kept) {
        (Some(asked), Some(Marker { validators, made_genesis, .. })) if asked != *validators => {
            let remedy = if *made_genesis { "add --reset" } else { "choose another --home" };
            Err(format!("this home's chain was made for --validators {validators}; to start one with {asked}, {remedy}").into())
        }
        (asked, _) => Ok(asked.or(existing.map(|marker| marker.validators)).unwrap_or(1)),
    }
}

fn chain_id(cx: &Context<'_>, arguments: &ArgMatches, has_genesis: bool) -> Result<String> {
    let asked = arguments.get_one::<String>("chain-id").map(|id| id.trim());
    let genesis = if has_genesis {
        Genesis::read(&Home::at(&cx.home).genesis_file())?
    } else {
        Genesis::new(asked.unwrap_or(CHAIN_ID), &[])?
    };
    if let Some(wait) = genesis.starts_in() {
        tracing::warn!("no block is made until genesis_time, in {} seconds", wait.as_secs());
    }
    let id = genesis.chain_id();
    if asked.is_some_and(|asked| asked != id) {
        return Err(format!(
            "this home's chain is {id}; to start another, add --reset or choose another --home"
        )
        .into());
    }
    Ok(id.to_owned())
}

/// The CometBFT to run, or `None` for the embedded engine.
fn choose_engine(
    cx: &Context<'_>,
    arguments: &ArgMatches,
    used: Option<Kind>,
    validators: u16,
) -> Result<Option<PathBuf>> {
    let is_chosen = cx.program.path(arguments, "cometbft")?.is_some();
    let found = || run::find_cometbft(cx, arguments);
    let asked = arguments.get_one::<String>("engine");
    let asked = asked.map(|name| {
        if name.eq_ignore_ascii_case("embedded") { Kind::Embedded } else { Kind::CometBft }
    });
    if let Some(used) = used.filter(|used| asked.is_some_and(|asked| asked != *used)) {
        let name = if used == Kind::Embedded { "the embedded engine" } else { "CometBFT" };
        return Err(format!("{name} made this home's chain, and only it can go on; to start a new chain, add --reset").into());
    }
    match asked.or(used) {
        Some(Kind::Embedded) if validators > 1 => Err(format!(
            "the embedded engine is a single producer, and cannot be {validators} validators; use --validators 1"
        )
        .into()),
        Some(Kind::Embedded) => Ok(None),
        None if !is_chosen && validators == 1 => {
            Ok(found().inspect_err(|why| tracing::warn!("using the embedded engine, since {why}")).ok())
        }
        _ => Ok(Some(found()?)),
    }
}

fn example(cx: &Context<'_>) -> String {
    let name = &cx.program.name;
    if cx.home == cx.program.default_home() {
        format!("{name} status")
    } else {
        format!("{name} status --home {}", path::quoted(&cx.home))
    }
}

/// One node of the network, about to start.
struct Launch<'a> {
    cx: &'a Context<'a>,
    seats: &'a [Seat],
    index: u16,
    running: &'a Running,
    /// Gets the height once the node has a block.
    ready: mpsc::UnboundedSender<u64>,
}

impl Launch<'_> {
    fn start(self, listeners: Listeners, cometbft: Option<&Path>, tasks: &mut Tasks) -> Result<()> {
        let Self { cx, seats, index, running, ready } = self;
        let (Seat { rpc, p2p, .. }, home) =
            (&seats[usize::from(index)], network::node_home(&cx.home, index));
        // Nobody listens if the chain is stopping already.
        let ready = move |height| _ = ready.send(height);

        let Some(program) = cometbft else {
            running.serve(cx, listeners, None, tasks)?;
            let engine =
                Embedded::open_indexed(&home, *rpc, running.app.clone(), running.index.clone())?;
            if client::needs_time(&cx.description) {
                engine.tick_every(TICK);
            }
            tasks
                .engines
                .spawn(|stop| async move { Ok(engine.run(ready, stop.requested()).await?) });
            return Ok(());
        };
        let engine = |abci: &str| {
            let mut engine = CometBft::new(program, &home, abci, *rpc, *p2p)?;
            // Two nodes that dial each other at once can drop both connections, so only one does.
            for (earlier, index) in seats.iter().zip(0..index) {
                engine = engine.peer(&network::node_home(&cx.home, index).node_id()?, earlier.p2p);
            }
            Ok(engine)
        };
        running.serve_with_child(cx, listeners, tasks, engine, ready)
    }
}
