//! A development chain on disk: making it, finding it again, and erasing it.

use std::fs;
use std::path::{Path, PathBuf};

use orrery_engine::{Genesis, Home, file};
use serde::{Deserialize, Serialize};

use super::MAX_VALIDATORS;
use crate::{Result, home};

/// Marks a home's chain as `dev`'s. Without it, `dev` neither runs nor erases a chain with blocks.
#[derive(Deserialize, Serialize)]
pub(super) struct Marker {
    /// The mark does not pass to another chain that is later put in the same home.
    chain_id: String,
    pub(super) validators: u16,
    /// False if the genesis is the user's own work, which a reset keeps.
    pub(super) made_genesis: bool,
    /// The digest of what `--genesis` gave.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) partial: Option<String>,
}

fn further_nodes(home: &Path) -> PathBuf {
    home.join("validators")
}

/// The first node lives in the home itself, so that every other command finds it.
pub(super) fn node_home(home: &Path, index: u16) -> Home {
    Home::at(if index == 0 {
        home.to_owned()
    } else {
        further_nodes(home).join(format!("node{index}"))
    })
}

/// The chain that is in the home already, if any.
pub(super) fn find(home: &Path) -> Result<Option<Marker>> {
    let (file, first) = (home::dev_marker(home), Home::at(home));
    if let Some(text) = home::read(&file)? {
        let marker: Marker =
            serde_json::from_str(&text).map_err(|error| format!("{}: {error}", file.display()))?;
        if !(1..=MAX_VALIDATORS).contains(&marker.validators) {
            let file = file.display();
            return Err(format!("{file}: validators must be from 1 to {MAX_VALIDATORS}").into());
        }
        // A broken genesis must not stand in the way of a reset.
        let is_ours = |genesis: Genesis| genesis.chain_id() == marker.chain_id;
        if Genesis::read(&first.genesis_file()).map_or(true, is_ours) {
            return Ok(Some(marker).filter(|_| first.genesis_file().exists() || has_data(home)));
        }
    }
    if has_data(home) {
        return Err(format!(
            "{} holds a chain that `dev` did not make, and will not touch; use `run`, or choose another --home",
            home.display()
        )
        .into());
    }
    if !first.genesis_file().exists() {
        return Ok(None);
    }
    // Any other genesis may be a real network's, where this node's signature counts.
    let keys =
        |genesis: &Genesis| Vec::from_iter(genesis.validators().into_iter().map(|v| v.pub_key));
    let genesis = Genesis::read(&first.genesis_file())?;
    let chain_id = genesis.chain_id().to_owned();
    if keys(&Genesis::new(&chain_id, std::slice::from_ref(&first))?) != keys(&genesis) {
        return Err(format!(
            "this node is not the only validator in {}, so `dev` cannot make its blocks; use `run`, or choose another --home",
            first.genesis_file().display()
        )
        .into());
    }
    Ok(Some(Marker { chain_id, validators: 1, made_genesis: false, partial: None }))
}

/// A start that made no block leaves databases, and nothing in them. One that cannot be read counts.
fn has_data(home: &Path) -> bool {
    let database = home::database(home);
    let is_empty = || {
        let store = orrery_rocksdb::open_read_only(&database, &Default::default());
        store.is_ok_and(|store| store.latest().height() == 0)
    };
    Home::at(home).has_blocks().unwrap_or(true) || (database.exists() && !is_empty())
}

/// Erases the chain's history, and its genesis if `dev` made that. Keyrings and settings stay.
pub(super) fn erase(home: &Path, marker: &Marker) -> Result<()> {
    let (first, others) = (Home::at(home), further_nodes(home));
    first.erase_data()?;
    if marker.made_genesis {
        if others.exists() {
            fs::remove_dir_all(&others).map_err(home::about(&others))?;
        }
        if first.genesis_file().exists() {
            fs::remove_file(first.genesis_file()).map_err(home::about(&first.genesis_file()))?;
        }
    }
    Ok(())
}

pub(super) fn mark(home: &Path, marker: &Marker) -> Result<()> {
    Ok(file::write(
        &home::dev_marker(home),
        &format!("{}\n", serde_json::to_string_pretty(marker)?),
    )?)
}

/// Makes the validators' homes, and gives them all the genesis that `genesis` writes for them.
pub(super) fn create(
    home: &Path,
    chain_id: &str,
    validators: u16,
    partial: Option<String>,
    genesis: impl FnOnce(&[Home]) -> Result<Genesis>,
) -> Result<()> {
    mark(home, &Marker { chain_id: chain_id.to_owned(), validators, made_genesis: true, partial })?;
    let homes = (0..validators).map(|index| Home::create_local(node_home(home, index).dir()));
    let homes = homes.collect::<Result<Vec<_>, _>>()?;
    let genesis = genesis(&homes)?;
    // The first node's genesis is what makes the chain exist, so it is written last.
    homes.iter().rev().try_for_each(|node| Ok(genesis.write(&node.genesis_file())?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reset_erases_only_what_dev_made() {
        let dir = tempfile::tempdir().unwrap();
        let home = dir.path();
        assert!(find(home).unwrap().is_none());
        create(home, "a-1", 2, None, |homes| Ok(Genesis::new("a-1", homes)?)).unwrap();
        fs::create_dir(home::database(home)).unwrap();
        fs::create_dir(home.join("keyring-file")).unwrap();

        erase(home, &find(home).unwrap().unwrap()).unwrap();
        assert!(find(home).unwrap().is_none());
        assert!(home.join("keyring-file").exists() && !node_home(home, 1).dir().exists());
    }

    #[test]
    fn another_chain_in_a_home_that_dev_once_used_is_not_devs_to_erase() {
        let dir = tempfile::tempdir().unwrap();
        let (home, file) = (dir.path(), Home::at(dir.path()).genesis_file());
        create(home, "a-1", 1, None, |homes| Ok(Genesis::new("a-1", homes)?)).unwrap();
        fs::create_dir(home::database(home)).unwrap();
        fs::write(&file, "{").unwrap();
        assert!(find(home).unwrap().unwrap().made_genesis);

        Genesis::new("main-1", &[Home::at(home)]).unwrap().write(&file).unwrap();
        assert!(find(home).err().unwrap().to_string().contains("did not make"));
    }

    #[test]
    fn a_genesis_of_the_users_survives_a_reset_and_a_chain_of_theirs_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let node = Home::create(dir.path()).unwrap();
        Genesis::new("a-1", std::slice::from_ref(&node))
            .unwrap()
            .write(&node.genesis_file())
            .unwrap();
        erase(dir.path(), &find(dir.path()).unwrap().unwrap()).unwrap();
        assert!(node.genesis_file().exists());

        Genesis::new("a-1", &[]).unwrap().write(&node.genesis_file()).unwrap();
        assert!(find(dir.path()).err().unwrap().to_string().contains("not the only validator"));
        fs::create_dir(home::database(dir.path())).unwrap();
        assert!(find(dir.path()).err().unwrap().to_string().contains("did not make"));
    }
}
