//! A child whose output goes to files, and which dies with its handle.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;

use super::{Sandbox, wait_for};

pub struct Process {
    child: Child,
    stem: PathBuf,
    _sandbox: Arc<Sandbox>,
}

/// Signals one process. The caller knows that the id is that of a live descendant.
pub fn signal(id: u32, name: &str) {
    let sent =
        Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, name, &id.to_string()]).status();
    assert!(sent.unwrap().success(), "cannot send {name} to {id}");
}

impl Process {
    pub fn spawn(sandbox: &Arc<Sandbox>, label: &str, command: &mut Command) -> Self {
        let stem = sandbox.new_file_stem(label);
        let file = |extension| File::create(stem.with_extension(extension)).unwrap();
        let child = command.stdout(file("out.log")).stderr(file("err.log")).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        Self { child, stem, _sandbox: sandbox.clone() }
    }

    pub fn stdout(&self) -> String {
        self.read("out.log")
    }

    pub fn stderr(&self) -> String {
        self.read("err.log")
    }

    fn read(&self, extension: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.stem.with_extension(extension)).unwrap())
            .into_owned()
    }

    /// Writes to a piped stdin, which stays open.
    pub fn type_in(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn exited(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    #[track_caller]
    pub fn assert_running(&mut self) {
        if let Some(status) = self.exited() {
            panic!("{} ended, with {status}", self.stem.display());
        }
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for(&format!("{} to end", self.stem.display()), || self.exited())
    }

    /// Waits for a long job, whose deadline starts again each time that it prints.
    #[track_caller]
    pub fn wait_while_it_prints(&mut self) -> ExitStatus {
        let printed = |process: &Self| process.stdout().len() + process.stderr().len();
        loop {
            let (what, before) = (format!("{} to print", self.stem.display()), printed(self));
            let news =
                || self.exited().map(Some).or_else(|| (printed(self) > before).then_some(None));
            if let Some(status) = wait_for(&what, news) {
                return status;
            }
        }
    }

    /// Ctrl-C. A shell's background jobs ignore it unless they handle it, as a node does.
    #[track_caller]
    pub fn interrupt(&mut self) -> ExitStatus {
        self.end_by("INT")
    }

    #[track_caller]
    pub fn terminate(&mut self) -> ExitStatus {
        self.end_by("TERM")
    }

    #[track_caller]
    pub fn end_by(&mut self, name: &str) -> ExitStatus {
        // Until a child is waited for, nobody else can be given its id.
        self.assert_running();
        signal(self.child.id(), name);
        self.wait()
    }
}

/// `kill -9`.
impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the child is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
