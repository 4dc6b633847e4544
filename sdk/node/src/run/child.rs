//! CometBFT as the node's child.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches};
use orrery_abci::Endpoint;
use orrery_client::Rpc;
use orrery_engine::{CometBft, Settings};
use tempfile::TempDir;

use super::{Listeners, RPC_TIMEOUT, Running, Stage, Tasks, listeners, mempool};
use crate::config::Config;
use crate::context::Context;
use crate::program::Program;
use crate::{Result, path};

/// A socket's whole path has room for about 100 bytes.
const MAX_PARENT_BYTES: usize = 80;

const INDEXER: &str = "tx_index.indexer";
const DISCARD: &str = "storage.discard_abci_responses";

pub(crate) fn cometbft_arg(program: &Program) -> Arg {
    Arg::new("cometbft").long("cometbft").value_name("FILE").value_parser(path::arg()).help(format!(
        "The CometBFT to run [default: the one beside this program, else the one that was set up, \
         else the one on PATH] [env: {}]",
        program.variable("cometbft")
    ))
}

/// The one that [`cometbft_arg`] chose, else one that is found and is of a release that will do.
pub(crate) fn find_cometbft(cx: &Context<'_>, arguments: &ArgMatches) -> Result<PathBuf> {
    let chosen = cx.program.path(arguments, "cometbft")?;
    let program = CometBft::find(chosen.as_deref())?;
    if chosen.is_none() {
        CometBft::check_version(&program)?;
    }
    Ok(program)
}

impl Running {
    /// Serves the whole node, with the CometBFT that `engine` makes for an ABCI address.
    ///
    /// The node takes the RPC's port itself. Both ABCI and CometBFT's own RPC are sockets in a folder
    /// that only this user can enter, since neither has authentication or limits.
    pub(crate) fn serve_with_child(
        &self,
        cx: &Context<'_>,
        listeners: Listeners,
        tasks: &mut Tasks,
        engine: impl FnOnce(&str) -> Result<CometBft>,
        ready: impl FnOnce(u64) + Send + 'static,
    ) -> Result<()> {
        let folder = private_folder()?;
        let (abci, socket) =
            (Endpoint::Unix(folder.path().join("abci")), folder.path().join("rpc"));
        let engine = engine(&abci.to_string())?;
        let rpc = self.serve_rpc(engine.settings(), &socket, &mut tasks.servers)?;
        // The setting `node` can still send gRPC and REST to another node.
        let named = &self.node.config.node;
        let is_own = engine
            .settings()
            .rpc_url()
            .map_or(*named == Config::default().node, |url| url == named.0);
        let mut node = Self { rpc: rpc.clone().with_timeout(RPC_TIMEOUT), ..self.clone() };
        node.lean = node.can_be_lean();
        node.serve(cx, listeners, is_own.then_some(rpc), tasks)?;
        node.serve_abci(&abci, &mut tasks.servers)?;

        let laddr = ("rpc.laddr", format!("unix://{}", socket.display()));
        let mut overrides = vec![laddr, mempool::engine_size(&self.node)?];
        if node.lean {
            tracing::info!(
                "the node keeps the index and the results, so config.toml's {INDEXER} and {DISCARD} have no effect"
            );
            overrides.extend([(INDEXER, "null".to_owned()), (DISCARD, "true".to_owned())]);
        }
        let engine = engine.with_scratch(folder.path(), overrides)?;
        tasks.engines.spawn(|stop| async move {
            let _folder = folder;
            Ok(engine.run(ready, stop.requested()).await?)
        });
        Ok(())
    }

    /// Serves config.toml's RPC in front of the CometBFT at `socket`, and gives a client of the latter.
    fn serve_rpc(&self, engine: &Settings, socket: &Path, servers: &mut Stage) -> Result<Rpc> {
        let mut settings =
            orrery_rpc_server::Settings::read(|key| engine.text(key), self.node.home())?;
        settings.clients = self.node.config.client_limits();
        let listeners = orrery_rpc_server::bind(&engine.text("rpc.laddr"));
        let listeners = listeners.map_err(|(address, error)| {
            listeners::refusal(address, "RPC", "rpc.laddr in config.toml", &error)
        })?;
        let (behind, index) =
            (orrery_rpc_server::CometBft::at(socket, &settings), self.index.clone());
        let rpc = behind.rpc();
        servers.spawn(|stop| async move {
            Ok(orrery_rpc_server::serve(
                listeners,
                settings,
                index,
                behind.into(),
                stop.requested(),
            )
            .await?)
        });
        Ok(rpc)
    }

    /// An import reads CometBFT's results and index, and an operator's database needs the events.
    fn can_be_lean(&self) -> bool {
        self.index.missing().is_none() && self.node.engine.text(INDEXER) != "psql"
    }
}

fn private_folder() -> Result<TempDir> {
    let parent = Some(env::temp_dir()).filter(|dir| dir.as_os_str().len() <= MAX_PARENT_BYTES);
    let folder = tempfile::Builder::new()
        .permissions(PermissionsExt::from_mode(0o700))
        .tempdir_in(parent.unwrap_or("/tmp".into()));
    Ok(folder.map_err(|error| format!("cannot make a private socket: {error}; set TMPDIR"))?)
}
