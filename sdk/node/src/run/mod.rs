//! A running application, with the servers in front of it. `run`, `start` and `dev` share it.

mod child;
mod digest;
mod genesis;
mod halt;
mod health;
mod index;
mod listeners;
mod mempool;
mod metrics;
mod monitor;
mod node;
mod repair;
pub(crate) mod restore;
mod signals;
mod supervisor;
mod upgrade;
mod watch;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use orrery::{App, HaltKind, Options};
use orrery_abci::{Endpoint, Server};
use orrery_client::Rpc;
use orrery_engine::{Home, Settings};
use orrery_gateway::{Gateway, Standing};
use orrery_index::Index;

pub(crate) use self::child::{cometbft_arg, find_cometbft};
pub(crate) use self::genesis::genesis_mismatch;
use self::health::Health;
use self::index::{Importer, Indexing};
pub(crate) use self::listeners::{Listeners, listen};
use self::metrics::Metrics;
pub(crate) use self::node::{Mode, Node};
pub(crate) use self::repair::mend;
pub(crate) use self::restore::Restoring;
pub(crate) use self::supervisor::{Stage, Tasks, supervise};
use crate::config::{self, Config};
use crate::context::Context;
use crate::{Result, home, logging, slips};

/// How long the node waits for its own CometBFT to answer.
const RPC_TIMEOUT: Duration = Duration::from_secs(3);

/// Readies the process for a node's long life, and warns of what is amiss around it.
pub(crate) fn begin(cx: &Context<'_>, config: &Config) -> Result<()> {
    logging::start(config);
    signals::signalled()?;
    // The usual soft limit of 1,024, or 256, is less than the listeners allow, and the database
    // keeps each of its files open. Clients could then take the descriptor that a commit needs.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
    config::warn_of_misspelt_variables(&cx.program);
    config.warn_of_idle_settings();
    home::warn_of_exposed_keys(&cx.home);
    for warning in Settings::of_file(&Home::at(&cx.home))?.unknown_keys() {
        tracing::warn!("{warning}");
    }
    let denom = std::slice::from_ref(&cx.description.profile().denom);
    let doubts = slips::check(&config.min_gas_prices.fee(1), denom);
    for doubt in doubts.map_err(|slip| format!("min_gas_prices: {slip}"))? {
        tracing::warn!("min_gas_prices: {doubt}");
    }
    Ok(())
}

/// A node whose application is open.
#[derive(Clone)]
pub(crate) struct Running {
    pub(crate) app: App,
    pub(crate) index: Index,
    /// Whether CometBFT gets no events, and keeps no index and no results.
    lean: bool,
    node: Node,
    health: Arc<Health>,
    genesis: Option<genesis::Record>,
    /// CometBFT itself, if it is a child, and otherwise what the setting `node` names.
    rpc: Rpc,
}

/// Opens the application, after the checks and repairs that need no engine.
pub(crate) fn open(cx: &Context<'_>, node: &mut Node) -> Result<Running> {
    upgrade::call_off_skipped(node)?;
    let (app, genesis) = repair::open(cx, node)?;
    upgrade::check_state(node, &app)?;
    let index = index::open(node, &app)?;
    let (config, store) = (&node.config, app.store().latest().height());
    let metrics = Arc::new(Metrics::new(store)?);
    let mut options = Options::default();
    options.min_gas_prices = config.min_gas_prices.clone();
    options.halt_height = Some(config.halt_height.0).filter(|height| *height > 0);
    options.skip_upgrade_heights = config.unsafe_skip_upgrades.clone();
    options.query_gas = config.query_gas.0;
    mempool::size_pool(node, &mut options)?;
    options.telemetry = Some(metrics.clone());
    let stall = Some(Duration::from_secs(config.stall_seconds.0)).filter(|limit| !limit.is_zero());
    let health = Arc::new(Health { app: app.clone(), metrics, stall, trouble: None.into() });
    let rpc = Rpc::new(&config.node.0)?.with_timeout(RPC_TIMEOUT);
    Ok(Running {
        app: app.with_options(options),
        index,
        lean: false,
        node: node.clone(),
        health,
        genesis,
        rpc,
    })
}

