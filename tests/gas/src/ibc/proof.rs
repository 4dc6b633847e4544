//! The longest proof that a client takes.

use ics23::commitment_proof::Proof::{Exist, Nonexist};
use ics23::{CommitmentProof, ExistenceProof, HostFunctionsManager, InnerOp, NonExistenceProof};
use ics23_prost::Message as _;
use orrery_ibc::proto::MerkleProof;
use prost::Message as _;
use sha2::{Digest, Sha256};

/// The greatest depth that a client may allow a proof.
pub const DEPTH: usize = 256;

/// A proof that nearly any key is absent, with all three of its paths as deep as may be, and its app hash.
pub fn longest_proof() -> (Vec<u8>, Vec<u8>) {
    let step = |left: &[u8], right: &[u8]| InnerOp {
        hash: ics23::HashOp::Sha256.into(),
        prefix: [&[1], left].concat(),
        suffix: right.into(),
    };
    let root = |proof: &ExistenceProof| {
        ics23::calculate_existence_root::<HostFunctionsManager>(proof).expect("it has a leaf")
    };
    // The tree is in the order of its keys' hashes.
    let mut keys = Vec::from_iter((0..100_000_u32).map(u32::to_be_bytes));
    keys.sort_by_cached_key(|key| <[u8; 32]>::from(Sha256::digest(key)));
    let neighbour = |key: [u8; 4], step| ExistenceProof {
        key: key.into(),
        value: vec![1],
        leaf: ics23::smt_spec().leaf_spec,
        path: vec![step; DEPTH - 1],
    };
    let mut left = neighbour(keys[0], step(&[7; 32], &[]));
    let mut right = neighbour(keys[keys.len() - 1], step(&[], &[7; 32]));
    let [left_root, right_root] = [&left, &right].map(root);
    left.path.push(step(&[], &right_root));
    right.path.push(step(&left_root, &[]));
    let store = ExistenceProof {
        key: b"ibc".into(),
        value: root(&left),
        leaf: ics23::tendermint_spec().leaf_spec,
        path: vec![step(&[], &[7; 32]); DEPTH],
    };
    let app_hash = root(&store);
    let gap = NonExistenceProof { key: Vec::new(), left: Some(left), right: Some(right) };
    let parts = [Nonexist(gap), Exist(store)].map(|it| CommitmentProof { proof: Some(it) });
    let proofs = parts.iter().map(|part| part.encode_to_vec()).collect();
    (MerkleProof { proofs }.encode_to_vec(), app_hash)
}
