//! Only Commit persists. InitChain and FinalizeBlock may repeat.

use orrery::abci::{RequestFinalizeBlock, RequestInitChain};
use orrery::prelude::*;
use orrery::tx::Draft;
use orrery::{Application, HaltKind, Options};
use orrery_rocksdb::RocksCore;
use serde_json::json;

use super::chain::{A, B, C, Chain, address, genesis, send, sign, verdict};

#[test]
fn init_chain_may_repeat_with_or_without_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let open = || Chain::resume(nameservice::app(), RocksCore::open(&dir).unwrap());
    let chain = open();
    let first = chain.app.init_chain(genesis(json!({})));
    assert_eq!((chain.height(), chain.hash().len()), (0, 0));
    assert_eq!(chain.app.init_chain(genesis(json!({}))), first);
    chain.finalize(&[]).unwrap();
    drop(chain);

    let chain = open();
    assert_eq!(chain.height(), 0);
    assert_eq!(chain.app.init_chain(genesis(json!({}))), first);
    assert_eq!((chain.block(&[]).app_hash, chain.balance(A)), (first.app_hash, 1000));
    assert_eq!(
        chain.app.try_init_chain(genesis(json!({}))).unwrap_err().kind(),
        HaltKind::Protocol
    );
}

#[test]
fn a_second_finalize_block_discards_the_first() {
    let (once, twice) = (Chain::stock(), Chain::stock());
    let txs = [once.signed(A, &send(A, address(B), 5))];
    twice.finalize(&[twice.signed(C, &send(C, address(B), 9))]).unwrap();
    twice.finalize(&txs).unwrap();
    assert_eq!(twice.balance(B), 1000, "nothing shows before Commit");
    assert_eq!(twice.block(&txs), once.block(&txs));
    assert_eq!((twice.balance(B), twice.balance(C)), (1005, 1000));
}

#[test]
fn requests_out_of_turn_are_refused_and_change_nothing() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    assert_eq!(chain.finalize(&[]).unwrap_err().to_string(), "block 1 came before InitChain");
    chain.app.init_chain(genesis(json!({})));
    assert_eq!(chain.app.try_commit().unwrap_err().kind(), HaltKind::Protocol);
    let skipping =
        chain.app.try_finalize_block(RequestFinalizeBlock { height: 2, ..Default::default() });
    assert_eq!(skipping.unwrap_err().to_string(), "block 2 came, and the next is 1");
    chain.block(&[]);
    assert_eq!(chain.height(), 1);
}

#[test]
fn the_first_block_may_have_any_height() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    chain.app.init_chain(RequestInitChain { initial_height: 500, ..genesis(json!({})) });
    assert_eq!(chain.height(), 0);
    let txs = vec![sign(&Draft::new(&send(A, address(B), 5)), A, 0)];
    let response =
        chain.app.finalize_block(RequestFinalizeBlock { height: 500, txs, ..Default::default() });
    chain.app.commit();
    assert_eq!(
        (verdict(&response.tx_results[0]), chain.height(), chain.balance(B)),
        ("ok".into(), 500, 1005)
    );
}

#[test]
fn the_halt_height_is_the_last_commit_before_and_after_a_restart() {
    let (core, mut options) = (PureCore::new(), Options::default());
    options.halt_height = Some(10);
    Chain::start(nameservice::app(), core.clone(), genesis(json!({})));
    for _ in 0..2 {
        let chain = Chain {
            app: Chain::resume(nameservice::app(), core.clone()).app.with_options(options.clone()),
        };
        let halts =
            (1..=15).filter_map(|_| chain.finalize(&[]).and_then(|_| chain.app.try_commit()).err());
        let halts: Vec<_> = halts.collect();
        let halt = halts.last().unwrap();
        assert_eq!((chain.height(), halt.kind()), (10, HaltKind::Requested));
        assert!(halt.to_string().starts_with("reached the halt height 10"));
    }
}

