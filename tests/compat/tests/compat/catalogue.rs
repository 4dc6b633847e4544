//! Every case, in CheckTx and in a block, with what it leaves behind.

use std::collections::BTreeSet;

use orrery_compat::{
    Case, Cast, FEE_COLLECTOR, MIN_GAS_PRICES, Node, Verdict, cases, code, events, text,
};

use crate::chain::Chain;

/// Tries each case whose verdict is picked, on a chain of its own, and names all that go wrong.
fn hold(picked: fn(&Verdict) -> bool) {
    let (mut chain, cast) = Chain::funded();
    chain.block(&[]);
    let chain = chain.priced(MIN_GAS_PRICES);
    let cases: Vec<_> = cases().into_iter().filter(|case| picked(&case.verdict)).collect();
    assert!(!cases.is_empty());
    let faults = cases.iter().filter_map(|case| {
        Some(format!("{}: {}", case.name, judge(case, chain.fork(), cast.clone()).err()?))
    });
    let faults: Vec<_> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn judge(case: &Case, mut chain: Chain, mut cast: Cast) -> Result<(), String> {
    let scene = cast.scene(chain.height, 100);
    let (tx, newcomer) = (case.sketch(&scene), scene.newcomer);
    let (bytes, before) = (tx.bytes(), chain.fork());
    let check = chain.check(&bytes);
    let result = chain.block(&[bytes]).remove(0);

    let ok = ("ok", "");
    let (in_mempool, in_block) = match case.verdict {
        Verdict::Runs => (ok, ok),
        Verdict::Underpays => (("sdk 13", "insufficient fees; got: "), ok),
        Verdict::Fails(code, log) => (ok, (code, log)),
        Verdict::Refused(code, log) => ((code, log), (code, log)),
    };
    for (place, wanted, got) in [
        ("CheckTx", in_mempool, (code(&check.codespace, check.code), &check.log)),
        ("the block", in_block, (code(&result.codespace, result.code), &result.log)),
    ] {
        if got.0 != wanted.0 || !got.1.contains(wanted.1) {
            return Err(format!("{place} gave {got:?}, not {wanted:?}"));
        }
    }
    let require = |holds: bool, fault: &str| holds.then_some(()).ok_or(fault.to_owned());
    if let Verdict::Refused(..) = case.verdict {
        require(result.events.is_empty() && result.data.is_empty(), "it has events or data")?;
        return require(chain.app_hash() == before.app_hash(), "it changed the state");
    }

    let fee = text(&tx.fee.amount);
    let collected = chain.holding(FEE_COLLECTOR).coins;
    require(collected == if fee == "0stake" { "" } else { &fee }, "the fee was not collected")?;
    for signer in &tx.signers {
        let held = chain.holding(&signer.address);
        require(held.sequence == Some(1), "a sequence was not used up")?;
        require(held.key == Some(signer.key.to_any()), "a key was not stored")?;
    }
    if let Verdict::Fails(..) = case.verdict {
        let of_messages = events(&result.events).iter().any(|event| event.contains("msg_index"));
        require(!of_messages && result.data.is_empty(), "a message left events or data")?;
        require(chain.account(&newcomer).is_none(), "a message left an account")?;
        let [alice, others @ ..] = cast.funded().map(|seat| chain.holding(&seat.address).coins);
        require(alice == "1000000000atom,999995000stake", "alice lost more or less than the fee")?;
        let untouched = others.iter().all(|coins| coins == "1000000000atom,1000000000stake");
        require(untouched, "a message moved coins")?;
    }
    Ok(())
}

#[test]
fn valid_transactions_run_and_spend_their_fee_and_sequences() {
    hold(|verdict| *verdict == Verdict::Runs);
}

#[test]
fn the_minimum_price_binds_the_mempool_and_not_a_block() {
    hold(|verdict| *verdict == Verdict::Underpays);
}

#[test]
fn a_failed_message_costs_the_fee_and_the_sequence_and_nothing_else() {
    hold(|verdict| matches!(verdict, Verdict::Fails(..)));
}

#[test]
fn a_refused_transaction_has_its_code_and_changes_nothing() {
    hold(|verdict| matches!(verdict, Verdict::Refused(..)));
}

#[test]
fn no_two_cases_share_a_name() {
    let names: BTreeSet<_> = cases().iter().map(|case| case.name).collect();
    assert_eq!(names.len(), cases().len());
}
