//! The real CometBFT, as a supervised child.
//!
//! Its exit status says nothing: it exits with 0 when it loses its application, and stays up after
//! its consensus has failed. So any exit is a failure, and its log is watched too.

mod cause;
mod data;
mod leash;
pub(crate) mod log;
mod settings;
mod signing;

use std::convert::Infallible;
use std::env;
use std::fmt::Display;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use orrery_client::Rpc;
use tokio::process::Command;
use tokio::time::sleep;

pub use self::cause::Cause;
pub use self::data::{Data, remove};
use self::leash::Leashed;
use self::log::Log;
pub use self::settings::Settings;
pub(crate) use self::settings::TEMPLATE;
pub use self::signing::SigningRecord;
use crate::{Error, Home};

/// The release of CometBFT that Orrery is built against.
pub const COMETBFT_VERSION: &str = "v0.38.25";

/// The releases that speak ABCI 2.0.
const SERIES: [&str; 3] = ["0.38.", "0.39.", "0.40."];

const PEERS: &str = "p2p.persistent_peers";

const POLL_WHILE_STARTING: Duration = Duration::from_millis(50);
const STATUS_TIMEOUT: Duration = Duration::from_secs(5);

/// One CometBFT node, ready to run.
#[derive(Debug)]
pub struct CometBft {
    program: PathBuf,
    settings: Settings,
    /// The RPC of a node that [`new`](Self::new) made.
    rpc: Option<SocketAddr>,
    sink: Option<fn(&[u8])>,
    scratch: Option<PathBuf>,
}

impl CometBft {
    /// Finds the program: at `chosen` if that is given, else beside this one, so that an upgrade
    /// can change both, else in Orrery's cache, else on PATH.
    pub fn find(chosen: Option<&Path>) -> Result<PathBuf, Error> {
        let is_program = |path: &PathBuf| {
            path.metadata()
                .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
        };
        if let Some(path) = chosen {
            // A bare name would be checked here and then looked up on PATH.
            let found = std::path::absolute(path).ok().filter(is_program);
            return found.ok_or_else(|| Error::NotFound(format!("at {}", path.display())));
        }
        let cache = env::var_os("XDG_CACHE_HOME")
            .filter(|dir| !dir.is_empty())
            .map(PathBuf::from)
            .or_else(|| Some(env::home_dir()?.join(".cache")))
            .map(|dir| dir.join(format!("orrery/cometbft-{COMETBFT_VERSION}")));
        let path = env::var_os("PATH").unwrap_or_default();
        let beside = env::current_exe().ok().and_then(|exe| Some(exe.parent()?.to_owned()));
        let own: Vec<_> = beside.into_iter().chain(cache).collect();
        let dirs = own.iter().cloned().chain(env::split_paths(&path).filter(|d| d.is_absolute()));
        dirs.map(|dir| dir.join("cometbft")).find(is_program).ok_or_else(|| {
            let places: String = own.iter().map(|dir| format!("in {}, ", dir.display())).collect();
            Error::NotFound(format!("{places}or on PATH"))
        })
    }

    /// The program's version. It refuses one that is not a release that the application takes.
    pub fn check_version(program: &Path) -> Result<String, Error> {
        let output = std::process::Command::new(program).arg("version").output();
        let output = output.map_err(Error::file(program))?.stdout;
        let output = String::from_utf8_lossy(&output);
        let version = output.split_whitespace().next().unwrap_or_default();
        if SERIES.iter().any(|series| version.trim_start_matches('v').starts_with(series)) {
            return Ok(version.to_owned());
        }
        Err(Error::Version(program.to_owned(), version.to_owned()))
    }

    /// A node with these settings, which reaches its application at `abci`: `tcp://HOST:PORT` or
    /// `unix://PATH`.
    pub fn configured(program: &Path, settings: Settings, abci: &str) -> Self {
        let mut settings = settings.with_flag("proxy_app", abci).with_flag("abci", "socket");
        let level = settings.text("log_level");
        if level.contains("none") {
            // Only the log tells of a consensus failure.
            let modules = if level == "none" { "*:none" } else { &level };
            settings = settings.with_flag("log_level", modules.replace(":none", ":error"));
            tracing::warn!(
                "CometBFT logs errors in spite of its log_level, since they are watched"
            );
        }
        Self { program: program.to_owned(), settings, rpc: None, sink: None, scratch: None }
    }

    /// A node of a local network, at these addresses and deaf to the `CMT_*` variables.
    ///
    /// Fails if either address is in use. `p2p` may have port 0 if no peer will dial it.
    pub fn new(
        program: &Path,
        home: &Home,
        abci: &str,
        rpc: SocketAddr,
        p2p: SocketAddr,
    ) -> Result<Self, Error> {
        for address in [rpc, p2p] {
            TcpListener::bind(address).map_err(Error::listen(address))?;
        }
        let settings = Settings::of_file(home)?
            .with_flag("rpc.laddr", format!("tcp://{rpc}"))
            .with_flag("p2p.laddr", format!("tcp://{p2p}"))
            .with_flag(PEERS, "");
        Ok(Self { rpc: Some(rpc), ..Self::configured(program, settings, abci) })
    }

