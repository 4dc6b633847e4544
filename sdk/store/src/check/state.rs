//! One height: its entries against its roots, and the index against its entries.

use std::collections::BTreeMap;
use std::ops::Bound::Unbounded;

use super::ensure;
use crate::hash::sha256;
use crate::module::{ModuleTree, Top, Tree};
use crate::scan::Scan;
use crate::tree::SHARD_DEPTH;
use crate::{Fault, Hash, Order, View};

const KEYS_PER_SCAN: usize = 1024;

impl View {
    /// [`check_module`](Self::check_module) for each module that has state. Returns how many entries
    /// there are.
    pub fn check(&self) -> Result<u64, Fault> {
        self.roots().iter().map(|(name, _)| self.check_module(name)).sum()
    }

    /// Hashes every entry of a module again, up to its root, and checks that a scan finds exactly
    /// those entries. Returns how many there are. It holds one shard's log in memory at a time.
    pub fn check_module(&self, name: &str) -> Result<u64, Fault> {
        let module = ModuleTree::unread(name);
        self.checked(check(self.tree_of(&module), self.root(name)))
    }

    /// The top of each module, which adds up to its root.
    pub(super) fn tops(&self) -> Result<BTreeMap<String, Top>, Fault> {
        let top = |(name, root): &(String, Hash)| {
            Ok((name.clone(), self.tree_of(&ModuleTree::unread(name)).top(*root)?.clone()))
        };
        self.roots().iter().map(top).collect()
    }
}

fn check(tree: Tree<'_>, root: Hash) -> Result<u64, Fault> {
    let (name, height, top) = (&tree.module.name, tree.height, tree.top(root)?);
    let mut hashed = KeySet::default();
    for number in 0..=u8::MAX {
        let log = tree.log(number);
        let shard = log.replay()?;
        ensure(
            shard.root.summary == top.shard(number.into()),
            format_args!("{name} has entries that its root at height {height} does not cover"),
        )?;
        let source = log.source.passing();
        shard.root.check(source, SHARD_DEPTH, 0, &mut |path| hashed.add(path))?;
    }

    let (mut indexed, mut passed, order) = (KeySet::default(), None::<Vec<u8>>, Order::Ascending);
    loop {
        let range = order.after((Unbounded, Unbounded), passed.as_deref());
        let mut keys = Scan { tree, range, order, limit: KEYS_PER_SCAN }.indexed_keys()?;
        keys.iter().for_each(|key| indexed.add(&sha256(key)));
        if keys.len() < KEYS_PER_SCAN {
            break;
        }
        passed = keys.pop();
    }
    let (found, all) = (indexed.count, hashed.count);
    ensure(
        indexed == hashed,
        format_args!(
            "the {found} keys in the index of {name} are not its {all} keys at height {height}"
        ),
    )?;
    Ok(all)
}

/// Stands for a set of keys in any order, as the exclusive or of their paths.
#[derive(Default, PartialEq)]
struct KeySet {
    count: u64,
    paths: Hash,
}

impl KeySet {
    fn add(&mut self, path: &Hash) {
        self.count += 1;
        self.paths.iter_mut().zip(path).for_each(|(sum, byte)| *sum ^= byte);
    }
}
