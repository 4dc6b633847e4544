//! Finds the text of .proto files: a crate's own, those of its dependencies, and the shared ones.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use protox::file::{File, FileResolver, GoogleFileResolver};

use crate::offered::{Offer, Offered};
use crate::shared::{SHARED, WELL_KNOWN, is_shared};

/// How deep folders may nest under `proto/`. It stops a loop of links.
const MAX_FOLDER_DEPTH: usize = 32;

/// Files by import path, in an order that the file system has no part in.
#[derive(Clone, Default)]
pub(crate) struct Sources {
    pub(crate) own: BTreeMap<String, String>,
    /// The files that dependencies offer, less any whose path the crate uses itself.
    pub(crate) offered: BTreeMap<String, Offered>,
}

impl Sources {
    pub(crate) fn read(folder: &Path, offers: Vec<Offer>) -> Result<Self, String> {
        let mut sources = Self::default();
        if folder.is_dir() {
            sources.read_folder(folder, "", 0)?;
        }
        if sources.own.is_empty() {
            return Err(format!(
                "there is no .proto file under {}: put the module's messages and services there",
                folder.display()
            ));
        }
        let offered = offers.into_iter().flat_map(|offer| offer.files);
        sources.offered = offered.filter(|(name, _)| !sources.own.contains_key(name)).collect();
        match sources.own.keys().find(|name| is_shared(name)) {
            Some(name) => Err(format!(
                "proto/{name}: Orrery supplies this file; delete the copy and keep importing it"
            )),
            None => Ok(sources),
        }
    }

    fn read_folder(&mut self, folder: &Path, prefix: &str, depth: usize) -> Result<(), String> {
        if depth > MAX_FOLDER_DEPTH {
            return Err(format!("proto/{prefix}: folders nest more than {MAX_FOLDER_DEPTH} deep"));
        }
        let unreadable = |path: &Path, e| format!("cannot read {}: {e}", path.display());
        for entry in fs::read_dir(folder).map_err(|e| unreadable(folder, e))? {
            let entry = entry.map_err(|e| unreadable(folder, e))?;
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            // Editors leave lock files and backups under names that start with a dot.
            if name.starts_with('.') {
                continue;
            }
            if path.is_dir() {
                self.read_folder(&path, &format!("{prefix}{name}/"), depth + 1)?;
            } else if name.ends_with(".proto") {
                let (text, _) =
                    orrery_files::read(&path, u64::MAX).map_err(|e| unreadable(&path, e))?;
                self.own.insert(format!("{prefix}{name}"), text.replace("\r\n", "\n"));
            }
        }
        Ok(())
    }
}

impl FileResolver for Sources {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let shared = || SHARED.iter().find(|(shared, _)| *shared == name).map(|(_, text)| *text);
        let offered = || self.offered.get(name).map(|file| file.text.as_str());
        match self.own.get(name).map(String::as_str).or_else(offered).or_else(shared) {
            Some(text) => File::from_source(name, text),
            None if WELL_KNOWN.contains(&name) => GoogleFileResolver::new().open_file(name),
            None => Err(protox::Error::file_not_found(name)),
        }
    }
}
