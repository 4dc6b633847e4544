//! Unmodified Cosmos clients, on each engine.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::rig::{Dev, Home, Ports, Process, Sandbox};

const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../clients");
const CONFIG: &str = "[rpc]\ncors_allowed_origins = ['*']\n[consensus]\ntimeout_commit = '200ms'\n";

fn run_clients(home: &Home, flags: &str, script: &str, binary: Option<PathBuf>) {
    let ports = Ports::claim();
    home.write("config/config.toml", CONFIG);
    let mut dev = Dev::start(home, &ports, flags);
    let mut run = Command::new(format!("{CLIENTS}/{script}"));
    run.args([ports.rpc(), ports.grpc(), ports.rest()]).args(binary);
    let mut clients = Process::spawn(&home.sandbox, "clients", run.stdin(Stdio::null()));
    let status = clients.wait_while_it_prints();
    assert!(status.success(), "{}\n{}", clients.stdout(), clients.stderr());
    assert!(dev.process.interrupt().success());
}

fn every_client_works_on(engine: &str) {
    let home = Home::new(&Sandbox::new(), "home");
    run_clients(&home, &format!("--engine {engine}"), "run", Some(home.sandbox.binary()));
}

#[test]
fn every_client_works_on_cometbft() {
    every_client_works_on("cometbft");
}

#[test]
fn every_client_works_on_the_embedded_engine() {
    every_client_works_on("embedded");
}

#[test]
fn every_client_stakes_votes_and_grants_on_the_hub() {
    let home = Home { app: "hub".into(), ..Home::new(&Sandbox::new(), "home") };
    let genesis = home.sandbox.path("hub.json");
    std::fs::copy(format!("{CLIENTS}/hub.json"), genesis).unwrap();
    run_clients(&home, "--engine cometbft --genesis hub.json", "run-hub", None);
}
