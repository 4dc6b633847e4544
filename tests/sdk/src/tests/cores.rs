//! A block's outcome depends on committed state and the block, and on nothing else.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use orrery::Bytes;
use orrery::abci::RequestCheckTx;
use orrery::proto::Described;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery::tx::Draft;
use orrery_rocksdb::RocksCore;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::chain::{A, B, C, Chain, address, genesis, send, sign, stake, stranger, verdict};
use super::names::{buy, delete, scenario, set};

fn on_rocksdb(dir: &tempfile::TempDir) -> Chain {
    Chain::start(nameservice::app(), RocksCore::open(dir).unwrap(), genesis(json!({})))
}

#[test]
fn the_life_of_a_name_is_the_same_on_both_cores() {
    let dir = tempfile::tempdir().unwrap();
    assert_eq!(scenario(&on_rocksdb(&dir)), scenario(&Chain::stock()));
}

/// A block of valid and invalid transactions, the first of which does not decode.
pub fn random_block(random: &mut Xoshiro256PlusPlus, chain: &Chain) -> Vec<Bytes> {
    let mut sequences = [A, B, C].map(|who| chain.sequence(who));
    let mut txs = vec![Bytes::from_static(b"\xff not a transaction")];
    for _ in 0..random.random_range(0..24) {
        let who = random.random_range(A..=C);
        let mut draft = Draft::default();
        for _ in 0..random.random_range(1..=2) {
            let (name, amount) =
                (["a", "b", "c"][random.random_range(0..3)], random.random_range(0..40));
            draft.messages.push(match random.random_range(0..8) {
                0 => send(who, stranger(random.random()), 1).to_any(),
                1 | 2 => send(who, address(random.random_range(A..=C)), amount + 1).to_any(),
                3 | 4 => buy(who, name, amount).to_any(),
                5 => set(who, name, &amount.to_string()).to_any(),
                6 => delete(who, name).to_any(),
                _ => MsgBurn { owner: address(who).to_string(), amount: vec![stake(1)] }.to_any(),
            });
        }
        draft.fee = ["", "1stake"][random.random_range(0..2)].parse().unwrap();
        draft.gas_limit = [200_000, 200_000, 200_000, 28_000][random.random_range(0..4)];
        let mut tx = sign(&draft, who, sequences[usize::from(who)]).to_vec();
        if random.random_ratio(1, 12) {
            *tx.last_mut().unwrap() ^= 1;
        } else {
            sequences[usize::from(who)] += 1;
        }
        txs.push(tx.into());
    }
    txs
}

#[test]
fn random_traffic_gives_the_same_bytes_on_the_pure_core_and_on_a_restarting_rocksdb() {
    let (mut random, dir) = (Xoshiro256PlusPlus::seed_from_u64(7), tempfile::tempdir().unwrap());
    let (pure, mut durable) = (Chain::stock(), on_rocksdb(&dir));
    let mut verdicts = std::collections::BTreeSet::new();
    for height in 2..=31 {
        let txs = random_block(&mut random, &pure);
        // A batch on several threads must answer as single checks do, and its verdicts are reused.
        let checked = &txs[..txs.len() * 2 / 3];
        let requests = checked.iter().map(|tx| RequestCheckTx { tx: tx.clone(), r#type: 0 });
        let expected: Vec<_> = checked.iter().map(|tx| pure.check(tx)).collect();
        assert_eq!(durable.app.check_txs(requests.collect()), expected);
        let expected = pure.block(&txs);
        assert_eq!(durable.block(&txs), expected, "at height {height}");
        verdicts.extend(expected.tx_results.iter().map(verdict));
        if height <= 21 {
            drop(durable);
            durable = Chain::resume(nameservice::app(), RocksCore::open(&dir).unwrap());
        }
        assert_eq!(durable.hash(), expected.app_hash);
    }
    pure.app.check_invariants(None).unwrap();
    for wanted in
        ["ok", "sdk 2", "sdk 4", "sdk 11", "nameservice 1", "nameservice 2", "nameservice 3"]
    {
        assert!(verdicts.contains(wanted), "the traffic never gave {wanted}: {verdicts:?}");
    }
}

#[test]
fn separate_processes_reach_one_hash_for_a_block_that_pays_fifty_new_accounts() {
    const CHILD: &str = "ORRERY_TEST_PRINT_HASH";
    let chain = Chain::stock();
    let mut draft =
        (0..50).fold(Draft::default(), |draft, number| draft.and(&send(A, stranger(number), 1)));
    draft.gas_limit = 5_000_000;
    assert_eq!(verdict(&chain.run_draft(A, &draft)), "ok");
    let line = format!("app hash {}", hex::encode(chain.hash()));
    if std::env::var_os(CHILD).is_some() {
        return println!("{line}");
    }
    for _ in 0..20 {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child
            .env(CHILD, "1")
            .args(["--nocapture", "separate_processes_reach"])
            .output()
            .unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains(&line), "{output:?}");
    }
}

#[test]
fn polling_a_balance_that_is_filled_and_emptied_changes_no_block() {
    let dir = tempfile::tempdir().unwrap();
    let (polled, quiet, done) = (on_rocksdb(&dir), Chain::stock(), AtomicBool::new(false));
    let blocks = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                assert!([0, 1000].contains(&polled.balance(C)));
            }
        });
        let blocks = (0..40).map(|round| {
            let (from, to) = if round % 2 == 0 { (C, A) } else { (A, C) };
            let txs = [quiet.signed(from, &send(from, address(to), 1000))];
            (
                polled.finalize(&txs).and_then(|block| polled.app.try_commit().map(|_| block)),
                quiet.block(&txs),
            )
        });
        let blocks: Vec<_> = blocks.collect();
        done.store(true, Ordering::Relaxed);
        blocks
    });
    for (polled, quiet) in blocks {
        assert_eq!((verdict(&quiet.tx_results[0]), polled.unwrap()), ("ok".into(), quiet));
    }
}

#[test]
fn an_idle_chain_keeps_its_hash_and_a_fork_goes_its_own_way() {
    let chain = Chain::stock();
    let (before, fork) = (chain.hash(), Chain { app: chain.app.fork().unwrap() });
    fork.run(A, &send(A, address(B), 1));
    chain.block(&[]);
    assert_eq!((chain.hash(), chain.balance(B), fork.balance(B)), (before, 1000, 1001));
}
