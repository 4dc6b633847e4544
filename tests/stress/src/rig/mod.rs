//! Running the program, and talking to it.

pub mod accounts;
mod chain;
mod grpc;
mod http;
mod node;
mod process;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{SignalKind, signal};

pub use self::chain::Chain;
pub use self::grpc::{Call, Grpc};
pub use self::http::Http;
pub use self::node::Node;
pub use self::process::{Ended, Process, cpu_of_ended_children};
use crate::Result;

pub const CHAIN_ID: &str = "stress";
/// How long anything may take that has no deadline of its own.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// For signals and HTTP/2. All else blocks.
pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).enable_all().build().expect("a thread can start")
});
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// The program under test, and the cap on its memory.
pub struct Site {
    program: PathBuf,
    pub cap: Option<u64>,
}

/// A folder for `--home`, which goes with its handle.
pub struct Home<'a> {
    site: &'a Site,
    dir: TempDir,
}

impl Site {
    /// From here on a signal fails [`go_on`], so that a run unwinds and leaves nothing behind.
    pub fn new(program: &Path) -> Result<Self> {
        let _inside = RUNTIME.enter();
        for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
            let mut signal = signal(kind)?;
            RUNTIME.spawn(async move {
                signal.recv().await;
                INTERRUPTED.store(true, Ordering::Relaxed);
            });
        }
        let found = program.canonicalize().map_err(|e| format!("{}: {e}", program.display()))?;
        Ok(Self { program: found, cap: None })
    }

    pub fn home(&self) -> Result<Home<'_>> {
        let dir = TempDir::with_prefix("orrery-stress-")?;
        fs::create_dir(dir.path().join("config"))?;
        Ok(Home { site: self, dir })
    }
}

impl Home<'_> {
    pub fn path(&self, relative: &str) -> PathBuf {
        self.dir.path().join(relative)
    }

    /// Runs a line, split at its spaces, in the home. The file `stdin` there is its input.
    pub fn spawn(&self, line: &str) -> Result<Process> {
        self.spawn_program(&self.site.program, line)
    }

    fn spawn_program(&self, program: &Path, line: &str) -> Result<Process> {
        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "KILL", "prlimit", "--core=0"]);
        command.args(self.site.cap.map(|bytes| format!("--data={bytes}")));
        command.arg(program).args(line.split_whitespace());
        command.arg("--home").arg(self.dir.path()).current_dir(self.dir.path());
        // The user's own variables would change the node's settings.
        let kept = ["PATH", "HOME", "XDG_CACHE_HOME", "LD_LIBRARY_PATH"];
        let kept = kept.into_iter().filter_map(|name| Some((name, std::env::var_os(name)?)));
        command.env_clear().envs(kept);
        command.stdin(File::open(self.path("stdin")).map_or_else(|_| Stdio::null(), Stdio::from));
        Process::spawn(&mut command)
    }

    /// Runs a line that must succeed.
    pub fn run(&self, line: &str) -> Result<Ended> {
        let ended = self.spawn(line)?.wait(PATIENCE)?;
        check!(
            ended.status.success(),
            "`{line}` ended with {}: {:.500}",
            ended.status,
            ended.output
        );
        Ok(ended)
    }

    /// Runs `init`, and edits the genesis that it makes.
    pub fn init(&self, edit: impl FnOnce(&mut Value)) -> Result<()> {
        self.run(&format!("init --chain-id {CHAIN_ID}"))?;
        let file = self.path("config/genesis.json");
        let mut genesis = serde_json::from_slice(&fs::read(&file)?)?;
        edit(&mut genesis);
        Ok(fs::write(file, genesis.to_string())?)
    }
}

/// Fails once the run has been interrupted.
pub fn go_on() -> Result<()> {
    check!(!INTERRUPTED.load(Ordering::Relaxed), "the run was interrupted");
    Ok(())
}

/// Asks again and again until there is an answer.
pub fn wait_for<T>(
    what: &str,
    deadline: Duration,
    mut ask: impl FnMut() -> Result<Option<T>>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        go_on()?;
        if let Some(answer) = ask()? {
            return Ok(answer);
        }
        check!(start.elapsed() < deadline, "waited {deadline:?} for {what}");
        std::thread::sleep(Duration::from_millis(1).max(start.elapsed() / 200));
    }
}
