//! A node as a child process, and what Linux knows of it.

use std::fmt;
use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use crate::Result;
use crate::socket::Socket;
use crate::traffic::CHAIN_ID;

/// The unit of the times in /proc.
const TICKS_A_SECOND: f64 = 100.0;

#[derive(Clone, Copy)]
pub enum Program<'a> {
    Orrery(&'a Path),
    Peer(&'a Path),
    /// The Cosmos SDK with staking, which has no Block-STM.
    PeerHub(&'a Path),
}

impl Program<'_> {
    /// The peer's is `start` in the fastest set-up that is known for it. Orrery's has no arguments yet.
    pub fn command(self) -> Command {
        let (Self::Orrery(path) | Self::Peer(path) | Self::PeerHub(path)) = self;
        let mut command = Command::new(path);
        if let Self::Peer(_) | Self::PeerHub(_) = self {
            command
                .args(["start", "--chain-id", CHAIN_ID, "--core", "pebbledb"])
                .env("GOGC", "400");
        }
        if let Self::Peer(_) = self {
            command.args(["--block-stm", "--optimistic"]);
        }
        command
    }
}

impl fmt::Display for Program<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if let Self::Orrery(_) = self { "Orrery" } else { "Cosmos SDK" })
    }
}

pub struct Node {
    child: Child,
    pub address: SocketAddr,
}

impl Node {
    pub fn new(child: Child, address: SocketAddr) -> Self {
        Self { child, address }
    }

    pub fn check_running(&mut self) -> Result<()> {
        self.child
            .try_wait()?
            .map_or(Ok(()), |status| Err(format!("the node ended with {status}").into()))
    }

    /// Starts the program on a home, and returns when it takes a connection.
    pub fn start(program: Program<'_>, home: &Path, flags: &[&str]) -> Result<(Self, Socket)> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let mut command = program.command();
        if let Program::Orrery(_) = program {
            command.args(["start", "--metrics", "127.0.0.1:0"]);
        }
        command.arg("--home").arg(home).args(["--abci", &format!("tcp://{address}")]);
        command.args(["--grpc", "off", "--rest", "off"]).args(flags);
        let log_path = home.join("log");
        let log = File::create(&log_path)?;
        let mut node =
            Self { child: command.stdout(log.try_clone()?).stderr(log).spawn()?, address };
        loop {
            if let Ok(socket) = Socket::connect(address) {
                return Ok((node, socket));
            }
            if let Err(ended) = node.check_running() {
                return Err(format!("{ended}: {}", fs::read_to_string(log_path)?).into());
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// The CPU time of all its threads so far, in seconds.
    pub fn cpu(&self) -> Result<f64> {
        cpu_of(&format!("/proc/{}/stat", self.child.id()))
    }

    /// The most resident memory that it has had, in bytes.
    pub fn peak_memory(&self) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
        Ok(line.trim_end_matches("kB").trim().parse::<u64>()? << 10)
    }

    /// Kills it with no warning.
    pub fn kill(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The user and system time in a `stat` file, in seconds.
pub fn cpu_of(stat: &str) -> Result<f64> {
    let text = fs::read_to_string(stat)?;
    let after_name = text.rsplit_once(") ").ok_or("a malformed stat file")?.1;
    let ticks = after_name.split(' ').skip(11).take(2).map(str::parse::<f64>);
    Ok(ticks.sum::<std::result::Result<f64, _>>()? / TICKS_A_SECOND)
}
