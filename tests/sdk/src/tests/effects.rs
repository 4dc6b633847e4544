//! What is undone, and when.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orrery::prelude::*;
use orrery::tx::Draft;
use orrery::{BlockReport, Options, Telemetry};
use orrery_bank::events::Transfer;
use orrery_bank::{Bank, BankError};
use serde_json::json;

use super::chain::{A, B, Chain, address, events, genesis, stranger, verdict};
use super::probe::{Noted, Probe, note, notes, refusal, step};

fn noted(result: &orrery::abci::ExecTxResult) -> Vec<u32> {
    events::<Noted>(result).iter().map(|event| event.note).collect()
}

#[test]
fn a_failed_message_undoes_the_others_and_keeps_the_fee_and_sequence() {
    let chain = Chain::of(
        Probe::new(|fx, _, step| {
            note(fx, step).and(if step == 2 { Err(refusal()) } else { Ok(()) })
        })
        .app(),
    );
    let mut draft = Draft::new(&step(A, 1)).and(&step(A, 2)).and(&step(A, 3));
    draft.fee = "7stake".parse().unwrap();
    let result = chain.run_draft(A, &draft);
    assert_eq!(result.log, "failed to execute message; message index: 1: no: conflict");
    assert_eq!((notes(&chain), noted(&result)), (vec![], vec![]));
    assert_eq!((chain.balance(A), chain.sequence(A)), (993, 1));
    assert_eq!(events::<Transfer>(&result).len(), 1, "the fee's event stays");
}

#[test]
fn a_failed_effect_call_leaves_nothing_though_its_caller_carries_on() {
    let probe = Probe::new(|fx, sender, _| {
        // The first denom is debited before the second falls short.
        let error = fx.send(sender, &address(B), &"10stake,1zinc".parse()?).unwrap_err();
        let Some(BankError::InsufficientFunds { needed, .. }) = error.downcast_ref() else {
            return Err(error);
        };
        note(fx, needed.denom.as_str().len() as u32)
    });
    let chain = Chain::of(probe.app());
    let result = chain.run(A, &step(A, 0));
    assert_eq!((verdict(&result), notes(&chain)), ("ok".into(), vec![4]));
    assert_eq!((chain.balance(A), chain.balance(B)), (1000, 1000));
    assert!(!result.events.iter().any(|event| event.r#type == "coin_spent"));
}

#[test]
fn scopes_undo_writes_and_events_together() {
    let probe = Probe::new(|fx, _, _| {
        fx.attempt(|fx| note(fx, 1))?;
        assert!(fx.attempt(|fx| note(fx, 2).and(Err::<(), _>(refusal()))).is_err());
        assert!(fx.sandbox(|fx| note(fx, 3).and_then(|()| Probe::NOTES.contains(fx, &3)))?);
        assert!(
            fx.bracket(|fx| note(fx, 4).and(Err::<(), _>(refusal())), |fx| note(fx, 5)).is_err()
        );
        let ((), heard) = fx.listen(|fx| fx.bracket(|fx| note(fx, 6), |fx| note(fx, 7)))?;
        assert_eq!(
            heard.iter().map(|event| event.decode().unwrap()).collect::<Vec<Noted>>(),
            [Noted { note: 6 }, Noted { note: 7 }]
        );
        Ok(())
    });
    let chain = Chain::of(probe.app());
    let result = chain.run(A, &step(A, 0));
    assert_eq!(
        (notes(&chain), noted(&result)),
        (vec![1, 5, 6, 7], vec![1, 5, 6, 7]),
        "{}",
        result.log
    );
}

#[test]
fn a_cursor_sees_the_writes_between_its_steps() {
    let probe = Probe::new(|fx, _, _| {
        (1..=9).try_for_each(|each| Probe::NOTES.insert(fx, &(each * 10)))?;
        let (mut cursor, mut seen) = (Probe::NOTES.range(20..80), Vec::new());
        while let Some(each) = cursor.next(fx)? {
            seen.push(each);
            if each == 40 {
                Probe::NOTES.remove(fx, &50)?;
                Probe::NOTES.insert(fx, &45)?;
                Probe::NOTES.insert(fx, &35)?;
            }
        }
        assert_eq!(seen, [20, 30, 40, 45, 60, 70]);
        assert_eq!(Probe::NOTES.range(..=35).rev().to_vec(fx)?, [35, 30, 20, 10]);
        Ok(())
    });
    assert_eq!(Chain::of(probe.app()).run(A, &step(A, 0)).log, "");
}

#[test]
fn a_module_sees_the_block_that_it_runs_in() {
    let probe = Probe::new(|fx, _, _| {
        assert_eq!((fx.chain_id(), fx.height(), fx.txs().len()), ("test-1", 2, 1));
        assert_eq!(fx.time().to_string(), "2027-01-15T08:00:02Z");
        Ok(())
    });
    assert_eq!(Chain::of(probe.app()).run(A, &step(A, 0)).log, "");
}

#[test]
fn moving_no_coins_does_nothing_and_an_undeclared_module_account_is_refused() {
    let probe = Probe::new(|fx, sender, _| {
        let ((), heard) = fx.listen(|fx| fx.send(sender, &stranger(9), &Coins::default()))?;
        assert!(heard.is_empty());
        fx.send_to_module(sender, "treasury", &"1stake".parse()?)
    });
    assert_eq!(verdict(&Chain::of(probe.app()).run(A, &step(A, 0))), "sdk 9");
}

#[derive(Default)]
struct Recorder(Mutex<Vec<String>>);

impl Telemetry for Recorder {
    fn block(&self, report: &BlockReport) {
        self.0.lock().unwrap().push(format!(
            "block {}: {} ok, {:?} failed",
            report.height,
            report.succeeded,
            report.failed.len()
        ));
    }

    fn count(&self, module: &'static str, name: &'static str, by: u64) {
        self.0.lock().unwrap().push(format!("{module}.{name} +{by}"));
    }

    fn time(&self, module: &'static str, name: &'static str, _: Duration) {
        self.0.lock().unwrap().push(format!("{module}.{name} timed"));
    }
}

#[test]
fn metrics_count_committed_work_only() {
    let probe = Probe::new(|fx, _, step| {
        fx.timed("work", |fx| fx.count("steps", step.into()));
        if step == 2 { Err(refusal()) } else { Ok(()) }
    });
    let (recorder, mut options) = (Arc::new(Recorder::default()), Options::default());
    options.telemetry = Some(recorder.clone());
    let chain = Chain {
        app: Chain::start(probe.app(), PureCore::new(), genesis(json!({})))
            .app
            .with_options(options),
    };
    let txs = [chain.signed(A, &step(A, 5)), chain.signed(B, &step(B, 2))];
    chain.finalize(&txs).unwrap();
    chain.block(&txs);
    assert_eq!(
        *recorder.0.lock().unwrap(),
        ["block 2: 1 ok, 1 failed", "probe.steps +5", "probe.work timed"]
    );
}
