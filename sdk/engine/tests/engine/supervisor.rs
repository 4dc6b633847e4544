use std::io::Read;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use orrery_engine::{CometBft, Error, Genesis, Home, Kind};

use crate::ledger::Ledger;
use crate::node::{Node, any_port, eventually, free_address, home};

#[test]
fn cometbft_survives_a_path_that_is_not_utf8_stops_cleanly_and_replays() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    let node = Node::cometbft(&home, &Ledger::default()).ready();
    let answer = node.exchange("GET /abci_query?path=0xfffe", "");
    assert_eq!(answer["body"]["result"]["response"]["code"], 18);
    assert_eq!(node.broadcast("commit", "a=1")["result"]["tx_result"]["code"], 0);
    let rpc = node.rpc;
    node.stop().unwrap();
    assert!(std::net::TcpStream::connect(rpc).is_err());
    assert!(
        std::fs::read_to_string(dir.path().join("cometbft.log"))
            .unwrap()
            .contains("Closing blockstore")
    );
    assert_eq!(home.engine(), Some(Kind::CometBft));

    let app = Ledger::default();
    Node::cometbft(&home, &app).ready().stop().unwrap();
    assert_eq!(app.books().txs, ["a=1"]);
}

#[test]
fn a_consensus_failure_is_noticed_though_the_process_stays_up() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::cometbft(&home(dir.path()), &Ledger::default()).ready();
    node.broadcast("sync", "power=0");
    let failure = node.failure();
    assert!(failure.starts_with("CometBFT stopped making blocks: CONSENSUS FAILURE"), "{failure}");
    assert!(failure.contains("would result in empty set") && !failure.contains('\n'), "{failure}");
}

#[test]
fn a_refusal_to_start_is_reported_in_cometbfts_words() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    std::fs::write(home.genesis_file(), "{}").unwrap();
    let failure = Node::cometbft(&home, &Ledger::default()).failure();
    assert!(failure.contains("exit status: 1") && failure.contains("chain_id"), "{failure}");
}

#[tokio::test]
async fn an_exit_with_status_zero_is_a_failure() {
    let dir = tempfile::tempdir().unwrap();
    let program = ["/bin/true", "/usr/bin/true"]
        .iter()
        .find_map(|path| CometBft::find(Some(path.as_ref())).ok());
    let engine = CometBft::new(&program.unwrap(), &home(dir.path()), "", any_port(), any_port());
    let failure = engine.unwrap().run(drop, std::future::pending()).await.unwrap_err().to_string();
    assert!(failure.starts_with("CometBFT exited (exit status: 0); its log is"), "{failure}");
}

#[test]
fn two_validators_find_each_other_and_agree() {
    let dir = tempfile::tempdir().unwrap();
    let homes = ["a", "b"].map(|name| Home::create_local(dir.path().join(name)).unwrap());
    let genesis = Genesis::new("test-2", &homes).unwrap();
    let peers = homes.each_ref().map(|home| (home.node_id().unwrap(), free_address()));
    let apps = [Ledger::default(), Ledger::default()];
    let nodes = [0, 1].map(|n| {
        genesis.write(&homes[n].genesis_file()).unwrap();
        Node::cometbft_among(&homes[n], &apps[n], peers[n].1, &peers[1 - n..2 - n])
    });
    let nodes = nodes.map(Node::ready);
    nodes[0].broadcast("sync", "a=1");
    eventually("agreement", || apps.iter().all(|app| app.books().txs == ["a=1"]));
    nodes.into_iter().for_each(|node| node.stop().unwrap());
}

#[test]
fn a_missing_program_and_a_port_in_use_are_named() {
    let dir = tempfile::tempdir().unwrap();
    let document = dir.path().join("cometbft");
    std::fs::write(&document, "").unwrap();
    std::fs::set_permissions(&document, PermissionsExt::from_mode(0o644)).unwrap();
    let error = CometBft::find(Some(&document)).unwrap_err().to_string();
    assert!(error.contains(document.to_str().unwrap()) && error.contains("go install"), "{error}");

    let taken = TcpListener::bind(any_port()).unwrap();
    let taken = taken.local_addr().unwrap();
    let outcome = CometBft::new(&document, &Home::at(dir.path()), "", any_port(), taken);
    assert!(matches!(outcome, Err(Error::InUse(address)) if address == taken));
}

#[test]
fn a_release_that_speaks_another_abci_is_told_by_its_version() {
    CometBft::check_version(&CometBft::find(None).expect("run scripts/setup")).unwrap();
    // This prints its argument, where CometBFT prints its version.
    let error = CometBft::check_version("echo".as_ref()).unwrap_err().to_string();
    assert_eq!(error, r#"echo is CometBFT "version", and 0.38 to 0.40 is needed"#);
}

/// The test runs itself again as the supervisor, and kills that. The application never answers, so
/// CometBFT is stuck in its handshake with its databases open, and has no reason to exit.
#[test]
fn cometbft_dies_with_a_supervisor_that_is_killed_and_ignores_a_stray_home() {
    const NAME: &str =
        "supervisor::cometbft_dies_with_a_supervisor_that_is_killed_and_ignores_a_stray_home";
    if let (Ok(dir), Ok(abci)) = (std::env::var("SUPERVISED_HOME"), std::env::var("SUPERVISED_APP"))
    {
        let program = CometBft::find(None).expect("run scripts/setup");
        let engine =
            CometBft::new(&program, &Home::at(dir), &abci, any_port(), any_port()).unwrap();
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let give_up = async { tokio::time::sleep(crate::node::PATIENCE * 2).await };
        return runtime.block_on(engine.run(drop, give_up)).unwrap();
    }

    let dir = tempfile::tempdir().unwrap();
    let (home, stray) = (home(dir.path()), dir.path().join("stray"));
    let app = TcpListener::bind(any_port()).unwrap();
    let mut supervisor = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", NAME])
        .env("SUPERVISED_HOME", home.dir())
        .env("SUPERVISED_APP", format!("tcp://{}", app.local_addr().unwrap()))
        .envs([("CMTHOME", &stray), ("TMHOME", &stray)])
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    app.set_nonblocking(true).unwrap();
    let mut connections = Vec::new();
    eventually("CometBFT's four connections", || {
        connections.extend(app.accept().ok().map(|(stream, _)| stream));
        connections.len() == 4
    });
    supervisor.kill().unwrap();
    supervisor.wait().unwrap();

    let mut last = connections.pop().unwrap();
    last.set_nonblocking(false).unwrap();
    last.set_read_timeout(Some(crate::node::PATIENCE)).unwrap();
    // CometBFT may have sent a request on it first.
    last.read_to_end(&mut Vec::new()).expect("CometBFT lives on");
    assert!(!stray.exists());
}
