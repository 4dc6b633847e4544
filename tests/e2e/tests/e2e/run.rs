//! `run`: the application and CometBFT as one node.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::rig::{ALICE, Chain, Dev, Home, Network, Node, Ports, Process, Sandbox};
use crate::rig::{assert_mentions, cometbft, http_get, number, signal, wait_until};

#[test]
fn the_two_stop_in_order_and_die_together() {
    let mut node = Network::solo("ticker", |_| {});
    let is_gone = |node: &Node| TcpListener::bind(node.ports.rpc()).is_ok();
    for name in ["TERM", "INT", "QUIT"] {
        node.run();
        node.advance(1);
        let mut run = node.app.take().unwrap();
        assert!(run.end_by(name).success(), "{name}");
        assert!(is_gone(&node));
        assert_mentions(&run.stderr(), &["Closing blockstore", "the setting abci is for `start`"]);
        assert_eq!(run.stdout(), "");
    }

    node.run();
    node.advance(1);
    signal(Dev::engine_id(&node.home), "KILL");
    let (status, log) = node.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(log.lines().last().unwrap(), &["error: CometBFT exited", "SIGKILL"]);

    let scratch = tempfile::tempdir().unwrap();
    node.run_with(&[("TMPDIR", scratch.path().to_str().unwrap())]);
    let height = node.advance(1);
    let folder = fs::read_dir(&scratch).unwrap().next().unwrap().unwrap().path();
    assert_eq!(folder.metadata().unwrap().permissions().mode() & 0o777, 0o700);
    assert!(folder.join("abci").exists());
    node.app = None;
    wait_until("CometBFT to die with `run`", || is_gone(&node) && !folder.exists());
    node.run();
    node.reach(height + 2);
}

#[test]
fn the_node_serves_the_rpc_within_its_limits_and_cometbft_keeps_no_index() {
    let mut node = Network::solo("nameservice", |_| {});
    let taken = TcpListener::bind(node.ports.rpc()).unwrap();
    node.run();
    assert_mentions(&node.wait_for_halt().1, &["for RPC, is already in use", "rpc.laddr"]);
    drop(taken);

    let config = fs::read(node.home.path("config/config.toml")).unwrap();
    node.run();
    node.reach(1);
    let height = node.home.tx("nameservice buy-name a b 10stake --from alice");
    let results = node.chain.at_height("block_results", height);
    assert_mentions(&results["txs_results"][0]["events"].to_string(), &["name_claimed"]);
    node.stop();
    assert!(!node.home.path("data/tx_index.db").exists());
    assert_eq!(fs::read(node.home.path("config/config.toml")).unwrap(), config);

    node.flags = "--client-exempt 10.0.0.1 --client-max-connections 2".into();
    node.run();
    let status = |address: &str| http_get(address, "/health").map(|(status, _)| status);
    wait_until("the RPC", || status(&node.ports.rpc()) == Some(200));
    let mut held = Vec::new();
    wait_until("a refusal", || {
        held.push(TcpStream::connect(node.ports.rpc()).unwrap());
        status(&node.ports.rpc()) == Some(429)
    });
}

#[test]
fn a_wrong_hash_ends_the_node_with_a_failure_whatever_it_logs() {
    let mut network = Network::new(1, "ticker", |_| {});
    network.add("ticker-slipping:3").flags = "--log-format json".into();
    let [sound, faulty] = &mut network.nodes[..] else { panic!("there are two nodes") };
    sound.run();
    sound.reach(6);
    faulty.run_with(&[("CMT_LOG_LEVEL", "none")]);
    let (status, log) = faulty.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    let lines: Vec<Value> = log.lines().map(|line| line.parse().expect(line)).collect();
    let last = lines.last().unwrap()["message"].as_str().unwrap();
    assert_mentions(last, &["wrong Block.Header.AppHash", "debug replay 3"]);
}

