//! Copying a database while a node writes, compacts and prunes it.
//!
//! RocksDB writes to its manifest before it deletes any file that the manifest needs. So if the
//! manifest is the same before and after every file has been linked or opened, those files are a
//! whole database, and can be read at leisure.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rocksdb::DB;

use crate::inspect::{ATTEMPTS, inspect};
use crate::{OpenError, options};

/// Makes the new folder `to` a copy of the database in `from`, at its latest height.
///
/// Table files never change, so on one file system the two databases share them as hard links.
pub fn copy(from: &Path, to: &Path) -> Result<(), OpenError> {
    if !from.join("CURRENT").exists() {
        inspect(from, &options::read_only(), 0)?;
        return Err(OpenError::Missing { dir: from.to_owned() });
    }
    let failed = |error| {
        OpenError::other(from, format_args!("copying it to {} failed: {error}", to.display()))
    };
    fs::create_dir(to).map_err(|error| OpenError::creating(to, &error))?;
    for _ in 0..ATTEMPTS {
        if attempt(from, to).map_err(failed)? {
            return unlink_unfinished_tables(from, to);
        }
        fs::remove_dir_all(to).and_then(|()| fs::create_dir(to)).map_err(failed)?;
    }
    Err(OpenError::other(from, "its files keep changing; try again, or stop the node first"))
}

/// False if the manifest changed meanwhile.
fn attempt(from: &Path, to: &Path) -> io::Result<bool> {
    let before = Manifest::of(from)?;
    let mut opened = Vec::new();
    for entry in fs::read_dir(from)? {
        let (name, source) = entry.map(|entry| (entry.file_name(), entry.path()))?;
        let (name, target) = (name.to_string_lossy(), to.join(&name));
        let length = match before.length {
            Some(length) if name == before.name => length,
            _ if name.ends_with(".sst") && link(&source, &target) => continue,
            _ if name.ends_with(".sst") || name.ends_with(".log") => u64::MAX,
            _ if name.starts_with("OPTIONS-") && !name.ends_with("tmp") => u64::MAX,
            _ => continue,
        };
        // A file that was obsolete already may have gone since it was listed.
        opened.extend(unless_gone(File::open(source))?.map(|file| (file.take(length), target)));
    }
    if Manifest::of(from)? != before {
        return Ok(false);
    }
    for (mut source, target) in opened {
        let mut target = File::create_new(target)?;
        io::copy(&mut source, &mut target)?;
        target.sync_all()?;
    }
    fs::write(to.join("CURRENT"), format!("{}\n", before.name))?;
    Ok(true)
}

/// A link cannot cross file systems, and may be forbidden to a file of another user.
fn link(source: &Path, target: &Path) -> bool {
    fs::canonicalize(source).and_then(|source| fs::hard_link(source, target)).is_ok()
}

fn unless_gone<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The manifest in use, which only grows.
#[derive(PartialEq, Eq)]
struct Manifest {
    name: String,
    length: Option<u64>,
}

impl Manifest {
    fn of(dir: &Path) -> io::Result<Self> {
        let name = fs::read_to_string(dir.join("CURRENT"))?.trim_end().to_owned();
        let length = unless_gone(dir.join(&name).metadata())?.map(|file| file.len());
        Ok(Self { name, length })
    }
}

/// Removes the links to table files that the manifest lacks. The node may still be writing those,
/// and the copy must never take one of their names for a file of its own.
fn unlink_unfinished_tables(from: &Path, to: &Path) -> Result<(), OpenError> {
    let unreadable = |error: rocksdb::Error| OpenError::unreadable(from, error.as_ref());
    let options = options::database();
    let families = options::families(DB::list_cf(&options, to).map_err(unreadable)?);
    let db = DB::open_cf_descriptors_read_only(&options, to, families, false);
    let tables = db.and_then(|db| db.live_files()).map_err(unreadable)?;
    let live: BTreeSet<PathBuf> =
        tables.iter().map(|table| to.join(table.name.trim_start_matches('/'))).collect();
    let unlink = || {
        for entry in fs::read_dir(to)? {
            let file = entry?.path();
            if file.extension().is_some_and(|end| end == "sst") && !live.contains(&file) {
                fs::remove_file(file)?;
            }
        }
        File::open(to.join("CURRENT"))?.sync_all()?;
        File::open(to)?.sync_all()
    };
    unlink().map_err(|error| OpenError::creating(to, &error))
}
