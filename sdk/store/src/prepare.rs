//! Hashing a block's changes, shard by shard, without persisting them.

use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::backend::Backend;
use crate::changes::{ModuleChanges, Write};
use crate::hash::{app_hash, sha256};
use crate::module::{ModuleTree, SHARDS, Top, Tree};
use crate::shard::{Shard, put_change};
use crate::tree::{Change, ChangeKind};
use crate::{Changes, Fault, Hash, MAX_ENTRY_BYTES, MAX_MODULE_NAME_BYTES, Store, View};

/// Keys are hashed in runs of this many. A module with fewer changes is not worth other threads.
const KEYS_PER_TASK: usize = 512;

/// The next height, hashed but not yet committed. Dropping it changes nothing.
pub struct Prepared {
    pub(crate) base: View,
    pub(crate) modules: Vec<PreparedModule>,
    pub(crate) roots: Vec<(String, Hash)>,
    app_hash: Hash,
}

pub(crate) struct PreparedModule {
    /// The module as it was before the block.
    pub module: Arc<ModuleTree>,
    pub top: Top,
    pub shards: Vec<PreparedShard>,
}

pub(crate) struct PreparedShard {
    pub number: u8,
    pub shard: Shard,
    /// The changes that made a difference, as the log stores them.
    pub changes: Vec<u8>,
    /// Whether any of them created or deleted a key.
    pub changes_keys: bool,
}

impl Prepared {
    /// The hash that the state will have.
    pub fn app_hash(&self) -> Hash {
        self.app_hash
    }

    /// The root that each module with any state will have, sorted by name.
    pub fn roots(&self) -> &[(String, Hash)] {
        &self.roots
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").field("base", &self.base).finish_non_exhaustive()
    }
}

impl Store {
    /// Works out what `changes` make of the latest height. Nothing is persisted or changed.
    ///
    /// Refuses what could not be proved or stored: an empty key or value, or an entry over
    /// [`MAX_ENTRY_BYTES`].
    pub fn prepare(&self, changes: Changes) -> Result<Prepared, Fault> {
        let base = self.latest();
        let mut roots = base.roots().to_vec();
        let mut modules = Vec::new();
        for changed in &changes.modules {
            check(changed)?;
            if modules.iter().any(|done: &PreparedModule| &*done.module.name == changed.name) {
                return Err(Fault::new(format_args!("two modules are named {}", changed.name)));
            }
            let prepared = base.checked(prepare_module(&base, changed))?;
            roots.retain(|(name, _)| name != changed.name);
            if !prepared.top.root().is_empty() {
                roots.push((changed.name.to_owned(), prepared.top.root().hash));
            }
            modules.push(prepared);
        }
        roots.sort();
        self.inner.shared.backend.discard(Box::new(changes));
        Ok(Prepared { base, modules, app_hash: app_hash(&roots), roots })
    }
}

fn check(changed: &ModuleChanges) -> Result<(), Fault> {
    let name = changed.name;
    if !(1..=MAX_MODULE_NAME_BYTES).contains(&name.len()) {
        return Err(Fault::new(format_args!(
            "the module name {name:?} must be 1 to {MAX_MODULE_NAME_BYTES} bytes long"
        )));
    }
    for (key, value) in &changed.writes {
        let Some(value) = value else { continue };
        let size = key.len() + value.len();
        if key.is_empty() || value.is_empty() {
            return Err(Fault::new(format_args!(
                "{name} wrote an empty key or value, which could not be proved (key \"{}\"); give it a tag byte",
                key.escape_ascii()
            )));
        } else if size > MAX_ENTRY_BYTES {
            return Err(Fault::new(format_args!(
                "{name} wrote an entry of {size} bytes; the limit is {MAX_ENTRY_BYTES}"
            )));
        }
    }
    Ok(())
}

fn prepare_module(base: &View, changed: &ModuleChanges) -> Result<PreparedModule, Fault> {
    let shared = &*base.0.shared;
    let known = base.0.modules.iter().find(|module| &*module.name == changed.name);
    let module = known.map_or_else(|| Arc::new(ModuleTree::unread(changed.name)), Arc::clone);
    let tree = Tree { module: &module, shared, height: base.height(), budget: &base.0.budget };
    let writes = &changed.writes;
    let threads = (writes.len() > KEYS_PER_TASK).then_some(&*shared.backend);

    let runs: Vec<&[Write]> = writes.chunks(KEYS_PER_TASK).collect();
    let paths =
        map(threads, &runs, |run| run.iter().map(|(key, _)| sha256(key)).collect::<Vec<_>>());
    let mut by_shard: Vec<Vec<(&Hash, &Write)>> = vec![Vec::new(); SHARDS];
    for (path, write) in paths.iter().flatten().zip(writes) {
        by_shard[usize::from(path[0])].push((path, write));
    }
    by_shard.retain(|writes| !writes.is_empty());

    let shards = map(threads, &by_shard, |writes| prepare_shard(tree, writes));
    let shards: Vec<_> =
        shards.into_iter().filter_map(Result::transpose).collect::<Result<_, _>>()?;
    let mut top = tree.top(base.root(changed.name))?.clone();
    top.update(shards.iter().map(|done| (done.number, done.shard.root.summary)));
    Ok(PreparedModule { module, top, shards })
}

fn prepare_shard(
    tree: Tree<'_>,
    writes: &[(&Hash, &Write)],
) -> Result<Option<PreparedShard>, Fault> {
    let mut sorted: Vec<Change<'_>> = writes
        .iter()
        .map(|&(&path, (key, value))| Change { path, key, value: value.as_deref() })
        .collect();
    sorted.sort_unstable_by(Change::by_path);
    let number = sorted[0].path[0];
    let size = |change: &Change<'_>| 4 + change.key.len() + change.value.map_or(0, <[u8]>::len);
    let mut changes = Vec::with_capacity(sorted.iter().map(size).sum());
    let mut changes_keys = false;
    let source = tree.shared.source(number);
    let shard = tree.shard(number)?.apply(source, &sorted, &mut |effect, change| {
        changes_keys |= effect != ChangeKind::Replaced;
        put_change(&mut changes, effect, change.key, change.value);
    })?;
    Ok(shard.map(|shard| PreparedShard { number, shard, changes, changes_keys }))
}

/// Maps `inputs` on the back end's threads, or on this one.
fn map<I: Sync, O: Send + Sync>(
    threads: Option<&dyn Backend>,
    inputs: &[I],
    task: impl Fn(&I) -> O + Sync,
) -> Vec<O> {
    let Some(backend) = threads else { return inputs.iter().map(task).collect() };
    let outputs: Vec<OnceLock<O>> = inputs.iter().map(|_| OnceLock::new()).collect();
    backend.spread(inputs.len(), &|index| {
        outputs[index].get_or_init(|| task(&inputs[index]));
    });
    outputs.into_iter().map(|output| output.into_inner().expect("every task has run")).collect()
}
