//! The client, as people who come from other Cosmos chains use it.

mod chains;
mod files;
mod keys;
mod spellings;

use std::fs::{self, File};

use serde_json::Value;

use crate::rig::{Home, Network, Node, Process};

/// A URL that no command can use, for those that must ask no node.
const NO_NODE: &str = "--node none://";

fn started(flags: &str, edit: impl FnOnce(&mut Value)) -> Node {
    let mut node = Network::solo("nameservice", edit);
    node.flags = flags.into();
    node.start();
    node.reach(1);
    node
}

/// What a command did.
struct Outcome {
    status: i32,
    stdout: String,
    stderr: String,
}

/// Runs a line with further arguments, which may have spaces, and with this input.
fn run(home: &Home, line: &str, more: &[&str], stdin: &str) -> Outcome {
    run_with(home, line, more, stdin, &[])
}

fn run_with(home: &Home, line: &str, more: &[&str], stdin: &str, env: &[(&str, &str)]) -> Outcome {
    save(home, "stdin", stdin);
    let mut command = home.command(line);
    command.args(more).envs(env.iter().copied());
    command.stdin(File::open(home.sandbox.path("stdin")).unwrap());
    let mut process = Process::spawn(&home.sandbox, "client", &mut command);
    let status = process.wait().code().unwrap();
    Outcome { status, stdout: process.stdout(), stderr: process.stderr() }
}

/// Puts a file where commands run.
fn save(home: &Home, name: &str, text: impl ToString) {
    fs::write(home.sandbox.path(name), text.to_string()).unwrap();
}

impl Outcome {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    fn json(self) -> Value {
        self.ok().parse().unwrap()
    }

    /// All that a failure printed, which must say each of these things.
    #[track_caller]
    fn fails(self, reasons: &[&str]) -> String {
        assert!(matches!(self.status, 1 | 2), "status {}: {}", self.status, self.stderr);
        crate::rig::assert_mentions(&self.stderr, reasons);
        self.stdout + &self.stderr
    }
}
