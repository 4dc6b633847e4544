//! Proofs that are written out here, under roots that are made to fit them.

use ics23::commitment_proof::Proof;
use ics23::{CommitmentProof, ExistenceProof, InnerOp, NonExistenceProof};
use ics23_prost::Message as _;
use orrery::proto::prost::Message as _;
use orrery_ibc::proto::{MerkleProof, MsgTimeout};
use sha2::{Digest, Sha256};

use crate::*;

/// A leaf at the right edge of a tree, this far from its root.
fn leaf(key: &[u8], value: &[u8], depth: usize) -> ExistenceProof {
    let step = InnerOp { hash: ics23::HashOp::Sha256.into(), prefix: vec![1; 33], suffix: vec![] };
    let leaf = ics23::tendermint_spec().leaf_spec;
    ExistenceProof { key: key.into(), value: value.into(), leaf, path: vec![step; depth] }
}

fn root(proof: &ExistenceProof) -> Vec<u8> {
    ics23::calculate_existence_root::<ics23::HostFunctionsManager>(proof).unwrap()
}

/// A timeout of packet 3, with this proof that it has no receipt in the store of this name.
fn timeout(left: ExistenceProof, right: Option<ExistenceProof>, store: &str) -> (Rig, MsgTimeout) {
    let outer = leaf(store.as_bytes(), &root(&left), 1);
    let mut state = state(&root(&outer));
    let limits = [0, 2, 50].map(u64::to_be_bytes).concat();
    let hash = Sha256::digest([&limits[..], &Sha256::digest([1])].concat());
    state["channel_genesis"]["commitments"][0]["data"] = base64(&hash).into();

    let inner = Proof::Nonexist(NonExistenceProof { key: vec![], left: Some(left), right });
    let parts = [inner, Proof::Exist(outer)].map(|it| CommitmentProof { proof: Some(it) });
    let packet = proto::Packet {
        sequence: 3,
        source_port: "sink".into(),
        source_channel: "channel-5".into(),
        destination_port: "far".into(),
        destination_channel: "channel-8".into(),
        data: vec![1],
        timeout_height: height(50),
        timeout_timestamp: 0,
    };
    let proofs = parts.map(|part| part.encode_to_vec()).into();
    let message = MsgTimeout {
        packet: Some(packet),
        proof_unreceived: MerkleProof { proofs }.encode_to_vec(),
        proof_height: height(100),
        next_sequence_recv: 3,
        signer: signer(),
    };
    (start(&state).unwrap().rig(), message)
}

fn judged((mut rig, message): (Rig, MsgTimeout)) -> String {
    verdict(&mut rig, &message)
}

#[test]
fn a_proof_holds_only_for_its_key_in_the_store_that_the_connection_names() {
    assert_eq!(judged(timeout(leaf(b"a", b"1", 2), None, "ibc")), "");
    assert_refusal(&judged(timeout(leaf(b"a", b"1", 2), None, "bank")), "commitment 2", "app hash");
    let receipt = leaf(b"receipts/ports/far/channels/channel-8/sequences/3", &[1], 2);
    assert_refusal(&judged(timeout(receipt, None, "ibc")), "commitment 2", "does not show");
}

#[test]
fn a_proof_is_no_deeper_than_its_spec_and_each_step_is_paid_for() {
    let gas = |depth| {
        let (mut rig, message) = timeout(leaf(b"a", b"1", depth), None, "ibc");
        let run = rig.run_message(&message.to_any());
        run.result.map(|_| run.gas)
    };
    // A step has 39 bytes.
    assert_eq!(gas(128).unwrap() - gas(28).unwrap(), 100 * (200 + 3 * 39));
    assert!(gas(129).unwrap_err().detail().contains("deeper than its spec"));
}

/// These two leaves have the same bytes, so both lead to the root, and `ics23` looks for their fork.
#[test]
fn two_neighbours_on_one_path_are_refused_without_a_panic() {
    for depth in [0, 3] {
        let (left, mut right) = (leaf(b"\x01z", b"1", depth), leaf(b"z", b"1", depth));
        right.leaf.as_mut().unwrap().prefix = vec![0, 2];
        assert_eq!(root(&left), root(&right));
        assert_refusal(&judged(timeout(left, Some(right), "ibc")), "commitment 2", "one path");
    }
}

#[test]
fn no_cut_or_changed_byte_of_a_proof_passes() {
    let (mut rig, good) = timeout(leaf(b"a", b"1", 1), None, "ibc");
    let bytes = &good.proof_unreceived;
    for at in 0..bytes.len() {
        let flipped = [&bytes[..at], &[bytes[at] ^ 0x44], &bytes[at + 1..]].concat();
        for proof_unreceived in [bytes[..at].to_vec(), flipped] {
            let message = MsgTimeout { proof_unreceived, ..good.clone() };
            assert_refusal(&verdict(&mut rig, &message), "commitment 2", "verification failed");
        }
    }
    assert_eq!(verdict(&mut rig, &good), "");
}

#[test]
fn a_proof_needs_a_header_that_the_client_has() {
    let (mut rig, good) = timeout(leaf(b"a", b"1", 1), None, "ibc");
    let mut at = |it| verdict(&mut rig, &MsgTimeout { proof_height: height(it), ..good.clone() });
    assert_refusal(
        &at(101),
        "client 26",
        "verification failed: client state height < proof height",
    );
    assert_refusal(&at(99), "client 7", "2-99");
    assert_refusal(&at(10), "channel 39", "height 2-50");
}
