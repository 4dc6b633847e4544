//! CometBFT's output: kept in a file of bounded size, and read for the cause of a failure.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read, Write};
use std::path::Path;
use std::time::Duration;

use tokio::sync::watch;

/// At this size the log is renamed to `cometbft.log.1`, in place of the one before.
const MAX_FILE_BYTES: u64 = 32 << 20;
/// A longer line is read in pieces.
const MAX_LINE_BYTES: u64 = 64 << 10;
/// How much of a line goes into an error message.
const MAX_QUOTED_CHARS: usize = 400;
/// How long the rest of a dead child's output may take to arrive.
const DRAIN: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Findings {
    consensus_failure: Option<String>,
    /// The first line that says why the process is going down. Later errors are its consequences.
    cause: Option<String>,
}

pub(super) struct Log(watch::Receiver<Findings>);

impl Log {
    /// Gives the log, and the pipe for the child to write to.
    pub(super) fn open(path: &Path) -> io::Result<(Self, PipeWriter)> {
        let (file, path) = (append_to(path)?, path.to_owned());
        let (reader, writer) = io::pipe()?;
        let (findings, log) = watch::channel(Findings::default());
        let thread = std::thread::Builder::new().name("cometbft-log".into());
        thread.spawn(move || copy(reader, file, &path, &findings))?;
        Ok((Self(log), writer))
    }

    /// Completes only if consensus fails, with the line that says so.
    pub(super) async fn consensus_failure(&mut self) -> String {
        let found = self.0.wait_for(|findings| findings.consensus_failure.is_some()).await;
        match found.ok().and_then(|findings| findings.consensus_failure.clone()) {
            Some(line) => line,
            None => std::future::pending().await,
        }
    }

    /// What a child that has exited gave as its reason, after a colon. Empty if it gave none.
    pub(super) async fn last_words(&mut self) -> String {
        // The channel closes at the end of the output; past the limit, what has been read will do.
        let _ = tokio::time::timeout(DRAIN, self.0.wait_for(|_| false)).await;
        self.0.borrow().cause.as_ref().map(|line| format!(": {line}")).unwrap_or_default()
    }
}

fn append_to(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(path)
}

fn copy(output: PipeReader, mut file: File, path: &Path, findings: &watch::Sender<Findings>) {
    let mut output = BufReader::new(output);
    let mut size = file.metadata().map_or(0, |metadata| metadata.len());
    let mut line = Vec::new();
    while let Ok(length @ 1..) = output.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line) {
        if size >= MAX_FILE_BYTES {
            let renamed = fs::rename(path, path.with_extension("log.1"));
            (file, size) = (renamed.and_then(|()| append_to(path)).unwrap_or(file), 0);
        }
        // Reading must go on when the disk is full, or the child would block on its next line.
        let _ = file.write_all(&line);
        size += length as u64;
        note(&String::from_utf8_lossy(&line), findings);
        line.clear();
    }
}

fn note(line: &str, findings: &watch::Sender<Findings>) {
    // Transactions' and queries' text can be logged too, but never where the message goes.
    let message = line.strip_prefix("E[").and_then(|rest| rest.split_once("] ")).map(|(_, m)| m);
    let failed = message.is_some_and(|message| message.starts_with("CONSENSUS FAILURE"))
        || (line.starts_with('{') && line.contains(r#""_msg":"CONSENSUS FAILURE"#));
    let fatal = ["panic:", "ERROR:", "Error:"].iter().any(|start| line.starts_with(start))
        || message.is_some_and(|message| message.contains("connection terminated"));
    let quoted = || quote(message.unwrap_or(line));
    if failed {
        findings.send_modify(|found| _ = found.consensus_failure.get_or_insert_with(quoted));
    } else if fatal {
        findings.send_modify(|found| _ = found.cause.get_or_insert_with(quoted));
    }
}

fn quote(line: &str) -> String {
    let without_stack = line.split(" stack=").next().unwrap_or(line);
    let words = without_stack.split_whitespace().collect::<Vec<_>>().join(" ");
    words.chars().filter(|c| !c.is_control()).take(MAX_QUOTED_CHARS).collect()
}
