//! A running application, with the servers in front of it.

mod metrics;
mod monitor;
mod supervisor;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use orrery::{App, HaltKind, Options};
use orrery_abci::{Endpoint, Server};
use orrery_gateway::Gateway;

use self::metrics::Metrics;
pub(crate) use self::supervisor::{Stage, Tasks, supervise};
use crate::cli::Context;
use crate::config::{self, Config, Listen};
use crate::debug::Restoring;
use crate::{Result, home, logging};

/// Readies the process for a node's long life, and warns of what is amiss around it.
pub(crate) fn begin(cx: &Context<'_>, config: &Config) {
    logging::start(config);
    // The usual soft limit of 1,024, or 256, is less than the listeners allow, and the database
    // keeps each of its files open. Clients could then take the descriptor that a commit needs.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
    config::warn_of_misspelt_variables(&cx.program);
    home::warn_of_exposed_keys(&cx.home);
}

/// A node's listening sockets. Binding them first means that a port in use leaves no files behind.
pub(crate) struct Listeners {
    grpc: Option<TcpListener>,
    rest: Option<TcpListener>,
    metrics: Option<TcpListener>,
}

impl Listeners {
    /// `remedy` names the flag that moves the listener of a setting.
    pub(crate) fn bind(config: &Config, remedy: impl Fn(&str) -> String) -> Result<Self> {
        let bind = |key, name, Listen(address): Listen| {
            address.map(|address| listen(address, name, &remedy(key))).transpose()
        };
        Ok(Self {
            grpc: bind("grpc", "gRPC", config.grpc)?,
            rest: bind("rest", "REST", config.rest)?,
            metrics: bind("metrics", "metrics", config.metrics)?,
        })
    }

    /// The addresses of gRPC, REST and metrics, with any port that the system chose.
    pub(crate) fn addresses(&self) -> [Option<SocketAddr>; 3] {
        [&self.grpc, &self.rest, &self.metrics].map(|listener| listener.as_ref()?.local_addr().ok())
    }
}

/// Listens for `purpose`. `remedy` is the flag that would move it.
pub(crate) fn listen(address: SocketAddr, purpose: &str, remedy: &str) -> Result<TcpListener> {
    let listener = TcpListener::bind(address).map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => format!(
            "{address}, for {purpose}, is already in use; stop the program that listens there, or \
             choose another with {remedy}"
        ),
        _ => format!("cannot listen for {purpose} on {address}: {error}"),
    })?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

/// Opens the application in `home`, and serves gRPC, REST and metrics for it.
pub(crate) fn launch(
    cx: &Context<'_>,
    home: &Path,
    config: &Config,
    listeners: Listeners,
    servers: &mut Stage,
) -> Result<App> {
    let register =
        |listener: Option<TcpListener>| listener.map(tokio::net::TcpListener::from_std).transpose();
    let (grpc, rest) = (register(listeners.grpc)?, register(listeners.rest)?);

    let app = cx.open(home, config)?;
    let mut options = Options::default();
    options.min_gas_prices = config.min_gas_prices.clone();
    options.halt_height = Some(config.halt_height.0).filter(|height| *height > 0);
    options.query_gas = config.query_gas.0;
    if let Some(listener) = register(listeners.metrics)? {
        let metrics = Arc::new(Metrics::new(app.store().latest().height())?);
        options.telemetry = Some(metrics.clone());
        let stall =
            Some(Duration::from_secs(config.stall_seconds.0)).filter(|limit| !limit.is_zero());
        servers.spawn(|stop| async move {
            tokio::select! {
                () = stop.requested() => Ok(()),
                never = monitor::serve(listener, metrics, stall) => match never {},
            }
        });
    }
    let app = app.with_options(options);

    if grpc.is_some() || rest.is_some() {
        let description = &cx.description;
        let mut settings =
            orrery_gateway::Config::new(&cx.program.name, crate::VERSION, &config.node.0);
        settings.bech32_prefix = description.profile().prefix.as_str().to_owned();
        settings.cors_origins.clone_from(&config.cors_origins);
        settings.limits.max_connections = config.api_max_connections.get();
        settings.limits.max_requests = config.api_max_requests.get();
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
    }
    Ok(app)
}

/// Serves ABCI, and says where.
pub(crate) fn serve_abci(app: &App, config: &Config, servers: &mut Stage) -> Result<Endpoint> {
    let server = Server::bind(&config.abci, Restoring::new(app.clone()))?
        .max_frame_bytes(config.max_frame_bytes.get())
        .batch_checks(|served, requests| served.app.check_txs(requests))
        .encoded_blocks(|served, request| served.app.finalize_block_encoded(request));
    let endpoint = server.endpoint().clone();
    servers.spawn(|stop| async move { Ok(server.serve(stop.requested()).await?) });
    Ok(endpoint)
}

/// A node that stopped at the height it was told to has succeeded, though its engine saw a failure.
/// A service manager that restarts on failure then leaves it stopped.
pub(crate) fn conclude(outcome: Result<()>, apps: &[App]) -> Result<()> {
    let mut halts = apps.iter().filter_map(App::halted).peekable();
    match halts.peek().copied() {
        Some(halt) if halts.all(|halt| halt.kind() == HaltKind::Requested) => {
            tracing::info!("stopped: {halt}");
            Ok(())
        }
        _ => outcome,
    }
}
