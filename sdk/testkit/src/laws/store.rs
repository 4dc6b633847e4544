//! The laws of `Store`, on verbatim keys and values.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use orrery::Core;
use orrery::prelude::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::{Strategy, any};
use proptest::sample::select;

use super::{Broken, Laws};
use crate::alone;

struct Raw;

#[module(name = "raw")]
impl Raw {
    #[state]
    const MAP: RawMap<Self>;
}

const MAP: RawMap<Raw> = Raw::MAP;

type Write = (Vec<u8>, Option<Vec<u8>>);

/// Few enough that they meet, and of the bytes at which ranges go wrong.
pub(super) fn key() -> impl Strategy<Value = Vec<u8>> {
    vec(select(&[0, 1, 0xff][..]), 1..4)
}

fn value() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 1..4)
}

fn write() -> impl Strategy<Value = Write> {
    (key(), option::weighted(0.7, value()))
}

fn writes() -> impl Strategy<Value = Vec<Write>> {
    vec(write(), 0..16)
}

pub(super) fn bound<K: Strategy>(key: K) -> impl Strategy<Value = Bound<K::Value>> {
    (0..3, key).prop_map(|(kind, key)| match kind {
        0 => Bound::Unbounded,
        1 => Bound::Included(key),
        _ => Bound::Excluded(key),
    })
}

fn put(fx: &mut impl Store<Raw>, (key, value): &Write) -> Result<()> {
    match value {
        Some(value) => MAP.set(fx, key, value),
        None => MAP.remove(fx, key),
    }
}

fn put_all(fx: &mut impl Store<Raw>, writes: &[Write]) -> Result<()> {
    writes.iter().try_for_each(|write| put(fx, write))
}

/// Makes the writes, and gives what an ordered map would then hold.
fn model(fx: &mut impl Store<Raw>, writes: &[Write]) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut model: BTreeMap<_, _> = MAP.all().iter(fx).collect::<Result<_>>()?;
    for (key, value) in writes {
        match value {
            Some(value) => model.insert(key.clone(), value.clone()),
            None => model.remove(key),
        };
    }
    put_all(fx, writes)?;
    Ok(model.into_iter().collect())
}

/// Checks `Store`, through `RawMap`, on an empty core.
pub fn store(core: impl Core) -> Result<(), Broken> {
    Laws::<Raw>::new(alone(ModuleList::new().with(Raw)), core, "{}")?
        .given(writes(), |fx, _, writes| put_all(fx, writes))
        .equal(
            "a read gives what was written",
            write(),
            |fx, _, write| put(fx, write).and_then(|()| MAP.get(fx, &write.0)),
            |fx, _, write| put(fx, write).map(|()| write.1.clone()),
        )?
        .equal(
            "the last write wins",
            (write(), option::of(value())),
            |fx, _, (first, last)| put_all(fx, &[first.clone(), (first.0.clone(), last.clone())]),
            |fx, _, (first, last)| put(fx, &(first.0.clone(), last.clone())),
        )?
        .equal(
            "writing back what was read changes nothing",
            key(),
            |fx, _, key| MAP.get(fx, key).and_then(|read| put(fx, &(key.clone(), read))),
            |_, _, _| Ok(()),
        )?
        .equal(
            "writes to different keys commute",
            (write(), write()).prop_filter("the keys differ", |(a, b)| a.0 != b.0),
            |fx, _, (a, b)| put_all(fx, &[a.clone(), b.clone()]),
            |fx, _, (a, b)| put_all(fx, &[b.clone(), a.clone()]),
        )?
        .equal(
            "a read agrees with a walk",
            (writes(), key()),
            |fx, _, (writes, key)| put_all(fx, writes).and_then(|()| MAP.get(fx, key)),
            |fx, _, (writes, key)| {
                Ok(model(fx, writes)?
                    .into_iter()
                    .find(|entry| entry.0 == *key)
                    .map(|entry| entry.1))
            },
        )?
        .equal(
            "a range has the entries between its bounds, in order",
            (writes(), (bound(key()), bound(key()))),
            |fx, _, (writes, range)| {
                put_all(fx, writes).and_then(|()| MAP.range(range.clone()).to_vec(fx))
            },
            |fx, _, (writes, range)| {
                Ok(model(fx, writes)?
                    .into_iter()
                    .filter(|entry| range.contains(&entry.0))
                    .collect())
            },
        )?
        .equal(
            "a range backwards is the range reversed",
            (writes(), (bound(key()), bound(key()))),
            |fx, _, (writes, range)| {
                put_all(fx, writes).and_then(|()| MAP.range(range.clone()).rev().to_vec(fx))
            },
            |fx, _, (writes, range)| {
                Ok(model(fx, writes)?
                    .into_iter()
                    .rev()
                    .filter(|entry| range.contains(&entry.0))
                    .collect())
            },
        )?
        .equal(
            "a prefix has the keys that start with it",
            (writes(), key()),
            |fx, _, (writes, prefix)| {
                put_all(fx, writes).and_then(|()| MAP.prefixed(prefix).to_vec(fx))
            },
            |fx, _, (writes, prefix)| {
                Ok(model(fx, writes)?
                    .into_iter()
                    .filter(|entry| entry.0.starts_with(prefix))
                    .collect())
            },
        )?
        .equal(
            "a cursor sees the writes between its steps",
            writes(),
            |fx, _, writes| {
                let mut cursor = MAP.all();
                writes
                    .iter()
                    .map(|write| put(fx, write).and_then(|()| cursor.next(fx)))
                    .collect::<Result<Vec<_>>>()
            },
            |fx, _, writes| {
                let mut last = Vec::new();
                let steps = writes.chunks(1).map(|write| {
                    let next = model(fx, write)?.into_iter().find(|entry| entry.0 > last);
                    Ok(next.inspect(|entry| last.clone_from(&entry.0)))
                });
                steps.collect()
            },
        )?;
    Ok(())
}
