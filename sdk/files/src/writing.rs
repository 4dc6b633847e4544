//! Files that appear whole or not at all, and survive a power cut.

use std::fs::{DirBuilder, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// A file that is being written beside its place, under a hidden name. Only its owner can read
/// it, unless its permissions are changed. Dropping it removes it.
#[derive(Debug)]
pub struct NewFile {
    hidden: NamedTempFile,
    path: PathBuf,
}

impl NewFile {
    /// Starts the file for `path`, and makes its folder if need be.
    pub fn new(path: &Path) -> io::Result<Self> {
        create_folder(folder_of(path), DirBuilder::new())?;
        Ok(Self { hidden: NamedTempFile::new_in(folder_of(path))?, path: path.to_owned() })
    }

    /// The file to write to.
    pub fn file(&mut self) -> &mut File {
        self.hidden.as_file_mut()
    }

    /// Puts the file in place of whatever has its name.
    pub fn replace(self) -> io::Result<()> {
        self.hidden.as_file().sync_all()?;
        self.hidden.persist(&self.path)?;
        sync_folder(folder_of(&self.path))
    }

    /// Puts the file in its place, or fails with [`io::ErrorKind::AlreadyExists`].
    pub fn create(self) -> io::Result<()> {
        self.hidden.as_file().sync_all()?;
        self.hidden.persist_noclobber(&self.path)?;
        sync_folder(folder_of(&self.path))
    }
}

/// Makes a folder, and those above it that are absent, for their owner alone.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    create_folder(path, builder)
}

/// Makes a rename or a removal in this folder survive a power cut.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

fn create_folder(path: &Path, mut builder: DirBuilder) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let absent = path.ancestors().take_while(|folder| !folder.exists()).count();
    builder.recursive(true).create(&path)?;
    path.ancestors().skip(1).take(absent).try_for_each(sync_folder)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
