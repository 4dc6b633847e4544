//! Turning a prepared block into one batch: its log rows, and a few shards' checkpoints.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::backend::{Backend, Batch, Durability, Table};
use crate::format::{MAX_HEIGHT, NO_TIME, Record, put_format};
use crate::module::{ModuleTree, SHARDS};
use crate::prepare::{PreparedModule, PreparedShard};
use crate::shard::{Shard, list_changes};
use crate::tree::{ChangeKind, HeightBatch};
use crate::{Fault, Prepared, Store, View, index};

impl Store {
    /// Makes `prepared` the block at `height`, in one synced, atomic batch.
    ///
    /// `time` is in nanoseconds since the Unix epoch. The first height may be any from 1, and later
    /// ones are consecutive. `prepared` must have been made on this store's latest height.
    pub fn commit(&self, prepared: Prepared, height: u64, time: i128) -> Result<(), Fault> {
        let Prepared { base, modules: changed, roots, .. } = prepared;
        let mut writer = self.inner.writer.lock();
        let shared = &self.inner.shared;
        check(&self.latest(), &base, height)?;
        shared.faults.as_ref().map_or(Ok(()), |faults| faults.commit())?;

        let mut draft = CommitBatch {
            backend: &*shared.backend,
            out: HeightBatch::new(height, &shared.cache),
            modules: base.0.modules.clone(),
            logged: BTreeMap::new(),
        };
        if base.height() == 0 {
            self.abandon_restore(&mut writer)?;
            put_format(&mut draft.out.batch);
        } else {
            // First, so that pruning never leaves the record of a height that it has begun to take.
            draft.out.garbage.add(Table::Heights, &Record::key(base.height()));
        }
        if base.0.record.time == NO_TIME {
            Record { time, ..base.0.record.clone() }.put(&mut draft.out.batch);
        }
        draft.write(changed, &mut writer.eviction_hand)?;

        let CommitBatch { mut out, modules, logged, .. } = draft;
        let logged = logged.into_iter().map(|(name, shards)| (name, Vec::from_iter(shards)));
        let record = Record { height, time, roots, logged: logged.collect() };
        out.garbage.defer(height, &mut out.batch);
        self.publish(out.batch, record, Some(modules))?;
        self.observer.iter().for_each(|observer| observer());
        Ok(())
    }

    /// Writes a height's record with the rest of its batch, and only then lets readers see it.
    pub(crate) fn publish(
        &self,
        mut batch: Batch,
        record: Record,
        modules: Option<Vec<Arc<ModuleTree>>>,
    ) -> Result<(), Fault> {
        let shared = &self.inner.shared;
        record.put(&mut batch);
        let graves = Arc::new(index::FreshGraves::of(record.height, &batch));
        *shared.fresh_graves.lock() = graves;
        shared.frontier.store(record.height, SeqCst);
        shared.backend.write(&batch, Durability::Synced)?;

        let mut heights = self.inner.heights.lock();
        if heights.earliest == 0 {
            heights.earliest = record.height;
        }
        let pin = heights.pins.pin(record.height);
        let view = match modules {
            Some(modules) => View::new(shared, record, modules, pin),
            None => View::unread(shared, record, pin),
        };
        let replaced = std::mem::replace(&mut heights.latest, view);
        drop(heights);
        drop(replaced);
        Ok(())
    }
}

fn check(latest: &View, base: &View, height: u64) -> Result<(), Fault> {
    let (from, at) = (base.height(), latest.height());
    let problem = if !Arc::ptr_eq(&latest.0, &base.0) {
        format!(
            "it was prepared on a height {from} that is not this store's latest; prepare it again"
        )
    } else if !(1..=MAX_HEIGHT).contains(&height) {
        format!("heights run from 1 to {MAX_HEIGHT}")
    } else if at != 0 && height != at + 1 {
        format!("the latest is {at}, so the next must be {}", at + 1)
    } else {
        return Ok(());
    };
    Err(Fault::new(format_args!("cannot commit height {height}: {problem}")))
}

/// The next height's batch, and its modules as they will be in memory.
struct CommitBatch<'a> {
    backend: &'a dyn Backend,
    out: HeightBatch<'a>,
    modules: Vec<Arc<ModuleTree>>,
    logged: BTreeMap<String, BTreeSet<u8>>,
}

impl CommitBatch<'_> {
    fn write(&mut self, changed: Vec<PreparedModule>, hand: &mut usize) -> Result<(), Fault> {
        // A shard has one row at a height, so its changes wait here until eviction has had its say.
        let mut pending: BTreeMap<(usize, u8), PreparedShard> = BTreeMap::new();
        for PreparedModule { module, top, shards } in changed {
            let known = self.modules.iter().position(|other| other.name == module.name);
            let at = known.unwrap_or(self.modules.len());
            self.modules.extend(known.is_none().then_some(module));
            Arc::make_mut(&mut self.modules[at]).set_top(top);
            pending.extend(shards.into_iter().map(|shard| ((at, shard.number), shard)));
        }

        let mut excess = self.out.cache.excess();
        let places = self.modules.len() * SHARDS;
        for _ in 0..places {
            if excess == 0 {
                break;
            }
            *hand = (*hand + 1) % places;
            let (at, number) = (*hand % self.modules.len(), (*hand / self.modules.len()) as u8);
            let Some(prepared) =
                pending.remove(&(at, number)).or_else(|| self.unchanged(at, number))
            else {
                continue;
            };
            excess = excess.saturating_sub(prepared.shard.root.resident_bytes());
            self.shard(at, prepared, true)?;
        }
        pending.into_iter().try_for_each(|((at, _), prepared)| self.shard(at, prepared, false))
    }

    /// A shard that the block did not change, if it has pages in memory.
    fn unchanged(&self, at: usize, number: u8) -> Option<PreparedShard> {
        let shard = self.modules[at].shards[usize::from(number)].get()?;
        shard.root.is_resident().then(|| PreparedShard {
            number,
            shard: Shard::clone(shard),
            changes: Vec::new(),
            changes_keys: false,
        })
    }

    fn shard(&mut self, at: usize, prepared: PreparedShard, evict: bool) -> Result<(), Fault> {
        let PreparedShard { number, mut shard, changes, changes_keys } = prepared;
        let module = Arc::make_mut(&mut self.modules[at]);
        let (name, out) = (&*module.name, &mut self.out);
        if changes_keys {
            for (effect, key, _) in list_changes(&changes)? {
                match effect {
                    ChangeKind::Replaced => {}
                    ChangeKind::Created => index::create(name, key, out),
                    ChangeKind::Deleted => index::delete(self.backend, name, key, out)?,
                }
            }
        }
        if shard.is_ahead_of_its_pages() {
            if evict || shard.is_due(number, &changes) {
                shard.checkpoint(name, number, &changes, out);
            } else {
                shard.log(name, number, &changes, out);
            }
            self.logged.entry(name.to_owned()).or_default().insert(number);
        }
        if evict {
            shard.evict();
        }
        module.shards[usize::from(number)] = Arc::new(shard).into();
        Ok(())
    }
}
