//! The difference between two states, decoded.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::ops::Bound::Unbounded;

use orrery::Description;
use orrery::store::{Order, Read, View};

use crate::given;

/// The entries in which two states differ. It displays as one line for each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diff(Vec<Change>);

/// One entry of a [`Diff`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The module that holds it.
    pub module: String,
    /// The collection and the key.
    pub key: String,
    /// The value in the first state, if it has one.
    pub before: Option<String>,
    /// The value in the second state, if it has one.
    pub after: Option<String>,
    pub(crate) raw_key: Vec<u8>,
}

impl Diff {
    /// The changes, by module and then by key.
    pub fn changes(&self) -> &[Change] {
        &self.0
    }

    /// Whether the states are the same.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Compares two states at these keys alone.
    pub(crate) fn at<'a>(
        app: &Description,
        (before, after): (&dyn Read, &dyn Read),
        keys: impl IntoIterator<Item = (&'a str, &'a [u8])>,
    ) -> Self {
        let changes = BTreeSet::from_iter(keys).into_iter().filter_map(|(module, key)| {
            let (old, new) = (given(before.get(module, key)), given(after.get(module, key)));
            let either = old.as_ref().or(new.as_ref()).filter(|_| old != new)?;
            let show = |value: &Option<Vec<u8>>| Some(app.show(module, key, value.as_ref()?).1);
            Some(Change {
                module: module.into(),
                key: app.show(module, key, either).0,
                before: show(&old),
                after: show(&new),
                raw_key: key.into(),
            })
        });
        Self(changes.collect())
    }

    /// Compares two committed states, reading only the modules whose roots differ.
    pub(crate) fn between(app: &Description, before: &View, after: &View) -> Self {
        let mut keys = BTreeMap::<&str, Vec<_>>::new();
        for (view, other) in [(before, after), (after, before)] {
            for (module, _) in view.roots().iter().filter(|root| !other.roots().contains(root)) {
                let all = view.scan(module, (Unbounded, Unbounded), Order::Ascending, usize::MAX);
                keys.entry(module).or_default().extend(given(all).into_iter().map(|(key, _)| key));
            }
        }
        let keys = keys.iter().flat_map(|(module, keys)| keys.iter().map(|key| (*module, &**key)));
        Self::at(app, (before, after), keys)
    }

    pub(crate) fn without(mut self, ignored: impl Fn(&Change) -> bool) -> Self {
        self.0.retain(|change| !ignored(change));
        self
    }
}

impl Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return writeln!(f, "no change");
        }
        self.0.iter().try_for_each(|Change { module, key, before, after, .. }| {
            let [before, after] =
                [before, after].map(|value| value.as_deref().unwrap_or("nothing"));
            writeln!(f, "{module}: {key}: {before} -> {after}")
        })
    }
}
