//! Whether genesis.json is the genesis that the node runs.
//!
//! CometBFT copies the file into its database at its first start, and never reads it again. So the
//! node keeps a digest of that genesis, and compares the file with it and with each InitChain.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use orrery::abci::RequestInitChain;
use orrery::{App, PureCore};
use orrery_engine::{Genesis, Home, file, remove};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::digest::Digest;
use super::{Mode, Node, repair};
use crate::context::Context;
use crate::genesis::review::admit;
use crate::{Result, home};

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Record {
    /// It spares each start the parsing of a file that has not been touched.
    file_sha256: String,
    pub(super) digest: Digest,
}

impl Record {
    fn of(genesis: &Genesis) -> Self {
        let file_sha256 = hex::encode(Sha256::digest(genesis.to_json()));
        Self { file_sha256, digest: Digest::of(genesis) }
    }

    /// That of the genesis which the home's data began with. A home of an earlier release has none.
    fn read(node: &Node, has_state: bool) -> Result<Option<Self>> {
        let path = home::genesis_digest(node.home());
        let text = home::read(&path)?.filter(|_| has_state || has_started(node));
        let record = text.map(|text| serde_json::from_str(&text)).transpose();
        Ok(record.map_err(|error| format!("{}: {error}; delete that file", path.display()))?)
    }

    fn write(&self, node: &Node) -> Result<()> {
        let text = serde_json::to_string_pretty(self)? + "\n";
        Ok(file::write(&home::genesis_digest(node.home()), &text)?)
    }
}

/// Whether an engine has started in this home, and so has a genesis of its own.
fn has_started(node: &Node) -> bool {
    node.data().has_genesis() || node.engine.home().block_store_file().exists()
}

/// Refuses a genesis.json that is not the one of the home's data, or that no chain should start on.
pub(super) fn check(node: &Node, app: &App) -> Result<Option<Record>> {
    let (path, chain_id) = (node.engine.genesis_file(), app.chain_id());
    let is_needed = node.mode != Mode::Start && !has_started(node);
    if !path.exists() {
        return Ok(None);
    }
    let kept = Record::read(node, chain_id.is_some())?;
    let file_sha256 = sha256(&path).map_err(home::about(&path))?;
    let record = match kept.clone().filter(|kept| kept.file_sha256 == file_sha256) {
        Some(untouched) => untouched,
        None => match Genesis::read(&path) {
            Ok(genesis) if chain_id.is_some() => Record::of(&genesis),
            Ok(genesis) => judge(node, &genesis.init_chain()).map(|_| Record::of(&genesis))?,
            Err(fault) if is_needed || kept.is_some() => return Err(fault.into()),
            // CometBFT may be less strict, or may not need the file.
            Err(fault) => {
                tracing::warn!("{fault}");
                return Ok(None);
            }
        },
    };

    let is_in_force = node.mode != Mode::Start || has_started(node) || kept.is_some();
    match mismatch(node, &record.digest, kept.as_ref().map(|kept| &kept.digest), chain_id)? {
        Some(refusal) if is_in_force => return Err(refusal.into()),
        Some(_) => warn_unused(&path),
        None if kept.is_some_and(|kept| kept.file_sha256 == record.file_sha256) => {}
        None if is_in_force => record.write(node)?,
        None => remove(&home::genesis_digest(node.home()))?,
    }
    // A chain that began under `dev` has blocks, but has never been judged as a real one.
    if node.mode != Mode::Dev && home::dev_marker(node.home()).exists() && node.has_blocks()? {
        let request = Genesis::read(&path)?.init_chain();
        admit(&node.description, &request, node.config.allow_public_authority).map_err(|refusal| {
            format!("`dev` made this home's chain, so choose another --home for a real one: {refusal}")
        })?;
    }
    Ok(Some(record))
}

