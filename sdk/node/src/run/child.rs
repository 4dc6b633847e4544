//! CometBFT as the node's child.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use clap::{Arg, ArgMatches};
use orrery_abci::Endpoint;
use orrery_engine::CometBft;

use super::{Running, Tasks, mempool};
use crate::cli::Context;
use crate::program::Program;
use crate::{Result, path};

/// A socket's whole path has room for about 100 bytes.
const MAX_PARENT_BYTES: usize = 80;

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
    /// Starts the CometBFT that `engine` makes for an ABCI address. ABCI has no authentication, so
    /// that is a socket in a folder which only this user can enter.
    pub(crate) fn attach(
        &self,
        tasks: &mut Tasks,
        engine: impl FnOnce(&str) -> Result<CometBft>,
        ready: impl FnOnce(u64) + Send + 'static,
    ) -> Result<()> {
        let parent = Some(env::temp_dir()).filter(|dir| dir.as_os_str().len() <= MAX_PARENT_BYTES);
        let folder = tempfile::Builder::new()
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir_in(parent.unwrap_or("/tmp".into()))
            .map_err(|error| format!("cannot make a private socket: {error}; set TMPDIR"))?;
        let abci =
            self.serve_abci(&Endpoint::Unix(folder.path().join("abci")), &mut tasks.servers)?;
        let overrides = vec![mempool::engine_size(&self.node)?];
        let engine = engine(&abci.to_string())?.with_scratch(folder.path(), overrides)?;
        tasks.engines.spawn(|stop| async move {
            let _folder = folder;
            Ok(engine.run(ready, stop.requested()).await?)
        });
        Ok(())
    }
}
