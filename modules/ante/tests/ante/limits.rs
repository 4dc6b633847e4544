//! The stage `Limits`.

use std::time::Duration;

use orrery::prelude::*;
use orrery_testkit::TestChain;

use crate::{app, assert_refused, payment_with};

#[test]
fn a_memo_is_limited_and_priced_by_its_bytes() {
    let mut chain = TestChain::new(app());
    let noting = |memo: &str| payment_with(&chain, |_| {}).memo(memo);
    let [short, longest, too_long] =
        ["é".repeat(100), "é".repeat(128), "é".repeat(128) + "."].map(|memo| noting(&memo));
    let gas = |tx| chain.fork().send(tx).gas_used();
    assert_eq!(gas(longest) - gas(short), 56 * 10);
    assert_refused(&mut chain, too_long, Code::MEMO_TOO_LARGE);
}

#[test]
fn a_transaction_runs_at_its_timeout_height_and_not_after() {
    let mut chain = TestChain::new(app());
    let tx = payment_with(&chain, |draft| draft.timeout_height = chain.height() + 1);
    chain.send(tx.clone());
    assert_refused(&mut chain, tx, Code::TX_TIMEOUT_HEIGHT);
}

#[test]
fn a_transaction_runs_at_its_timeout_time_and_not_after() -> Result<()> {
    let mut chain = TestChain::new(app());
    let timeout = chain.time().try_add(Duration::from_secs(60))?;
    let tx = payment_with(&chain, |draft| draft.timeout_time = Some(timeout));
    chain.set_next_time(timeout);
    chain.send(tx.clone());
    chain.set_next_time(timeout.try_add(Duration::from_nanos(1))?);
    assert_refused(&mut chain, tx, Code::TX_TIMEOUT);
    Ok(())
}

#[test]
fn too_little_gas_for_the_checks_costs_nothing() {
    let mut chain = TestChain::new(app());
    let tx = payment_with(&chain, |_| {}).fee("5stake").gas(15_000);
    assert_refused(&mut chain, tx, Code::OUT_OF_GAS);
}
