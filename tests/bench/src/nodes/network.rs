//! Validators on loopback, each an application with a CometBFT.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use orrery_client::Rpc;
use orrery_engine::CometBft;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::Result;
use crate::node::{Program, cpu_of};
use crate::traffic::CHAIN_ID;

/// How long a start or a stop may take, and how long a load may go with no progress.
pub const PATIENCE: Duration = Duration::from_secs(180);
/// That of a home from `init`.
const GAS_PRICE: &str = "0.001stake";

pub struct Plan<'a> {
    /// The program whose `init` makes the homes of both sides.
    pub node: &'a Path,
    pub validators: u16,
    pub app_state: &'a str,
    pub config: &'a str,
    pub max_gas: i64,
}

pub struct Network<'a> {
    // They come first, so that they are dead before their homes go.
    children: Vec<Running>,
    program: Program<'a>,
    validators: Vec<Validator>,
    /// One for each validator.
    pub rpcs: Vec<Rpc>,
}

struct Validator {
    home: TempDir,
    id: String,
    rpc: SocketAddr,
    p2p: SocketAddr,
}

struct Running {
    child: Child,
    log: PathBuf,
}

/// Seconds, of all validators together.
#[derive(Clone, Copy, Default)]
pub struct Cpu {
    pub engines: f64,
    pub apps: f64,
    pub driver: f64,
}

impl<'a> Network<'a> {
    /// Returns once every validator has a block.
    pub fn start(program: Program<'a>, plan: &Plan<'_>) -> Result<Self> {
        let made = (0..plan.validators).map(|_| Validator::init(plan.node));
        let (validators, ports): (Vec<_>, Vec<_>) = made.collect::<Result<_>>()?;
        let file = |validator: &Validator| validator.home.path().join("config/genesis.json");
        let own = validators.iter().map(|each| Ok(serde_json::from_slice(&fs::read(file(each))?)?));
        let mut own: Vec<Value> = own.collect::<Result<_>>()?;
        let listed: Value = own.iter_mut().map(|genesis| genesis["validators"][0].take()).collect();
        let genesis = &mut own[0];
        (genesis["validators"], genesis["app_state"]) = (listed, plan.app_state.parse()?);
        genesis["consensus_params"]["block"]["max_gas"] = plan.max_gas.to_string().into();
        let genesis = genesis.to_string();

        for (index, validator) in validators.iter().enumerate() {
            let Validator { home, rpc, p2p, .. } = validator;
            // Two nodes that dial each other at once can drop both connections, so only one does.
            let peers = validators[..index].iter().map(|peer| format!("{}@{}", peer.id, peer.p2p));
            let peers = Vec::from_iter(peers).join(",");
            let addresses = format!(
                "rpc.laddr = 'tcp://{rpc}'\np2p.laddr = 'tcp://{p2p}'\np2p.persistent_peers = '{peers}'\n"
            );
            fs::write(home.path().join("config/config.toml"), addresses + plan.config)?;
            fs::write(file(validator), &genesis)?;
        }
        drop(ports);
        let rpcs = validators
            .iter()
            .map(|each| Ok(Rpc::new(&each.rpc.to_string())?.with_timeout(PATIENCE)));
        let rpcs = rpcs.collect::<Result<_>>()?;
        let mut network = Self { children: Vec::new(), program, validators, rpcs };
        network.launch()?;
        Ok(network)
    }

    fn launch(&mut self) -> Result<()> {
        let cometbft = CometBft::find(None)?;
        for Validator { home, rpc, .. } in &self.validators {
            let home = home.path();
            let mut app = self.program.command();
            let mut engine = None;
            match self.program {
                Program::Orrery(_) => {
                    app.args([
                        "run",
                        "--metrics",
                        "127.0.0.1:0",
                        "--node",
                        &format!("http://{rpc}"),
                    ]);
                    app.arg("--cometbft").arg(&cometbft).arg("--home").arg(home);
                }
                Program::Peer(_) | Program::PeerHub(_) => {
                    let socket = home.join("abci.sock");
                    // A socket that is left from the last start would pass for a ready application.
                    let _ = fs::remove_file(&socket);
                    let abci = format!("unix://{}", socket.display());
                    app.args(["--abci", &abci, "--home"]).arg(home.join("data"));
                    let mut command = Command::new(&cometbft);
                    command.args(["start", "--proxy_app", &abci, "--home"]).arg(home);
                    engine = Some((command, socket));
                }
            }
            app.args(["--grpc", "off", "--rest", "off", "--min-gas-prices", GAS_PRICE]);
            let mut app = Running::spawn(app, home.join("app.log"))?;
            if let Some((engine, socket)) = engine {
                wait_for("the application's socket", || app.check().map(|()| socket.exists()))?;
                self.children.push(Running::spawn(engine, home.join("engine.log"))?);
            }
            self.children.push(app);
        }
        // A restart reports its old height at once, so each node must also gain one.
        let mut first = vec![None; self.rpcs.len()];
        wait_for("every validator's next block", || {
            self.check_running()?;
            let gains = self.rpcs.iter().zip(&mut first).map(|(rpc, first)| {
                let now = height(rpc).ok().filter(|height| *height > 0)?;
                Some(now - *first.get_or_insert(now))
            });
            Ok(Vec::from_iter(gains).iter().all(|gain| *gain > Some(0)))
        })
    }

