//! `load`: sends between fresh accounts through a network's nodes, with every result checked.
//!
//! Each node gets a [lane](lane) of its own accounts, so that an account's transactions arrive in
//! order. One [watcher](watch) reads each block, and settles what it holds in the [ledger](ledger).

mod accounts;
mod lane;
mod ledger;
mod node;
mod watch;

use std::thread;
use std::time::{Duration, Instant};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use orrery::{Description, GasPrices};
use orrery_client::{Client, Rpc, Sender};
use parking_lot::Mutex;
use serde_json::Value;

use self::accounts::Accounts;
use self::lane::Lane;
use self::ledger::Ledger;
use self::node::Node;
use crate::cli::Context;
use crate::client::output::{Format, note};
use crate::debug::progress;
use crate::{Result, client};

const MAX_NODES: usize = 64;
const MAX_ACCOUNTS: u64 = 1_000_000;
/// The most sends in one run. Each keeps four bytes, for its latency.
const MAX_SENDS: u64 = 100_000_000;
/// The most sends a second, and so what a run that goes flat out for a time is funded for.
const MAX_RATE: u64 = 100_000;
const MAX_SECONDS: u64 = 7 * 24 * 3600;
const MAX_IN_FLIGHT: u64 = 1_000_000;
/// The most sends that are signed before the clock starts. Any more are signed as they go.
const MAX_PRESIGNED: u64 = 500_000;

/// What to send.
#[derive(Clone)]
struct Plan {
    accounts: usize,
    /// The most sends. A run with a duration may end before them.
    sends: u64,
    duration: Option<Duration>,
    rate: Option<u64>,
    in_flight: usize,
    gas: u64,
    gas_prices: GasPrices,
    /// How long the run may go without one of its sends being committed.
    patience: Duration,
}

pub(crate) fn define() -> Command {
    let number = |name, value, most: u64, help| {
        let parser = value_parser!(u64).range(1..=most);
        Arg::new(name).long(name).value_name(value).value_parser(parser).help(help)
    };
    let from = Arg::new("from").long("from").value_name("KEY").required(true);
    let node = Arg::new("node").long("node").value_name("URL").action(ArgAction::Append);
    let prices = Arg::new("gas-prices").long("gas-prices").value_name("COINS");
    Command::new("load")
        .about("Send transactions through a test network, check every result, and report the rate")
        .after_help(
            "The accounts' keys are not kept, so the coins that fund them are gone for good.",
        )
        .args([
            from.help("The key that funds the accounts"),
            node.value_delimiter(',')
                .help("A node's RPC; repeat it for more [default: the home's setting]"),
            number("accounts", "N", MAX_ACCOUNTS, "How many fresh accounts send")
                .default_value("200"),
            number("count", "N", MAX_SENDS, "Stop after this many sends").default_value("10000"),
            number("duration", "SECONDS", MAX_SECONDS, "Stop after this long, in place of a count")
                .conflicts_with("count"),
            number("rate", "N", MAX_RATE, "Sends a second, over all nodes [default: flat out]"),
            number("in-flight", "N", MAX_IN_FLIGHT, "The most sends that await a block")
                .default_value("4000"),
            number("gas", "N", u64::MAX, "The gas limit of a send").default_value("200000"),
            prices
                .value_parser(|text: &str| {
                    text.trim().parse::<GasPrices>().map_err(|error| error.to_string())
                })
                .help("Pay fees at these prices"),
            number(
                "timeout",
                "SECONDS",
                MAX_SECONDS,
                "Fail after this long without a committed send",
            )
            .default_value("60"),
            client::keyring_arg(),
            Format::arg(),
        ])
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let given = |name| arguments.get_one::<u64>(name).copied();
    let number = |name| given(name).expect("it has a default");
    let timed = |seconds: u64| (seconds * given("rate").unwrap_or(MAX_RATE)).min(MAX_SENDS);
    let plan = Plan {
        accounts: number("accounts").try_into()?,
        sends: given("duration").map_or_else(|| number("count"), timed),
        duration: given("duration").map(Duration::from_secs),
        rate: given("rate"),
        in_flight: number("in-flight").try_into()?,
        gas: number("gas"),
        gas_prices: arguments.get_one("gas-prices").cloned().unwrap_or_default(),
        patience: Duration::from_secs(number("timeout")),
    };
    let nodes = match arguments.get_many::<String>("node") {
        Some(urls) => urls.map(|url| Rpc::new(url)).collect::<Result<_, _>>()?,
        None => vec![Rpc::new(&cx.config()?.node.0)?],
    };
    let from = arguments.get_one::<String>("from").expect("it is required");
    let funder = client::sender(&cx.description, &cx.home, arguments, from)?;

    let (report, verdict) = generate(&cx.description, nodes, funder, &plan)?;
    Format::of(arguments).print(&report)?;
    verdict
}

