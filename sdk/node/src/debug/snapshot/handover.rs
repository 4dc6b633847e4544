//! Bringing CometBFT to the height of a restored application.
//!
//! CometBFT's program can begin above the genesis only by state sync from a peer. So a second
//! CometBFT on loopback, the source, offers a stand-in for the snapshot, with one dummy chunk. The
//! node's light client finds the true app hash of that height, and the application, which has the
//! state already, accepts the offer only if that hash is its own.
//!
//! The node then runs until a peer has given it a block: CometBFT cannot start again from a synced
//! state that has none. Both have throwaway keys, so nothing is signed as the home's validator.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use orrery::abci::{self, response_apply_snapshot_chunk, response_offer_snapshot};
use orrery::{App, Application};
use orrery_abci::{Endpoint, Server};
use orrery_engine::{CometBft, Genesis, Home, Settings, file};

use super::load::POLL;
use super::network::Trust;
use crate::config::Config;
use crate::run::restore::forward_all_but_restoring;
use crate::run::{self, Tasks};
use crate::terminal::progress;
use crate::{Result, home};

/// No real snapshot has this format, so the node tells the stand-in from those of its peers.
const STAND_IN_FORMAT: u32 = u32::MAX;
/// The settings that the node takes from the home. It has none of its keys, ports or files.
const KEPT: [&str; 8] = [
    "db_backend",
    "p2p.addr_book_strict",
    "p2p.pex",
    "p2p.seeds",
    "statesync.trust_period",
    "storage.discard_abci_responses",
    "tx_index.indexer",
    "tx_index.psql-conn",
];

pub(super) struct Handover {
    pub(super) program: PathBuf,
    pub(super) chain_id: String,
    pub(super) initial_height: i64,
    /// Those of the home's CometBFT.
    pub(super) settings: Settings,
    pub(super) trust: Trust,
    pub(super) timeout: Duration,
}

impl Handover {
    /// Leaves CometBFT's databases in `node`, beside that of `app`, with a block after the snapshot.
    pub(super) fn run(&self, app: &App, config: &Config, node: &Path, source: &Path) -> Result<()> {
        let _bar = progress::spinner("joining the network");
        let (height, hash) = (app.store().latest().height(), app.store().latest().app_hash());
        let (node, source) = (Home::create(node)?, Home::create(source)?);
        let source_address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        self.prepare_source(&source, &node, source_address)?;
        self.prepare_node(&node, &source.node_id()?, source_address)?;
        // A socket's path must be short, and a home's may not be.
        let sockets =
            tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir()?;

        let outcome = run::supervise(|tasks| {
            let (format, hash) = (STAND_IN_FORMAT, hash.to_vec().into());
            let stand_in = abci::Snapshot { height, format, chunks: 1, hash, ..Default::default() };
            self.start(tasks, config, &source, sockets.path().join("source"), Source(stand_in))?;
            let restored = Restored { app: app.clone() };
            self.start(tasks, config, &node, sockets.path().join("node"), restored)?;
            let block = next_block(app.clone(), height, node.dir().to_owned(), self.timeout);
            tasks.engines.spawn(|stop| async move {
                tokio::select! {
                    () = stop.requested() => Ok(()),
                    outcome = block => outcome,
                }
            });
            Ok(())
        });
        // Whatever stopped a later block, such as an upgrade, the node meets again when it starts.
        if app.store().latest().height() > height {
            return Ok(());
        }
        outcome.and(Err("the load was interrupted".into()))
    }

    fn start(
        &self,
        tasks: &mut Tasks,
        config: &Config,
        home: &Home,
        socket: PathBuf,
        app: impl Application + Sync,
    ) -> Result<()> {
        let server = Server::bind(&Endpoint::Unix(socket), app)?
            .max_frame_bytes(config.max_frame_bytes.get());
        let abci = server.endpoint().to_string();
        let engine = CometBft::configured(&self.program, Settings::of_file(home)?, &abci);
        tasks.servers.spawn(|stop| async move { Ok(server.serve(stop.requested()).await?) });
        tasks.engines.spawn(|stop| async move { Ok(engine.run(drop, stop.requested()).await?) });
        Ok(())
    }

    /// The source's chain never begins, since its only validator is on another. The node would hang
    /// up on a peer with another chain id or initial height.
    fn prepare_source(&self, source: &Home, node: &Home, address: SocketAddr) -> Result<()> {
        let mut request = Genesis::new(&self.chain_id, std::slice::from_ref(node))?.init_chain();
        request.initial_height = self.initial_height;
        Genesis::from_init_chain(request)?.write(&source.genesis_file())?;
        let laddr = format!("tcp://{address}");
        configure(source, [("rpc.laddr", ""), ("p2p.laddr", &laddr), ("p2p.pex", "false")])
    }