    pub fn check_running(&mut self) -> Result<()> {
        self.children.iter_mut().try_for_each(Running::check)
    }

    pub fn cpu(&self) -> Result<Cpu> {
        let mut cpu = Cpu { driver: cpu_of("/proc/self/stat")?, ..Cpu::default() };
        let mut ids = Vec::from_iter(self.children.iter().map(|each| each.child.id().to_string()));
        while let Some(id) = ids.pop() {
            let is_engine = fs::read_to_string(format!("/proc/{id}/comm"))?.starts_with("cometbft");
            *(if is_engine { &mut cpu.engines } else { &mut cpu.apps }) +=
                cpu_of(&format!("/proc/{id}/stat"))?;
            for thread in fs::read_dir(format!("/proc/{id}/task"))? {
                // A thread may end meanwhile.
                let children =
                    fs::read_to_string(thread?.path().join("children")).unwrap_or_default();
                ids.extend(children.split_whitespace().map(str::to_owned));
            }
        }
        if cpu.engines == 0.0 {
            return Err("no CometBFT is among the processes that /proc shows".into());
        }
        Ok(cpu)
    }

    /// The bytes of each entry of the first validator's `data/`, after a restart. That moves what the
    /// databases hold in their logs into their tables, where it stays.
    pub fn disk(mut self) -> Result<BTreeMap<String, u64>> {
        self.stop()?;
        self.launch()?;
        self.stop()?;
        let entries = fs::read_dir(self.validators[0].home.path().join("data"))?.map(|entry| {
            let entry = entry?;
            Ok((entry.file_name().display().to_string(), size(&entry.path())?))
        });
        entries.collect()
    }

    /// Each engine stops before its application.
    fn stop(&mut self) -> Result<()> {
        self.children.drain(..).try_for_each(|mut each| {
            let id = each.child.id().to_string();
            Command::new("sh").args(["-c", r#"kill "$0""#, &id]).status()?;
            wait_for("a clean stop", || Ok(each.child.try_wait()?.is_some()))
        })
    }
}

impl Validator {
    /// Its ports stay taken until the listeners are dropped.
    fn init(program: &Path) -> Result<(Self, [TcpListener; 2])> {
        let home = tempfile::tempdir()?;
        let mut init = Command::new(program);
        init.args(["init", "--chain-id", CHAIN_ID, "--output", "json", "--home"]).arg(home.path());
        let output = init.output()?;
        let report: Value = serde_json::from_slice(&output.stdout)
            .map_err(|_| format!("init failed: {}", String::from_utf8_lossy(&output.stderr)))?;
        let id = report["node_id"].as_str().ok_or("init gave no node id")?.to_owned();
        let ports = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
        Ok((Self { home, id, rpc: ports[0].local_addr()?, p2p: ports[1].local_addr()? }, ports))
    }
}

impl Running {
    fn spawn(mut command: Command, log: PathBuf) -> Result<Self> {
        let file = File::create(&log)?;
        Ok(Self { child: command.stdout(file.try_clone()?).stderr(file).spawn()?, log })
    }

    fn check(&mut self) -> Result<()> {
        let Some(status) = self.child.try_wait()? else { return Ok(()) };
        let log = fs::read_to_string(&self.log)?;
        let last = &log[log.floor_char_boundary(log.len().saturating_sub(2000))..];
        Err(format!("a node ended with {status}: {last}").into())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The last block that the engine has stored.
pub fn height(rpc: &Rpc) -> Result<u64> {
    let status = rpc.call("status", json!({}))?;
    Ok(status["sync_info"]["latest_block_height"].as_str().ok_or("no height")?.parse()?)
}

pub fn wait_for(what: &str, mut is_there: impl FnMut() -> Result<bool>) -> Result<()> {
    let start = Instant::now();
    while !is_there()? {
        if start.elapsed() > PATIENCE {
            return Err(format!("waited {PATIENCE:?} for {what}").into());
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

fn size(path: &Path) -> Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.len());
    }
    fs::read_dir(path)?.map(|entry| size(&entry?.path())).sum()
}
