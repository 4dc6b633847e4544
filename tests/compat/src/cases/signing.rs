//! Keys, sequences and signatures.

use cosmrs::crypto::secp256k1::Signature;
use cosmrs::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use cosmrs::proto::cosmos::tx::v1beta1::mode_info::Sum;
use cosmrs::proto::cosmos::tx::v1beta1::{AuthInfo, TxRaw};
use cosmrs::proto::prost::Message;

use super::Verdict::{Refused, Runs};
use super::ante::timeout;
use super::{Case, Verdict, case};
use crate::{AMINO, Key, Scene, Seat, Sketch, field, multi_send, send};

const FORGED: Verdict =
    Refused("sdk 4", "signature verification failed; please verify account number");
const MISMATCH: Verdict = Refused("sdk 32", "account sequence mismatch, expected ");

pub(super) fn signers() -> Vec<Case> {
    vec![
        case("two signers", Runs, with_carol),
        case("two signers in the wrong order", Refused("sdk 8", "does not match"), |tx, s| {
            with_carol(tx, s);
            (tx.signers[0].key, tx.signers[1].key) = (s.carol.key.clone(), s.alice.key.clone());
        }),
        case("a second signature that is forged", FORGED, |tx, s| {
            with_carol(tx, s);
            tx.tamper = |raw| raw.signatures[1] = raw.signatures[0].clone();
        }),
        case("a second sequence that is wrong", MISMATCH, |tx, s| {
            with_carol(tx, s);
            tx.signers[1].sequence += 1;
        }),
        case("a sequence ahead", MISMATCH, |tx, _| tx.signers[0].sequence += 1),
        case("another chain's id", FORGED, |tx, _| tx.chain_id = "other-1".into()),
        case("another account number", FORGED, |tx, _| tx.signers[0].number += 1),
        case("a flipped bit", FORGED, |tx, _| tx.tamper = |raw| raw.signatures[0][40] ^= 1),
        case("a high s", FORGED, |tx, _| tx.tamper = negate_s),
        case("a signature of 65 bytes", FORGED, |tx, _| {
            tx.tamper = |raw| raw.signatures[0].push(0)
        }),
        case("an empty signature", FORGED, |tx, _| tx.tamper = |raw| raw.signatures[0].clear()),
        case("a memo added after signing", FORGED, |tx, _| tx.tamper = add_memo),
        case("no sign mode", FORGED, |tx, _| tx.mode = 0),
        case("the textual sign mode", FORGED, |tx, _| tx.mode = 2),
        case("no mode info", FORGED, |tx, _| {
            tx.edit = |info| info.signer_infos[0].mode_info = None
        }),
        case("no signature", Refused("sdk 15", "no signatures supplied"), |tx, _| {
            tx.tamper = |raw| raw.signatures.clear();
        }),
        case("a signature too many", Refused("sdk 4", "expected 1, got 2"), |tx, s| {
            tx.signers.push(s.carol.clone());
        }),
        case("no signer info", Refused("sdk 4", "expected 1, got 0"), |tx, _| {
            tx.edit = |info| info.signer_infos.clear();
        }),
        case("another's key", Refused("sdk 8", "pubKey does not match signer address"), |tx, s| {
            tx.signers[0].key = s.bob.key.clone();
        }),
        case("no key on first use", Refused("sdk 8", "pubkey on account is not set"), |tx, s| {
            *tx = s.from(&s.silent);
            tx.edit = |info| info.signer_infos[0].public_key = None;
        }),
        case("a key of 32 bytes", Refused("sdk 8", "33 bytes, not 32"), |tx, _| {
            tx.edit = |info| replace_key(info, "/cosmos.crypto.secp256k1.PubKey");
        }),
        case("an ed25519 key", Refused("sdk 8", "this chain takes"), |tx, _| {
            tx.edit = |info| replace_key(info, "/cosmos.crypto.ed25519.PubKey");
        }),
        case("a sender with no account", Refused("sdk 9", "does not exist"), |tx, s| {
            *tx = s.from(&s.stranger);
        }),
        case("a second signer with no account", Refused("sdk 9", "does not exist"), |tx, s| {
            tx.body.messages.push(send(&s.stranger.address, &s.bob.address, &s.coins));
            tx.signers.push(s.stranger.clone());
        }),
    ]
}