    fn prepare_node(&self, node: &Home, source_id: &str, source: SocketAddr) -> Result<()> {
        let genesis = std::path::absolute(self.settings.genesis_file())?;
        std::os::unix::fs::symlink(&genesis, node.genesis_file()).map_err(home::about(&genesis))?;
        let peers = format!("{source_id}@{source},{}", self.settings.text("p2p.persistent_peers"));
        let private = format!("{source_id},{}", self.settings.text("p2p.private_peer_ids"));
        let Trust { servers, height, hash } = &self.trust;
        // The light client wants a witness beside its first server, and takes the same one again.
        let servers = servers.iter().cycle().take(servers.len().max(2));
        let servers = Vec::from_iter(servers.map(String::as_str)).join(",");
        let own = [
            ("log_level", "*:error,statesync:info"),
            ("rpc.laddr", ""),
            ("p2p.laddr", "tcp://127.0.0.1:0"),
            ("p2p.persistent_peers", &peers),
            ("p2p.private_peer_ids", &private),
            ("p2p.allow_duplicate_ip", "true"),
            ("statesync.enable", "true"),
            ("statesync.rpc_servers", &servers),
            ("statesync.trust_height", &height.to_string()),
            ("statesync.trust_hash", hash),
            ("statesync.discovery_time", "5s"),
        ];
        let kept = KEPT.map(|key| (key, self.settings.text(key)));
        configure(node, own.into_iter().chain(kept.iter().map(|(key, text)| (*key, text.as_str()))))
    }
}

/// Replaces a home's config.toml. CometBFT takes any value as a string.
fn configure<'a>(
    home: &Home,
    settings: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Result<()> {
    let line = |(key, text)| format!("{key} = {}\n", toml::Value::from(text));
    Ok(file::write(&home.config_file(), &settings.into_iter().map(line).collect::<String>())?)
}

/// Waits for the block after `height`. When state sync fails, CometBFT stays up and only logs it.
async fn next_block(app: App, height: u64, node: PathBuf, timeout: Duration) -> Result<()> {
    let (start, next) = (Instant::now(), height + 1);
    let rejected = format!("format={STAND_IN_FORMAT}");
    while app.store().latest().height() == height {
        let log = fs::read_to_string(node.join("cometbft.log")).unwrap_or_default();
        let cause = |module| {
            let mut lines = log.lines().rev().filter(|line| line.contains(module));
            let cause = lines.find_map(|line| line.split_once(" err="));
            cause.map(|(_, cause)| format!(" (CometBFT: {cause:.400})")).unwrap_or_default()
        };
        if log.lines().any(|line| {
            line.contains("State sync failed")
                || (line.contains("Snapshot rejected") && line.contains(&rejected))
        }) {
            return Err(format!(
                "the snapshot could not be checked against the trusted block{}; \
                 trust block {next}, and give a --node that has it",
                cause("module=statesync")
            )
            .into());
        } else if start.elapsed() > timeout {
            return Err(format!(
                "no peer gave block {next} within {timeout:?}{}; check the peers in config.toml, \
                 or raise --timeout",
                cause("module=p2p")
            )
            .into());
        }
        tokio::time::sleep(POLL).await;
    }
    Ok(())
}

/// The source's application, which has nothing but the stand-in.
#[derive(Clone)]
struct Source(abci::Snapshot);

impl Application for Source {
    fn list_snapshots(&self) -> abci::ResponseListSnapshots {
        abci::ResponseListSnapshots { snapshots: vec![self.0.clone()] }
    }

    fn load_snapshot_chunk(
        &self,
        _: abci::RequestLoadSnapshotChunk,
    ) -> abci::ResponseLoadSnapshotChunk {
        // An empty chunk would mean that it is missing.
        abci::ResponseLoadSnapshotChunk { chunk: vec![0].into() }
    }
}

/// An app that has its state already, and accepts only the offer of that state.
#[derive(Clone)]
struct Restored {
    app: App,
}

impl Application for Restored {
    forward_all_but_restoring!();

    fn offer_snapshot(&self, request: abci::RequestOfferSnapshot) -> abci::ResponseOfferSnapshot {
        use response_offer_snapshot::Result as Answer;
        let (offered, own) = (request.snapshot.unwrap_or_default(), self.app.store().latest());
        let answer = if offered.format != STAND_IN_FORMAT {
            Answer::RejectFormat
        } else if offered.height == own.height() && request.app_hash == own.app_hash()[..] {
            Answer::Accept
        } else {
            Answer::Reject
        };
        abci::ResponseOfferSnapshot { result: answer.into() }
    }

    fn apply_snapshot_chunk(
        &self,
        _: abci::RequestApplySnapshotChunk,
    ) -> abci::ResponseApplySnapshotChunk {
        let result = response_apply_snapshot_chunk::Result::Accept.into();
        abci::ResponseApplySnapshotChunk { result, ..Default::default() }
    }
}
