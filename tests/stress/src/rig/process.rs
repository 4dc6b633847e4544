//! A child that ends with its handle, and what Linux knows of it.

use std::fs;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tempfile::NamedTempFile;

use super::wait_for;
use crate::Result;

/// The unit of the times in /proc.
const TICKS_A_SECOND: f64 = 100.0;
/// How long a child gets to stop by itself.
const GRACE: Duration = Duration::from_secs(20);

pub struct Process {
    child: Mutex<Child>,
    id: u32,
    output: NamedTempFile,
}

pub struct Ended {
    pub status: ExitStatus,
    /// Its stdout and stderr together.
    pub output: String,
    /// The last reading of [`Process::peak_memory`] before it ended.
    pub peak_memory: u64,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let output = NamedTempFile::with_prefix("orrery-stress-")?;
        command.stdout(output.as_file().try_clone()?).stderr(output.as_file().try_clone()?);
        let child = command.spawn();
        let child =
            child.map_err(|error| format!("cannot run {:?}: {error}", command.get_program()))?;
        Ok(Self { id: child.id(), child: Mutex::new(child), output })
    }

    pub fn output(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(&fs::read(&self.output)?).into_owned())
    }

    pub fn check_running(&self) -> Result<()> {
        let Some(status) = self.child.lock().try_wait()? else { return Ok(()) };
        let output = self.output()?;
        let last = &output[output.floor_char_boundary(output.len().saturating_sub(500))..];
        Err(format!("the node ended with {status}: {}", last.trim()).into())
    }

    pub fn wait(&self, deadline: Duration) -> Result<Ended> {
        let mut peak_memory = 0;
        let status = wait_for("the program to end", deadline, || {
            peak_memory = self.peak_memory().unwrap_or(peak_memory);
            Ok(self.child.lock().try_wait()?)
        })?;
        Ok(Ended { status, output: self.output()?, peak_memory })
    }

    /// Kills the child if `job` outlasts the deadline, which ends any call that waits for it.
    pub fn within<T>(&self, deadline: Duration, job: impl FnOnce() -> Result<T>) -> Result<T> {
        let (done, finished) = mpsc::channel::<()>();
        let start = Instant::now();
        let outcome = std::thread::scope(|scope| {
            scope.spawn(move || {
                if finished.recv_timeout(deadline) == Err(RecvTimeoutError::Timeout) {
                    self.kill();
                }
            });
            let _done = done;
            job()
        });
        check!(start.elapsed() < deadline, "there was no answer within {deadline:?}");
        outcome
    }

    /// Sends SIGTERM, and says whether the child then succeeded.
    pub fn stop(&self) -> Result<bool> {
        let mut child = self.child.lock();
        // Until a child has been waited for, no other process can have its id.
        if child.try_wait()?.is_none() {
            Command::new("sh").args(["-c", r#"kill "$0""#, &self.id.to_string()]).status()?;
        }
        let start = Instant::now();
        while child.try_wait()?.is_none() && start.elapsed() < GRACE {
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(child.try_wait()?.is_some_and(|status| status.success()))
    }

    fn kill(&self) {
        let mut child = self.child.lock();
        // Both fail only if it is gone already.
        let _ = child.kill();
        let _ = child.wait();
    }

    /// The CPU time of all its threads so far, in seconds.
    pub fn cpu(&self) -> Result<f64> {
        times(&self.id.to_string(), 11)
    }

    /// Its resident memory, in bytes.
    pub fn memory(&self) -> Result<u64> {
        Ok(self.status("VmRSS:")? << 10)
    }

    /// The most resident memory that it has had, in bytes.
    pub fn peak_memory(&self) -> Result<u64> {
        Ok(self.status("VmHWM:")? << 10)
    }

    pub fn threads(&self) -> Result<u64> {
        self.status("Threads:")
    }

    /// What each of its file descriptors stands for.
    pub fn descriptors(&self) -> Result<Vec<String>> {
        let links = fs::read_dir(format!("/proc/{}/fd", self.id))?;
        let targets = links.filter_map(|link| fs::read_link(link.ok()?.path()).ok());
        Ok(targets.map(|target| target.display().to_string()).collect())
    }

    pub fn sockets(&self) -> Result<usize> {
        Ok(self.descriptors()?.iter().filter(|target| target.starts_with("socket:")).count())
    }

    fn status(&self, key: &str) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id))?;
        let line = status.lines().find_map(|line| line.strip_prefix(key));
        Ok(line.ok_or("the process has ended")?.trim_end_matches("kB").trim().parse()?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Asked first, so that its own children are gone before their home is.
        let _ = self.stop();
        self.kill();
    }
}

/// The CPU time of all the children that have been waited for, in seconds.
pub fn cpu_of_ended_children() -> Result<f64> {
    times("self", 13)
}

/// The sum of a user time and the system time after it, by its place after the name in `stat`.
fn times(process: &str, place: usize) -> Result<f64> {
    let text = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let after_name = text.rsplit_once(") ").ok_or("a malformed stat file")?.1;
    let ticks = after_name.split(' ').skip(place).take(2).map(str::parse::<f64>);
    Ok(ticks.sum::<std::result::Result<f64, _>>()? / TICKS_A_SECOND)
}
