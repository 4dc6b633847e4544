//! The command line, with one `--home`. A line is split at its spaces, and runs in the sandbox.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use serde_json::Value;

use super::{Process, Sandbox, assert_mentions};

pub struct Home {
    pub sandbox: Arc<Sandbox>,
    pub name: String,
    /// The argument for `orrery_e2e::app`.
    pub app: String,
}

impl Home {
    pub fn new(sandbox: &Arc<Sandbox>, name: &str) -> Self {
        Self { sandbox: sandbox.clone(), name: name.into(), app: "nameservice".into() }
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.sandbox.path(&self.name).join(relative)
    }

    pub fn read_json(&self, relative: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(relative)).unwrap()).unwrap()
    }

    pub fn write(&self, relative: &str, text: impl ToString) {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        fs::write(self.path(relative), text.to_string()).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.sandbox.command(self.sandbox.binary());
        command.args(line.split_whitespace()).args(["--home", &self.name]);
        command.env(orrery_e2e::APP_VARIABLE, &self.app);
        command
    }

    pub fn spawn(&self, line: &str) -> Process {
        let label = format!("{}-{}", self.name, line.split(' ').next().unwrap());
        Process::spawn(&self.sandbox, &label, &mut self.command(line))
    }

    /// The stdout of a command that succeeds.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let mut process = self.spawn(line);
        assert!(process.wait().success(), "`{line}` failed: {}", process.stderr());
        process.stdout()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --output json"))).unwrap()
    }

    /// The stderr of a command that fails, and says each of these things.
    #[track_caller]
    pub fn fails(&self, line: &str, reasons: &[&str]) -> String {
        let mut process = self.spawn(line);
        let (status, stderr) = (process.wait(), process.stderr());
        assert!(matches!(status.code(), Some(1 | 2)), "`{line}` gave {status}: {stderr}");
        assert_mentions(&stderr, reasons);
        stderr
    }

    /// Sends a transaction, and gives the height of its block.
    #[track_caller]
    pub fn tx(&self, line: &str) -> u64 {
        super::number(&self.json(&format!("tx {line} --timeout 240"))["height"])
    }

    #[track_caller]
    pub fn balance(&self, who: &str, denom: &str) -> u128 {
        let answer = self.json(&format!("query bank balance {who} {denom}"));
        answer["balance"]["amount"].as_str().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn whois(&self, name: &str) -> Value {
        self.json(&format!("query nameservice whois {name}"))["whois"].take()
    }
}
