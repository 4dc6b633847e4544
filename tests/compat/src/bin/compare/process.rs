//! The programs under comparison, each in a folder of its own and on loopback.

use std::fs::{self, File};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use orrery_compat::MIN_GAS_PRICES;
use tempfile::TempDir;

use crate::Fallible;

pub const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(100);
const LOG_LINES: usize = 15;

/// A child that ends when this is dropped.
pub struct Process {
    child: Child,
    home: TempDir,
}

impl Process {
    /// Runs `program start --home HOME`, with more flags.
    pub fn start(program: &Path, home: TempDir, flags: &[String]) -> Fallible<Self> {
        let log = File::create(home.path().join("log"))?;
        let mut command = command(program, "start", home.path());
        let child = command.args(flags).stdout(log.try_clone()?).stderr(log).spawn();
        Ok(Self { child: child.map_err(|error| format!("{}: {error}", program.display()))?, home })
    }

    /// Starts either application. `rpc` is CometBFT's, and `grpc` and `rest` may be `off`.
    pub fn app(
        program: &Path,
        [abci, rpc, grpc, rest]: [&str; 4],
        more: &[&str],
    ) -> Fallible<Self> {
        let mut flags = vec![
            format!("--abci=tcp://{abci}"),
            format!("--grpc={grpc}"),
            format!("--rest={rest}"),
            format!("--node=http://{rpc}"),
            format!("--min-gas-prices={MIN_GAS_PRICES}"),
            "--metrics=off".into(),
        ];
        flags.extend(more.iter().map(ToString::to_string));
        Self::start(program, TempDir::new()?, &flags)
    }

    /// Tries until there is a value. If the child ends or time runs out, the error has its last words.
    pub fn wait_for<T>(
        &mut self,
        what: &str,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Fallible<T> {
        let start = Instant::now();
        while self.child.try_wait()?.is_none() && start.elapsed() < PATIENCE {
            match attempt() {
                Some(value) => return Ok(value),
                None => std::thread::sleep(POLL),
            }
        }
        let log = fs::read_to_string(self.home.path().join("log"))?;
        let lines: Vec<_> = log.lines().collect();
        let last = lines[lines.len().saturating_sub(LOG_LINES)..].join("\n");
        Err(format!("gave up waiting for {what}. The log ends:\n{last}").into())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if the child is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A command with no environment, since variables override the settings of all three programs.
pub fn command(program: &Path, verb: &str, home: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("HOME", home).arg(verb).arg("--home").arg(home);
    command
}

/// A loopback address that was free a moment ago.
pub fn free_address() -> Fallible<String> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string())
}
