//! The stage `Signatures`.

use std::time::Duration;

use orrery::prelude::*;
use orrery::tx::{Draft, Signing};
use orrery_testkit::{TestChain, TestTx};
use serde_json::json;

use crate::{app, assert_refused, payment, payment_with};

#[test]
fn a_transaction_runs_once_and_in_its_turn() {
    let mut chain = TestChain::new(app());
    let (first, early) =
        (chain.sign(&payment(&chain, "1stake")), payment_with(&chain, |_| {}).sequence(2));
    chain.send(TestTx::raw(first.clone()));
    assert_refused(&mut chain, TestTx::raw(first), Code::WRONG_SEQUENCE);
    assert_refused(&mut chain, early, Code::WRONG_SEQUENCE);
}

#[test]
fn nobody_signs_for_another() {
    let mut chain = TestChain::new(app());
    let tx = payment_with(&chain, |_| {}).fee("5stake").signed_by([chain.account("bob")]);
    assert_refused(&mut chain, tx, Code::INVALID_PUBKEY);
}

#[test]
fn a_signature_covers_the_chain_and_the_account_number() {
    let mut chain = TestChain::new(app());
    let (key, draft) = (chain.key("alice"), Draft::new(&payment(&chain, "1stake")));
    let signed = |chain_id, account_number| {
        TestTx::raw(draft.sign(chain_id, &[Signing { key: &key, account_number, sequence: 0 }]))
    };
    assert_refused(&mut chain, signed("test-2", 0), Code::UNAUTHORIZED);
    assert_refused(&mut chain, signed("test-1", 1), Code::UNAUTHORIZED);
    chain.send(signed("test-1", 0));
}

#[test]
fn a_transaction_has_a_limit_on_its_keys() {
    let genesis = json!({"auth": {"params": {"tx_sig_limit": 1}}});
    let mut chain = TestChain::builder(app()).genesis(genesis).start();
    let tx = payment_with(&chain, |_| {}).payer(chain.account("carol"));
    assert_refused(&mut chain, tx, Code::TOO_MANY_SIGNATURES);
}

#[test]
fn an_unordered_transaction_needs_a_module_for_it() -> Result<()> {
    let mut chain = TestChain::new(app());
    let timeout = chain.time().try_add(Duration::from_secs(60))?;
    let tx = Draft::new(&payment(&chain, "1stake")).unordered(timeout);
    assert_refused(&mut chain, tx.into(), Code::NOT_SUPPORTED);
    Ok(())
}
