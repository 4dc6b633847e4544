//! Proofs, as the `ics23` crate judges them.

use ics23::CommitmentProof;
use ics23::commitment_proof::Proof;
use ics23_prost::Message;
use orrery_store::{ProofError, ProofOp, Store, verify};

use crate::model::{Rng, Write, assert_proves, commit, set};

fn store_of(keys: usize) -> Store {
    let store = Store::memory();
    let mut writes: Vec<Write> =
        (0..keys).map(|n| set("bank", format!("k{n}"), [n as u8])).collect();
    writes.push(set("auth", "only", "one"));
    commit(&store, &writes);
    store
}

#[test]
fn presence_and_absence_verify_in_trees_of_every_shape() {
    for keys in [1, 2, 3, 10, 300, 11_000] {
        let view = store_of(keys).latest();
        for n in 0..keys.min(40) {
            assert_proves(&view, "bank", format!("k{n}").as_bytes(), Some(&[n as u8]));
        }
        for n in 0..40 {
            assert_proves(&view, "bank", format!("absent{n}").as_bytes(), None);
        }
    }
}

#[test]
fn a_module_with_no_state_is_proved_absent_wherever_its_name_falls() {
    let names = ["b", "d", "f", "h", "j", "l", "n"];
    for count in 1..=names.len() {
        let store = Store::memory();
        commit(&store, &Vec::from_iter(names[..count].iter().map(|name| set(name, "k", name))));
        for name in &names[..count] {
            assert_proves(&store.latest(), name, b"k", Some(name.as_bytes()));
        }
        for name in ["a", "c", "e", "g", "i", "k", "m", "o"] {
            assert_proves(&store.latest(), name, b"k", None);
            let (_, ops) = store.latest().prove(name, b"k").unwrap();
            assert_eq!(Vec::from_iter(ops.iter().map(|op| op.kind)), ["ics23:simple"]);
        }
    }
}

#[test]
fn a_proof_shows_nothing_but_its_own_claim() {
    let view = store_of(50).latest();
    let hash = view.app_hash();
    let (_, ops) = view.prove("bank", b"k7").unwrap();
    assert_eq!(Vec::from_iter(ops.iter().map(|op| op.kind)), ["ics23:smt", "ics23:simple"]);
    assert!(verify(&hash, "bank", b"k7", Some(&[8]), &ops).is_err());
    assert!(verify(&hash, "bank", b"k7", None, &ops).is_err());
    assert!(verify(&hash, "bank", b"k7", None, &ops[1..]).is_err());
    assert!(verify(&hash, "bank", b"k8", Some(&[7]), &ops).is_err());
    assert!(verify(&hash, "auth", b"k7", Some(&[7]), &ops).is_err());
    assert!(verify(&[1; 32], "bank", b"k7", Some(&[7]), &ops).is_err());
    assert!(verify(&hash, "bank", b"k7", None, &[]).is_err());

    let (_, mut absence) = view.prove("bank", b"nobody").unwrap();
    for n in 0..50 {
        absence[0].key = format!("k{n}").into_bytes();
        assert!(verify(&hash, "bank", &absence[0].key, None, &absence).is_err());
    }
    assert!(ProofOp::parse("ics23:iavl", Vec::new(), Vec::new()).is_err());
}

#[test]
fn no_damaged_proof_passes_for_a_false_claim() {
    let view = store_of(50).latest();
    let mut rng = Rng(1);
    for key in [&b"k7"[..], b"nobody"].repeat(300) {
        let (value, mut ops) = view.prove("bank", key).unwrap();
        let data = &mut ops[rng.below(2)].data;
        let at = rng.below(data.len());
        data[at] = rng.below(256) as u8;
        let lie = if value.is_some() { None } else { Some(&[7][..]) };
        assert!(verify(&view.app_hash(), "bank", key, lie, &ops).is_err());
    }
}

#[test]
fn what_ics23_cannot_express_is_an_error() {
    assert_eq!(store_of(1).latest().prove("bank", b""), Err(ProofError::EmptyKey));
    let empty = Store::memory().latest();
    assert_eq!(empty.prove("bank", b"k"), Err(ProofError::EmptyState { height: 0 }));
}

#[test]
fn an_absence_between_neighbours_whose_paths_never_part_is_refused() {
    let view = store_of(300).latest();
    let (_, mut ops) = view.prove("bank", b"absent").unwrap();
    let sound = CommitmentProof::decode(&ops[0].data[..]).unwrap();
    let Some(Proof::Nonexist(absence)) = sound.proof else { panic!("the key is absent") };
    let path = absence.left.clone().unwrap().path;
    for shared in [0, 3, path.len()] {
        let mut absence = absence.clone();
        absence.right.as_mut().unwrap().path = path[path.len() - shared..].to_vec();
        ops[0].data = CommitmentProof { proof: Some(Proof::Nonexist(absence)) }.encode_to_vec();
        let error = verify(&view.app_hash(), "bank", b"absent", None, &ops).unwrap_err();
        assert!(error.to_string().contains("never part"), "{error}");
    }
}
