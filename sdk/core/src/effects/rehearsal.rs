//! Trying writes within a query, to show what they would change.

use super::Emitted;
use crate::context::{Access, Fx};
use crate::error::{Code, Result};

/// What [`Scope::rehearse`](crate::Scope::rehearse) saw.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rehearsal {
    /// What the closure returned. If it failed, there are no events and no changes.
    pub result: Result<()>,
    /// The gas that it used.
    pub gas: u64,
    /// Its events.
    pub events: Vec<Emitted>,
    /// The entries that it changed, in any module, in the order of modules' names and of keys.
    pub changes: Vec<ChangedEntry>,
}

/// An entry that a [`Rehearsal`] changed, as text for people. The wording may change in any release.
#[derive(Debug)]
#[non_exhaustive]
pub struct ChangedEntry {
    /// The module that has it.
    pub module: &'static str,
    /// Its collection and its key.
    pub key: String,
    /// Its value, unless it is new.
    pub before: Option<String>,
    /// Its new value, unless it was removed.
    pub after: Option<String>,
}

/// The meter must be stopped. Listing the changes takes one read for each write that `limit` paid for.
pub(super) fn rehearse<'a, M>(
    fx: &Fx<'a, M>,
    limit: u64,
    run: impl FnOnce(&mut Fx<'a, M>) -> Result<()>,
) -> Result<Rehearsal> {
    let cx = fx.cx;
    crate::ensure!(cx.is_query.get(), Code::LOGIC.because("only a query may rehearse"));
    let (savepoint, before, first_event) =
        (cx.savepoint(), cx.gas.used(), cx.events.borrow().end());
    let mut gas = 0;
    let result = cx.atomically(|| {
        cx.gas.limited(limit, || {
            let result = run(&mut Fx::new(cx, fx.entry.index));
            gas = limit.min(cx.gas.used() - before);
            result
        })
    });
    let events = cx.events.borrow().since(first_event).into_iter().map(Emitted::from).collect();
    // A query has written nothing else.
    let written = cx.changes();
    cx.rollback(savepoint);
    cx.gas.check()?;

    let mut writes: Vec<_> = written.iter().collect();
    writes.sort_unstable();
    let mut changes = Vec::new();
    for (module, key, after) in writes {
        let entry = cx.app.entry(module).expect("only a module of the app can write");
        let before = Access { cx, entry }.get(key, |value| Some(value.to_vec()))?;
        if before.as_deref() != after {
            let show = |value: &[u8]| entry.show(key, value, &cx.app.profile);
            let [before, after] =
                [before.as_deref(), after].map(|value| value.map(|value| show(value).1));
            changes.push(ChangedEntry { module: entry.name, key: show(&[]).0, before, after });
        }
    }
    Ok(Rehearsal { result, gas, events, changes })
}
