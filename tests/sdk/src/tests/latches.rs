//! Failures that a module cannot hide: gas, storage, panics and block functions.

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::store::Store as Storage;
use orrery::tx::Draft;
use orrery::{Application, HaltKind};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{Bank, BankModule};
use serde_json::json;

use super::chain::{A, B, Chain, address, genesis, send, verdict};
use super::probe::{Probe, note, notes, refusal, step};

#[test]
fn running_out_of_gas_fails_the_transaction_though_the_error_is_dropped() {
    let probe = Probe::new(|fx, _, _| {
        note(fx, 1)?;
        let _ = fx.attempt(|fx| fx.charge(1_000_000, "greed"));
        assert!(Probe::NOTES.contains(fx, &1).is_err(), "every later operation fails");
        Ok(())
    });
    let chain = Chain::of(probe.app());
    let result = chain.run(A, &step(A, 0));
    assert_eq!((verdict(&result), notes(&chain), chain.sequence(A)), ("sdk 11".into(), vec![], 1));
    assert_eq!(
        result.log,
        format!(
            "out of gas in location: greed; gasWanted: 200000, gasUsed: {}: out of gas",
            result.gas_used
        )
    );
}

#[test]
fn only_the_limit_of_with_limit_is_recoverable() {
    let probe = Probe::new(|fx, _, limit| {
        let before = fx.gas_used();
        let inner = fx.with_limit(limit.into(), |fx| {
            note(fx, 1)?;
            let _ = fx.charge(u64::MAX, "greed");
            Ok(())
        });
        assert_eq!(inner.unwrap_err().code(), Code::OUT_OF_GAS);
        if limit == 5000 {
            assert_eq!(fx.gas_used() - before, 5000);
        }
        note(fx, 2).or(Ok(()))
    });
    let chain = Chain::of(probe.app());
    let beyond = chain.run(A, &step(A, 300_000));
    assert_eq!(
        (verdict(&beyond), beyond.gas_used, notes(&chain)),
        ("sdk 11".into(), i64::MAX, vec![])
    );
    assert_eq!((verdict(&chain.run(A, &step(A, 5000))), notes(&chain)), ("ok".into(), vec![2]));
}

#[test]
fn a_panic_fails_its_own_transaction_and_no_other() {
    let probe = Probe::new(|fx, _, step| {
        note(fx, step)?;
        // Within a flat price, so that the meter is off when the stack unwinds.
        let sum = fx.flat(1, |_| Ok(u32::MAX - 1 + step))?;
        assert_eq!(sum, u32::MAX);
        Ok(())
    });
    let chain = Chain::of(probe.app());
    let results =
        chain.block(&[chain.signed(A, &step(A, 2)), chain.signed(B, &step(B, 1))]).tx_results;
    assert_eq!(
        (verdict(&results[0]), verdict(&results[1])),
        ("undefined 111222".into(), "ok".into())
    );
    assert_eq!(results[0].log, "recovered: attempt to add with overflow: panic");
    assert_eq!((notes(&chain), chain.sequence(A)), (vec![1], 1));
}

#[test]
fn a_failed_read_stops_the_node_and_the_block_succeeds_on_replay() {
    let app = || {
        Probe::new(|fx, sender, _| fx.send(sender, &address(B), &"5stake".parse()?).or(Ok(())))
            .app()
    };
    let (store, faults) = Storage::faulty();
    let core = PureCore::over(store);
    let chain = Chain::start(app(), core.clone(), genesis(json!({})));
    let tx = chain.signed(A, &step(A, 0));

    faults.fail_reads(|module, _| module == "bank");
    assert_eq!(chain.finalize(std::slice::from_ref(&tx)).unwrap_err().kind(), HaltKind::Storage);
    faults.heal();
    assert_eq!(chain.app.try_commit().unwrap_err().kind(), HaltKind::Storage, "the halt latches");
    assert_eq!(chain.height(), 1);

    let chain = Chain::resume(app(), core);
    assert_eq!(verdict(&chain.block(&[tx]).tx_results[0]), "ok");
    assert_eq!(chain.balance(B), 1005);
}

