//! The operator's pages, against the program.

use std::fs;
use std::sync::Arc;

use orrery_node::fuzzing::Settings;
use serde_json::{Value, json};

use crate::rig::runbook::{
    Operator, RECOVERY, RUNBOOK, install_programs, install_release, scripts,
};
use crate::rig::{ALICE, Chain, Home, Ports, Process, Sandbox};
use crate::rig::{command_line, http_get, number, wait_for, wait_until};

pub const NODE: &str = include_str!("../../../../docs/node.md");

#[test]
fn every_setting_is_listed_with_its_default() {
    for [key, default, _] in Settings::all() {
        let default = if default.is_empty() { "none".to_owned() } else { format!("`{default}`") };
        assert!(NODE.contains(&format!("| `{key}` | {default} |")), "{key}");
    }
}

#[test]
fn every_command_is_one_that_the_program_takes() {
    let key = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=";
    let mut count = 0;
    for line in [NODE, RUNBOOK, RECOVERY].into_iter().flat_map(scripts).flat_map(str::lines) {
        let line = line.replace("cosmovisor run", "nameservice");
        let line = line.split_once("=$(").map_or(&*line, |(_, inner)| inner.trim_end_matches(')'));
        let line = line.split(['|', '&', '>']).next().unwrap().trim();
        if !line.starts_with("nameservice ") {
            continue;
        }
        let words = shlex::split(line).unwrap();
        let words = words.iter().map(|word| match word.as_str() {
            "$N" | "$HEIGHT" => "6",
            "$KEY" => key,
            "$AUTHORITY" => ALICE,
            "$HASH" => "39708920DA2E834247D95679C368E8F21CE068AB971C526769A449F4EF711183",
            "$RPC" | "$HEALTHY_RPC" => "http://127.0.0.1:26657",
            word => word,
        });
        if let Err(error) = command_line().try_get_matches_from(words) {
            panic!("{line}\n{error}");
        }
        count += 1;
    }
    assert!(count >= 25, "only {count} commands were found");
}

/// A validator on loopback. Only variables fit it to one machine, so its files are the runbook's.
pub struct Validator {
    pub operator: Operator,
    pub ports: Ports,
    pub chain: Chain,
}

impl Validator {
    pub fn new(sandbox: &Arc<Sandbox>, name: &str) -> Self {
        let ports = Ports::claim();
        let mut variables = vec![
            ("CMT_RPC_LADDR", format!("tcp://{}", ports.rpc())),
            ("CMT_P2P_LADDR", format!("tcp://{}", ports.p2p())),
            ("NAMESERVICE_GRPC", ports.grpc()),
            ("NAMESERVICE_REST", ports.rest()),
            ("NAMESERVICE_METRICS", ports.metrics()),
            ("RPC", format!("http://{}", ports.rpc())),
        ];
        let fixed = [
            ("CMT_P2P_ALLOW_DUPLICATE_IP", "true"),
            ("CMT_P2P_ADDR_BOOK_STRICT", "false"),
            ("CMT_CONSENSUS_TIMEOUT_COMMIT", "200ms"),
            ("CMT_LOG_LEVEL", "error"),
        ];
        variables.extend(fixed.map(|(name, value)| (name, value.to_owned())));
        let operator = Operator { home: Home::new(sandbox, name), variables };
        Self { operator, chain: Chain::at(&ports.rpc()), ports }
    }

    pub fn set(&mut self, name: &'static str, value: impl ToString) {
        self.operator.variables.push((name, value.to_string()));
    }

    pub fn reach(&self, process: &mut Process, height: u64) {
        wait_until("the node's next blocks", || {
            process.assert_running();
            self.chain.height() >= height
        });
    }
}

/// Follows "Setting up a network" as far as the start. The first validator is the coordinator.
fn set_up(names: &[&str]) -> Vec<Validator> {
    let sandbox = Sandbox::new();
    install_programs(&sandbox);
    fs::create_dir(sandbox.path("received")).unwrap();
    let mut all: Vec<_> = names.iter().map(|name| Validator::new(&sandbox, name)).collect();
    let mut peers = Vec::new();
    for Validator { operator, ports, .. } in &all {
        let printed = operator.follow("nameservice init");
        peers.push(format!("{}@{}", printed.lines().last().unwrap(), ports.p2p()));
        let sent = sandbox.path(format!("received/{}.json", operator.home.name));
        fs::copy(operator.home.path("config/genesis.json"), sent).unwrap();
    }
    all[0].operator.home.ok("keys add authority --keyring test");
    let authority = all[0].operator.home.ok("keys show authority --address");
    all[0].set("AUTHORITY", authority.trim());
    all[0].operator.follow("jq --slurp");
    for (index, validator) in all.iter_mut().enumerate() {
        validator.set("PEERS", [&peers[..index], &peers[index + 1..]].concat().join(","));
        validator.operator.follow("persistent_peers");
    }
    all
}

