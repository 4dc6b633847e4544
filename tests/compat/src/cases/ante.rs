//! Gas, timeouts, memos and fees.

use cosmrs::proto::Timestamp;
use cosmrs::proto::prost::Message;

use super::Verdict::{Fails, Refused, Runs, Underpays};
use super::{Case, Verdict, case};
use crate::{GENESIS_TIME, coins, field};

const BAD_FEE: Verdict = Refused("sdk 13", "invalid fee amount");
const LONG_MEMO: Verdict =
    Refused("sdk 12", "maximum number of characters is 256 but received 257 characters");
/// The body's field 4, set to true.
pub(super) const UNORDERED: [u8; 2] = [4 << 3, 1];

/// The body's `timeout_timestamp`, which `cosmrs` lacks.
pub(super) fn timeout(after_genesis: i64) -> Vec<u8> {
    field(5, &Timestamp { seconds: GENESIS_TIME + after_genesis, nanos: 0 }.encode_to_vec())
}

pub(super) fn limits() -> Vec<Case> {
    vec![
        case("a memo of 256 bytes", Runs, |tx, _| tx.body.memo = "é".repeat(128)),
        case("a memo of 257 bytes", LONG_MEMO, |tx, _| tx.body.memo = "é".repeat(128) + "."),
        case("a timeout at this height", Runs, |tx, s| tx.body.timeout_height = s.height),
        case("a timeout at the last height", Refused("sdk 30", "timeout height: "), |tx, s| {
            tx.body.timeout_height = s.height - 1;
        }),
        case("a timeout at height 1", Refused("sdk 30", "timeout height: 1:"), |tx, _| {
            tx.body.timeout_height = 1;
        }),
        case("a timeout at this block's time", Runs, |tx, s| {
            tx.body_tail = timeout(s.height.cast_signed());
        }),
        case("a timeout in the past", Refused("sdk 42", "timeout timestamp: "), |tx, _| {
            tx.body_tail = timeout(-1);
        }),
        case("a timeout of zero", Runs, |tx, _| tx.body_tail = timeout(-GENESIS_TIME)),
        case("unordered", Refused("sdk 37", "unordered transactions are not enabled"), |tx, s| {
            tx.body_tail = [&UNORDERED[..], &timeout(s.height.cast_signed() + 60)].concat();
            tx.signers[0].sequence = 0;
        }),
        case("an extension option", Refused("sdk 31", "unknown extension options"), |tx, s| {
            tx.body.extension_options.push(s.of(&s.coins));
        }),
        case("no gas", Refused("sdk 11", "; gasWanted: 0, gasUsed: "), |tx, _| {
            tx.fee.gas_limit = 0
        }),
        case(
            "too little gas for the checks",
            Refused("sdk 11", "out of gas in location: "),
            |tx, _| {
                tx.fee.gas_limit = 9000;
            },
        ),
        case(
            "too little gas for the messages",
            Fails("sdk 11", "gasWanted: 120000, gasUsed: "),
            |tx, s| {
                tx.body.messages = vec![s.of("1 stake"); 20];
                tx.fee.gas_limit = 120_000;
            },
        ),
        case("a gas limit of 2^63", Refused("sdk 18", "invalid gas supplied"), |tx, _| {
            tx.fee.gas_limit = 1 << 63;
        }),
    ]
}

pub(super) fn fees() -> Vec<Case> {
    vec![
        case("the least fee", Runs, |tx, _| tx.fee.amount = coins("4000 stake")),
        case("a fee just too low", Underpays, |tx, _| tx.fee.amount = coins("3999 stake")),
        case("a fee that must round up", Underpays, |tx, _| tx.fee.gas_limit = 500_001),
        case("no fee", Underpays, |tx, _| tx.fee.amount.clear()),
        case("a fee of 0stake", Underpays, |tx, _| tx.fee.amount = coins("0 stake")),
        case("a fee in another denom", Underpays, |tx, _| tx.fee.amount = coins("9000 atom")),
        case("a fee in two denoms", Runs, |tx, _| tx.fee.amount = coins("1 atom,5000 stake")),
        case(
            "a fee beyond the balance",
            Refused("sdk 5", "is smaller than 9000000000stake"),
            |tx, _| {
                tx.fee.amount = coins("9000000000 stake");
            },
        ),
        case("a negative fee", BAD_FEE, |tx, _| tx.fee.amount = coins("-5000 stake")),
        case("an unsorted fee", BAD_FEE, |tx, _| tx.fee.amount = coins("5000 stake,1 atom")),
        case("a fee with a zero in it", BAD_FEE, |tx, _| {
            tx.fee.amount = coins("0 atom,5000 stake")
        }),
        case("no fee field", Refused("sdk 2", "missing fee"), |tx, _| {
            tx.edit = |info| info.fee = None
        }),
        case("a named payer", Runs, |tx, s| {
            tx.fee.payer.clone_from(&s.carol.address);
            tx.signers.push(s.carol.clone());
        }),
        case("the sender named as payer", Runs, |tx, s| tx.fee.payer.clone_from(&s.alice.address)),
        case("a payer who does not sign", Refused("sdk 4", "expected 2, got 1"), |tx, s| {
            tx.fee.payer.clone_from(&s.carol.address);
        }),
        case("a payer whom the sender signs for", Refused("sdk 8", "does not match"), |tx, s| {
            tx.fee.payer.clone_from(&s.carol.address);
            tx.signers.push(s.carol.clone());
            tx.signers[1].key = s.alice.key.clone();
        }),
        case("a malformed payer", Refused("sdk 7", "fee.payer"), |tx, _| {
            tx.fee.payer = "nobody".into()
        }),
        case("a granter", Refused("sdk 18", "fee grants are not enabled"), |tx, s| {
            tx.fee.granter.clone_from(&s.carol.address);
        }),
        case(
            "the sender named as granter",
            Refused("sdk 18", "fee grants are not enabled"),
            |tx, s| {
                tx.fee.granter.clone_from(&s.alice.address);
            },
        ),
    ]
}
