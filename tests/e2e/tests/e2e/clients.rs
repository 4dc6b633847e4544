//! Unmodified Cosmos clients, on each engine.

use std::process::{Command, Stdio};

use crate::rig::{Dev, Home, Ports, Process, Sandbox};

fn every_client_works_on(engine: &str) {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    home.write(
        "config/config.toml",
        "[rpc]\ncors_allowed_origins = ['*']\n[consensus]\ntimeout_commit = '200ms'\n",
    );
    let mut dev = Dev::start(&home, &ports, &format!("--engine {engine}"));
    let mut run = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../clients/run"));
    run.args([ports.rpc(), ports.grpc(), ports.rest()]).arg(home.sandbox.binary());
    let mut clients = Process::spawn(&home.sandbox, "clients", run.stdin(Stdio::null()));
    let status = clients.wait_while_it_prints();
    assert!(status.success(), "{}\n{}", clients.stdout(), clients.stderr());
    assert!(dev.process.interrupt().success());
}

#[test]
fn every_client_works_on_cometbft() {
    every_client_works_on("cometbft");
}

#[test]
fn every_client_works_on_the_embedded_engine() {
    every_client_works_on("embedded");
}
