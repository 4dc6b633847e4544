//! An application and its CometBFT, run apart or by `run`.

use std::process::{Command, ExitStatus};
use std::sync::Arc;

use orrery::abci::Snapshot;
use orrery::tx::Draft;
use serde_json::{Value, json};

use super::{
    Chain, Dev, Home, Ports, Process, Sandbox, accounts, cometbft, http_get, number, wait_for,
    wait_until,
};

/// Quick when the machine is, with rounds that grow long enough when it is not.
pub(super) const ENGINE_CONFIG: &str = r#"log_level = "*:error,main:info,statesync:info"

[p2p]
allow_duplicate_ip = true
addr_book_strict = false
pex = false
flush_throttle_timeout = "10ms"

[consensus]
timeout_propose = "600ms"
timeout_prevote = "200ms"
timeout_precommit = "200ms"
timeout_commit = "150ms"
peer_gossip_sleep_duration = "25ms"
"#;

pub struct Node {
    // The processes come first so that they are dead before their ports are free.
    pub engine: Option<Process>,
    pub app: Option<Process>,
    pub home: Home,
    pub ports: Ports,
    pub chain: Chain,
    /// Further flags for `start` or `run`.
    pub flags: String,
    /// Where the engine looks for the application.
    pub proxy_app: String,
    pub(super) peers: Vec<String>,
}

impl Node {
    /// A home with keys and settings, and no genesis.
    pub fn new(sandbox: &Arc<Sandbox>, name: &str) -> Self {
        let (home, ports) = (Home::new(sandbox, name), Ports::claim());
        home.write("config/config.toml", ENGINE_CONFIG);
        let (abci, rpc, metrics) = (ports.abci(), ports.rpc(), ports.metrics());
        let listeners =
            format!("abci = 'tcp://{abci}'\nnode = 'http://{rpc}'\nmetrics = '{metrics}'");
        home.write(
            "config/app.toml",
            format!("{listeners}\ngrpc = 'off'\nrest = 'off'\nkeep_recent = 0\nallow_public_authority = true\n"),
        );
        orrery_engine::Home::create(home.path("")).unwrap();
        accounts::fill_keyring(&home);
        let chain = Chain::at(&rpc);
        Self {
            engine: None,
            app: None,
            home,
            ports,
            chain,
            flags: String::new(),
            proxy_app: abci,
            peers: Vec::new(),
        }
    }

    pub(super) fn peer_address(&self) -> String {
        let id = orrery_engine::Home::at(self.home.path("")).node_id().unwrap();
        format!("{id}@{}", self.ports.p2p())
    }

    /// Its consensus address in hex, and its public key in base64.
    pub fn validator(&self) -> (String, String) {
        let file = self.home.read_json("config/priv_validator_key.json");
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        (text(&file["address"]), text(&file["pub_key"]["value"]))
    }

    pub fn add_engine_config(&self, sections: &str) {
        self.home.write("config/config.toml", format!("{ENGINE_CONFIG}\n{sections}"));
    }

    /// Starts whichever of the two is not running.
    pub fn start(&mut self) {
        if self.app.is_none() {
            self.start_app();
        }
        if self.engine.is_none() {
            self.start_engine(&[]);
        }
    }

    /// Starts both with `run`, whose process is then `app`.
    pub fn run(&mut self) {
        self.run_with(&[]);
    }

    pub fn run_with(&mut self, variables: &[(&str, &str)]) {
        let mut command = self.home.command(&format!("run {}", self.flags));
        Dev::choose_engine(&self.home, &mut command);
        command.env("CMT_RPC_LADDR", format!("tcp://{}", self.ports.rpc()));
        command.env("CMT_P2P_LADDR", format!("tcp://{}", self.ports.p2p()));
        command
            .env("CMT_P2P_PERSISTENT_PEERS", self.peers.join(","))
            .envs(variables.iter().copied());
        let label = format!("{}-run", self.home.name);
        self.app = Some(Process::spawn(&self.home.sandbox, &label, &mut command));
    }

    /// Gives the height that the application resumes from.
    pub fn start_app(&mut self) -> u64 {
        self.start_app_by(self.home.command(&format!("start {}", self.flags)))
    }

    pub fn start_app_by(&mut self, mut command: Command) -> u64 {
        let label = format!("{}-app", self.home.name);
        let app = self.app.insert(Process::spawn(&self.home.sandbox, &label, &mut command));
        // CometBFT would wait three seconds before it dialled again.
        wait_until("the application to listen", || {
            app.assert_running();
            app.stderr().contains("waiting for CometBFT")
        });
        self.app_height()
    }

    fn engine_command(&self, line: &str) -> Command {
        let mut command = self.home.sandbox.command(cometbft());
        command.args(line.split_whitespace()).args(["--home", &self.home.name]);
        command
    }

    pub fn start_engine(&mut self, variables: &[(&str, String)]) {
        let (abci, rpc, p2p) = (&self.proxy_app, self.ports.rpc(), self.ports.p2p());
        let mut command = self.engine_command(&format!(
            "start --proxy_app=tcp://{abci} --rpc.laddr=tcp://{rpc} --p2p.laddr=tcp://{p2p} --p2p.persistent_peers={}",
            self.peers.join(",")
        ));
        command.envs(variables.iter().cloned());
        let label = format!("{}-engine", self.home.name);
        self.engine = Some(Process::spawn(&self.home.sandbox, &label, &mut command));
    }

    /// Ends the engine and then the application, which must stop cleanly.
    pub fn stop(&mut self) {
        if let Some(mut engine) = self.engine.take() {
            engine.terminate();
        }
        assert!(self.app.take().unwrap().terminate().success());
    }

    /// Waits for the application to end by itself, and gives its status and its log.
    pub fn wait_for_halt(&mut self) -> (ExitStatus, String) {
        let mut app = self.app.take().unwrap();
        let status = app.wait();
        self.engine = None;
        (status, app.stderr())
    }

    /// Sends alice's transaction. Gives its result, or `None` if the application ends first.
    pub fn send(&mut self, draft: &Draft) -> Option<Value> {
        let hash = self.chain.offer(draft, 0, self.chain.sequence(0)?)?;
        wait_for("a transaction's block", || {
            let found = self.chain.try_call("tx", json!({"hash": hash}));
            (found.is_some() || self.app.as_mut().unwrap().exited().is_some()).then_some(found)
        })
    }

    /// The snapshots that the application offers.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        let abci = tendermint_abci::ClientBuilder::default().connect(self.ports.abci());
        abci.unwrap().list_snapshots().unwrap().snapshots
    }

    pub fn app_log(&self) -> String {
        self.app.as_ref().unwrap().stderr()
    }

    /// The status and the body of `/health`.
    pub fn health(&self) -> (u16, Value) {
        let (status, body) = wait_for("/health", || http_get(&self.ports.metrics(), "/health"));
        (status, serde_json::from_str(&body).unwrap())
    }

    /// The application's height, which it tells even with no engine.
    pub fn app_height(&self) -> u64 {
        number(&self.health().1["height"])
    }

    /// Waits until the application has committed this height, and gives the one that it has reached.
    #[track_caller]
    pub fn reach(&mut self, height: u64) -> u64 {
        wait_for(&format!("{} to reach height {height}", self.home.name), || {
            self.app.iter_mut().chain(&mut self.engine).for_each(Process::assert_running);
            Some(self.chain.height()).filter(|reached| *reached >= height)
        })
    }

    /// Waits for this many more blocks.
    #[track_caller]
    pub fn advance(&mut self, blocks: u64) -> u64 {
        let now = self.reach(1);
        self.reach(now + blocks)
    }
}
