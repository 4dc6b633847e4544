//! CometBFT's databases, as far as they can be judged and cleared without opening them.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use prost::Message;
use tendermint_proto::v0_38::consensus::wal_message::Sum;
use tendermint_proto::v0_38::consensus::{EndHeight, TimedWalMessage};

use super::Settings;
use crate::Error;

const BLOCKS: &str = "blockstore.db";
const STATE: &str = "state.db";
const DATABASES: [&str; 4] = [STATE, "evidence.db", "tx_index.db", BLOCKS];

/// What CometBFT keeps of a chain. The [`SigningRecord`](super::SigningRecord) is no part of it.
#[derive(Clone, Debug)]
pub struct Data {
    dir: PathBuf,
    wal: PathBuf,
    address_book: PathBuf,
}

impl Data {
    /// Where these settings put it.
    pub fn of(settings: &Settings) -> Self {
        let [dir, wal, address_book] =
            ["db_dir", "consensus.wal_file", "p2p.addr_book_file"].map(|key| settings.path(key));
        Self { dir, wal, address_book }
    }

    /// Whether CometBFT has started. It then has a copy of the genesis, and never reads the file again.
    pub fn has_genesis(&self) -> bool {
        self.dir.join(STATE).exists()
    }

    /// False only if the block store is surely empty: it has no table, and nothing in a journal.
    pub fn has_blocks(&self) -> Result<bool, Error> {
        let store = self.dir.join(BLOCKS);
        let files = || fs::read_dir(&store)?.map(|entry| Ok(entry?.path())).collect();
        let files: Vec<PathBuf> = match files() {
            Err::<_, io::Error>(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(false);
            }
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => return Ok(true),
            listed => listed.map_err(Error::file(&store))?,
        };
        let is_bookkeeping = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().as_encoded_bytes();
            ["CURRENT", "LOCK", "LOG", "MANIFEST"]
                .iter()
                .any(|start| name.starts_with(start.as_bytes()))
        };
        let is_empty = |path: &PathBuf| path.metadata().is_ok_and(|file| file.len() == 0);
        Ok(!files.iter().all(|path| is_bookkeeping(path) || is_empty(path)))
    }

    /// Whether a CometBFT has the databases open.
    pub fn is_in_use(&self) -> bool {
        DATABASES.iter().any(|name| {
            let lock = File::open(self.dir.join(name).join("LOCK"));
            lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
        })
    }

    /// Deletes the databases, and the log of consensus with them.
    pub fn clear(&self) -> Result<(), Error> {
        DATABASES.iter().try_for_each(|name| remove(&self.dir.join(name)))?;
        // The log's earlier parts are `wal.000` and so on, in a folder that may hold other files.
        let (Some(folder), Some(name)) = (self.wal.parent(), self.wal.file_name()) else {
            return Ok(());
        };
        let mut parts =
            fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let is_part = |path: &Path| {
            let is_number = |text: &str| text.parse::<u32>().is_ok();
            let is_numbered = path.extension().and_then(|e| e.to_str()).is_some_and(is_number);
            path == self.wal || (is_numbered && path.file_stem() == Some(name))
        };
        parts.try_for_each(|path| if is_part(&path) { remove(&path) } else { Ok(()) })
    }

    /// Forgets the addresses of peers.
    pub fn clear_address_book(&self) -> Result<(), Error> {
        remove(&self.address_book)
    }

    /// Takes back a first block that was stored and not applied, which CometBFT cannot resume
    /// from if its height is above 1.
    ///
    /// The log of consensus keeps the proposal and the votes. Once it no longer says that the height
    /// has ended, CometBFT commits the same block from them, and nobody signs anything again.
    pub fn take_back_first_block(&self, height: i64) -> Result<(), Error> {
        let reopen = || {
            let Some(end) = end_of_height(&fs::read(&self.wal)?, height) else { return Ok(()) };
            let wal = File::options().write(true).open(&self.wal)?;
            wal.set_len(end as u64).and_then(|()| wal.sync_all())
        };
        ignore_absence(reopen()).map_err(Error::file(&self.wal))?;
        remove(&self.dir.join(BLOCKS))
    }
}

/// Where the log says that a height has ended. A record is a checksum, a length and a message.
fn end_of_height(wal: &[u8], height: i64) -> Option<usize> {
    let mut rest = wal;
    loop {
        let (&[_, _, _, _, length @ ..], body) = rest.split_first_chunk::<8>()?;
        let (message, after) = body.split_at_checked(u32::from_be_bytes(length) as usize)?;
        let said = TimedWalMessage::decode(message).ok().and_then(|timed| timed.msg?.sum);
        if said == Some(Sum::EndHeight(EndHeight { height })) {
            return Some(wal.len() - rest.len());
        }
        rest = after;
    }
}

/// Deletes a file or a folder, if it is there. A folder is renamed first, so none is left in part.
pub fn remove(path: &Path) -> Result<(), Error> {
    let remove = || {
        if !path.symlink_metadata()?.is_dir() {
            return fs::remove_file(path);
        }
        let doomed = path.with_extension("deleted");
        ignore_absence(fs::remove_dir_all(&doomed))?;
        fs::rename(path, &doomed)?;
        fs::remove_dir_all(&doomed)
    };
    ignore_absence(remove()).map_err(Error::file(path))
}

fn ignore_absence(outcome: io::Result<()>) -> io::Result<()> {
    outcome
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
