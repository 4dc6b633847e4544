//! Checking that a database is whole, and that it is what its roots say.
//!
//! A read trusts the log and the index, which no hash covers. These checks are what earns that trust.
//! They write nothing, hold one shard at a time, and need a store that nothing commits to meanwhile.

mod heights;
mod shards;
mod state;

use std::collections::BTreeSet;

use crate::backend::{Backend, Table};
use crate::codec::{Reader, trailing_height};
use crate::format::{Record, WHOLE_TABLE};
use crate::module::{ModuleTree, Tree};
use crate::{Fault, Order, Store, View};

/// How often [`Store::verify`] says what it is doing.
pub const VERIFY_STAGES: u64 = 4;

fn ensure(holds: bool, otherwise: std::fmt::Arguments<'_>) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::damaged(otherwise)) }
}

impl Store {
    /// The quick check, for a back end that can lose a batch only from all its tables together: that
    /// none of the last `heights` heights is missing, and that the shards add up to the latest roots.
    pub fn check_latest(&self, heights: u64) -> Result<(), Fault> {
        let latest = self.latest();
        let mut expected = latest.height();
        Record::walk_back(&*self.inner.shared.backend, |record, _| {
            ensure(record.height == expected, format_args!("height {expected} is missing"))?;
            expected = expected.saturating_sub(1);
            Ok(latest.height() - expected <= heights)
        })?;
        latest.tops().map(drop)
    }

    /// Checks that no table is ahead of the others or behind them, in a back end whose tables may each
    /// have lost a different part of the last `bytes` that were written. It reads the whole state.
    pub fn check_in_step(&self, bytes: usize) -> Result<(), Fault> {
        let latest = self.latest();
        if latest.height() == 0 {
            return Ok(());
        }
        logged_modules(&latest)?.iter().try_for_each(|name| latest.check_module(name).map(drop))?;
        self.retained(self.earliest())?.tops()?;
        heights::check(&self.retained(heights::before_last(&latest, bytes)?)?, &latest).map(drop)
    }

    /// Reads every row, and checks every retained height against its roots. Returns the number of
    /// entries at the latest height. `begin` is told of each stage as it starts.
    pub fn verify(&self, mut begin: impl FnMut(&'static str)) -> Result<u64, Fault> {
        begin("reading every row");
        let backend = &*self.inner.shared.backend;
        for &table in Table::ALL {
            backend.walk(table, WHOLE_TABLE, Order::Ascending, |_, _| Ok(true))?;
        }
        self.check_snapshots()?;
        let latest = self.latest();
        if latest.height() == 0 {
            return Ok(0);
        }

        begin("checking the latest state");
        let modules = logged_modules(&latest)?;
        let entries = modules.iter().map(|name| latest.check_module(name)).sum::<Result<_, _>>()?;

        begin("checking each height's roots");
        let earliest = self.retained(self.earliest())?;
        let listed = heights::check(&earliest, &latest)?;

        begin("replaying the history");
        let mut replayed = 0;
        for name in &modules {
            let module = ModuleTree::unread(name);
            for shard in 0..=u8::MAX {
                replayed += shards::check(earliest.tree_of(&module), shard, latest.height())?;
            }
        }
        ensure(replayed == listed, format_args!("the log has rows that no height lists"))?;
        Ok(entries)
    }

    fn retained(&self, height: u64) -> Result<View, Fault> {
        self.at(height).map_err(|error| match error {
            crate::HeightError::Fault(fault) => fault,
            pruned => Fault::new(pruned),
        })
    }
}

impl View {
    /// Any module at this height, even one with no state.
    fn tree_of<'a>(&'a self, module: &'a ModuleTree) -> Tree<'a> {
        Tree { module, shared: &self.0.shared, height: self.height(), budget: &self.0.budget }
    }

    fn backend(&self) -> &dyn Backend {
        &*self.0.shared.backend
    }
}

/// The modules that have a root or a log, once it is clear that nothing was written after `latest`.
fn logged_modules(latest: &View) -> Result<BTreeSet<String>, Fault> {
    let (backend, height, end) = (latest.backend(), latest.height(), WHOLE_TABLE.1);
    let ahead =
        |table| Fault::damaged(format_args!("its {table} are ahead of its height {height}"));
    let later = (height + 1).to_be_bytes();
    backend.walk(Table::Pages, (&later, end), Order::Ascending, |_, _| Err(ahead("pages")))?;

    let mut modules = BTreeSet::from_iter(latest.roots().iter().map(|(name, _)| name.clone()));
    let mut next = Some(Vec::new());
    while let Some(start) = next.take() {
        // The first row of a shard is its newest.
        backend.walk(Table::Log, (&start, end), Order::Ascending, |key, _| {
            if !trailing_height(key)? > height {
                return Err(ahead("log rows"));
            }
            modules.insert(Reader(key).text()?.to_owned());
            next = Some([&key[..key.len() - 8], &[0xff; 9]].concat());
            Ok(false)
        })?;
    }
    Ok(modules)
}
