//! Damage to the true proofs of a chain.

use ics23::commitment_proof::Proof::{Exist, Nonexist};
use ics23::{CommitmentProof, ExistenceProof, NonExistenceProof};
use ics23_prost::Message as _;

use crate::*;

fn with_parts(proof: &[u8], edit: impl FnOnce(&mut Vec<Vec<u8>>)) -> Vec<u8> {
    let mut whole = MerkleProof::decode(proof).unwrap();
    edit(&mut whole.proofs);
    whole.encode_to_vec()
}

fn with_part(proof: &[u8], at: usize, edit: impl FnOnce(&mut CommitmentProof)) -> Vec<u8> {
    with_parts(proof, |parts| {
        let mut part = CommitmentProof::decode(&*parts[at]).unwrap();
        edit(&mut part);
        parts[at] = part.encode_to_vec();
    })
}

#[test]
fn a_damaged_proof_of_presence_is_refused() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    let good = net.receive_message(&packet);
    let proof = &good.proof_commitment;
    let mut damaged = vec![
        Vec::new(),
        proof[..proof.len() - 1].into(),
        with_parts(proof, |parts| parts.truncate(1)),
        with_parts(proof, |parts| parts.reverse()),
        with_parts(proof, |parts| parts.push(parts[1].clone())),
    ];
    let damages: &[fn(&mut ExistenceProof)] = &[
        |it| it.key.push(b'0'),
        |it| it.value[0] ^= 1,
        |it| it.leaf = None,
        |it| some(&mut it.leaf).hash = 0,
        |it| some(&mut it.leaf).length = 99,
        |it| it.path.clear(),
        |it| it.path[0].hash = 99,
        |it| it.path[0].prefix.clear(),
        |it| it.path[0].suffix.push(0),
        |it| it.path = vec![it.path[0].clone(); 257],
    ];
    for at in [0, 1] {
        damaged.push(with_part(proof, at, |part| part.proof = None));
        damaged.extend(damages.iter().map(|damage| {
            with_part(proof, at, |part| match some(&mut part.proof) {
                Exist(leaf) => damage(leaf),
                other => panic!("{other:?}"),
            })
        }));
    }
    for proof_commitment in damaged {
        net[B].assert_fails(&MsgRecvPacket { proof_commitment, ..good.clone() }, INVALID_PROOF);
    }
    net[B].send(&good);
}

#[test]
fn a_damaged_proof_of_absence_is_refused() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    net.expire(&packet);
    let good = net.timeout_message(&packet);
    let damages: &[fn(&mut NonExistenceProof)] = &[
        |it| it.left = None,
        |it| it.right = None,
        |it| (it.left, it.right) = (None, None),
        |it| it.left = it.right.clone(),
        |it| std::mem::swap(&mut it.left, &mut it.right),
        |it| some(&mut it.left).path.clear(),
        |it| some(&mut it.right).leaf = None,
    ];
    for damage in damages {
        let proof_unreceived =
            with_part(&good.proof_unreceived, 0, |part| match some(&mut part.proof) {
                Nonexist(gap) => damage(gap),
                other => panic!("{other:?}"),
            });
        net[A].assert_fails(&MsgTimeout { proof_unreceived, ..good.clone() }, INVALID_PROOF);
    }
    net[A].send(&good);
}

#[test]
fn a_proof_holds_only_under_its_own_header() {
    let (mut net, path) = pair();
    let before = net.update_client(&path.reversed());
    let packet = say(&mut net, &path, "hi");
    let good = net.receive_message(&packet);
    assert_each_fails(
        &net[B],
        &good,
        &[
            (&|it| it.proof_height = Some(before), INVALID_PROOF),
            (&|it| some(&mut it.proof_height).revision_height -= 1, NO_CONSENSUS_STATE),
            (&|it| some(&mut it.proof_height).revision_number = 0, NO_CONSENSUS_STATE),
        ],
    );
    // Hermes reads these words, and updates the client.
    let ahead = MsgRecvPacket { proof_height: Some(net.height_in(A, 1)), ..good };
    let log = net[B].assert_fails(&ahead, CLIENT_BEHIND).failure().unwrap().log;
    assert!(log.contains("verification failed: client state height < proof height"), "{log}");
}