/// Refuses an InitChain that is not genesis.json's, or that no chain should start on. `expected` is
/// what [`check`] gave.
pub(super) fn check_request(
    node: &Node,
    expected: Option<&Record>,
    request: &RequestInitChain,
) -> Result<()> {
    let path = node.engine.genesis_file();
    let is_sent =
        |record: &Record| record.digest.changes(&record.digest.as_sent(request)).is_empty();
    // The file may have been edited while `start` waited for CometBFT.
    let record =
        expected.cloned().filter(is_sent).or_else(|| Some(Record::of(&Genesis::read(&path).ok()?)));
    if let Some(record) = record {
        match mismatch(node, &record.digest, Some(&record.digest.as_sent(request)), None)? {
            Some(refusal) if has_started(node) => {
                remove(&home::genesis_digest(node.home()))?;
                return Err(refusal.into());
            }
            Some(_) => warn_unused(&path),
            None if has_started(node) => record.write(node)?,
            None => {}
        }
    }
    judge(node, request)?.iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(())
}

/// What `run` would refuse the context's home with, if this were its genesis. It changes nothing.
pub(crate) fn genesis_mismatch(cx: &Context<'_>, genesis: &Genesis) -> Result<Option<String>> {
    let node = Node::new(cx, Mode::Run, &Home::at(&cx.home), cx.config()?)?;
    let store = orrery_rocksdb::open_read_only(home::database(&cx.home), &Default::default());
    let chain_id = store.ok().and_then(|store| cx.compile(PureCore::over(store)).ok()?.chain_id());
    if chain_id.is_none() && repair::has_only_a_genesis(&node)? {
        return Ok(None);
    }
    let kept = Record::read(&node, chain_id.is_some())?;
    mismatch(&node, &Digest::of(genesis), kept.as_ref().map(|kept| &kept.digest), chain_id)
}

/// The warnings about a chain that starts here. One that has blocks is only being replayed.
fn judge(node: &Node, request: &RequestInitChain) -> Result<Vec<String>> {
    if node.mode == Mode::Dev || node.has_blocks()? {
        return Ok(Vec::new());
    }
    Ok(admit(&node.description, request, node.config.allow_public_authority)?)
}

/// Why the file is not in force, and the way out. `held` is the engine's genesis, and `state` the
/// chain id in the application's database.
fn mismatch(
    node: &Node,
    file: &Digest,
    held: Option<&Digest>,
    state: Option<String>,
) -> Result<Option<String>> {
    let (path, new) = (node.engine.genesis_file(), &file.chain_id);
    let path = path.display();
    let other_chain =
        held.map(|held| held.chain_id.clone()).into_iter().chain(state).find(|id| id != new);
    let changes = held.map(|held| held.changes(file)).unwrap_or_default();
    let cause = match other_chain {
        Some(old) => format!("{path} is the genesis of {new}, but this home's data is of {old}"),
        None if changes.is_empty() => return Ok(None),
        None => format!(
            "{path} has changed since this home's chain first started, in {}, and the engine keeps \
             the genesis of that start",
            changes.join(", ")
        ),
    };
    let (keeping, blanking) =
        (node.command("comet reset-state"), node.command("comet unsafe-reset-all"));
    let clear = if node.mode == Mode::Dev {
        "add --reset".to_owned()
    } else if !repair::may_have_signed(node)? {
        format!("stop the node and run {keeping}")
    } else {
        format!(
            "stop the node and run {blanking}, which also forgets what this validator has signed; \
             if it has signed on a network named {new}, run {keeping} instead"
        )
    };
    Ok(Some(format!("{cause}. Put back the earlier genesis, or, to erase the old chain, {clear}")))
}

fn warn_unused(path: &Path) {
    tracing::warn!(
        "{} is not used: CometBFT runs in another home, on another genesis",
        path.display()
    );
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut hash) = (BufReader::new(File::open(path)?), Sha256::new());
    while let piece @ [_, ..] = file.fill_buf()? {
        let length = piece.len();
        hash.update(piece);
        file.consume(length);
    }
    Ok(hex::encode(hash.finalize()))
}