#[test]
fn the_runbook_takes_a_network_from_its_genesis_through_a_restore_to_a_new_chain() {
    let mut node = set_up(&["a home"]).remove(0);
    let rpc = format!("http://{}", node.ports.rpc());
    node.set("HEALTHY_RPC", &rpc);
    node.set("HEALTHY", node.operator.home.path("").display());
    node.set("N", 2);
    let (operator, home) = (&node.operator, &node.operator.home);
    let mut running = operator.launch("nameservice run");
    node.reach(&mut running, 3);
    home.tx(&format!("nameservice buy-name a b 10stake --from authority --node {rpc}"));
    let balance = || home.balance(&format!("--node {rpc} authority"), "stake");
    let left = balance();
    assert!(left < 1_000_000_000 - 10, "the default price took no fee");
    for words in ["debug roots", "debug diff", "$HEALTHY_RPC", "> block.json"] {
        operator.follow(words);
    }

    assert!(running.terminate().success());
    let saved = number(&home.json("debug roots")["height"]);
    operator.follow("-czf backup.tgz");
    let signed = home.read_json("data/priv_validator_state.json");
    operator.follow("nameservice rollback");
    operator.follow("-xzf backup.tgz");
    assert_eq!(home.read_json("data/priv_validator_state.json"), signed);
    assert_eq!(number(&home.json("debug roots")["height"]), saved);

    node.set("HEIGHT", saved + 2);
    node.operator.follow("--halt-height");
    node.operator.follow("nameservice export");
    node.operator.follow("unsafe-reset-all");
    let mut running = node.operator.launch("nameservice run");
    node.reach(&mut running, saved + 4);
    assert_eq!(node.chain.earliest_block(), saved + 3);
    assert_eq!(node.chain.call("status", Value::Null)["node_info"]["network"], "names-2");
    assert_eq!(node.operator.home.balance(&format!("--node {rpc} authority"), "stake"), left);
}

#[test]
fn the_runbook_joins_a_node_by_state_sync_and_afresh_from_a_file() {
    let mut source = set_up(&["source"]).remove(0);
    source.set("NAMESERVICE_SNAPSHOT_INTERVAL", 20);
    let mut running = source.operator.launch("nameservice run");
    let mut node = Validator::new(&source.operator.home.sandbox, "new");
    let id = source.operator.home.ok("comet show-node-id");
    node.set("PEERS", format!("{}@{}", id.trim(), source.ports.p2p()));
    node.set("RPC", format!("http://{}", source.ports.rpc()));
    node.set("CMT_STATESYNC_DISCOVERY_TIME", "5s");
    node.operator.follow("nameservice init");
    node.operator.follow("persistent_peers");
    source.reach(&mut running, 3);
    let mut joined = node.operator.launch("CMT_STATESYNC_ENABLE");
    wait_until("a block after the snapshot", || {
        joined.assert_running();
        node.chain.height() > 20 && node.chain.earliest_block() > 20
    });
    assert!(joined.terminate().success());

    node.operator.follow("comet reset-state");
    let before = source.chain.height();
    let printed = source.operator.follow("snapshot save");
    let saved = printed.split(|c: char| !c.is_ascii_digit()).find_map(|word| word.parse().ok());
    let saved: u64 = saved.filter(|saved| *saved >= before).expect(&printed);
    source.reach(&mut running, saved + 3);
    node.set("N", saved);
    node.operator.follow("snapshot load");
    let mut joined = node.operator.launch("nameservice run");
    node.reach(&mut joined, saved + 5);
    assert_eq!(node.chain.earliest_block(), saved + 1);
}

/// A killed Cosmovisor would leave its child running.
struct Supervised(Process);

impl Drop for Supervised {
    fn drop(&mut self) {
        if self.0.exited().is_none() {
            self.0.terminate();
        }
    }
}

#[test]
fn four_validators_from_the_runbook_pass_an_upgrade_with_nobody_at_the_keyboard() {
    let mut all = set_up(&["a", "b", "c", "d"]);
    install_release(&all[0].operator.home.sandbox, "v2/nameservice", "nameservice-v2");
    let mut nodes = Vec::new();
    for validator in &mut all {
        validator.operator.follow("cosmovisor init");
        validator.set("DAEMON_NAME", "nameservice");
        validator.set("DAEMON_HOME", validator.operator.home.path("").display());
        validator.operator.follow("cosmovisor add-upgrade");
        nodes.push(Supervised(validator.operator.launch("cosmovisor run")));
    }
    all.iter().zip(&mut nodes).for_each(|(validator, node)| validator.reach(&mut node.0, 1));

    // On a loaded machine the chain may pass the height before the command is in a block, or reach
    // the upgrade before the command has read its result.
    let info = all[0].operator.home.path("data/upgrade-info.json");
    let height = (1..20).find_map(|tries| {
        let height = all[0].chain.height() + 15 * tries;
        all[0].set("HEIGHT", height);
        let is_planned =
            all[0].operator.begin("upgrade schedule").wait().success() || info.exists();
        is_planned.then_some(height)
    });
    let height = height.unwrap();
    all.iter()
        .zip(&mut nodes)
        .for_each(|(validator, node)| validator.reach(&mut node.0, height + 2));

    for (validator, node) in all.iter().zip(&mut nodes) {
        let (home, chain) = (&validator.operator.home, &validator.chain);
        let written = home.read_json("data/upgrade-info.json");
        assert_eq!(written, json!({"name": "v2", "height": height, "info": ""}));
        assert!(home.path("data-backup-v2/application.db").exists());
        assert_eq!(chain.block_event(height, "upgrade_applied", "name").unwrap(), "v2");
        assert_eq!(chain.block_event(height + 1, "ticked", "total").unwrap(), "2");
        assert_eq!(chain.roots(height + 1), all[0].chain.roots(height + 1));
        assert_eq!(chain.at_height("validators", height + 1)["total"], "4");
        wait_for("health", || {
            http_get(&validator.ports.metrics(), "/health").filter(|got| got.0 == 200)
        });
        // Its variables were all read, and its files all take effect.
        assert!(!node.0.stderr().contains("ignore"), "{}", node.0.stderr());
    }
    nodes.iter_mut().for_each(|node| assert!(node.0.terminate().success()));
}
