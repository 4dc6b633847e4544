//! CometBFT's output: passed on or kept in a file of bounded size, and read for the cause of a failure.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, PipeWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::sync::watch;

use super::cause::{STATE_SYNC_FAILED, WRONG_HASHES};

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
    /// The line after which it will never have another block, though it stays up.
    consensus_failure: Option<String>,
    /// The first line that says why the process is going down. Later errors are its consequences.
    cause: Option<String>,
}

pub(super) struct Log(watch::Receiver<Findings>);

impl Log {
    /// Gives a log that is kept in a file, and the pipe for the child to write to.
    pub(super) fn open(path: &Path) -> io::Result<(Self, PipeWriter)> {
        let mut file = Rotating::open(path, MAX_FILE_BYTES)?;
        Self::to(move |piece| file.append(piece))
    }

    /// Like [`open`](Self::open), but each line goes to `keep`.
    pub(super) fn to(keep: impl FnMut(&[u8]) + Send + 'static) -> io::Result<(Self, PipeWriter)> {
        let (reader, writer) = io::pipe()?;
        let (findings, log) = watch::channel(Findings::default());
        let thread = std::thread::Builder::new().name("cometbft-log".into());
        thread.spawn(move || follow(reader, keep, &findings))?;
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

/// A file that makes way for a new one at a size.
struct Rotating {
    path: PathBuf,
    file: File,
    size: u64,
    max_size: u64,
}

impl Rotating {
    fn open(path: &Path, max_size: u64) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        Ok(Self { path: path.to_owned(), size: file.metadata()?.len(), file, max_size })
    }

    /// Ignores every failure: reading must go on when the disk is full, or the child would block.
    fn append(&mut self, bytes: &[u8]) {
        if self.size >= self.max_size {
            let _ = fs::rename(&self.path, self.path.with_extension("log.1"));
            match Self::open(&self.path, self.max_size) {
                Ok(next) if next.size == 0 => *self = next,
                _ => self.size = self.file.set_len(0).map_or(self.size, |()| 0),
            }
        }
        let _ = self.file.write_all(bytes);
        self.size += bytes.len() as u64;
    }
}

fn follow(output: impl Read, mut keep: impl FnMut(&[u8]), findings: &watch::Sender<Findings>) {
    let mut output = BufReader::new(output);
    let (mut piece, mut starts_line) = (Vec::new(), true);
    while let Ok(1..) = output.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut piece) {
        keep(&piece);
        // The later pieces of a long line can start with whatever a client sent.
        if starts_line {
            note(&String::from_utf8_lossy(&piece), findings);
        }
        starts_line = piece.ends_with(b"\n");
        piece.clear();
    }
}

fn note(line: &str, findings: &watch::Sender<Findings>) {
    // Transactions' and queries' text can be logged too, but never where the message goes.
    let message = line.strip_prefix("E[").and_then(|rest| rest.split_once("] ")).map(|(_, m)| m);
    let is = |start: &str| {
        message.is_some_and(|message| message.starts_with(start))
            || (line.starts_with('{') && line.contains(&format!(r#""_msg":"{start}"#)))
    };
    // Block sync blames the peer for a wrong hash, and tries the next one for ever.
    let failed = is("CONSENSUS FAILURE")
        || is(STATE_SYNC_FAILED)
        || (is("Error in validation") && WRONG_HASHES.iter().any(|words| line.contains(words)));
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

#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing {
    /// What is kept of CometBFT's output, its line on a consensus failure, and its reason to exit.
    pub fn log(output: &[u8]) -> (Vec<u8>, Option<String>, Option<String>) {
        let (mut kept, findings) = (Vec::new(), tokio::sync::watch::Sender::default());
        super::follow(output, |piece| kept.extend(piece), &findings);
        let found = findings.send_replace(super::Findings::default());
        (kept, found.consensus_failure, found.cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_counts_only_at_the_start_of_a_line_however_long() {
        let failure = "E[2030-01-01|00:00:00.000] CONSENSUS FAILURE!!! err=x\n";
        let found = |output: String| {
            let findings = watch::Sender::default();
            follow(output.as_bytes(), |_| {}, &findings);
            findings.send_replace(Findings::default()).consensus_failure
        };
        let long = "I".repeat(MAX_LINE_BYTES as usize);
        assert_eq!(found(format!("{long}{failure}")), None);
        assert_eq!(found(format!("{long}\n{failure}")).unwrap(), "CONSENSUS FAILURE!!! err=x");
    }

    #[test]
    fn the_log_stays_small_even_if_it_is_deleted_or_cannot_be_renamed() {
        let dir = tempfile::tempdir().unwrap();
        let (path, old) = (dir.path().join("a.log"), dir.path().join("a.log.1"));
        let read = |path| fs::read_to_string(path).unwrap();
        let mut log = Rotating::open(&path, 2).unwrap();
        [b"1", b"2", b"3", b"4"].iter().for_each(|line| log.append(*line));
        assert_eq!([read(&old), read(&path)], ["12", "34"]);

        fs::remove_file(&path).unwrap();
        log.append(b"56");
        assert_eq!(read(&path), "56");

        fs::remove_file(&old).unwrap();
        fs::create_dir(&old).unwrap();
        log.append(b"7");
        assert_eq!(read(&path), "7");
    }
}
