//! A running `nameservice dev`.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use super::{Chain, Home, Ports, Process, cometbft, wait_for};

fn pid_file(home: &Home) -> PathBuf {
    home.sandbox.path(format!("{}.pid", home.name))
}

pub struct Dev {
    pub process: Process,
    /// What it printed once the chain had a block.
    pub report: Value,
    pub chain: Chain,
}

impl Dev {
    pub fn start(home: &Home, ports: &Ports, flags: &str) -> Self {
        let mut command =
            home.command(&format!("dev --output json --base-port {} {flags}", ports.base));
        Self::choose_engine(home, &mut command);
        let mut process =
            Process::spawn(&home.sandbox, &format!("{}-dev", home.name), &mut command);
        let report = wait_for("`dev` to print its chain", || {
            process.assert_running();
            serde_json::from_str(&process.stdout()).ok()
        });
        Self { process, report, chain: Chain::at(&ports.rpc()) }
    }

    /// Gives a `dev` or a `run` the CometBFT under test.
    pub(super) fn choose_engine(home: &Home, command: &mut Command) {
        command.args(["--cometbft", concat!(env!("CARGO_MANIFEST_DIR"), "/cometbft-with-pid")]);
        command.env("E2E_COMETBFT", cometbft()).env("E2E_PID_FILE", pid_file(home));
    }

    /// The process id of the CometBFT that a `dev` or a `run` in this home started last.
    pub fn engine_id(home: &Home) -> u32 {
        fs::read_to_string(pid_file(home)).unwrap().trim().parse().unwrap()
    }
}
