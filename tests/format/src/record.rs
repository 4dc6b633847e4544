//! Runs the script, and keeps what it leaves.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use orrery::App;
use orrery_rocksdb::{RocksCore, Settings};

use crate::chain::encoded;
use crate::signing::{Fate, Tx};
use crate::{Block, Chain, Hex, Result, Snapshot, script};

/// Up to this height there is no cache, so every commit writes pages. Later ones write only log rows.
const LAST_CHECKPOINT: usize = 5;

/// The heights up to this end up in table files, and the later ones in the write-ahead log.
const SNAPSHOT_HEIGHT: usize = 7;

const FIRST_SECOND: i64 = 1_800_000_000;

/// Records a chain, its database and a snapshot in `folder`, which must not exist.
pub fn record(folder: &Path) -> Result<()> {
    if folder.exists() {
        return Err(format!(
            "{} exists, and the data of a released format must never change",
            folder.display()
        )
        .into());
    }
    let live = tempfile::tempdir()?;
    let open = |cache_bytes| -> Result<App> {
        let mut settings = Settings::default();
        settings.cache_bytes = cache_bytes;
        Ok(nameservice::app().compile_to_core(RocksCore::open_with(&live, &settings)?)?)
    };
    let blocks = script::blocks();
    let (last, stored) = blocks.split_last().ok_or("the script is empty")?;
    let mut chain = Chain {
        init_chain: encoded(&script::init_chain()),
        app_state: script::app_state(),
        genesis_hash: Hex(Vec::new()),
        blocks: Vec::new(),
    };

    let app = open(0)?;
    check_coverage(&app, &blocks)?;
    chain.genesis_hash = chain.begin(&app)?;
    stored[..LAST_CHECKPOINT].iter().try_for_each(|txs| chain.extend(&app, txs))?;
    drop(app);
    let app = open(usize::MAX)?;
    stored[LAST_CHECKPOINT..SNAPSHOT_HEIGHT].iter().try_for_each(|txs| chain.extend(&app, txs))?;
    let snapshot = Snapshot::make(&app)?;
    drop(app);
    let app = open(usize::MAX)?;
    stored[SNAPSHOT_HEIGHT..].iter().try_for_each(|txs| chain.extend(&app, txs))?;

    let made = tempfile::tempdir_in(folder.parent().ok_or("the folder has no parent")?)?;
    // Before the app is dropped, which would move the write-ahead log into table files.
    copy_database(live.path(), &made.path().join("database"))?;
    drop(app);
    chain.extend(&open(usize::MAX)?, last)?;
    fs::write(made.path().join("chain.json"), serde_json::to_string_pretty(&chain)? + "\n")?;
    fs::write(made.path().join("snapshot.json"), serde_json::to_string_pretty(&snapshot)? + "\n")?;
    Ok(fs::rename(made.path(), folder)?)
}

impl Chain {
    /// Adds a block, if each transaction meets the fate that the script meant for it.
    fn extend(&mut self, app: &App, script: &[Tx]) -> Result<()> {
        let (height, mut sent) = (self.blocks.len() as u64 + 1, BTreeMap::new());
        let txs = script.iter().map(|tx| Ok((tx.about.to_owned(), tx.sign(app, &mut sent)?)));
        let mut txs: Vec<_> = txs.collect::<Result<_>>()?;
        if height == SNAPSHOT_HEIGHT as u64 {
            txs.push(("be no transaction".to_owned(), Hex(b"\xffgarbage".to_vec())));
        }
        let block = Block { height, seconds: FIRST_SECOND + 5 * i64::try_from(height)?, txs };
        let outcome = block.run(app)?;
        for (tx, result) in script.iter().zip(&outcome.txs) {
            let meant = match tx.fate {
                Fate::Succeeds => ("", 0),
                Fate::Fails(codespace, code) | Fate::Refused(codespace, code) => (codespace, code),
            };
            if meant != (&result.codespace, result.code) {
                return Err(format!("{:?} should give {meant:?}, not {result:?}", tx.about).into());
            }
        }
        self.blocks.push((block, outcome));
        Ok(())
    }
}

/// Each of the app's messages must succeed once, and fail once past the ante-handler.
fn check_coverage(app: &App, blocks: &[Vec<Tx>]) -> Result<()> {
    let run = blocks.iter().flatten().filter(|tx| !matches!(tx.fate, Fate::Refused(..)));
    let covered = BTreeSet::from_iter(run.filter_map(|tx| {
        Some((tx.draft.messages.last()?.type_url.clone(), tx.fate == Fate::Succeeds))
    }));
    for method in app.description().modules().into_iter().flat_map(|module| module.messages) {
        let url = format!("/{}", method.input().full_name());
        if [true, false].iter().any(|&succeeds| !covered.contains(&(url.clone(), succeeds))) {
            return Err(format!("the script needs a {url} that succeeds and one that fails").into());
        }
    }
    Ok(())
}

/// Leaves out the files that only describe this machine and this run. RocksDB makes them anew.
fn copy_database(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir(to)?;
    for file in fs::read_dir(from)? {
        let name = file?.file_name();
        if !["LOG", "LOCK", "OPTIONS"].iter().any(|start| name.to_string_lossy().starts_with(start))
        {
            fs::copy(from.join(&name), to.join(&name))?;
        }
    }
    Ok(())
}