    /// Adds a node to stay connected to, by its [id](Home::node_id) and its `p2p` address.
    #[must_use]
    pub fn peer(self, node_id: &str, p2p: impl Display) -> Self {
        let peers = format!("{},{node_id}@{p2p}", self.settings.text(PEERS));
        Self { settings: self.settings.with_flag(PEERS, peers.trim_start_matches(',')), ..self }
    }

    /// What it will run with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Gives each line of its output to `sink`, in place of `cometbft.log` in the home.
    #[must_use]
    pub fn log_to(self, sink: fn(&[u8])) -> Self {
        Self { sink: Some(sink), ..self }
    }

    /// Gives the child a private folder, and these values in place of its settings'. The folder is
    /// deleted once the child has run, even if this process is killed.
    pub fn with_scratch(
        mut self,
        folder: &Path,
        overrides: Vec<(&str, String)>,
    ) -> Result<Self, Error> {
        self.settings.impose(folder, overrides)?;
        Ok(Self { scratch: Some(folder.to_owned()), ..self })
    }

    /// Runs until `stop` completes or CometBFT fails. For a node of a local network, `ready` gets
    /// the height once there is a block.
    ///
    /// The child is gone when this returns. It is killed if this future is dropped, and also if
    /// this process is, even by SIGKILL.
    pub async fn run(
        self,
        ready: impl FnOnce(u64),
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let home = self.settings.home();
        home.mend_encodings()?;
        // The file that CometBFT would write listens for peers on every address.
        home.fill_config(TEMPLATE)?;
        // A damaged key is named here, in the words that the embedded engine has for it.
        if self.settings.validator_key_file().exists() {
            self.settings.validator()?;
        }
        let local =
            self.rpc.map(|rpc| Ok::<_, Error>((rpc, self.settings.node_id()?))).transpose()?;
        let log_file = home.dir().join("cometbft.log");
        let log = self.sink.map_or_else(|| Log::open(&log_file), Log::to);
        let (mut log, output) = log.map_err(Error::file(&log_file))?;
        let mut child = Leashed::spawn(self.command(), output, self.scratch.as_deref())
            .map_err(Error::file(&self.program))?;

        let failure = tokio::select! {
            biased;
            () = stop => None,
            line = log.consensus_failure() => Some(format!("stopped making blocks: {line}")),
            exit = child.exit() => Some(format!("exited ({exit}){}", log.last_words().await)),
            never = announce(local, ready) => match never {},
        };
        child.stop().await;
        // The rest of its output comes before whatever the caller says last.
        log.last_words().await;
        let log = self.sink.is_none().then_some(log_file);
        failure.map_or(Ok(()), |reason| Err(Error::CometBft { reason, log }))
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        let (home, copy) = (self.settings.home().dir(), self.settings.copy.as_deref());
        command.arg("start").arg("--home").arg(copy.unwrap_or(home));
        command.args(self.settings.flags.iter().map(|(key, value)| format!("--{key}={value}")));
        for (name, _) in
            env::vars_os().filter(|(name, _)| overrides_config(name.as_encoded_bytes()))
        {
            command.env_remove(name);
        }
        command.envs(&self.settings.variables);
        // CometBFT reads config.toml under `--home`, and every other file under this.
        command.envs(copy.map(|_| ("CMTHOME", home)));
        command
    }
}

/// CMTHOME and TMHOME beat `--home`, and other such variables beat config.toml. The child gets
/// only those that its settings have.
fn overrides_config(name: &[u8]) -> bool {
    name.starts_with(b"CMT") || (name.starts_with(b"TM") && !name.starts_with(b"TMP"))
}

async fn announce(local: Option<(SocketAddr, String)>, ready: impl FnOnce(u64)) -> Infallible {
    if let Some((rpc, node_id)) = local {
        loop {
            if let Some(height @ 1..) = height(rpc, &node_id).await {
                break ready(height);
            }
            sleep(POLL_WHILE_STARTING).await;
        }
    }
    std::future::pending().await
}

/// The height, if the node that answers is ours and takes part in consensus.
async fn height(rpc: SocketAddr, node_id: &str) -> Option<u64> {
    let rpc = Rpc::new(&rpc.to_string()).ok()?.with_timeout(STATUS_TIMEOUT);
    let status = tokio::task::spawn_blocking(move || rpc.status()).await.ok()?.ok()?;
    let in_consensus = status.node_info.default_node_id == node_id && !status.sync_info.catching_up;
    in_consensus.then(|| status.sync_info.latest_block_height.unsigned_abs())
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_cometbfts_own_variables_are_withheld() {
        let withheld = |name: &&str| super::overrides_config(name.as_bytes());
        assert!(["CMTHOME", "CMT_RPC_LADDR", "TMHOME", "TM_HOME"].iter().all(withheld));
        assert!(!["TMPDIR", "PATH", "FAIL_TEST_INDEX"].iter().any(withheld));
    }
}
