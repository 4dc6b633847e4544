//! The real CometBFT, as a supervised child.
//!
//! Its exit status says nothing: it exits with 0 when it loses its application, and stays up after
//! its consensus has failed. So any exit is a failure, and its log and height are watched too.

mod leash;
pub(crate) mod log;

use std::env;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio::time::{Instant, sleep, timeout};

use self::leash::Leashed;
use self::log::Log;
use crate::key::Key;
use crate::{Error, Home};

/// The release of CometBFT that Orrery is built against.
pub const COMETBFT_VERSION: &str = "v0.38.25";

/// The releases that speak ABCI 2.0.
const SERIES: [&str; 3] = ["0.38.", "0.39.", "0.40."];

const POLL_WHILE_STARTING: Duration = Duration::from_millis(50);
const POLL_WHILE_RUNNING: Duration = Duration::from_secs(1);
const STATUS_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_STATUS_BYTES: u64 = 1 << 20;
/// How long the height may stand still before a warning. A long replay or a debugger is no failure.
const STALL: Duration = Duration::from_secs(30);

/// One CometBFT node, ready to run.
#[derive(Debug)]
pub struct CometBft {
    program: PathBuf,
    home: Home,
    abci: String,
    rpc: SocketAddr,
    p2p: SocketAddr,
    peers: Vec<String>,
}

impl CometBft {
    /// Finds the program: at `chosen` if that is given, else in Orrery's cache, else on PATH.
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
        let dirs =
            cache.clone().into_iter().chain(env::split_paths(&path).filter(|d| d.is_absolute()));
        dirs.map(|dir| dir.join("cometbft")).find(is_program).ok_or_else(|| {
            let cache = cache.map(|dir| format!("in {} or ", dir.display())).unwrap_or_default();
            Error::NotFound(format!("{cache}on PATH"))
        })
    }

    /// Refuses a program that does not say that it is one of the releases that the application takes.
    pub fn check_version(program: &Path) -> Result<(), Error> {
        let output = std::process::Command::new(program).arg("version").output();
        let output = output.map_err(Error::file(program))?.stdout;
        let output = String::from_utf8_lossy(&output);
        let version = output.split_whitespace().next().unwrap_or_default();
        if SERIES.iter().any(|series| version.trim_start_matches('v').starts_with(series)) {
            return Ok(());
        }
        Err(Error::Version(program.to_owned(), version.to_owned()))
    }

    /// A node that reaches its application at `abci`, which is `tcp://HOST:PORT` or `unix://PATH`.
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
        let (program, home, abci) = (program.to_owned(), home.clone(), abci.to_owned());
        Ok(Self { program, home, abci, rpc, p2p, peers: Vec::new() })
    }

    /// Adds a node to stay connected to, by its [id](Home::node_id) and its `p2p` address.
    #[must_use]
    pub fn peer(mut self, node_id: &str, p2p: SocketAddr) -> Self {
        self.peers.push(format!("{node_id}@{p2p}"));
        self
    }

    /// Runs until `stop` completes or CometBFT fails. `ready` gets the height once there is a block.
    ///
    /// The child is gone when this returns. It is killed if this future is dropped, and also if
    /// this process is, even by SIGKILL. Its output goes to `cometbft.log` in the home.
    pub async fn run(
        self,
        ready: impl FnOnce(u64),
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        self.home.mend_encodings()?;
        // A damaged key is named here, in the words that the embedded engine has for it.
        Key::read(&self.home.validator_key_file())?;
        let node_id = self.home.node_id()?;
        let log_file = self.home.dir().join("cometbft.log");
        let (mut log, output) = Log::open(&log_file).map_err(Error::file(&log_file))?;
        let mut child =
            Leashed::spawn(self.command(), output).map_err(Error::file(&self.program))?;

        let failure = tokio::select! {
            biased;
            () = stop => None,
            line = log.consensus_failure() => Some(format!("stopped making blocks: {line}")),
            exit = child.exit() => Some(format!("exited ({exit}){}", log.last_words().await)),
            never = watch_height(self.rpc, &node_id, ready) => match never {},
        };
        child.stop().await;
        failure.map_or(Ok(()), |reason| Err(Error::CometBft { reason, log: log_file }))
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.arg("start").arg("--home").arg(self.home.dir());
        command.arg(format!("--proxy_app={}", self.abci));
        command.arg(format!("--rpc.laddr=tcp://{}", self.rpc));
        command.arg(format!("--p2p.laddr=tcp://{}", self.p2p));
        command.arg(format!("--p2p.persistent_peers={}", self.peers.join(",")));
        for (name, _) in
            env::vars_os().filter(|(name, _)| overrides_config(name.as_encoded_bytes()))
        {
            command.env_remove(name);
        }
        command
    }
}

/// CMTHOME and TMHOME beat `--home`, and other such variables beat config.toml.
fn overrides_config(name: &[u8]) -> bool {
    name.starts_with(b"CMT") || (name.starts_with(b"TM") && !name.starts_with(b"TMP"))
}

async fn watch_height(
    rpc: SocketAddr,
    node_id: &str,
    ready: impl FnOnce(u64),
) -> std::convert::Infallible {
    let mut ready = Some(ready);
    let (mut last, mut since) = (0, Instant::now());
    loop {
        match timeout(STATUS_TIMEOUT, height(rpc, node_id)).await {
            Ok(Some(height)) if height > last => {
                (last, since) = (height, Instant::now());
                if let Some(ready) = ready.take() {
                    ready(height);
                }
            }
            _ if since.elapsed() >= STALL => {
                tracing::warn!(%rpc, height = last, "CometBFT has made no block for {STALL:?}");
                since = Instant::now();
            }
            _ => {}
        }
        sleep(if ready.is_some() { POLL_WHILE_STARTING } else { POLL_WHILE_RUNNING }).await;
    }
}

/// The height, if the node that answers is ours and takes part in consensus.
async fn height(rpc: SocketAddr, node_id: &str) -> Option<u64> {
    let mut stream = TcpStream::connect(rpc).await.ok()?;
    // HTTP/1.0 gets a body that is not chunked, and ends with the connection.
    stream.write_all(b"GET /status HTTP/1.0\r\n\r\n").await.ok()?;
    let mut response = String::new();
    stream.take(MAX_STATUS_BYTES).read_to_string(&mut response).await.ok()?;
    let status: Value = serde_json::from_str(response.split_once("\r\n\r\n")?.1).ok()?;
    let (node, sync) = (&status["result"]["node_info"], &status["result"]["sync_info"]);
    if node["id"] != node_id || sync["catching_up"] != false {
        return None;
    }
    sync["latest_block_height"].as_str()?.parse().ok()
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
