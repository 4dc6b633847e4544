//! A block starts at ProcessProposal, and nobody can tell but by the clock.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use orrery::abci::{
    CommitInfo, RequestFinalizeBlock, RequestPrepareProposal, RequestProcessProposal,
    ResponseFinalizeBlock,
};
use orrery::prelude::*;
use orrery::tx::{Draft, Signing};
use orrery::{Application, Bytes, Options, Telemetry};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_rocksdb::{RocksCore, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tendermint_proto::google::protobuf::Timestamp;

use super::chain::{A, B, C, CHAIN_ID, Chain, address, genesis, key, send, sign, verdict};
use super::cores::random_block;
use super::probe::refusal;

fn on_threads(app: HandlersContext, threads: usize) -> (Chain, tempfile::TempDir) {
    let (dir, mut settings) = (tempfile::tempdir().unwrap(), Settings::default());
    settings.threads = threads;
    let core = RocksCore::open_with(dir.path(), &settings).unwrap();
    (Chain::start(app, core, genesis(json!({}))), dir)
}

fn next_block(chain: &Chain, txs: &[Bytes]) -> RequestFinalizeBlock {
    let height = chain.height() + 1;
    let time = Some(Timestamp { seconds: 1_800_000_000 + height, nanos: 0 });
    RequestFinalizeBlock {
        height,
        time,
        txs: txs.to_vec(),
        hash: "hash".into(),
        ..Default::default()
    }
}

fn propose(chain: &Chain, block: &RequestFinalizeBlock) -> RequestFinalizeBlock {
    let request = RequestPrepareProposal {
        txs: block.txs.clone(),
        max_tx_bytes: 1 << 20,
        time: block.time,
        ..Default::default()
    };
    RequestFinalizeBlock { txs: chain.app.prepare_proposal(request).txs, ..block.clone() }
}

fn process(chain: &Chain, block: &RequestFinalizeBlock) {
    let block = block.clone();
    chain.app.process_proposal(RequestProcessProposal {
        txs: block.txs,
        proposed_last_commit: block.decided_last_commit,
        misbehavior: block.misbehavior,
        hash: block.hash,
        height: block.height,
        time: block.time,
        next_validators_hash: block.next_validators_hash,
        proposer_address: block.proposer_address,
    });
}

fn decide(chain: &Chain, block: &RequestFinalizeBlock) -> ResponseFinalizeBlock {
    let response = chain.app.finalize_block(block.clone());
    chain.app.commit();
    response
}

#[test]
fn whatever_was_proposed_before_a_block_its_result_is_that_of_a_node_that_only_finalizes() {
    for threads in [1, 2, 8] {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(threads as u64);
        let (reference, (chain, _dir)) = (Chain::stock(), on_threads(nameservice::app(), threads));
        let mut earlier = next_block(&chain, &[]);
        for _ in 0..25 {
            let mut rounds: Vec<_> = (0..3)
                .map(|_| next_block(&chain, &random_block(&mut random, &reference)))
                .collect();
            let own = random.random_range(0..3);
            rounds[own] = propose(&chain, &rounds[own]);
            rounds.push(RequestFinalizeBlock { height: rounds[0].height, ..earlier });
            for _ in 0..random.random_range(0..4) {
                process(&chain, &rounds[random.random_range(0..4)]);
                assert_eq!(
                    (chain.balance(B), chain.hash()),
                    (reference.balance(B), reference.hash())
                );
            }
            earlier = rounds.swap_remove(random.random_range(0..3));
            assert_eq!(decide(&chain, &earlier), decide(&reference, &earlier));
        }
    }
}

#[test]
fn a_long_run_of_sequences_and_an_account_made_in_the_block_come_out_alike_on_any_threads() {
    let newcomer = 9;
    let mut txs: Vec<_> = (0..200)
        .map(|sequence| sign(&Draft::new(&send(A, address(newcomer), 1)), A, sequence))
        .collect();
    // The two module accounts come after A, B and C.
    let signing = Signing { key: &key(newcomer), account_number: 5, sequence: 0 };
    txs.push(Draft::new(&send(newcomer, address(C), 200)).sign(CHAIN_ID, &[signing]).into());
    let reference = Chain::stock();
    let block = next_block(&reference, &txs);
    let expected = decide(&reference, &block);
    assert!(expected.tx_results.iter().all(|result| verdict(result) == "ok"));
    for threads in [1, 2, 8] {
        let (chain, _dir) = on_threads(nameservice::app(), threads);
        for _ in 0..3 {
            process(&chain, &block);
            assert_eq!(chain.app.finalize_block(block.clone()), expected);
        }
    }
}

/// Stores all that it can see of each block, and counts how often a block has begun.
#[derive(Default)]
struct Witness {
    begun: Arc<AtomicUsize>,
    reads_the_hash_early: bool,
}

#[module(name = "witness")]
impl Witness {
    #[state(1)]
    const SEEN: Var<Self, String>;
    #[state(2)]
    const EARLY: Var<Self, String>;

    #[begin_block]
    fn begin(&self, fx: &mut (impl Store<Self> + Block + Log + Metrics)) -> Result<()> {
        self.begun.fetch_add(1, Ordering::SeqCst);
        let proposer = String::from_utf8_lossy(fx.proposer()).into_owned();
        fx.log(Level::Info, "witnessed", &[("proposer", &proposer)]);
        fx.count("blocks", 1);
        ensure!(proposer != "fatal", refusal());
        if self.reads_the_hash_early {
            Self::EARLY.set(fx, &format!("{:?}", fx.block_hash()))?;
        }
        Ok(())
    }

    #[end_block]
    fn end(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
        let hashes = (fx.block_hash(), fx.next_validators_hash());
        let seen =
            format!("{:?}", (hashes, fx.time(), fx.proposer(), fx.last_commit_round(), fx.txs()));
        Self::SEEN.set(fx, &seen)
    }
}

fn witnessed(witness: Witness) -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(witness);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

#[test]
fn a_block_that_was_proposed_runs_once_and_one_that_differs_in_any_field_runs_anew() {
    let begun = Arc::<AtomicUsize>::default();
    let (chain, _dir) =
        on_threads(witnessed(Witness { begun: begun.clone(), ..Default::default() }), 2);
    let reference = Chain::of(witnessed(Witness::default()));
    let edits: [fn(&mut RequestFinalizeBlock); 7] = [
        |_| {},
        |block| block.hash = "other".into(),
        |block| block.next_validators_hash = "other".into(),
        |block| block.proposer_address = "other".into(),
        |block| block.time.as_mut().unwrap().nanos = 1,
        |block| block.decided_last_commit = Some(CommitInfo { round: 1, votes: Vec::new() }),
        |block| block.txs.clear(),
    ];
    for (at, edit) in edits.into_iter().enumerate() {
        let mut block = next_block(&chain, &[chain.signed(A, &send(A, address(B), 1))]);
        begun.store(0, Ordering::SeqCst);
        process(&chain, &block);
        edit(&mut block);
        assert_eq!(decide(&chain, &block), decide(&reference, &block), "edit {at}");
        assert_eq!(begun.load(Ordering::SeqCst), if at == 0 { 1 } else { 2 }, "edit {at}");
    }
}

#[test]
fn a_proposer_runs_its_block_once_unless_a_module_read_what_the_draft_lacked() {
    for (threads, reads_the_hash_early, runs) in [(1, false, 1), (2, false, 1), (2, true, 2)] {
        let begun = Arc::<AtomicUsize>::default();
        let (chain, _dir) =
            on_threads(witnessed(Witness { begun: begun.clone(), reads_the_hash_early }), threads);
        let reference =
            Chain::of(witnessed(Witness { reads_the_hash_early, ..Default::default() }));
        begun.store(0, Ordering::SeqCst);
        let payment = chain.signed(A, &send(A, address(B), 1));
        let block = propose(&chain, &next_block(&chain, &[payment.clone(), payment]));
        assert_eq!(block.txs.len(), 1);
        process(&chain, &block);
        assert_eq!(decide(&chain, &block), decide(&reference, &block));
        assert_eq!(begun.load(Ordering::SeqCst), runs);
    }
}

#[derive(Default)]
struct Counted(AtomicUsize);

impl Telemetry for Counted {
    fn count(&self, _: &'static str, _: &'static str, by: u64) {
        self.0.fetch_add(by as usize, Ordering::SeqCst);
    }
}

static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct LogWriter;

impl std::io::Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_round_that_fails_leaves_no_halt_no_log_line_and_no_metric() {
    tracing_subscriber::fmt().with_ansi(false).with_writer(|| LogWriter).init();
    let (chain, _dir) = on_threads(witnessed(Witness::default()), 2);
    let (counted, mut options) = (Arc::<Counted>::default(), Options::default());
    options.telemetry = Some(counted.clone());
    let chain = Chain { app: chain.app.with_options(options) };
    let by = |proposer: &'static str| RequestFinalizeBlock {
        proposer_address: proposer.into(),
        ..next_block(&chain, &[])
    };
    let lines = |proposer| {
        String::from_utf8_lossy(&LOG.lock().unwrap())
            .matches(&format!("proposer=\"{proposer}\""))
            .count()
    };

    for proposer in ["fatal", "outvoted", "chosen"] {
        process(&chain, &by(proposer));
    }
    assert_eq!(lines("chosen"), 0);
    decide(&chain, &by("chosen"));
    assert_eq!(["fatal", "outvoted", "chosen"].map(lines), [0, 0, 1]);
    assert_eq!((counted.0.load(Ordering::SeqCst), chain.app.halted()), (1, None));

    process(&chain, &by("fatal"));
    let halt = chain.app.try_finalize_block(by("fatal")).unwrap_err();
    assert_eq!((halt.kind(), lines("fatal")), (orrery::HaltKind::Module, 1));
}

#[test]
fn an_app_that_is_dropped_in_the_middle_of_a_block_lets_go_of_its_database() {
    let (chain, dir) = on_threads(nameservice::app(), 2);
    let txs = vec![chain.signed(A, &send(A, address(B), 1)); 500];
    process(&chain, &next_block(&chain, &txs));
    drop(chain);
    assert_eq!(Chain::resume(nameservice::app(), RocksCore::open(dir.path()).unwrap()).height(), 1);
}