impl Running {
    /// Serves gRPC, REST and metrics, until the node stops or has reached its halt height.
    /// They call `rpc`, or else the setting `node`.
    pub(crate) fn serve(
        &self,
        cx: &Context<'_>,
        listeners: Listeners,
        rpc: Option<Rpc>,
        tasks: &mut Tasks,
    ) -> Result<()> {
        let (Self { app, node: Node { config, .. }, .. }, servers) = (self, &mut tasks.servers);
        let register = |listener: Option<TcpListener>| {
            listener.map(tokio::net::TcpListener::from_std).transpose()
        };
        let (grpc, rest) = (register(listeners.grpc)?, register(listeners.rest)?);
        if let Some(listener) = register(listeners.metrics)? {
            servers.spawn_until_stopped(monitor::serve(
                listener,
                self.health.clone(),
                config.client_limits(),
            ));
        }
        if let halt @ 1.. = config.halt_height.0 {
            servers.spawn_until_stopped(halt::wait(halt, app.clone(), self.rpc.clone()));
        }
        if grpc.is_none() && rest.is_none() {
            return Ok(());
        }

        let description = &cx.description;
        let mut settings =
            orrery_gateway::Config::new(&cx.program.name, crate::VERSION, &config.node.0);
        settings.bech32_prefix = description.profile().prefix.as_str().to_owned();
        settings.cors_origins.clone_from(&config.cors_origins);
        settings.limits.max_connections = config.api_max_connections.get();
        settings.limits.max_requests = config.api_max_requests.get();
        settings.clients = config.client_limits();
        (settings.rpc, settings.index) = (rpc, Some(self.index.clone()));
        let health = self.health.clone();
        let planned = self.genesis.as_ref().map(|genesis| genesis.digest.chain_id.clone());
        settings.standing = Arc::new(move || Standing {
            chain_id: health.app.chain_id().or_else(|| planned.clone()),
            behind: !health.is_ok(),
        });
        let gateway = Gateway::new(
            app.clone(),
            description.schema().clone(),
            description.query_paths(),
            settings,
        )?;
        servers.spawn(|stop| async move {
            gateway.serve(grpc, rest, stop.requested()).await;
            Ok(())
        });
        Ok(())
    }

    /// Serves ABCI to a CometBFT, watches its progress, and says where it is to connect.
    pub(crate) fn serve_abci(&self, endpoint: &Endpoint, servers: &mut Stage) -> Result<Endpoint> {
        let (node, expected) = (self.node.clone(), self.genesis.clone());
        let (inner, index) = (Restoring::new(self.app.clone()), self.index.clone());
        let mut server =
            Server::bind(endpoint, Indexing { inner, index, strips_events: self.lean })?
                .max_frame_bytes(node.config.max_frame_bytes.get())
                .batch_checks(|served, requests| served.inner.app.check_txs(requests))
                .encoded_blocks(Indexing::finalize_block_encoded)
                .check_genesis(move |request| {
                    genesis::check_request(&node, expected.as_ref(), request)
                        .map_err(|e| e.to_string())
                });
        if let Ok(halt @ 1..) = self.node.config.halt_height.0.try_into() {
            server = server.last_height(halt);
        }
        if self.node.mode == Mode::Start {
            let (node, metrics) = (self.node.clone(), self.health.metrics.clone());
            server = server.on_departure(move || {
                if metrics.idle().is_none() {
                    let height = metrics.height().unsigned_abs();
                    tracing::warn!("{}", repair::handshake_advice(&node, height));
                }
            });
        }
        let endpoint = server.endpoint().clone();
        servers.spawn(|stop| async move { Ok(server.serve(stop.requested()).await?) });

        let first = self.genesis.as_ref().map_or(1, |genesis| genesis.digest.initial_height);
        let (node, rpc, health) = (self.node.clone(), self.rpc.clone(), self.health.clone());
        servers.spawn_until_stopped(watch::watch(node, rpc, health, first.unsigned_abs()));
        let (index, rpc, chain_id) = (self.index.clone(), self.rpc.clone(), self.app.chain_id());
        Importer { index, rpc, chain_id, initial_height: first }.start(servers);
        Ok(endpoint)
    }

    /// Whether the node has done what its halt height asked, and nothing else has stopped it.
    fn is_at_halt(&self) -> bool {
        self.node.config.halts_by(self.app.store().latest().height())
            && self.app.halted().is_none_or(|halt| halt.kind() == HaltKind::Requested)
    }
}

/// The outcome of nodes whose tasks have all ended.
///
/// A node that stopped at the height it was told to has succeeded, though its engine may have seen a
/// failure. A service manager that restarts on failure then leaves it stopped.
pub(crate) fn conclude(outcome: Result<()>, nodes: &[Running]) -> Result<()> {
    for Running { app, node, .. } in nodes {
        if app.halted().is_some_and(|halt| halt.kind() == HaltKind::Upgrade) {
            upgrade::announce(node.home(), app)?;
        }
    }
    let Some(halted) = nodes.iter().find(|node| node.is_at_halt()) else { return outcome };
    let height = halted.node.config.halt_height.0;
    tracing::info!("stopped: reached the halt height {height}; raise it or remove it to go on");
    Ok(())
}
