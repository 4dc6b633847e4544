//! The tutorial's last commands, against a real chain.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::page::blocks;

const PROGRAM: &str = env!("CARGO_BIN_EXE_guestbook");
const RUN: &str = "cargo run --features node -- ";
/// How many consecutive ports `dev` takes.
const PORTS: u16 = 5;

/// Its engine dies with it.
struct Dev(Child);

impl Drop for Dev {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).expect("it is this process's child");
    }
}

fn free_ports() -> u16 {
    let bind = |port| TcpListener::bind(("127.0.0.1", port)).ok()?.local_addr().ok();
    let mut offered = std::iter::repeat_with(|| bind(0).expect("loopback has a free port").port());
    let is_free = |base: u16| (0..PORTS).all(|at| base.checked_add(at).and_then(bind).is_some());
    offered.find(|base| is_free(*base)).expect("the offers never end")
}

/// Runs one line of the page in a shell, and gives whether it succeeded and all that it printed.
fn run(home: &Path, line: &str) -> (bool, String) {
    let script = format!("guestbook() {{ \"$PROGRAM\" \"$@\"; }}; {line} 2>&1");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).env("PROGRAM", PROGRAM).env("GUESTBOOK_HOME", home);
    let output = shell.output().expect("sh runs");
    (output.status.success(), String::from_utf8_lossy(&output.stdout).into())
}

#[test]
fn the_pages_commands_write_read_and_are_refused() {
    let commands = blocks().into_iter().filter(|(info, _)| info == "sh").map(|(_, code)| code);
    let commands: String = commands.collect();
    let start = commands.lines().find_map(|line| line.strip_prefix(RUN)).unwrap();

    let home = tempfile::tempdir().unwrap();
    let mut dev = Command::new(PROGRAM);
    dev.arg(start).args(["--output", "json", "--base-port", &free_ports().to_string()]);
    let mut dev =
        Dev(dev.env("GUESTBOOK_HOME", home.path()).stdout(Stdio::piped()).spawn().unwrap());
    let mut report = BufReader::new(dev.0.stdout.take().unwrap()).lines();
    assert!(report.next().is_some(), "the chain stopped before its first block");

    let lines = commands.lines().filter(|line| line.starts_with("guestbook "));
    let results: Vec<_> = lines.map(|line| run(home.path(), line)).collect();
    let expected = [
        (true, "greeted"),
        (true, "hello, world"),
        (true, "999999999990"),
        (false, "already wrote"),
        (false, "takes no memos"),
    ];
    assert_eq!(results.len(), expected.len());
    for ((succeeded, printed), (succeeds, text)) in results.iter().zip(expected) {
        assert!(*succeeded == succeeds && printed.contains(text), "expected {text}:\n{printed}");
    }
}
