//! `soak`: a node on CometBFT, under a steady mixed load, must cost no more late than early.

mod ledger;
mod readers;
mod senders;
mod visitors;
mod windows;

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use orrery::Description;
use orrery_client::{Client, Rpc, Transport};
use parking_lot::Mutex;

use self::ledger::Ledger;
use self::readers::Readers;
use self::senders::Senders;
use self::visitors::Visitors;
use self::windows::{WINDOWS, Window};
use crate::rig::{Home, Node, PATIENCE, Site, go_on, wait_for};
use crate::{Result, table};

const KEEP_RECENT: u64 = 100;
const SNAPSHOT_INTERVAL: u64 = 20;
const ENGINE_CONFIG: &str = "log_level = 'error'\n[consensus]\ntimeout_commit = '500ms'\n";
/// Of each kind of work, in a second.
const TRANSACTIONS: u32 = 40;
const QUERIES: u32 = 60;
const VISITS: u32 = 10;

#[derive(clap::Args)]
pub struct Options {
    /// How long to keep up the load. The first 30% is warm-up, which needs several minutes
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    minutes: u32,
}

/// What the threads of a soak share.
struct Soak<'a> {
    node: &'a Node,
    client: Client<Rpc>,
    /// The last block that the subscription has given.
    height: AtomicU64,
    ledger: Mutex<Ledger>,
    /// How long each query of this window took, in seconds.
    queries: Mutex<Vec<f64>>,
    over: AtomicBool,
}

pub fn run(site: &Site, options: &Options) -> Result<Vec<String>> {
    let home = site.home()?;
    let (mut senders, state) = Senders::new();
    home.init(|genesis| {
        genesis["app_state"] = state.into_json();
        // Blocks are kept until evidence about them expires, which must happen within a soak.
        let evidence = &mut genesis["consensus_params"]["evidence"];
        evidence["max_age_num_blocks"] = (KEEP_RECENT / 2).to_string().into();
        evidence["max_age_duration"] = "1000000000".into();
    })?;
    fs::write(home.path("config/config.toml"), ENGINE_CONFIG)?;
    let pruning = format!("--keep-recent {KEEP_RECENT} --snapshot-interval {SNAPSHOT_INTERVAL}");
    let node = Node::dev(&home, &format!("--engine cometbft {pruning}"))?;
    let app: Description = nameservice::app().describe()?;
    let client = Client::connect(node.rpc()?, &app)?;
    let mut blocks = client.transport().blocks()?;
    let (height, ledger, queries, over) = Default::default();
    let soak = Soak { node: &node, client, height, ledger, queries, over };
    let mut follow = || {
        let Some(block) = blocks.recv(Duration::from_millis(200))? else { return Ok(()) };
        soak.height.store(block.height, Ordering::Relaxed);
        soak.ledger.lock().record(&block)
    };
    // A proof needs a header on each side of its height.
    wait_for("the third block", PATIENCE, || follow().map(|()| (soak.height() > 2).then_some(())))?;

    let length = Duration::from_secs(60) * options.minutes / WINDOWS;
    let windows = std::thread::scope(|scope| {
        let (mut readers, mut visitors) = (Readers::new(&soak)?, Visitors::new(&soak));
        let soak = &soak;
        let loads = [
            ("a transaction", scope.spawn(|| soak.pace(TRANSACTIONS, || senders.step(soak)))),
            ("a query", scope.spawn(move || soak.pace(QUERIES, || readers.step()))),
            ("a visit", scope.spawn(move || soak.pace(VISITS, || visitors.step()))),
            ("the subscription", scope.spawn(|| soak.pace(1000, &mut follow))),
        ];
        let windows = soak.watch(&home, length);
        soak.over.store(true, Ordering::Relaxed);
        let ends = loads.map(|(what, load)| (what, load.join()));
        node.process.check_running()?;
        for (what, end) in ends {
            end.map_err(|_| format!("{what} panicked"))?.map_err(|e| format!("{what}: {e}"))?;
        }
        windows
    })?;

    wait_for("every accepted transaction to be in a block", PATIENCE, || {
        follow().map(|()| soak.ledger.lock().is_settled().then_some(()))
    })?;
    senders.audit(&soak)?;
    soak.check_pruning()?;
    println!("\n{} Every balance and name is as they should have left it.", soak.ledger.lock());
    let output = node.process.output()?;
    let errors = output.lines().filter(|line| line.contains(" ERROR ")).take(10);
    let mut faults: Vec<_> = errors.map(|line| format!("the node logged {line}")).collect();
    faults.extend((!node.process.stop()?).then(|| "the node did not stop cleanly".to_owned()));
    faults.extend(windows::rises(&windows));
    Ok(faults)
}

impl Soak<'_> {
    fn height(&self) -> u64 {
        self.height.load(Ordering::Relaxed)
    }

    /// Takes this many steps a second until the soak is over. A failure ends it for all.
    fn pace(&self, rate: u32, mut step: impl FnMut() -> Result<()>) -> Result<()> {
        let mut due = Instant::now();
        while !self.over.load(Ordering::Relaxed) {
            step().inspect_err(|_| self.over.store(true, Ordering::Relaxed))?;
            // After a stall it makes up for a second at most, since a burst is another load.
            due =
                (due + Duration::from_secs(1) / rate).max(Instant::now() - Duration::from_secs(1));
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    fn watch(&self, home: &Home<'_>, length: Duration) -> Result<Vec<Window>> {
        windows::head();
        let window = |number: u32| {
            let go_on = || {
                check!(!self.over.load(Ordering::Relaxed), "the load has stopped");
                go_on()
            };
            let window = Window::sample(self, &home.path("data/application.db"), length, go_on)?;
            table::row(&window.cells(length * number));
            Ok(window)
        };
        (1..=WINDOWS).map(window).collect()
    }

    /// CometBFT's blocks go only when the app has pruned its state and let its old snapshots go.
    fn check_pruning(&self) -> Result<()> {
        let status = self.node.rpc()?.call("status", serde_json::json!({}))?;
        let earliest = status["sync_info"]["earliest_block_height"].as_str().unwrap_or_default();
        let kept = self.height() - earliest.parse::<u64>()?;
        check!(kept <= KEEP_RECENT + SNAPSHOT_INTERVAL, "{kept} blocks are kept, so pruning lags");
        let log = self.node.process.output()?;
        check!(log.contains("made a snapshot"), "the node has logged no snapshot");
        Ok(())
    }
}