#[test]
fn a_failed_commit_stops_the_node_with_its_reason() {
    let (store, faults) = Storage::faulty();
    let chain = Chain::start(nameservice::app(), PureCore::over(store), genesis(json!({})));
    chain.finalize(&[chain.signed(A, &send(A, address(B), 1))]).unwrap();
    faults.fail_commits();
    let unwound =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| chain.app.commit())).unwrap_err();
    assert_eq!(unwound.downcast_ref::<String>(), Some(&chain.app.halted().unwrap().to_string()));
    assert_eq!((chain.height(), chain.balance(B)), (1, 1000));
}

/// The probe's state under another type.
struct Misread;

#[module(name = "probe")]
impl Misread {
    #[state(1)]
    const NOTES: Map<Self, u32, Address>;

    #[end_block]
    fn read(fx: &mut impl Store<Self>) -> Result<()> {
        Self::NOTES.get(fx, &7).map(drop).or(Ok(()))
    }
}

#[test]
fn an_undecodable_value_stops_the_node() {
    let core = PureCore::new();
    Chain::start(Probe::new(|fx, _, step| note(fx, step)).app(), core.clone(), genesis(json!({})))
        .run(A, &step(A, 7));
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Misread);
    let halt = Chain::resume(HandlersContext::new(modules).ante_handler(base_ante_handler()), core)
        .finalize(&[])
        .unwrap_err();
    assert_eq!(halt.kind(), HaltKind::Storage);
    assert!(
        halt.to_string().contains("the entry 0100000007 of module probe does not decode"),
        "{halt}"
    );
}

#[test]
fn a_failed_block_hook_stops_the_node() {
    for panics in [false, true] {
        let mut probe = Probe::new(|_, _, _| Ok(()));
        probe.end = Box::new(move |fx| match fx.height() {
            1 => Ok(()),
            _ if panics => panic!("no"),
            _ => Err(refusal()),
        });
        let chain = Chain::of(probe.app());
        let halt = chain.finalize(&[]).unwrap_err();
        assert!(halt.to_string().starts_with("probe::finish failed at height 2: "), "{halt}");
        assert_eq!((halt.kind(), chain.height()), (HaltKind::Module, 1));
    }
}

/// Overflows inside each of the scopes, and notes what it can.
struct Payouts;

#[module(name = "payouts")]
impl Payouts {
    #[state(1)]
    const PAID: Set<Self, u64>;

    #[end_block]
    fn pay(fx: &mut Fx<'_, Self>) -> Result<()> {
        let overflow = |fx: &mut Fx<'_, Self>| {
            Self::PAID.insert(fx, &0)?;
            fx.flat(1, |fx| Ok(0 - fx.height()))
        };
        let outcomes = [
            fx.attempt(overflow),
            fx.sandbox(overflow),
            fx.with_limit(100_000, overflow),
            fx.with_limit(100_000, |fx| fx.attempt(overflow)),
            fx.bracket(overflow, |fx| Self::PAID.insert(fx, &1)),
        ];
        assert!(outcomes.iter().all(|outcome| outcome.as_ref().unwrap_err().code() == Code::PANIC));
        // The limit that the panic passed over is in force again, and none is left afterwards.
        let limited = fx.with_limit(100_000, |fx| {
            fx.attempt(overflow).unwrap_err();
            fx.charge(100_000, "more")
        });
        assert_eq!(limited.unwrap_err().code(), Code::OUT_OF_GAS);
        fx.charge(u64::MAX, "unmetered")?;
        Self::PAID.insert(fx, &2)
    }
}

#[test]
fn in_a_block_function_a_panic_within_a_scope_is_that_closures_error() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Payouts);
    let chain = Chain::of(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    let paid = Rig::over(&chain.app).unwrap().run(&[], |fx, _| Payouts::PAID.all().to_vec(fx));
    assert_eq!(paid.result.unwrap(), [1, 2]);
}

#[test]
fn in_a_transaction_a_panic_within_a_scope_fails_the_transaction() {
    let probe = Probe::new(|fx, _, _| fx.attempt(|_| -> Result<()> { panic!("no") }).or(Ok(())));
    assert_eq!(verdict(&Chain::of(probe.app()).run(A, &step(A, 0))), "undefined 111222");
}

#[test]
fn a_transaction_past_the_size_limit_is_refused_unread() {
    let chain = Chain::stock();
    let mut draft = Draft::new(&send(A, address(B), 1));
    draft.memo = "x".repeat(5 << 20);
    assert_eq!(verdict(&chain.run_draft(A, &draft)), "sdk 21");
}
