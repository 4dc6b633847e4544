//! `snapshot load`: a new node's `data/`, from a file.
//!
//! All of the work is done in a scratch home, whose data moves into the real one at the end.

use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::store::{ChunkVerdict, OfferVerdict, Store};
use orrery_engine::{Data, Genesis, Home, Kind, Settings};
use serde_json::json;

use super::file::Reader;
use super::handover::Handover;
use super::network::Trust;
use crate::config::CoreKind;
use crate::context::Context;
use crate::debug::read_store;
use crate::home::Lock;
use crate::program::Program;
use crate::terminal::output::Format;
use crate::terminal::progress;
use crate::{Result, home, path, run};

pub(super) const POLL: Duration = Duration::from_millis(200);
/// In `data/`, so that its databases can be renamed into place.
const SCRATCH: &str = "snapshot-load";

pub(super) fn define(program: &Program) -> Command {
    let file = Arg::new("file").value_name("FILE").value_parser(path::arg()).required(true);
    let node = Arg::new("node").long("node").value_name("URLS");
    let hash = Arg::new("trust_hash").long("trust-hash").value_name("HASH");
    let timeout = Arg::new("timeout").long("timeout").value_name("SECONDS").default_value("120");
    Command::new("load")
        .about("Give a new node its state from a file, checked against a block that you trust")
        .after_help("The home needs the network's genesis, and peers in config/config.toml.")
        .arg(file.help("A file from `snapshot save`"))
        .arg(node.help("The RPC of nodes of the network [default: config.toml's rpc_servers]"))
        .arg(hash.help(
            "The hash of the block after the snapshot, or of one near it \
             [default: config.toml's trust_hash]",
        ))
        .arg(
            timeout
                .value_parser(value_parser!(u32).range(1..))
                .help("How long to wait for the network"),
        )
        .arg(run::cometbft_arg(program))
        .arg(Format::arg())
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let config = cx.config()?;
    if config.core == CoreKind::Memory {
        return Err("the memory core keeps no state; set `core` to rocksdb".into());
    }
    let settings = Settings::read(&Home::at(&cx.home))?;
    let genesis = settings.genesis_file();
    if !genesis.exists() {
        let advice = format!("run `{} init`, and install the network's genesis", cx.program.name);
        return Err(format!("there is no {}; {advice}", genesis.display()).into());
    }
    let _lock = Lock::take(&cx.home)?;
    check_home(cx, &settings)?;
    let mut file = Reader::open(arguments.get_one::<PathBuf>("file").expect("it is required"))?;
    let (height, app_hash) = (file.snapshot.height, file.snapshot.hash.clone());
    let program = run::find_cometbft(cx, arguments)?;
    let (chain_id, initial_height) = Genesis::read_as_cometbft(&genesis)
        .map(|genesis| (genesis.chain_id().to_owned(), genesis.initial_height()))?;

    let given = |flag, key| arguments.get_one(flag).cloned().unwrap_or_else(|| settings.text(key));
    let servers = given("node", "statesync.rpc_servers");
    let hash = given("trust_hash", "statesync.trust_hash");
    let timeout = arguments.get_one::<u32>("timeout").expect("it has a default");
    let timeout = Duration::from_secs((*timeout).into());
    let trust = Trust::establish(&servers, &hash, &chain_id, &file.snapshot, timeout)?;

    let scratch = Scratch::new(&cx.home)?;
    restore(&mut file, cx.open(&scratch.node(), &config)?.store())?;
    // Opened again, since an app reads its head when it starts.
    let app = cx.open(&scratch.node(), &config)?;
    let old = Data::of(&settings);
    let handover = Handover { program, chain_id, initial_height, settings, trust, timeout };
    handover.run(&app, &config, &scratch.node(), &scratch.0.join("source"))?;
    let reached = app.store().latest().height();
    drop(app);
    // A start that never got a block, such as a state sync that found no snapshot, has left these.
    old.clear()?;
    orrery_engine::remove(&home::database(&cx.home))?;
    orrery_engine::remove(&home::genesis_digest(&cx.home))?;
    scratch.move_databases()?;
    Ok(Format::of(arguments).print(&json!({
        "snapshot_height": height,
        "app_hash": hex::encode_upper(app_hash),
        "height": reached,
    }))?)
}

/// Refuses a home that has something to lose, or whose node could not join.
fn check_home(cx: &Context<'_>, settings: &Settings) -> Result<()> {
    let (home, data) = (settings.home(), Data::of(settings));
    let (dir, file) = (cx.home.display(), home.config_file());
    let has_state = || -> Result<bool> {
        Ok(home::database(&cx.home).exists() && read_store(&cx.home)?.latest().height() > 0)
    };
    let fault = if data.is_in_use() {
        format!("a CometBFT is running in {dir}; stop it first")
    } else if data.has_blocks()? || home.engine() == Some(Kind::Embedded) || has_state()? {
        format!(
            "{dir} has a chain's data already, and a snapshot is for a new node; \
             `{} comet reset-state` clears the data",
            cx.program.name
        )
    } else if cx.home.join(settings.text("db_dir")) != cx.home.join("data") {
        format!("a snapshot loads into data/; set db_dir back to that in {}", file.display())
    } else if !settings.names_peers() {
        format!(
            "the blocks after the snapshot come from peers, and {} names none; \
             set persistent_peers under [p2p]",
            file.display()
        )
    } else {
        return Ok(());
    };
    Err(fault.into())
}

