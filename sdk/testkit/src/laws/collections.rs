//! The laws of the collections that have keys. Each behaves as its namesake in `std`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;

use orrery::prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery::{Core, parse};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::{Strategy, any};

use super::store::{bound, key as bytes};
use super::{Broken, Laws, sequences};
use crate::alone;

/// A part of any length before a signed one, since both are hard to keep in order.
type Pair = (Vec<u8>, i8);
type Write = (Pair, Option<u8>);

pub(super) struct Shelf;

#[module(name = "shelf")]
impl Shelf {
    #[state(1)]
    pub(super) const VAR: Var<Self, String>;
    #[state(2)]
    const MAP: Map<Self, Pair, u8>;
    #[state(3)]
    const SET: Set<Self, Pair>;
    #[state(4)]
    const INDEXED: IndexedMap<Self, Pair, u8, (ByRemainder, ByHalf)>;
    #[state(5)]
    pub(super) const ARRAY: Array<Self, u8>;
    #[state(6)]
    pub(super) const LIST: List<Self, u8>;
    #[state(7)]
    pub(super) const SEQUENCE: Sequence<Self>;
}

struct ByRemainder;

impl Index for ByRemainder {
    type Value = u8;
    type Key = u8;

    fn key(value: &u8) -> u8 {
        value % 3
    }
}

struct ByHalf;

impl Index for ByHalf {
    type Value = u8;
    type Key = bool;

    fn key(value: &u8) -> bool {
        *value >= 128
    }
}

fn key() -> impl Strategy<Value = Pair> {
    (bytes().prop_map(|bytes| bytes[1..].to_vec()), -1..2_i8)
}

fn writes() -> impl Strategy<Value = Vec<Write>> {
    vec((key(), option::weighted(0.7, any::<u8>())), 0..8)
}

/// Writes to the map, the set and the indexed map alike, so that one model serves for all three.
fn put(fx: &mut impl Store<Shelf>, writes: &[Write]) -> Result<()> {
    writes.iter().try_for_each(|(key, value)| match value {
        Some(value) => {
            Shelf::MAP.set(fx, key, value)?;
            Shelf::SET.insert(fx, key)?;
            Shelf::INDEXED.set(fx, key, value)
        }
        None => {
            Shelf::MAP.remove(fx, key)?;
            Shelf::SET.remove(fx, key)?;
            Shelf::INDEXED.remove(fx, key)
        }
    })
}

/// Makes the writes, and gives what an ordered map would then hold.
fn model(fx: &mut impl Store<Shelf>, writes: &[Write]) -> Result<BTreeMap<Pair, u8>> {
    let mut model: BTreeMap<_, _> = Shelf::MAP.all().iter(fx).collect::<Result<_>>()?;
    for (key, value) in writes {
        match value {
            Some(value) => model.insert(key.clone(), *value),
            None => model.remove(key),
        };
    }
    put(fx, writes).map(|()| model)
}

fn those(model: &BTreeMap<Pair, u8>, wanted: impl Fn(&Pair, u8) -> bool) -> Vec<(Pair, u8)> {
    model.clone().into_iter().filter(|(key, value)| wanted(key, *value)).collect()
}

/// Checks `Var`, `Sequence`, `Map`, `Set`, `IndexedMap`, `Array`, `List` and paging on an empty core.
pub fn collections(core: impl Core) -> Result<(), Broken> {
    let mut laws = Laws::<Shelf>::new(alone(ModuleList::new().with(Shelf)), core, "{}")?;
    sequences::check(&mut laws)?;
    let probe = || (writes(), key(), (bound(key()), bound(key())));
    laws.given(writes(), |fx, _, writes| put(fx, writes))
        .equal(
            "a Map is an ordered map",
            probe(),
            |fx, _, (writes, key, range)| {
                put(fx, writes)?;
                let map = Shelf::MAP;
                let walks =
                    (map.range(range.clone()).to_vec(fx)?, map.prefixed(&key.0).to_vec(fx)?);
                Ok((
                    map.get(fx, key)?,
                    map.contains(fx, key)?,
                    walks,
                    map.all().rev().keys().to_vec(fx)?,
                ))
            },
            |fx, _, (writes, key, range)| {
                let map = model(fx, writes)?;
                let walks = (
                    those(&map, |each, _| range.contains(each)),
                    those(&map, |each, _| each.0 == key.0),
                );
                Ok((
                    map.get(key).copied(),
                    map.contains_key(key),
                    walks,
                    map.into_keys().rev().collect(),
                ))
            },
        )?
        .equal(
            "a Set is an ordered set",
            probe(),
            |fx, _, (writes, key, range)| {
                put(fx, writes)?;
                let set = Shelf::SET;
                let walks =
                    (set.range(range.clone()).to_vec(fx)?, set.prefixed(&key.0).to_vec(fx)?);
                Ok((set.contains(fx, key)?, walks, set.all().rev().to_vec(fx)?))
            },
            |fx, _, (writes, key, range)| {
                let set: BTreeSet<_> = model(fx, writes)?.into_keys().collect();
                let within = set.iter().filter(|each| range.contains(*each)).cloned().collect();
                let prefixed = set.iter().filter(|each| each.0 == key.0).cloned().collect();
                Ok((set.contains(key), (within, prefixed), set.into_iter().rev().collect()))
            },
        )?
        .equal(
            "an IndexedMap is an ordered map",
            probe(),
            |fx, _, (writes, key, range)| {
                put(fx, writes)?;
                let map = Shelf::INDEXED;
                let walks =
                    (map.range(range.clone()).to_vec(fx)?, map.prefixed(&key.0).to_vec(fx)?);
                Ok((map.get(fx, key)?, map.contains(fx, key)?, walks))
            },
            |fx, _, (writes, key, range)| {
                let map = model(fx, writes)?;
                let walks = (
                    those(&map, |each, _| range.contains(each)),
                    those(&map, |each, _| each.0 == key.0),
                );
                Ok((map.get(key).copied(), map.contains_key(key), walks))
            },
        )?
        .equal(
            "an index finds what a filter would",
            (writes(), 0..3_u8),
            |fx, _, (writes, remainder)| {
                put(fx, writes)?;
                let map = Shelf::INDEXED;
                Ok((map.by(ByRemainder, remainder).to_vec(fx)?, map.all_by(ByHalf).to_vec(fx)?))
            },
            |fx, _, (writes, remainder)| {
                let map = model(fx, writes)?;
                let halves =
                    [those(&map, |_, value| value < 128), those(&map, |_, value| value >= 128)];
                Ok((those(&map, |_, value| value % 3 == *remainder), halves.concat()))
            },
        )?
        .equal(
            "the pages add up to the walk",
            (writes(), 1..6_u64, any::<bool>()),
            |fx, _, &(ref writes, limit, reverse)| {
                put(fx, writes)?;
                let (mut all, mut key) = (Vec::new(), Vec::new());
                loop {
                    let request = PageRequest { key, limit, reverse, ..PageRequest::default() };
                    let (entries, next) =
                        Shelf::MAP.all().page(fx, parse(request, fx.profile())?)?;
                    key = next.unwrap_or_default().next_key;
                    // A page that repeats an entry would otherwise never be the last.
                    let repeats = entries.iter().any(|entry| all.contains(entry));
                    let done = key.is_empty() || entries.is_empty() || repeats;
                    all.extend(entries);
                    if done {
                        return Ok(all);
                    }
                }
            },
            |fx, _, (writes, _, reverse)| {
                let all = model(fx, writes)?.into_iter();
                Ok(if *reverse { all.rev().collect() } else { all.collect() })
            },
        )?;
    Ok(())
}
