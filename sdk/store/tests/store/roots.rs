//! The roots are the ones that the commitment defines.

use orrery_store::{Layer, Read, Store};
use serde_json::Value;

use crate::model::{self, State, Write, changes, commit, set};

fn tree(module: &'static str, size: usize) -> Vec<Write> {
    (0..size).map(|n| set(module, format!("key{n}"), format!("value{n}"))).collect()
}

fn vectors() -> Value {
    serde_json::from_str(include_str!("roots.json")).unwrap()
}

#[test]
fn module_roots_match_the_vectors() {
    for (size, expected) in vectors()["roots"].as_object().unwrap() {
        let prepared = Store::memory().prepare(changes(&tree("m", size.parse().unwrap()))).unwrap();
        let root = prepared.roots().first().map_or([0; 32], |(_, root)| *root);
        assert_eq!(hex::encode(root), *expected, "{size} entries");
    }
}

#[test]
fn the_app_hash_matches_the_vector_and_leaves_out_an_emptied_module() {
    let store = Store::memory();
    commit(&store, &[tree("auth", 1), tree("bank", 100), tree("nameservice", 1)].concat());
    commit(&store, &[tree("sdk", 3), vec![("nameservice", b"key0".to_vec(), None)]].concat());
    assert_eq!(hex::encode(store.latest().app_hash()), vectors()["app"]["hash"]);
}

#[test]
fn an_idle_chain_keeps_its_hash_and_an_empty_one_has_the_hash_of_nothing() {
    let store = Store::memory();
    assert_eq!(store.latest().app_hash(), model::sha256(&[]));
    commit(&store, &tree("bank", 3));
    commit(&store, &[]);
    assert_eq!(store.latest().app_hash(), store.at(1).unwrap().app_hash());
}

#[test]
fn keys_and_values_of_every_length_around_a_hash_block_match_the_oracle() {
    let writes: Vec<Write> = (1..200).map(|len| set("bank", vec![7; len], vec![9; len])).collect();
    let (store, mut state) = (Store::memory(), State::new());
    model::apply(&mut state, &writes);
    commit(&store, &writes);
    model::assert_holds(&store.latest(), &state);
}

#[test]
fn the_root_depends_on_the_contents_and_not_on_how_they_came_about() {
    let (at_once, in_turn) = (Store::memory(), Store::memory());
    let writes = tree("bank", 12_000);
    commit(&at_once, &writes[..11_000]);
    writes.rchunks(5000).for_each(|some| commit(&in_turn, some));
    let extra: Vec<Write> = writes[11_000..].iter().map(|w| (w.0, w.1.clone(), None)).collect();
    commit(&in_turn, &extra);

    let mut state = State::new();
    model::apply(&mut state, &writes[..11_000]);
    assert_eq!(at_once.latest().roots(), model::roots(&state));
    assert_eq!(in_turn.latest().roots(), at_once.latest().roots());
}

/// Paths are compared by 16 bits at first; these pairs agree on 24 or more.
#[test]
fn keys_whose_paths_share_a_long_prefix_are_told_apart() {
    let mut paths: Vec<_> =
        (0u32..20_000).map(|n| (model::sha256(&[&n.to_be_bytes()]), n)).collect();
    paths.sort();
    let pairs: Vec<_> = paths.windows(2).filter(|pair| pair[0].0[..3] == pair[1].0[..3]).collect();
    assert!(pairs.len() > 4);
    for value_len in [1, 9000] {
        let (store, mut state) = (Store::memory(), State::new());
        for turn in 0..2 {
            let keys =
                pairs.iter().enumerate().map(|(n, pair)| pair[(n + turn) % 2].1.to_be_bytes());
            let writes: Vec<Write> = keys.map(|key| set("bank", key, vec![1; value_len])).collect();
            model::apply(&mut state, &writes);
            commit(&store, &writes);
            model::assert_holds(&store.latest(), &state);
            for key in pairs.iter().flat_map(|pair| pair.iter()).map(|(_, n)| n.to_be_bytes()) {
                let value = state.get(&("bank", key.to_vec())).map(Vec::as_slice);
                model::assert_proves(&store.latest(), "bank", &key, value);
            }
        }
    }
}

#[test]
fn what_could_not_be_proved_is_refused() {
    for write in [set("bank", "key", ""), set("bank", "", "value")] {
        let fault = Store::memory().prepare(changes(&[write])).unwrap_err();
        assert!(fault.to_string().contains("bank wrote an empty key or value"), "{fault}");
    }
    let fault = Store::memory().prepare(changes(&[set("", "key", "value")])).unwrap_err();
    assert!(fault.to_string().contains("must be 1 to 127 bytes"), "{fault}");
}

#[test]
fn preparing_changes_nothing_and_may_be_repeated() {
    let store = Store::memory();
    let genesis = changes(&tree("bank", 5));
    let first = store.prepare(genesis.clone()).unwrap();
    assert_eq!(store.latest().get("bank", b"key0").unwrap(), None);
    assert_eq!(store.prepare(genesis.clone()).unwrap().app_hash(), first.app_hash());
    let layer = Layer::new(std::sync::Arc::new(store.latest()), genesis.into());
    assert_eq!(layer.get("bank", b"key0").unwrap().unwrap(), b"value0");
}