#[test]
fn a_home_from_init_is_safe_and_its_settings_take_effect_or_are_named() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    std::os::unix::fs::symlink(cometbft(), home.sandbox.path("cometbft")).unwrap();
    home.fails("run", &["genesis.json", "nameservice init"]);
    assert!(!home.path("").exists());
    let node_id = home.json("init --chain-id names-1")["node_id"].take();
    assert_eq!(
        home.path("config/app.toml").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    home.ok(&format!("genesis add-account {ALICE} 1000000stake"));
    let mut genesis = home.read_json("config/genesis.json");
    genesis["app_state"]["upgrade"] = json!({"authority": ALICE});
    home.write("config/genesis.json", genesis);
    let config = fs::read_to_string(home.path("config/config.toml")).unwrap();
    let config = config.replace("127.0.0.1:26657", &ports.rpc()).replace("26658", "1");
    home.write("config/config.toml", config.replace("\nseeds =", "\nsedes ="));

    let line = format!(
        "run --grpc off --metrics off --rest {} --p2p.laddr tcp://{}",
        ports.rest(),
        ports.p2p()
    );
    home.fails(&line, &["anyone can sign as this authority", "allow_public_authority"]);
    home.fails(
        &format!("{line} --minimum-gas-prices 1STAKE"),
        &["min_gas_prices", "keep its case"],
    );
    home.fails("start --p2p.seeds a", &["use `run`"]);

    let mut command = home.command(&format!("{line} --allow-public-authority"));
    command.env("CMT_MONIKER", "mine").env("CMTHOME", "elsewhere");
    let mut run = Process::spawn(&home.sandbox, "run", &mut command);
    let chain = Chain::at(&ports.rpc());
    wait_until("a block", || {
        run.assert_running();
        chain.height() > 0
    });
    assert_mentions(&run.stderr(), &["p2p.sedes", "proxy_app is not used", "CMTHOME is ignored"]);
    assert!(!home.sandbox.path("elsewhere").exists());
    // The client and the gateway both find the RPC where config.toml puts it.
    assert_eq!(home.balance(ALICE, "stake"), 1_000_000);
    let rest = |path| http_get(&ports.rest(), path).unwrap().1.parse::<Value>().unwrap();
    let info = rest("/cosmos/base/tendermint/v1beta1/node_info")["default_node_info"].take();
    assert_eq!((&info["default_node_id"], &info["moniker"]), (&node_id, &json!("mine")));
    let price = rest("/cosmos/base/node/v1beta1/config")["minimum_gas_price"].take();
    assert_eq!(
        price.as_str().unwrap().parse::<orrery::GasPrices>().unwrap().to_string(),
        "0.001stake"
    );
    // A transaction of 1 MiB reaches the application, in a simulation's hex too.
    let simulated = chain.query("/cosmos.tx.v1beta1.Service/Simulate", &vec![0; (1 << 20) + 8], 0);
    assert_ne!(simulated.unwrap()["code"], 0);
    home.fails("comet reset-state", &["in use"]);
    assert!(run.terminate().success());

    // The chain has begun, so its authority is not judged again, even when its blocks are replayed.
    home.ok(&format!("{line} --core memory --halt-height 1"));
}

#[test]
fn the_node_shows_its_identity_as_the_cosmos_sdk_does() {
    let node = Node::new(&Sandbox::new(), "home");
    let (home, (address, key)) = (&node.home, node.validator());
    let mut theirs = home.sandbox.command(cometbft());
    let id = theirs.args(["show-node-id", "--home", "home"]).output().unwrap().stdout;
    assert_eq!(home.ok("comet show-node-id").as_bytes(), id);
    let shown: Value = home.ok("tendermint show-validator").parse().unwrap();
    assert_eq!(shown, json!({"@type": "/cosmos.crypto.ed25519.PubKey", "key": key}));
    let shown = home.ok("cometbft show-address");
    let parsed = orrery::Address::parse(shown.trim(), "cosmosvalcons".parse().unwrap()).unwrap();
    assert_eq!(hex::encode_upper(parsed.as_bytes()), address);
    assert_eq!(home.ok("version").trim(), env!("CARGO_PKG_VERSION"));
    assert_eq!(home.json("version --long")["name"], "nameservice");
    assert_eq!(home.ok("pre-upgrade"), "");
}

#[test]
fn each_validator_ends_at_the_halt_height_though_no_further_block_comes() {
    let mut network = Network::new(2, "ticker", |_| {});
    for node in &mut network.nodes {
        node.flags = "--halt-height 4".into();
        node.run();
    }
    for node in &mut network.nodes {
        let (status, log) = node.wait_for_halt();
        assert!(status.success(), "{status}");
        assert_mentions(log.lines().last().unwrap(), &["halt height 4"]);
        assert_eq!(number(&node.home.json("debug roots")["height"]), 4);
    }
    // With its peer down it gets no proposal.
    network.nodes[0].run();
    assert!(network.nodes[0].wait_for_halt().0.success());

    for node in &mut network.nodes {
        node.flags.clear();
        node.run();
    }
    network.nodes[0].reach(6);
}

#[test]
fn an_upgrade_is_seen_coming_and_can_be_skipped() {
    let mut node = Network::solo("ticker", |genesis| {
        genesis["app_state"]["upgrade"]["plan"] = json!({"name": "v2-typo", "height": "3"});
    });
    let planned = |node: &Node| {
        let text = http_get(&node.ports.metrics(), "/metrics")?.1;
        text.lines()
            .find_map(|line| line.strip_prefix("orrery_upgrade_height ")?.parse::<u64>().ok())
    };
    node.run();
    let (status, log) = node.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(log.lines().last().unwrap(), &["needs the upgrade v2-typo"]);
    let info = "data/upgrade-info.json";
    assert_eq!(node.home.read_json(info), json!({"name": "v2-typo", "height": 3, "info": ""}));
    node.start_app();
    assert_eq!(planned(&node), Some(3));
    node.stop();

    node.flags = "--unsafe-skip-upgrades 3".into();
    node.run();
    node.reach(4);
    assert_eq!(planned(&node), Some(0));
    assert!(!node.home.path(info).exists());
}

#[test]
fn a_chain_that_began_under_dev_does_not_go_on_as_a_real_one() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    std::os::unix::fs::symlink(cometbft(), home.sandbox.path("cometbft")).unwrap();
    assert!(Dev::start(&home, &ports, "--engine cometbft").process.interrupt().success());
    let listeners = "--grpc off --rest off --metrics off";
    let (rpc, p2p, abci) = (ports.rpc(), ports.p2p(), ports.abci());
    for line in [
        format!("run {listeners} --rpc.laddr tcp://{rpc} --p2p.laddr tcp://{p2p}"),
        format!("start {listeners} --abci tcp://{abci}"),
    ] {
        home.fails(&line, &["`dev` made this home's chain", "anyone can sign as this authority"]);
    }
}