/// Fills an empty store, which checks each chunk against the file's app hash.
fn restore(file: &mut Reader, store: &Store) -> Result<()> {
    let snapshot = file.snapshot.clone();
    let path = file.path.display().to_string();
    let refusal = |reason: &str| Err(format!("{path} cannot be loaded: {reason}").into());
    match store.offer_snapshot(snapshot.clone(), &snapshot.hash)? {
        OfferVerdict::Accept => {}
        OfferVerdict::RejectFormat => return refusal("a later release saved it; run that one"),
        OfferVerdict::Reject(reason) | OfferVerdict::Abort(reason) => return refusal(&reason),
    }
    let bar = progress::bar(format!("restoring {}", snapshot.height), snapshot.chunks.into());
    for index in 0..snapshot.chunks {
        match store.apply_snapshot_chunk(index, &file.next_chunk()?)? {
            ChunkVerdict::Accept | ChunkVerdict::Complete => bar.inc(1),
            ChunkVerdict::Refetch => {
                return refusal("its contents do not have its app hash; save it again");
            }
            ChunkVerdict::Reject(reason) => return refusal(&reason),
        }
    }
    Ok(())
}

/// A private folder, which goes with its handle. The home must be locked.
struct Scratch(PathBuf);

impl Scratch {
    fn new(home: &Path) -> Result<Self> {
        let dir = std::path::absolute(home.join("data").join(SCRATCH))?;
        // A load that was killed has left one.
        drop(Self(dir.clone()));
        fs::DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&dir)
            .map_err(home::about(&dir))?;
        Ok(Self(dir))
    }

    fn node(&self) -> PathBuf {
        self.0.join("node")
    }

    /// The throwaway key's record of what it signed stays behind.
    fn move_databases(self) -> Result<()> {
        let (from, to) = (self.node().join("data"), self.0.with_file_name(""));
        for entry in fs::read_dir(&from).map_err(home::about(&from))? {
            let name = entry.map_err(home::about(&from))?.file_name();
            if Path::new(&name).extension().is_some_and(|extension| extension == "db") {
                let target = to.join(&name);
                fs::rename(from.join(&name), &target).map_err(home::about(&target))?;
            }
        }
        Ok(fs::File::open(&to).and_then(|dir| dir.sync_all()).map_err(home::about(&to))?)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::debug::snapshot::file::Writer;
    use crate::debug::snapshot::save::save;
    use crate::sample::Chain;

    fn chain() -> Chain {
        let mut chain = Chain::new();
        chain.block(&[(0, 1, 5)]);
        let _made =
            chain.app.store().plan_snapshot().with_chunk_bytes(100).run(&AtomicBool::new(false));
        chain.block(&[(1, 2, 7)]);
        chain.block(&[(2, 0, 9)]);
        chain.block(&[(2, 0, 1)]);
        chain
    }

    fn saved(store: &Store, height: u64) -> Result<Reader> {
        let file = tempfile::NamedTempFile::new().unwrap();
        save(store, height, file.as_file(), file.path())?;
        Reader::open(file.path())
    }

    #[test]
    fn any_retained_height_and_a_snapshot_of_a_pruned_one_are_saved_and_restored() {
        let store = chain().app.store().clone();
        let hashes = [1, 3, 4].map(|height| (height, store.at(height).unwrap().app_hash()));
        while store.prune(2).unwrap() {}
        for (height, hash) in hashes {
            let new = Store::memory();
            restore(&mut saved(&store, height).unwrap(), &new).unwrap();
            assert_eq!((new.latest().height(), new.latest().app_hash()), (height, hash));
        }
        assert!(saved(&store, 2).err().unwrap().to_string().contains("heights 3 to 4"));
    }

    #[test]
    fn a_file_with_a_right_checksum_and_another_heights_contents_is_refused() {
        let store = chain().app.store().clone();
        let (mut contents, described) = (saved(&store, 2).unwrap(), saved(&store, 3).unwrap());
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = Writer::new(file.as_file()).unwrap();
        writer.record(&contents.next_chunk().unwrap()).unwrap();
        writer.finish(described.snapshot).unwrap();

        let new = Store::memory();
        let refusal = restore(&mut Reader::open(file.path()).unwrap(), &new).unwrap_err();
        assert!(refusal.to_string().contains("do not have its app hash"), "{refusal}");
        assert_eq!(new.latest().height(), 0);
    }
}
