//! Admission is all or nothing, on state that Commit resets. Gas is budgeted and estimated.

use orrery::abci::{CheckTxType, RequestCheckTx};
use orrery::prelude::*;
use orrery::proto::cosmos::tx::v1beta1::{SimulateRequest, SimulateResponse};
use orrery::tx::{Draft, Tx};
use orrery::{Application, Bytes, GasPrices};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::chain::{A, B, C, Chain, address, genesis, send, sign, stranger, verdict, with_max_gas};
use super::probe::refusal;

fn payment(sequence: u64, edit: impl FnOnce(&mut Draft)) -> Bytes {
    let mut draft = Draft::new(&send(A, address(B), 1));
    edit(&mut draft);
    sign(&draft, A, sequence)
}

fn recheck(chain: &Chain, tx: &Bytes) -> u32 {
    chain.app.check_tx(RequestCheckTx { tx: tx.clone(), r#type: CheckTxType::Recheck.into() }).code
}

struct LastStep;

#[module(name = "last_step")]
impl LastStep {
    #[ante]
    fn refuse(_fx: &impl Block, tx: &Tx) -> Result<()> {
        if tx.memo() == "refuse" { Err(refusal()) } else { Ok(()) }
    }
}

#[test]
fn a_refusal_at_the_last_step_does_not_use_up_the_sequence() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(LastStep);
    let chain = Chain::of(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    (0..5).for_each(|sequence| assert_eq!(chain.check(&payment(sequence, |_| {})).code, 0));
    assert_eq!(chain.check(&payment(5, |draft| draft.memo = "refuse".into())).code, 36);
    assert_eq!(chain.check(&payment(5, |_| {})).code, 0);
}

#[test]
fn commit_clears_the_gap_that_a_dropped_transaction_leaves() {
    let chain = Chain::stock();
    let (dropped, retry) = (payment(0, |_| {}), payment(0, |draft| draft.memo = "again".into()));
    assert_eq!((chain.check(&dropped).code, chain.check(&retry).code), (0, 32));
    chain.block(&[]);
    assert_eq!(chain.check(&retry).code, 0);
}

#[test]
fn a_recheck_repeats_every_check() {
    let chain = Chain::stock();
    let expiring = payment(1, |draft| draft.timeout_height = 2);
    let dear = payment(1, |draft| draft.fee = "1000stake".parse().unwrap());
    let (included, waiting) = (payment(0, |_| {}), payment(1, |_| {}));
    assert_eq!((chain.check(&included).code, chain.check(&expiring).code), (0, 0));
    chain.block(std::slice::from_ref(&included));
    let mut forged = waiting.to_vec();
    *forged.last_mut().unwrap() ^= 1;
    let codes =
        [&included, &expiring, &dear, &forged.into(), &waiting].map(|tx| recheck(&chain, tx));
    assert_eq!(codes, [32, 30, 5, 4, 0]);
}

#[test]
fn a_verdict_from_one_chain_does_not_pass_on_another() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    chain.app.init_chain(genesis(json!({})));
    let tx = payment(0, |_| {});
    assert_eq!(chain.check(&tx).code, 0, "the mempool works before the first block");
    chain.app.init_chain(orrery::abci::RequestInitChain {
        chain_id: "other".into(),
        ..genesis(json!({}))
    });
    assert_eq!(verdict(&chain.block(&[tx]).tx_results[0]), "sdk 4");
}

#[test]
fn the_transaction_that_crosses_the_block_gas_cap_has_no_effect() {
    let chain = Chain::start(nameservice::app(), PureCore::new(), with_max_gas(300_000));
    let results = chain
        .block(&[
            chain.signed(A, &send(A, stranger(1), 5)),
            chain.signed(C, &send(C, stranger(2), 5)),
        ])
        .tx_results;
    assert_eq!(
        (verdict(&results[0]), verdict(&results[1]), results[1].events.len()),
        ("ok".into(), "sdk 11".into(), 0)
    );
    assert_eq!(
        (chain.balance_of(stranger(1)), chain.balance_of(stranger(2)), chain.sequence(C)),
        (5, 0, 0)
    );
    assert_eq!(chain.check(&payment(1, |draft| draft.gas_limit = 300_001)).code, 41);
}

#[test]
fn a_gas_limit_of_two_to_the_63_is_refused_with_figures_in_range() {
    let chain = Chain::stock();
    let result = chain.block(&[payment(0, |draft| draft.gas_limit = 1 << 63)]).tx_results.remove(0);
    assert_eq!((verdict(&result), result.gas_wanted, result.gas_used), ("sdk 18".into(), 0, 0));
}

#[test]
fn an_estimate_made_without_a_fee_covers_a_first_send_with_one() {
    let chain = Chain::stock();
    let mut draft = Draft::new(&send(A, stranger(1), 5));
    draft.gas_limit = 0;
    let request = SimulateRequest { tx_bytes: sign(&draft, A, 0).into(), ..Default::default() };
    let estimate: SimulateResponse = chain.query("/cosmos.tx.v1beta1.Service/Simulate", &request);
    assert_eq!(chain.sequence(A), 0);

    draft.gas_limit = estimate.gas_info.unwrap().gas_used;
    draft.fee = "0.01stake".parse::<GasPrices>().unwrap().fee(draft.gas_limit);
    let result = chain.run_draft(A, &draft);
    assert_eq!(verdict(&result), "ok");
    assert!(result.gas_wanted * 10 < result.gas_used * 13, "{result:?}");
}

#[test]
fn any_bytes_give_a_coded_error_and_change_nothing() {
    let (chain, mut random) = (Chain::stock(), Xoshiro256PlusPlus::seed_from_u64(1));
    let (valid, before) = (payment(0, |draft| draft.fee = "3stake".parse().unwrap()), chain.hash());
    let mut txs: Vec<Bytes> = (0..valid.len()).map(|len| valid.slice(..len)).collect();
    for at in 0..valid.len() {
        let mut changed = valid.to_vec();
        changed[at] ^= 1 << random.random_range(0..8);
        txs.push(changed.into());
        txs.push((0..at).map(|_| random.random::<u8>()).collect());
    }
    let results = chain.block(&txs).tx_results;
    for (tx, result) in txs.iter().zip(&results) {
        assert!(
            result.code != 0 && result.codespace == "sdk" && result.events.is_empty(),
            "{result:?}"
        );
        assert_eq!(chain.check(tx).code, result.code);
    }
    assert_eq!((results.len(), chain.hash(), chain.check(&valid).code), (txs.len(), before, 0));
}
