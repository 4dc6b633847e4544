//! The bank's messages.

use cosmrs::AccountId;

use super::Verdict::{Fails, Refused, Runs};
use super::{Case, Verdict, case};
use crate::{FEE_COLLECTOR, multi_send, send};

const BAD_COINS: Verdict = Refused("sdk 10", "amount");
const BAD_RECIPIENT: Verdict = Refused("sdk 7", "to_address");
const OVERDRAWN: Verdict = Fails("sdk 5", "message index: 0: spendable balance");
const BLOCKED: Verdict = Fails("sdk 4", "is not allowed to receive funds");
/// 2^256.
const TOO_MUCH: &str =
    "115792089237316195423570985008687907853269984665640564039457584007913129639936 stake";

fn address(prefix: &str, bytes: &[u8]) -> String {
    AccountId::new(prefix, bytes).expect("the prefix is valid").to_string()
}

pub(super) fn sends() -> Vec<Case> {
    vec![
        case("a send", Runs, |_, _| {}),
        case("two denoms", Runs, |tx, s| tx.body.messages[0] = s.of("3 atom,4 stake")),
        case("a new recipient", Runs, |tx, s| tx.body.messages[0] = s.to(&s.newcomer)),
        case("a send to oneself", Runs, |tx, s| tx.body.messages[0] = s.to(&s.alice.address)),
        case("a recipient of 32 bytes", Runs, |tx, s| {
            tx.body.messages[0] = s.to(&address("cosmos", &[7; 32]));
        }),
        case("a recipient in upper case", Runs, |tx, s| {
            tx.body.messages[0] = s.to(&s.bob.address.to_uppercase());
        }),
        case("a sender in upper case", Runs, |tx, s| {
            tx.body.messages[0] = send(&s.alice.address.to_uppercase(), &s.bob.address, &s.coins);
        }),
        case("two messages", Runs, |tx, s| tx.body.messages.push(s.to(&s.carol.address))),
        case("more than the balance", OVERDRAWN, |tx, s| {
            tx.body.messages[0] = s.of("9000000000 stake");
        }),
        case("a denom that nobody holds", OVERDRAWN, |tx, s| {
            tx.body.messages[0] = s.of("1 atom,1 gold");
        }),
        case("a second message that fails", Fails("sdk 5", "message index: 1: "), |tx, s| {
            tx.body.messages = vec![s.to(&s.newcomer), s.of("9000000000 stake")];
        }),
        case("a send to a module", BLOCKED, |tx, s| tx.body.messages[0] = s.to(FEE_COLLECTOR)),
        case("no coins", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("")),
        case("a zero amount", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("0 stake")),
        case("a negative amount", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("-5 stake")),
        case("a fractional amount", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("1.5 stake")),
        case("an amount of 2^256", BAD_COINS, |tx, s| tx.body.messages[0] = s.of(TOO_MUCH)),
        case("the amount 010", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("010 stake")),
        case("the amount 0x10", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("0x10 stake")),
        case("the amount +5", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("+5 stake")),
        case("unsorted coins", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("1 stake,1 atom")),
        case("a denom twice", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("1 stake,1 stake")),
        case("a malformed denom", BAD_COINS, |tx, s| tx.body.messages[0] = s.of("1 9!")),
        case("no recipient", BAD_RECIPIENT, |tx, s| tx.body.messages[0] = s.to("")),
        case("a recipient with a bad checksum", BAD_RECIPIENT, |tx, s| {
            tx.body.messages[0] = s.to("cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal5");
        }),
        case("a recipient of another chain", BAD_RECIPIENT, |tx, s| {
            tx.body.messages[0] = s.to(&address("osmo", &[7; 20]));
        }),
        case("a recipient in mixed case", BAD_RECIPIENT, |tx, s| {
            tx.body.messages[0] = s.to(&s.bob.address.replacen('c', "C", 1));
        }),
        case("a malformed sender", Refused("sdk 7", "signer"), |tx, s| {
            tx.body.messages[0] = send("nobody", &s.bob.address, &s.coins);
        }),
    ]
}

pub(super) fn multi_sends() -> Vec<Case> {
    vec![
        case("a multi-send", Runs, |tx, s| {
            let outputs = [(&*s.bob.address, "2 atom,3 stake"), (&s.newcomer, "4 stake")];
            tx.body.messages[0] = multi_send(&[(&s.alice.address, "2 atom,7 stake")], &outputs);
        }),
        case("a multi-send beyond the balance", OVERDRAWN, |tx, s| {
            let outputs = [(&*s.bob.address, "1 stake"), (&s.carol.address, "9000000000 stake")];
            tx.body.messages[0] = multi_send(&[(&s.alice.address, "9000000001 stake")], &outputs);
        }),
        case("a multi-send to a module", BLOCKED, |tx, s| {
            let outputs = [(&*s.bob.address, "1 stake"), (FEE_COLLECTOR, "1 stake")];
            tx.body.messages[0] = multi_send(&[(&s.alice.address, "2 stake")], &outputs);
        }),
        case(
            "an unbalanced multi-send",
            Refused("bank 4", "sum inputs != sum outputs"),
            |tx, s| {
                tx.body.messages[0] =
                    multi_send(&[(&s.alice.address, "2 stake")], &[(&s.bob.address, "3 stake")]);
            },
        ),
        case("a multi-send with no output", Refused("bank 3", "no outputs"), |tx, s| {
            tx.body.messages[0] = multi_send(&[(&s.alice.address, "2 stake")], &[]);
        }),
        case("a multi-send with no input", Refused("bank 2", "no inputs"), |tx, s| {
            tx.body.messages[0] = multi_send(&[], &[(&s.bob.address, "3 stake")]);
        }),
        case("a multi-send with two inputs", Refused("bank 9", "multiple senders"), |tx, s| {
            let inputs = [(&*s.alice.address, "1 stake"), (&s.carol.address, "1 stake")];
            tx.body.messages[0] = multi_send(&inputs, &[(&s.bob.address, "2 stake")]);
            tx.signers.push(s.carol.clone());
        }),
    ]
}