#[test]
fn after_a_rollback_the_same_height_can_have_another_hash() {
    let core = PureCore::new();
    let chain = Chain::start(nameservice::app(), core.clone(), genesis(json!({})));
    chain.run(A, &send(A, address(B), 5));
    let first = chain.hash();
    chain.app.store().rollback(1).unwrap();
    let chain = Chain::resume(nameservice::app(), core);
    chain.run(A, &send(A, address(B), 6));
    assert_eq!((chain.height(), chain.balance(B)), (2, 1006));
    assert_ne!(chain.hash(), first);
}

#[test]
fn a_replay_repeats_an_old_block_with_its_trace() {
    let chain = Chain::stock();
    let txs = vec![chain.signed(A, &send(A, address(B), 5))];
    let original = chain.block(&txs);
    chain.run(A, &send(A, address(B), 6));
    let replay =
        chain.app.replay(RequestFinalizeBlock { height: 2, txs, ..Default::default() }).unwrap();
    assert_eq!(replay.response.tx_results, original.tx_results);
    let line = format!("    bank: set balances[({}, stake)] = 1005 (2930 gas)\n", address(B));
    assert!(replay.txs[0].to_string().contains(&line), "{}", replay.txs[0]);
    assert_eq!(chain.balance(B), 1011);
}

#[test]
fn a_node_restored_from_a_snapshot_is_whole_with_no_restart() {
    use orrery::abci::{
        RequestApplySnapshotChunk, RequestInfo, RequestLoadSnapshotChunk, RequestOfferSnapshot,
    };
    use tendermint_proto::v0_38::types::{ConsensusParams, VersionParams};

    let consensus_params =
        Some(ConsensusParams { version: Some(VersionParams { app: 2 }), ..Default::default() });
    let source = Chain::start(
        nameservice::app(),
        PureCore::new(),
        RequestInitChain { consensus_params, ..genesis(json!({})) },
    );
    source.run(A, &send(A, address(B), 5));
    source.app.store().plan_snapshot().run(&false.into()).unwrap();
    let snapshot = source.app.list_snapshots().snapshots.remove(0);
    let chunk = source
        .app
        .load_snapshot_chunk(RequestLoadSnapshotChunk {
            height: 2,
            format: snapshot.format,
            chunk: 0,
        })
        .chunk;

    let synced = Chain::resume(nameservice::app(), PureCore::new());
    let offer = |app_hash| {
        synced
            .app
            .offer_snapshot(RequestOfferSnapshot { snapshot: Some(snapshot.clone()), app_hash })
            .result
    };
    let apply = |chunk| {
        synced.app.apply_snapshot_chunk(RequestApplySnapshotChunk {
            index: 0,
            chunk,
            sender: "peer".into(),
        })
    };
    assert_eq!(
        (offer(vec![9; 32].into()), apply(chunk.clone()).result, synced.height()),
        (3, 5, 0)
    );
    assert_eq!(offer(source.hash()), 1);
    let corrupt = apply(chunk.slice(1..));
    assert_eq!(
        (corrupt.result, corrupt.refetch_chunks, corrupt.reject_senders),
        (3, vec![0], vec!["peer".into()])
    );
    assert_eq!(apply(chunk).result, 1);

    let info = synced.app.info(RequestInfo::default());
    assert_eq!((info.app_version, &info), (2, &source.app.info(RequestInfo::default())));
    // The time is not hashed, so a snapshot has none.
    let [ours, theirs] = [&synced, &source].map(|chain| chain.app.export(None).unwrap());
    assert_eq!(RequestInitChain { time: theirs.time, ..ours }, theirs);
    let tx = synced.signed(A, &send(A, address(C), 1));
    assert_eq!(synced.check(&tx).code, 0);
    assert_eq!(synced.block(std::slice::from_ref(&tx)), source.block(&[tx]));
}

#[test]
fn init_chain_answers_with_the_validators_that_it_was_given() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    let answer = chain.app.try_init_chain(genesis(json!({}))).unwrap();
    assert_eq!(answer.validators, [super::chain::validator(1, 10)]);
    assert_eq!(chain.block(&[]).validator_updates, []);
}
