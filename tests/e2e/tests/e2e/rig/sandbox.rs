//! One test's folder: its homes, its logs, and the node under the name `nameservice`.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

const LOGS_SHOWN: usize = 12;
const LINES_SHOWN: usize = 15;
const CHARS_SHOWN: usize = 400;

pub struct Sandbox {
    dir: TempDir,
    files: AtomicU32,
}

impl Sandbox {
    pub fn new() -> Arc<Self> {
        let dir = TempDir::with_prefix_in("e2e-", env!("CARGO_TARGET_TMPDIR")).unwrap();
        let sandbox = Self { dir, files: AtomicU32::new(0) };
        // The program takes its name, and so its variables' names, from its file.
        fs::hard_link(env!("CARGO_BIN_EXE_e2e-node"), sandbox.binary()).unwrap();
        fs::create_dir(sandbox.user_home()).unwrap();
        Arc::new(sandbox)
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(relative)
    }

    pub fn binary(&self) -> PathBuf {
        self.path("nameservice")
    }

    /// What `$HOME` is to the children.
    pub fn user_home(&self) -> PathBuf {
        self.path("user")
    }

    /// A command that runs here, out of reach of the user's own settings and chains.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        let kept =
            std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH");
        command.env_clear().envs(kept).env("HOME", self.user_home());
        command.current_dir(self.dir.path()).stdin(Stdio::null());
        command
    }

    pub(super) fn new_file_stem(&self, label: &str) -> PathBuf {
        self.path(format!("{:03}-{label}", self.files.fetch_add(1, Ordering::Relaxed)))
    }

    fn show_logs(&self) {
        let entries =
            |dir: &Path| fs::read_dir(dir).into_iter().flatten().flatten().map(|e| e.path());
        let mut logs: Vec<_> = entries(self.dir.path())
            .map(|path| if path.is_dir() { path.join("cometbft.log") } else { path })
            .filter(|path| path.extension().is_some_and(|extension| extension == "log"))
            .filter_map(|path| {
                Some((path.metadata().ok().filter(|m| m.len() > 0)?.modified().ok()?, path))
            })
            .collect();
        logs.sort();
        for (_, path) in &logs[logs.len().saturating_sub(LOGS_SHOWN)..] {
            let text = String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
            eprintln!("==> {}", path.display());
            for line in text.lines().skip(text.lines().count().saturating_sub(LINES_SHOWN)) {
                eprintln!("{line:.CHARS_SHOWN$}");
            }
        }
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.show_logs();
            self.dir.disable_cleanup(true);
            eprintln!("The homes and logs are kept in {}", self.dir.path().display());
        }
    }
}
