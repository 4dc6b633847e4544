//! `dev`, as a newcomer meets it.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use crate::rig::{ALICE, BOB, CAROL, Chain, Dev, Home, Ports, Process, Sandbox};
use crate::rig::{assert_mentions, cometbft, number, signal, wait_until};

#[test]
fn a_name_changes_hands_as_the_rules_say() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    home.ok("init --chain-id names-1");
    home.ok(&format!("genesis add-account {ALICE} 1000stake"));
    home.ok(&format!("genesis add-account {BOB} 1000stake"));
    home.write("config/config.toml", "[consensus]\ntimeout_commit = '150ms'\n");
    let _dev = Dev::start(&home, &ports, "");
    assert_eq!(home.json("status")["chain_id"], "names-1");

    for (line, refusal, balances, price) in [
        ("nameservice buy-name satoshi one 10stake --from alice", None, (990, 1000), Some("10")),
        ("nameservice set-name satoshi two --from alice", None, (990, 1000), Some("10")),
        (
            "nameservice set-name satoshi x --from bob",
            Some("nameservice, code 2"),
            (990, 1000),
            Some("10"),
        ),
        (
            "nameservice buy-name satoshi x 10stake --from bob",
            Some("nameservice, code 1"),
            (990, 1000),
            Some("10"),
        ),
        ("nameservice buy-name satoshi x 11stake --from bob", None, (1001, 989), Some("11")),
        ("nameservice buy-name satoshi x 500stake --from bob", None, (1001, 989), Some("500")),
        (
            "nameservice buy-name satoshi x 100stake --from alice",
            Some("nameservice, code 1"),
            (1001, 989),
            Some("500"),
        ),
        (
            "nameservice delete-name satoshi --from alice",
            Some("nameservice, code 3"),
            (1001, 989),
            Some("500"),
        ),
        ("nameservice delete-name satoshi --from bob", None, (1001, 999), None),
        ("bank send alice 1000stake --from bob", Some("sdk, code 5"), (1001, 999), None),
        ("bank send bob 1stake --from alice", None, (1000, 1000), None),
    ] {
        match refusal {
            None => _ = home.tx(line),
            // With its gas given it is not simulated, and so is refused in a block.
            Some(code) => {
                _ = home.fails(&format!("tx {line} --gas 300000"), &["failed in block", code])
            }
        }
        assert_eq!((home.balance(ALICE, "stake"), home.balance(BOB, "stake")), balances, "{line}");
        match price {
            Some(price) => assert_eq!(home.whois("satoshi")["price"]["amount"], price, "{line}"),
            None => _ = home.fails("query nameservice whois satoshi", &["NotFound"]),
        }
    }
}

/// The listener goes when the engine does, so nothing has been left running.
fn wait_for_engine_to_go(ports: &Ports) {
    wait_until("the RPC's port to be free", || TcpListener::bind(ports.rpc()).is_ok());
}

fn buy(home: &Home, name: &str) {
    home.tx(&format!("nameservice buy-name {name} {name}-value 10stake --from alice"));
}

fn assert_owned(home: &Home, names: &[&str]) {
    for name in names {
        let whois = home.whois(name);
        assert_eq!(
            (&whois["owner"], &whois["value"]),
            (&ALICE.into(), &format!("{name}-value").into())
        );
    }
    assert_eq!(home.balance(ALICE, "stake"), 1_000_000_000_000 - 10 * names.len() as u128);
}

/// Leaves a home with the names `first` and `second`, and its chain running.
fn survive_ctrl_c_and_a_kill(home: &Home, ports: &Ports, engine: &str) -> Dev {
    let mut dev = Dev::start(home, ports, &format!("--engine {engine}"));
    buy(home, "first");
    assert!(dev.process.interrupt().success());
    wait_for_engine_to_go(ports);

    let dev = Dev::start(home, ports, "");
    assert_eq!(dev.report["engine"], engine);
    assert_owned(home, &["first"]);
    buy(home, "second");
    drop(dev);
    wait_for_engine_to_go(ports);

    let dev = Dev::start(home, ports, "");
    assert_owned(home, &["first", "second"]);
    dev
}

#[test]
fn names_survive_ctrl_c_and_a_kill_of_either_process() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let mut dev = survive_ctrl_c_and_a_kill(&home, &ports, "cometbft");
    buy(&home, "third");
    dev.process.assert_running();
    signal(Dev::engine_id(&home), "KILL");
    assert_eq!(dev.process.wait().code(), Some(1));
    let log = dev.process.stderr();
    assert_mentions(
        log.lines().last().unwrap(),
        &["error: ", "CometBFT", "SIGKILL", "cometbft.log"],
    );

    let _dev = Dev::start(&home, &ports, "");
    buy(&home, "fourth");
    assert_owned(&home, &["first", "second", "third", "fourth"]);
}

