use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;
use std::{env, iter};

use orrery_abci::{Client, Endpoint, Error, Server};
use tendermint_proto::v0_38::abci::{RequestCheckTx, response};

use crate::fixture::{Puppet, Running, bind, block, query, read_reply};

#[test]
fn a_halt_reaches_the_engine_and_the_caller_and_closes_everything() {
    let calls: [fn(Client) -> Error; 2] = [
        |mut client| client.finalize_block(block("halt")).unwrap_err(),
        |mut client| client.check_tx(RequestCheckTx { tx: "halt".into(), r#type: 0 }).unwrap_err(),
    ];
    for call in calls {
        let server = Running::plain();
        let mut other = server.client();
        other.query(query("any")).unwrap();
        assert!(matches!(call(server.client()), Error::Exception(r) if r == "the disk is full"));
        let outcome = server.outcome.join().unwrap();
        assert!(matches!(outcome, Err(Error::Halted(r)) if r == "the disk is full"));
        assert!(matches!(other.query(query("any")), Err(Error::Io(_))));
    }
}

#[test]
fn a_stop_finishes_the_call_in_progress_and_drops_the_app() {
    let app = Puppet::new();
    let server = Running::new(bind(app.clone()));
    let (mut client, _idle) = (server.client(), server.client());
    let call = std::thread::spawn(move || client.finalize_block(block("park")));
    app.gate.wait();
    server.stop.send(()).unwrap();
    while Client::connect(&server.endpoint).is_ok() {
        std::thread::sleep(Duration::from_millis(5));
    }
    app.gate.wait();
    assert_eq!(call.join().unwrap().unwrap().app_hash, "done");
    server.outcome.join().unwrap().unwrap();
    assert_eq!(Arc::strong_count(&app.gate), 1);
}

#[test]
fn a_connection_past_the_limit_is_refused_until_another_closes() {
    let server = Running::new(bind(Puppet::new()).max_connections(1));
    let mut first = server.client();
    first.query(query("any")).unwrap();
    let error = server.client().query(query("any")).unwrap_err().to_string();
    assert!(error.contains("max_connections is 1"), "{error}");
    drop(first);
    assert!((0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        server.client().query(query("any")).is_ok()
    }));
}

#[test]
fn a_port_in_use_is_named() {
    let server = Running::plain();
    let error = Server::bind(&server.endpoint, Puppet::new()).err().unwrap().to_string();
    assert!(error.starts_with(&format!("{} is already in use", server.endpoint)), "{error}");
}

#[test]
fn a_unix_socket_replaces_a_stale_file_but_not_a_live_one_or_a_document() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("app.sock");
    let endpoint = Endpoint::Unix(path.clone());
    drop(std::os::unix::net::UnixListener::bind(&path).unwrap());

    let server = Running::new(Server::bind(&endpoint, Puppet::new()).unwrap());
    assert!(matches!(Server::bind(&endpoint, Puppet::new()), Err(Error::InUse(_))));
    assert_eq!(server.client().query(query("any")).unwrap().value, "data");
    drop(server.stop);
    server.outcome.join().unwrap().unwrap();
    assert!(!path.exists());

    std::fs::write(&path, "precious").unwrap();
    assert!(matches!(Server::bind(&endpoint, Puppet::new()), Err(Error::Listen(..))));
    assert_eq!(std::fs::read(&path).unwrap(), b"precious");
}

/// It runs again in a process of its own, which has few file descriptors to use up.
#[test]
fn a_connection_waits_while_file_descriptors_have_run_out() {
    const INSIDE: &str = "ORRERY_TEST_FEW_FILES";
    if env::var_os(INSIDE).is_none() {
        let mut again = Command::new("sh");
        again.args(["-c", "ulimit -n 64 && exec \"$0\" file_descriptors"]);
        let output = again.arg(env::current_exe().unwrap()).env(INSIDE, "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains("ok. 1 passed"), "{report}");
        return;
    }
    let server = Running::plain();
    let mut earlier = server.client();
    earlier.query(query("any")).unwrap();
    let mut files: Vec<_> = iter::from_fn(|| File::open("/dev/null").ok()).collect();
    files.pop();
    let mut socket = server.socket();
    socket.write_all(&[2, 0x12, 0]).unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(300))).unwrap();
    socket.read(&mut [0]).unwrap_err();
    earlier.query(query("any")).unwrap();
    drop(files);
    socket.set_read_timeout(None).unwrap();
    assert!(matches!(read_reply(&mut socket), response::Value::Flush(_)));
}
