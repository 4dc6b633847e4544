//! A model of the store in ordered maps, and a seeded walk that holds a real store to it.
//! The RocksDB back end's tests use it too.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use orrery_store::{
    Changes, ChunkVerdict, Entry, Hash, HeightError, KeyRange, OfferVerdict, Order, Overlay, Read,
    Snapshot, Store, View, verify,
};
use sha2::{Digest, Sha256};

pub const MODULES: [&str; 3] = ["bank", "auth", "sdk"];
pub const ALL: KeyRange<'static> = (Bound::Unbounded, Bound::Unbounded);

pub type State = BTreeMap<(&'static str, Vec<u8>), Vec<u8>>;
pub type Write = (&'static str, Vec<u8>, Option<Vec<u8>>);

pub fn sha256(parts: &[&[u8]]) -> Hash {
    Sha256::digest(parts.concat()).into()
}

/// The sparse Merkle root of (path, value) pairs, straight from its definition.
pub fn oracle(entries: &[(Hash, &[u8])], depth: usize) -> Hash {
    match entries {
        [] => [0; 32],
        [(path, value)] => sha256(&[&[0], path, &sha256(&[value])]),
        _ => {
            let (left, right): (Vec<_>, Vec<_>) =
                entries.iter().partition(|(path, _)| path[depth / 8] & (0x80 >> (depth % 8)) == 0);
            sha256(&[&[1], &oracle(&left, depth + 1), &oracle(&right, depth + 1)])
        }
    }
}

pub fn roots(state: &State) -> Vec<(String, Hash)> {
    let mut modules: BTreeMap<&str, Vec<(Hash, &[u8])>> = BTreeMap::new();
    for ((module, key), value) in state {
        modules.entry(module).or_default().push((sha256(&[key]), value));
    }
    modules.into_iter().map(|(name, entries)| (name.to_owned(), oracle(&entries, 0))).collect()
}

pub fn scan(
    state: &State,
    module: &str,
    range: KeyRange<'_>,
    order: Order,
    limit: usize,
) -> Vec<Entry> {
    let within = state
        .iter()
        .filter(|((name, key), _)| {
            *name == module && RangeBounds::<[u8]>::contains(&range, &key[..])
        })
        .map(|((_, key), value)| (key.clone(), value.clone()));
    match order {
        Order::Ascending => within.take(limit).collect(),
        Order::Descending => within.rev().take(limit).collect(),
    }
}

pub fn apply(state: &mut State, writes: &[Write]) {
    for (module, key, value) in writes.iter().cloned() {
        match value {
            Some(value) => state.insert((module, key), value),
            None => state.remove(&(module, key)),
        };
    }
}

pub fn set(module: &'static str, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Write {
    (module, key.as_ref().to_vec(), Some(value.as_ref().to_vec()))
}

pub fn changes(writes: &[Write]) -> Changes {
    let names: Vec<_> =
        BTreeSet::from_iter(writes.iter().map(|write| write.0)).into_iter().collect();
    let mut overlay = Overlay::new(Arc::new(Store::memory().latest()), names.clone().into());
    for (module, key, value) in writes {
        let module = names.binary_search(module).unwrap();
        match value {
            Some(value) => overlay.set(module, key, value.clone()),
            None => overlay.delete(module, key),
        }
    }
    overlay.into_changes()
}

pub fn time(height: u64) -> i128 {
    i128::from(height) * 1_000_000_007 - 5
}

/// Commits the next height.
pub fn commit(store: &Store, writes: &[Write]) {
    let height = store.latest().height() + 1;
    store.commit(store.prepare(changes(writes)).unwrap(), height, time(height)).unwrap();
}

pub fn prune(store: &Store, keep_recent: u64) {
    while store.prune(keep_recent).unwrap() {}
}

pub fn snapshot(store: &Store) -> Snapshot {
    store.plan_snapshot().run(&AtomicBool::new(false)).unwrap().unwrap()
}

pub fn restore(from: &Store, snapshot: &Snapshot, app_hash: Hash, to: &Store) {
    assert_eq!(to.offer_snapshot(snapshot.clone(), &app_hash).unwrap(), OfferVerdict::Accept);
    for index in 0..snapshot.chunks {
        assert_eq!(to.latest().height(), 0, "nothing is visible before the last chunk");
        let chunk = from.load_snapshot_chunk(snapshot.height, snapshot.format, index).unwrap();
        let last = index + 1 == snapshot.chunks;
        let expected = if last { ChunkVerdict::Complete } else { ChunkVerdict::Accept };
        assert_eq!(to.apply_snapshot_chunk(index, &chunk.unwrap()).unwrap(), expected);
    }
}

/// Asserts that `key` has the value `expected`, with a proof that `ics23` accepts.
pub fn assert_proves(view: &View, module: &str, key: &[u8], expected: Option<&[u8]>) {
    let (value, ops) = view.prove(module, key).unwrap();
    assert_eq!(value.as_deref(), expected);
    verify(&view.app_hash(), module, key, expected, &ops).unwrap();
}

pub fn assert_holds(view: &View, state: &State) {
    assert_eq!(view.roots(), roots(state));
    for module in MODULES {
        let entries = view.scan(module, ALL, Order::Ascending, usize::MAX).unwrap();
        assert!(
            entries == scan(state, module, ALL, Order::Ascending, usize::MAX),
            "{module} differs"
        );
    }
}

/// SplitMix64.
pub struct Rng(pub u64);

impl Rng {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (x ^ (x >> 31)) as usize % bound
    }

    /// Short keys of awkward bytes, many of them prefixes of others.
    pub fn key(&mut self) -> Vec<u8> {
        (0..=self.below(3)).map(|_| [0, 1, 2, b'a', 0xff][self.below(5)]).collect()
    }

    pub fn value(&mut self) -> Vec<u8> {
        let len = match self.below(40) {
            0 => 1 + self.below(20_000),
            _ => 1 + self.below(60),
        };
        vec![self.below(256) as u8; len]
    }

    /// Calls `check` with a range that may be empty or inverted, an order and a limit.
    pub fn scan(&mut self, check: impl FnOnce(KeyRange<'_>, Order, usize)) {
        let [low, high] = [(); 2].map(|()| match self.below(3) {
            0 => Bound::Unbounded,
            1 => Bound::Included(self.key()),
            _ => Bound::Excluded(self.key()),
        });
        let range = (low.as_ref().map(Vec::as_slice), high.as_ref().map(Vec::as_slice));
        let order = [Order::Ascending, Order::Descending][self.below(2)];
        check(range, order, [0, 1, 1, 2, 7, usize::MAX][self.below(6)]);
    }
}

/// Keys whose paths all start with a zero byte, so that few of them make one deep shard.
pub fn crowded_keys(count: usize) -> Vec<Vec<u8>> {
    let keys = (0u32..).map(|number| number.to_le_bytes().to_vec());
    keys.filter(|key| sha256(&[key])[0] == 0).take(count).collect()
}

/// Commits, reads, prunes, rolls back and reopens at random, checking each step against the model.
/// `open` is called with no store alive, and must find the same database each time.
pub fn walk(seed: u64, steps: usize, crowded: &[Vec<u8>], mut open: impl FnMut(usize) -> Store) {
    const CACHES: [usize; 3] = [0, 60_000, usize::MAX];
    let mut walk = Walk { rng: Rng(seed), crowded, states: BTreeMap::new() };
    let mut store = open(CACHES[seed as usize % 3]);
    let mut held: Option<View> = None;
    for _ in 0..steps {
        let latest = store.latest().height();
        match if latest == 0 { 0 } else { walk.rng.below(16) } {
            0..=8 => walk.commit(&store),
            9 | 10 => {
                let keep = 1 + walk.rng.below(8) as u64;
                let pinned = held.as_ref().map_or(latest, View::height);
                let expected = store.earliest().max(pinned.min(latest.saturating_sub(keep - 1)));
                prune(&store, keep);
                assert_eq!(store.earliest(), expected);
                walk.states.retain(|&height, _| height >= expected);
            }
            11 => {
                held = None;
                let blocks = walk.rng.below(walk.states.len().min(4)) as u64;
                assert_eq!(store.rollback(blocks).unwrap(), latest - blocks);
                walk.states.retain(|&height, _| height <= latest - blocks);
            }
            12 | 13 => {
                held = None;
                drop(store);
                store = open(CACHES[walk.rng.below(3)]);
            }
            _ => held = Some(walk.any_view(&store)),
        }
        let (earliest, latest) = (store.earliest(), store.latest().height());
        assert!(walk.states.keys().copied().eq(earliest..=latest), "seed {seed}");
        let height = earliest - 1;
        assert_eq!(store.at(height).unwrap_err(), HeightError::Pruned { height, earliest, latest });
        for view in [store.latest(), walk.any_view(&store)].iter().chain(&held) {
            walk.sample(view);
        }
    }
    for (&height, state) in &walk.states {
        assert_holds(&store.at(height).unwrap(), state);
    }
    let entries = walk.states[&store.latest().height()].len() as u64;
    assert_eq!(
        (store.verify(|_| {}), store.check_in_step(50_000)),
        (Ok(entries), Ok(())),
        "seed {seed}"
    );
    assert_eq!(
        store.at(store.earliest()).unwrap().check(),
        Ok(walk.states[&store.earliest()].len() as u64)
    );
    let (copy, job) = (Store::memory(), store.plan_snapshot());
    let made = job.with_chunk_bytes(1 << walk.rng.below(16)).run(&false.into()).unwrap().unwrap();
    restore(&store, &made, store.latest().app_hash(), &copy);
    assert_holds(&copy.latest(), &walk.states[&store.latest().height()]);
    assert_eq!(copy.verify(|_| {}), Ok(entries));
}

struct Walk<'a> {
    rng: Rng,
    crowded: &'a [Vec<u8>],
    states: BTreeMap<u64, State>,
}

impl Walk<'_> {
    fn key(&mut self) -> (&'static str, Vec<u8>) {
        match self.rng.below(8) {
            0 => ("sdk", vec![self.rng.below(2) as u8]),
            1 | 2 => (MODULES[self.rng.below(2)], self.rng.key()),
            _ => ("bank", self.crowded[self.rng.below(self.crowded.len())].clone()),
        }
    }

    fn any_view(&mut self, store: &Store) -> View {
        store.at(store.earliest() + self.rng.below(self.states.len()) as u64).unwrap()
    }

    fn commit(&mut self, store: &Store) {
        let (latest, before) = self.states.last_key_value().unzip();
        let height = latest.map_or(1 + self.rng.below(1000) as u64, |latest| latest + 1);
        let before = before.cloned().unwrap_or_default();
        let mut writes: Vec<Write> = Vec::new();
        if self.rng.below(12) == 0 {
            let doomed = before.keys().filter(|(module, _)| *module == "bank");
            writes.extend(doomed.skip(self.rng.below(3)).map(|(m, key)| (*m, key.clone(), None)));
        }
        for _ in 0..[0, 1, 5, 40, 150][self.rng.below(5)] {
            let (module, key) = self.key();
            let value = match self.rng.below(8) {
                0 | 1 => None,
                2 => before.get(&(module, key.clone())).cloned(),
                _ => Some(self.rng.value()),
            };
            writes.push((module, key, value));
        }
        let mut after = before.clone();
        apply(&mut after, &writes);

        let prepared = store.prepare(changes(&writes)).unwrap();
        assert_eq!(prepared.roots(), roots(&after));
        store.commit(prepared, height, time(height)).unwrap();

        let differing = before.keys().chain(after.keys()).filter(|k| before.get(k) != after.get(k));
        let differing: BTreeSet<_> =
            differing.map(|(m, key)| (m.to_string(), key.clone())).collect();
        assert_eq!(store.latest().changed_keys().unwrap(), Vec::from_iter(differing));
        self.states.insert(height, after);
    }

    fn sample(&mut self, view: &View) {
        let keys = [(); 6].map(|()| self.key());
        let state = &self.states[&view.height()];
        assert_eq!(view.time(), time(view.height()));
        for key in &keys {
            assert_eq!(view.get(key.0, &key.1).unwrap().as_ref(), state.get(key));
        }
        let (module, key) = &keys[0];
        if !state.is_empty() {
            assert_proves(view, module, key, state.get(&keys[0]).map(Vec::as_slice));
        }
        self.rng.scan(|range, order, limit| {
            let entries = view.scan(module, range, order, limit).unwrap();
            assert!(entries == scan(state, module, range, order, limit), "{range:?} {order:?}");
        });
    }
}