#[test]
fn the_embedded_engine_resumes_after_ctrl_c_and_a_kill_until_it_is_reset() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let mut dev = survive_ctrl_c_and_a_kill(&home, &ports, "embedded");
    buy(&home, "third");
    assert_owned(&home, &["first", "second", "third"]);
    assert!(dev.process.interrupt().success());

    let _dev = Dev::start(&home, &ports, "--reset --engine embedded");
    home.fails("query nameservice whois first", &["NotFound"]);
    assert_owned(&home, &[]);
}

#[test]
fn with_no_cometbft_dev_says_so_and_prints_an_embedded_chain() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let mut command = home.command(&format!("dev --base-port {}", ports.base));
    let mut dev =
        Process::spawn(&home.sandbox, "dev", command.env("PATH", home.sandbox.user_home()));
    wait_until("`dev` to print its chain", || {
        dev.assert_running();
        dev.stdout().contains("Ctrl-C")
    });
    assert_mentions(&dev.stderr(), &["using the embedded engine", "CometBFT"]);
    let [rpc, grpc, rest] = [ports.rpc(), ports.grpc(), ports.rest()];
    assert_mentions(&dev.stdout(), &["single producer", &rpc, &grpc, &rest, ALICE, BOB, CAROL]);
    assert_mentions(&dev.stdout(), &["public phrase, so anyone can spend from them"]);
    home.ok("status");
}

#[test]
fn dev_runs_the_cometbft_on_the_path_unless_it_is_of_another_release() {
    let sandbox = Sandbox::new();
    let [real, other] = ["real", "other"].map(|name| Home::new(&sandbox, name));
    other.write("bin/cometbft", "#!/bin/sh\necho 1.0.1\n");
    fs::set_permissions(other.path("bin/cometbft"), PermissionsExt::from_mode(0o755)).unwrap();
    fs::create_dir_all(real.path("bin")).unwrap();
    std::os::unix::fs::symlink(cometbft(), real.path("bin/cometbft")).unwrap();

    for (home, printed) in [(real, "real/bin/cometbft"), (other, r#"is CometBFT "1.0.1""#)] {
        let ports = Ports::claim();
        let mut command = home.command(&format!("dev --base-port {}", ports.base));
        command.env("PATH", home.path("bin")).env("NAMESERVICE_COMETBFT", "");
        let mut dev = Process::spawn(&sandbox, "dev", &mut command);
        wait_until("`dev` to print its chain", || {
            dev.assert_running();
            dev.stdout().contains("Ctrl-C")
        });
        assert_mentions(&(dev.stdout() + &dev.stderr()), &[printed]);
        assert!(dev.interrupt().success());
    }
}

#[test]
fn four_validators_make_one_chain() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let mut dev = Dev::start(&home, &ports, "--validators 4");
    let height = home.tx("nameservice buy-name satoshi one 10stake --from alice");
    assert_eq!(number(&dev.chain.at_height("validators", height)["total"]), 4);
    for index in 0..4 {
        let rpc = ports.address(10 * index);
        assert_eq!(dev.report["nodes"][usize::from(index)]["rpc"], rpc);
        let chain = Chain::at(&rpc);
        wait_until("each node to have the block", || chain.height() >= height);
        assert_eq!(chain.roots(height), dev.chain.roots(height));
        assert_eq!(home.whois(&format!("satoshi --node {rpc}"))["owner"], ALICE);
    }
    home.ok(&format!(
        "load --from bob --accounts 8 --count 40 --timeout 240 --node {},{}",
        ports.rpc(),
        ports.address(10)
    ));
    assert!(dev.process.interrupt().success());
    assert!((0..4).all(|index| TcpListener::bind(ports.address(10 * index)).is_ok()));
}

#[test]
fn what_keeps_a_node_from_starting_takes_one_line_that_says_what_to_do() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let one_line = |line: &str, reasons: &[&str]| {
        let stderr = home.fails(line, reasons);
        let lines: Vec<_> = stderr.lines().filter(|line| !line.contains(" INFO ")).collect();
        assert!(matches!(lines[..], [line] if line.starts_with("error: ")), "{stderr}");
    };
    std::os::unix::fs::symlink(cometbft(), home.sandbox.path("engine")).unwrap();
    let dev = format!("dev --base-port {}", ports.base);
    let start = format!(
        "start --abci tcp://{} --grpc {} --rest off --metrics off --allow-public-authority",
        ports.abci(),
        ports.grpc()
    );

    one_line(&format!("{dev} --cometbft absent"), &["CometBFT", "absent", "go install"]);
    for address in [ports.rpc(), ports.grpc(), ports.rest(), ports.metrics()] {
        let _taken = TcpListener::bind(&address).unwrap();
        one_line(&format!("{dev} --cometbft engine"), &[&address, "already in use", "--base-port"]);
    }

    let running = Dev::start(&home, &ports, "--engine embedded");
    one_line(&dev, &["locked", "stop the node", "--home"]);
    one_line(&start, &["locked", "stop the node", "--home"]);
    drop(running);

    for (address, remedy) in [(ports.abci(), "choose another"), (ports.grpc(), "--grpc")] {
        let _taken = TcpListener::bind(&address).unwrap();
        one_line(&start, &[&address, "already in use", remedy]);
    }
    one_line("status --output text", &[&ports.rpc()]);
}
