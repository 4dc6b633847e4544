//! Uncommitted writes over a base, with savepoints.

mod pending;

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;

use crate::changes::{Key, ModuleChanges};
use crate::read::with_values;
use crate::{Changes, Entry, Fault, KeyRange, Order, Read};
use pending::PendingWrites;

/// How many base reads an overlay remembers. Each replaces the one whose place it hashes to.
const RECENT_READS: usize = 64;

/// How many reads one [`Fetched`] holds. They are searched one by one.
const MAX_FETCHED: usize = 16;

/// Uncommitted writes over a base.
///
/// A module is addressed by its index in the list given to [`Overlay::new`]; any other index panics.
#[derive(Clone)]
pub struct Overlay {
    base: Arc<dyn Read>,
    names: Arc<[&'static str]>,
    modules: Vec<PendingWrites>,
    journal: Vec<Undo>,
    /// How many journal entries `settle` has dropped, so that a savepoint is never reinterpreted.
    settled: usize,
    recent: Vec<Option<BaseRead>>,
    /// The base reads since [`Overlay::start_fetching`].
    fetching: Option<Vec<BaseRead>>,
    /// What another overlay has read of the same base.
    fetched: Vec<BaseRead>,
}

/// What one overlay read of its base, on its way to spare another overlay the same reads.
pub struct Fetched {
    base: Arc<dyn Read>,
    names: Arc<[&'static str]>,
    reads: Vec<BaseRead>,
}

/// A point to which [`Overlay::rollback`] can return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Savepoint(usize);

#[derive(Clone)]
struct Undo {
    module: usize,
    key: Key,
    /// The write that this one replaced, if any.
    replaced: Option<Option<Vec<u8>>>,
}

#[derive(Clone)]
struct BaseRead {
    module: usize,
    key: Key,
    value: Option<Vec<u8>>,
}

impl Overlay {
    /// An overlay with no writes. The names must be distinct.
    pub fn new(base: Arc<dyn Read>, modules: Arc<[&'static str]>) -> Self {
        Self {
            base,
            modules: modules.iter().map(|_| PendingWrites::default()).collect(),
            names: modules,
            journal: Vec::new(),
            settled: 0,
            recent: Vec::new(),
            fetching: None,
            fetched: Vec::new(),
        }
    }

    /// The value of `key`: its last write, or else the base's.
    pub fn get(&mut self, module: usize, key: &[u8]) -> Result<Option<&[u8]>, Fault> {
        if let Some(written) = self.modules[module].get(key) {
            return Ok(written);
        }
        if self.recent.is_empty() {
            self.recent.resize_with(RECENT_READS, || None);
        }
        let place = FixedState::with_seed(module as u64).hash_one(key) as usize % RECENT_READS;
        let recent = &mut self.recent[place];
        let is_wanted = |read: &BaseRead| read.module == module && *read.key == *key;
        if !recent.as_ref().is_some_and(is_wanted) {
            let read = match self.fetched.iter().position(is_wanted) {
                Some(at) => self.fetched.swap_remove(at),
                None => {
                    let value = self.base.get(self.names[module], key)?;
                    BaseRead { module, key: Key::from_slice(key), value }
                }
            };
            if let Some(reads) = self.fetching.as_mut().filter(|reads| reads.len() < MAX_FETCHED) {
                // Cloning a `Key` copies it byte by byte.
                reads.push(BaseRead {
                    module,
                    key: Key::from_slice(key),
                    value: read.value.clone(),
                });
            }
            *recent = Some(read);
        }
        Ok(recent.as_ref().and_then(|read| read.value.as_deref()))
    }

    /// Begins to keep what is read of the base, for [`take_fetched`](Self::take_fetched).
    pub fn start_fetching(&mut self) {
        self.fetching = Some(Vec::with_capacity(4));
    }

    /// The first few base reads since [`start_fetching`](Self::start_fetching).
    pub fn take_fetched(&mut self) -> Fetched {
        let reads = self.fetching.take().unwrap_or_default();
        Fetched { base: self.base.clone(), names: self.names.clone(), reads }
    }

    /// Answers from `fetched`, in place of any before it, where it would otherwise read the base.
    /// No result changes: reads of any other base, or list of modules, are ignored.
    pub fn use_fetched(&mut self, fetched: Fetched) {
        if Arc::ptr_eq(&fetched.base, &self.base) && Arc::ptr_eq(&fetched.names, &self.names) {
            self.fetched = fetched.reads;
        }
    }

    /// Sets `key`. [`Store::prepare`](crate::Store::prepare) refuses an empty key or value.
    pub fn set(&mut self, module: usize, key: &[u8], value: Vec<u8>) {
        self.write(module, key, Some(value));
    }

    /// Deletes `key`, if it is there.
    pub fn delete(&mut self, module: usize, key: &[u8]) {
        self.write(module, key, None);
    }

    fn write(&mut self, module: usize, key: &[u8], value: Option<Vec<u8>>) {
        let replaced = self.modules[module].write(key, value);
        self.journal.push(Undo { module, key: Key::from_slice(key), replaced });
    }

    /// The first `limit` entries within `range`, writes included.
    pub fn scan(
        &mut self,
        module: usize,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        with_values(self.keys(module, range, order, limit)?, |key| {
            match self.modules[module].get(key) {
                Some(written) => Ok(written.map(<[u8]>::to_vec)),
                None => self.base.get(self.names[module], key),
            }
        })
    }

    /// The first `limit` keys within `range`, writes included. It reads no value, so it is the way
    /// to look ahead of what has been paid for.
    pub fn keys(
        &mut self,
        module: usize,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        self.modules[module].keys(&*self.base, self.names[module], range, order, limit)
    }

    /// Marks the present state. Savepoints nest, and need no release.
    pub fn savepoint(&mut self) -> Savepoint {
        Savepoint(self.settled + self.journal.len())
    }

    /// Undoes every write since `to`, but none from before the last [`settle`](Self::settle).
    pub fn rollback(&mut self, to: Savepoint) {
        let keep = to.0.saturating_sub(self.settled).min(self.journal.len());
        for Undo { module, key, replaced } in self.journal.drain(keep..).rev() {
            match replaced {
                Some(value) => drop(self.modules[module].write(&key, value)),
                None => self.modules[module].forget(&key),
            }
        }
    }

    /// Makes the writes so far final, and frees what undoing them would have needed.
    pub fn settle(&mut self) {
        self.settled += self.journal.len();
        self.journal.clear();
    }

    /// Replays `changes` as writes.
    ///
    /// # Panics
    /// If they write to a module that this overlay was not given.
    pub fn apply(&mut self, changes: &Changes) {
        for changed in &changes.modules {
            let module = self.names.iter().position(|name| *name == changed.name);
            let module = module.expect("changes are applied to an overlay that has their modules");
            for (key, value) in &changed.writes {
                self.write(module, key, value.clone());
            }
        }
    }

    /// The last write to each key.
    pub fn into_changes(self) -> Changes {
        let mut modules: Vec<ModuleChanges> = std::iter::zip(self.names.iter(), self.modules)
            .map(|(name, pending)| ModuleChanges::new(name, pending.into_writes()))
            .filter(|module| !module.writes.is_empty())
            .collect();
        modules.sort_by_key(|module| module.name);
        Changes { modules }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Store;

    #[test]
    fn fetched_reads_spare_the_base_and_never_hide_a_write_or_come_from_another_base() {
        let (store, faults) = Store::faulty();
        let names: Arc<[&str]> = Arc::from(["bank"]);
        let over = |base: &Arc<dyn Read>| Overlay::new(base.clone(), names.clone());
        let empty: Arc<dyn Read> = Arc::new(store.latest());
        let mut block = over(&empty);
        block.set(0, b"a", b"1".into());
        block.set(0, b"b", b"2".into());
        store.commit(store.prepare(block.into_changes()).unwrap(), 1, 0).unwrap();

        let base: Arc<dyn Read> = Arc::new(store.latest());
        let fetch = |base| {
            let mut scout = over(base);
            scout.start_fetching();
            [b"a", b"b"].into_iter().for_each(|key| drop(scout.get(0, key)));
            scout.take_fetched()
        };
        let (fresh, stale) = (fetch(&base), fetch(&empty));
        faults.fail_reads(|_, _| true);

        let mut block = over(&base);
        block.use_fetched(stale);
        assert!(block.get(0, b"a").is_err());
        block.delete(0, b"b");
        block.use_fetched(fresh);
        assert_eq!(block.get(0, b"a").unwrap(), Some(&b"1"[..]));
        assert_eq!(block.get(0, b"b").unwrap(), None);
    }
}
