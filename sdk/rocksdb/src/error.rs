//! Why a database cannot be opened, and what to do about it.

use std::io;
use std::path::{Path, PathBuf};

use orrery_store::FORMAT_VERSION;
use orrery_store::backend::LoadError;

pub(crate) fn is_disk_full(message: &str) -> bool {
    ["No space left", "Disk quota exceeded"].iter().any(|sign| message.contains(sign))
}

/// Whether RocksDB has found a file wrong or missing. It calls some failures to open one corruption too.
pub(crate) fn is_damage(message: &str) -> bool {
    let says = |signs: [&str; 2]| signs.iter().any(|sign| message.contains(sign));
    says(["Corruption", "No such file"]) && !says(["Too many open files", "Permission denied"])
}

/// Why a directory cannot be opened as a database. Each message is one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// Another process or core has the database open for writing.
    #[error(
        "the database in {dir} is in use; stop the node that has it open, or choose another home"
    )]
    #[non_exhaustive]
    Locked {
        /// The database's directory.
        dir: PathBuf,
    },
    /// The directory cannot be created or written to.
    #[error("cannot write to {dir} ({cause}); fix its permissions, or choose another home")]
    #[non_exhaustive]
    NotWritable {
        /// The database's directory.
        dir: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// There is no room on the disk.
    #[error("the disk that holds {dir} is full; free some space and start again")]
    #[non_exhaustive]
    DiskFull {
        /// The database's directory.
        dir: PathBuf,
    },
    /// A later release wrote the database.
    #[error(
        "the database in {dir} has format {found}, but this program reads formats up to {FORMAT_VERSION}; run a newer release"
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The database's directory.
        dir: PathBuf,
        /// The database's format version.
        found: u32,
    },
    /// There is nothing to read. Only a node's commands that open a database read-only meet this.
    #[doc(hidden)]
    #[error("there is no database in {dir}; check the home, or start the node first")]
    #[non_exhaustive]
    Missing {
        /// The directory that was searched.
        dir: PathBuf,
    },
    /// A file of the database is missing, cut short or altered.
    #[error(
        "the database in {dir} is damaged ({cause}); restore it from a backup, or join afresh by state sync"
    )]
    #[non_exhaustive]
    Damaged {
        /// The database's directory.
        dir: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// Anything else.
    #[error("cannot open the database in {dir}: {cause}")]
    #[non_exhaustive]
    Other {
        /// The database's directory.
        dir: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

impl OpenError {
    pub(crate) fn other(dir: &Path, cause: impl ToString) -> Self {
        Self::Other { dir: dir.to_owned(), cause: cause.to_string().replace('\n', " ") }
    }

    pub(crate) fn damaged(dir: &Path, cause: &str) -> Self {
        Self::Damaged { dir: dir.to_owned(), cause: cause.replace('\n', " ") }
    }

    pub(crate) fn creating(dir: &Path, error: &io::Error) -> Self {
        let dir = dir.to_owned();
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull { dir },
            _ => Self::NotWritable { dir, cause: error.to_string() },
        }
    }

    /// RocksDB gives these causes one kind, and tells them apart only in words.
    pub(crate) fn opening(dir: &Path, message: &str) -> Self {
        let says = |signs: [&str; 2]| signs.iter().any(|sign| message.contains(sign));
        if is_disk_full(message) {
            Self::DiskFull { dir: dir.to_owned() }
        } else if says(["Permission denied", "Read-only file system"]) {
            Self::NotWritable { dir: dir.to_owned(), cause: message.to_owned() }
        } else if says(["While lock file", "lock hold by current process"]) {
            Self::Locked { dir: dir.to_owned() }
        } else {
            Self::unreadable(dir, message)
        }
    }

    pub(crate) fn unreadable(dir: &Path, message: &str) -> Self {
        if message.contains("Too many open files") {
            Self::other(dir, format_args!("{message}; raise `ulimit -n`"))
        } else if is_damage(message) {
            Self::damaged(dir, message)
        } else {
            Self::other(dir, message)
        }
    }

    pub(crate) fn loading(dir: &Path, error: LoadError) -> Self {
        match error {
            LoadError::NewerFormat { found } => Self::NewerFormat { dir: dir.to_owned(), found },
            LoadError::Fault(fault) => fault
                .damage()
                .map_or_else(|| Self::other(dir, &fault), |what| Self::damaged(dir, what)),
            other => Self::other(dir, other),
        }
    }
}
