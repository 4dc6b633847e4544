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
use crate::context::Context;
use crate::terminal::output::{Format, note};
use crate::terminal::progress;
use crate::{Result, client, slips};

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
    /// `None` leaves a send's gas limit, and its price, to what the chain and its nodes allow.
    gas: Option<u64>,
    gas_prices: Option<GasPrices>,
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
            number(
                "gas",
                "N",
                u64::MAX,
                "The gas limit of a send [default: 200000, or the chain's max_gas if that is less]",
            ),
            prices
                .value_parser(|text: &str| {
                    text.trim().parse::<GasPrices>().map_err(|error| error.to_string())
                })
                .help("Pay fees at these prices [default: the highest that the nodes ask]"),
            number(
                "timeout",
                "SECONDS",
                MAX_SECONDS,
                "Fail after this long without a committed send",
            )
            .default_value("60"),
            client::chain_id_arg(),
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
        gas: given("gas"),
        gas_prices: arguments.get_one("gas-prices").cloned(),
        patience: Duration::from_secs(number("timeout")),
    };
    if let Some(prices) = &plan.gas_prices {
        let own = std::slice::from_ref(&cx.description.profile().denom);
        let doubts =
            slips::check(&prices.fee(1), own).map_err(|slip| format!("--gas-prices: {slip}"))?;
        doubts.iter().for_each(|doubt| note(format_args!("warning: --gas-prices: {doubt}")));
    }
    let target = client::Target::load(cx, arguments)?;
    let urls: Vec<_> = match arguments.get_many::<String>("node") {
        Some(urls) => urls.map(String::as_str).collect(),
        None => vec![target.node()],
    };
    if urls.len() > MAX_NODES {
        return Err(format!("{} nodes are more than the limit of {MAX_NODES}", urls.len()).into());
    }
    let connect = |url| -> Result<_> { Ok(Client::connect(Rpc::new(url)?, &cx.description)?) };
    let nodes: Vec<_> = urls.into_iter().map(connect).collect::<Result<_>>()?;
    // The others must be on the same chain as the first.
    target.check(&nodes[0])?;
    let from = arguments.get_one::<String>("from").expect("it is required");
    let funder = client::sender(&cx.description, &cx.home, arguments, from)?;

    let (report, verdict) = generate(&cx.description, nodes, funder, &plan)?;
    Format::of(arguments).print(&report)?;
    verdict
}

/// The report of a run that got as far as sending, and whether it was faultless.
fn generate(
    app: &Description,
    clients: Vec<Client<Rpc>>,
    funder: Sender,
    plan: &Plan,
) -> Result<(Value, Result<()>)> {
    let lanes = clients.len();
    if plan.accounts < lanes.max(2) {
        return Err(format!("--accounts must be at least {} here", lanes.max(2)).into());
    }
    let ours = clients[0].chain_id();
    if let Some(other) = clients.iter().find(|client| client.chain_id() != ours) {
        let (rpc, theirs) = (other.transport(), other.chain_id());
        return Err(format!("{rpc} runs the chain {theirs:?}, and the first node {ours:?}").into());
    }
    let nodes: Vec<_> =
        clients.iter().map(|client| Node::new(client.transport().clone())).collect();
    let each = plan.sends.div_ceil(lanes as u64).div_ceil((plan.accounts / lanes) as u64);
    let accounts = Accounts::fund(app, clients, &nodes, funder, plan, each)?;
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
    use crate::sample;

    fn plan() -> Plan {
        Plan {
            accounts: 5,
            sends: 41,
            duration: None,
            rate: None,
            in_flight: 16,
            gas: None,
            gas_prices: "0.001stake".parse().ok(),
            patience: Duration::from_secs(120),
        }
    }

    fn run(node: &sample::Node, plan: &Plan) -> Result<(Value, Result<()>)> {
        let app = node.chain.app.description();
        let nodes = vec![Client::connect(node.rpc.clone(), &app)?; 2];
        generate(&app, nodes, sample::key(0).into(), plan)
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
        let (report, verdict) = run(&node, &Plan { gas: Some(10), ..plan() }).unwrap();
        assert_eq!(report["committed"], 0);
        assert!(verdict.unwrap_err().to_string().contains("out of gas"));

        let poor = run(&node, &Plan { sends: 1_000_000, ..plan() }).unwrap_err().to_string();
        assert!(poor.contains("cannot fund"), "{poor}");
    }
}
