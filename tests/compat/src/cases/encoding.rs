//! ADR-027, and fields that the schema lacks.

use cosmrs::proto::cosmos::tx::v1beta1::TxRaw;
use cosmrs::proto::prost::Message;

use super::Verdict::{Refused, Runs};
use super::{Case, Verdict, case};
use crate::field;

const UNREADABLE: Verdict = Refused("sdk 2", "tx parse error");

fn parts(raw: &TxRaw) -> [Vec<u8>; 3] {
    [field(1, &raw.body_bytes), field(2, &raw.auth_info_bytes), field(3, &raw.signatures[0])]
}

pub(super) fn envelopes() -> Vec<Case> {
    vec![
        case("no bytes", UNREADABLE, |tx, _| tx.frame = |_| Vec::new()),
        case("text", UNREADABLE, |tx, _| tx.frame = |_| b"name=satoshi".to_vec()),
        case("a cut transaction", UNREADABLE, |tx, _| {
            tx.frame = |raw| raw.encode_to_vec()[..raw.encoded_len() - 1].to_vec();
        }),
        case("the auth info before the body", UNREADABLE, |tx, _| {
            tx.frame = |raw| [1, 0, 2].map(|at| parts(raw)[at].clone()).concat();
        }),
        case("the body twice", UNREADABLE, |tx, _| {
            tx.frame = |raw| [0, 0, 1, 2].map(|at| parts(raw)[at].clone()).concat();
        }),
        case("a padded length prefix", UNREADABLE, |tx, _| {
            tx.frame = |raw| {
                let [body, auth_info, _] = parts(raw);
                [body, auth_info, vec![0x1a, 0x80 | 64, 0], raw.signatures[0].clone()].concat()
            };
        }),
        case("an unknown field in the envelope", UNREADABLE, |tx, _| {
            tx.frame = |raw| [raw.encode_to_vec(), field(4, b"note")].concat();
        }),
        case("a non-critical field in the envelope", UNREADABLE, |tx, _| {
            tx.frame = |raw| [raw.encode_to_vec(), field(1025, b"note")].concat();
        }),
    ]
}

pub(super) fn fields() -> Vec<Case> {
    vec![
        case("a body out of field order", Runs, |tx, s| {
            (tx.body.memo, tx.body_tail) =
                ("first".into(), field(1, &s.of("1 atom").encode_to_vec()));
        }),
        case("field 1024 in the body", Runs, |tx, _| tx.body_tail = field(1024, b"note")),
        case("field 3072 in the body", Runs, |tx, _| tx.body_tail = field(3072, b"note")),
        case("field 2048 in the body", UNREADABLE, |tx, _| tx.body_tail = field(2048, b"note")),
        case("field 9 in the body", UNREADABLE, |tx, _| tx.body_tail = field(9, b"note")),
        case("field 1024 in a message", Runs, |tx, _| {
            tx.body.messages[0].value.extend(field(1024, b"note"));
        }),
        case("field 9 in a message", UNREADABLE, |tx, _| {
            tx.body.messages[0].value.extend(field(9, b"note"));
        }),
        case("field 9 in a coin", UNREADABLE, |tx, _| {
            let coin = [field(1, b"token"), field(2, b"1"), field(9, b"note")].concat();
            tx.body.messages[0].value.extend(field(3, &coin));
        }),
        case("field 9 in the auth info", UNREADABLE, |tx, _| tx.auth_tail = field(9, b"note")),
        case("field 1024 in the auth info", UNREADABLE, |tx, _| {
            tx.auth_tail = field(1024, b"note")
        }),
        case("field 9 in a key", UNREADABLE, |tx, _| {
            tx.edit = |info| {
                let key = info.signer_infos[0].public_key.get_or_insert_default();
                key.value.extend(field(9, b"note"));
            };
        }),
        case("a memo that is a number", UNREADABLE, |tx, _| tx.body_tail = vec![2 << 3, 7]),
        case("a memo that is not UTF-8", UNREADABLE, |tx, _| {
            tx.body_tail = field(2, &[0xff, 0xfe])
        }),
        case("a tip", Refused("sdk 37", "tips are obsolete"), |tx, s| {
            tx.auth_tail = field(3, &field(2, s.carol.address.as_bytes()));
        }),
        case("no message", Refused("sdk 18", "must contain at least one message"), |tx, _| {
            tx.body.messages.clear();
        }),
        case("a message of an unknown type", UNREADABLE, |tx, _| {
            tx.body.messages[0].type_url = "/example.v1.MsgNothing".into();
        }),
        case("a type URL with a host", UNREADABLE, |tx, _| {
            tx.body.messages[0].type_url.insert_str(0, "example.org");
        }),
        case(
            "a type that is no message",
            Refused("sdk 2", "unable to resolve type URL"),
            |tx, _| {
                tx.body.messages[0].type_url = "/cosmos.bank.v1beta1.MsgSendResponse".into();
                tx.body.messages[0].value.clear();
            },
        ),
    ]
}