/// The report of a run that got as far as sending, and whether it was faultless.
fn generate(
    app: &Description,
    rpcs: Vec<Rpc>,
    funder: Sender,
    plan: &Plan,
) -> Result<(Value, Result<()>)> {
    let lanes = rpcs.len();
    if lanes > MAX_NODES {
        return Err(format!("{lanes} nodes are more than the limit of {MAX_NODES}").into());
    } else if plan.accounts < lanes.max(2) {
        return Err(format!("--accounts must be at least {} here", lanes.max(2)).into());
    }
    let client = Client::connect(rpcs[0].clone(), app)?;
    for rpc in &rpcs[1..] {
        let (theirs, ours) = (Client::connect(rpc.clone(), app)?, client.chain_id());
        if theirs.chain_id() != ours {
            let theirs = theirs.chain_id();
            return Err(
                format!("{rpc} runs the chain {theirs:?}, and the first node {ours:?}").into()
            );
        }
    }
    let nodes: Vec<_> = rpcs.into_iter().map(Node::new).collect();
    let each = plan.sends.div_ceil(lanes as u64).div_ceil((plan.accounts / lanes) as u64);
    let accounts = Accounts::fund(app, client, &nodes, funder, plan, each)?;
    note(format_args!("funded {} accounts with {} each", plan.accounts, accounts.funds));

    let mut lanes: Vec<_> = (0..lanes).map(|at| Lane::new(&nodes, at, &accounts, plan)).collect();
    if plan.duration.is_none() || plan.rate.is_some() {
        let each = MAX_PRESIGNED / nodes.len() as u64;
        let bar = progress::bar("signing", plan.sends.min(MAX_PRESIGNED));
        thread::scope(|scope| {
            for lane in &mut lanes {
                scope.spawn(|| lane.presign(each, &bar));
            }
        });
    }

    let from = nodes[0].height()?;
    let ledger = Mutex::new(Ledger::new(plan.accounts, from, Instant::now()));
    thread::scope(|scope| {
        scope.spawn(|| watch::run(&nodes, &ledger, plan));
        let lanes: Vec<_> =
            lanes.into_iter().map(|lane| scope.spawn(|| lane.run(&ledger))).collect();
        for lane in lanes {
            if let Err(error) = lane.join().unwrap_or_else(|_| Err("a sender panicked".into())) {
                ledger.lock().fail(error);
            }
        }
        ledger.lock().close();
    });

    let mut ledger = ledger.into_inner();
    if ledger.failure().is_none() {
        let checked = nodes.iter().try_for_each(|node| accounts.verify(node, &ledger, plan));
        checked.unwrap_or_else(|error| ledger.fail(error));
    }
    let verdict = ledger.failure().map_or(Ok(()), |failure| Err(failure.into()));
    Ok((ledger.report(), verdict))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::debug::sample;

    fn plan() -> Plan {
        Plan {
            accounts: 5,
            sends: 41,
            duration: None,
            rate: None,
            in_flight: 16,
            gas: 200_000,
            gas_prices: "0.001stake".parse().unwrap(),
            patience: Duration::from_secs(120),
        }
    }

    fn run(node: &sample::Node, plan: &Plan) -> Result<(Value, Result<()>)> {
        let nodes = vec![node.rpc.clone(); 2];
        generate(&node.chain.app.description(), nodes, sample::key(0).into(), plan)
    }

    #[test]
    fn every_send_is_committed_and_the_balances_add_up_with_their_fees() {
        let (report, verdict) = run(&sample::Node::start(), &plan()).unwrap();
        verdict.unwrap();
        assert_eq!([&report["sent"], &report["committed"], &report["failed"]], [41, 41, 0]);
    }

    #[test]
    fn a_refusal_fails_the_run_with_the_chains_reason() {
        let node = sample::Node::start();
        let (report, verdict) = run(&node, &Plan { gas: 10, ..plan() }).unwrap();
        assert_eq!(report["committed"], 0);
        assert!(verdict.unwrap_err().to_string().contains("out of gas"));

        let poor = run(&node, &Plan { sends: 1_000_000, ..plan() }).unwrap_err().to_string();
        assert!(poor.contains("cannot fund"), "{poor}");
    }
}