pub(super) fn amino() -> Vec<Case> {
    vec![
        case("amino", Runs, |tx, _| tx.mode = AMINO),
        case("amino with escapes", Runs, |tx, _| {
            (tx.mode, tx.body.memo) = (AMINO, "a&b <c> \"d\" \\ / \n\t\u{1} \u{7f} é 🚀".into());
        }),
        case("amino with U+2028", Runs, |tx, _| {
            (tx.mode, tx.body.memo) = (AMINO, "a\u{2028}b".into())
        }),
        case("amino with a timeout height", Runs, |tx, s| {
            (tx.mode, tx.body.timeout_height) = (AMINO, s.height + 5);
        }),
        case("amino with two signers and a payer", Runs, |tx, s| {
            with_carol(tx, s);
            (tx.mode, tx.fee.payer) = (AMINO, s.carol.address.clone());
        }),
        case("amino with a multi-send", Runs, |tx, s| {
            tx.mode = AMINO;
            tx.body.messages[0] =
                multi_send(&[(&s.alice.address, "2 stake")], &[(&s.bob.address, "2 stake")]);
        }),
        case("amino for another chain", FORGED, |tx, _| {
            (tx.mode, tx.chain_id) = (AMINO, "other-1".into())
        }),
        case("amino with a memo added", FORGED, |tx, _| (tx.mode, tx.tamper) = (AMINO, add_memo)),
        case("amino with the gas raised", FORGED, |tx, _| {
            tx.mode = AMINO;
            tx.edit = |info| info.fee.get_or_insert_default().gas_limit += 1;
        }),
        case("amino with a timeout time added", FORGED, |tx, _| {
            (tx.mode, tx.body_tail) = (AMINO, timeout(1_000_000));
        }),
        case("amino with a non-critical field", FORGED, |tx, _| {
            (tx.mode, tx.body_tail) = (AMINO, field(1025, b"note"));
        }),
        case("amino with a non-critical option", FORGED, |tx, s| {
            tx.mode = AMINO;
            tx.body.non_critical_extension_options.push(s.of(&s.coins));
        }),
    ]
}

pub(super) fn multisigs() -> Vec<Case> {
    vec![
        case("a multisig", Runs, |tx, s| jointly(tx, s, &s.shared, "101")),
        case("a multisig that all sign", Runs, |tx, s| jointly(tx, s, &s.shared, "111")),
        case("a multisig in direct mode", Runs, |tx, s| *tx = s.from(&s.shared)),
        case("a nested multisig", Runs, |tx, s| jointly(tx, s, &s.nested, "11")),
        case("a multisig of seven keys", Runs, |tx, s| jointly(tx, s, &s.seven, "1010101")),
        case("a multisig of eight keys", Refused("sdk 14", "signatures: 8, limit: 7"), |tx, s| {
            jointly(tx, s, &s.eight, "11");
        }),
        case(
            "eight keys among two signers",
            Refused("sdk 14", "signatures: 8, limit: 7"),
            |tx, s| {
                tx.body.messages.push(send(&s.seven.address, &s.bob.address, &s.coins));
                tx.signers.push(s.seven.clone());
            },
        ),
        case("a multisig below its threshold", FORGED, |tx, s| jointly(tx, s, &s.shared, "010")),
        case("an inner multisig below its threshold", FORGED, |tx, s| {
            jointly(tx, s, &s.nested, "11");
            if let Key::Multi(_, members) = &mut tx.signers[0].key {
                members[0].0.signed_by("100");
            }
        }),
        case(
            "a multisig with its threshold lowered",
            Refused("sdk 8", "does not match"),
            |tx, s| {
                jointly(tx, s, &s.shared, "100");
                if let Key::Multi(threshold, _) = &mut tx.signers[0].key {
                    *threshold = 1;
                }
            },
        ),
        case("one member's signature twice", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.tamper = |raw| rearrange(raw, |list| list[1] = list[0].clone());
        }),
        case("members' signatures out of order", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.tamper = |raw| rearrange(raw, |list| list.reverse());
        }),
        case("bits that flag the wrong members", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.edit = |info| bits(info).elems[0] = 0b0110_0000;
        }),
        case("more bits than signatures", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.edit = |info| bits(info).elems[0] = 0b1110_0000;
        }),
        case("a bit array of the wrong length", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.edit = |info| bits(info).extra_bits_stored = 2;
        }),
        case("a multisig that signs as one key", FORGED, |tx, s| {
            jointly(tx, s, &s.shared, "110");
            tx.edit = |info| info.signer_infos[0].mode_info = Some(Key::single_mode(AMINO));
        }),
    ]
}

fn with_carol(tx: &mut Sketch, s: &Scene<'_>) {
    tx.body.messages.push(send(&s.carol.address, &s.bob.address, &s.coins));
    tx.signers.push(s.carol.clone());
}

fn jointly(tx: &mut Sketch, s: &Scene<'_>, account: &Seat, members: &str) {
    *tx = Sketch { mode: AMINO, ..s.from(account) };
    tx.signers[0].key.signed_by(members);
}

fn add_memo(raw: &mut TxRaw) {
    raw.body_bytes.extend(field(2, b"added"));
}

fn negate_s(raw: &mut TxRaw) {
    let (r, s) = Signature::from_slice(&raw.signatures[0]).expect("it was signed").split_scalars();
    raw.signatures[0] = Signature::from_scalars(r, -s).expect("neither is zero").to_vec();
}

fn replace_key(info: &mut AuthInfo, type_url: &str) {
    let key = cosmrs::Any { type_url: type_url.into(), value: field(1, &[2; 32]) };
    info.signer_infos[0].public_key = Some(key);
}

fn rearrange(raw: &mut TxRaw, change: fn(&mut [Vec<u8>])) {
    let mut list = MultiSignature::decode(&*raw.signatures[0]).expect("a multisig signed it");
    change(&mut list.signatures);
    raw.signatures[0] = list.encode_to_vec();
}

fn bits(info: &mut AuthInfo) -> &mut CompactBitArray {
    match &mut info.signer_infos[0].mode_info.get_or_insert_default().sum {
        Some(Sum::Multi(multi)) => multi.bitarray.get_or_insert_default(),
        _ => panic!("the first signer is no multisig"),
    }
}
