//! A chain of one node, whose blocks a test makes.

mod builder;
mod consensus;
mod genesis;
mod queries;
mod refusal;
mod signing;
mod upgrade;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use orrery::abci::RequestFinalizeBlock;
use orrery::crypto::SecretKey;
use orrery::harness::Rig;
use orrery::{Address, App, Bytes, Halt, HandlersContext, Module, PureCore, Time};
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;

pub use self::builder::ChainBuilder;
use self::consensus::Validators;
pub use self::consensus::Voting;
pub(crate) use self::consensus::from_update;
pub(crate) use self::queries::query_path;
use crate::accounts::Keyring;
use crate::outcome::Committed;
use crate::{Account, BlockOutcome, Outcome, TestTx, TestValidator, given};

/// The most blocks that [`TestChain::advance_until`] runs.
const MAX_BLOCKS_AWAITED: u64 = 10_000;
/// How much later than the last block the next one is, unless a test says otherwise.
pub(crate) const BLOCK_TIME: Duration = Duration::from_secs(5);

/// An app with real signatures and the real pipeline, whose every block is made by a call.
///
/// A block goes straight to FinalizeBlock and Commit, so a transaction that a mempool would refuse
/// gets a result too. Every `#[invariant]` is checked after each block.
pub struct TestChain {
    app: App,
    pub(crate) keyring: Keyring,
    /// The next block, but for its transactions.
    next: RequestFinalizeBlock,
    validators: Validators,
    pub(crate) checks_invariants: bool,
    listeners: Vec<Sender<BlockOutcome>>,
    #[cfg(feature = "ibc")]
    pub(crate) packets: crate::ibc::PacketLog,
}

impl TestChain {
    /// A chain at height 1, on which alice, bob and carol each hold a million of the app's denom.
    #[track_caller]
    pub fn new<S>(app: HandlersContext<S>) -> Self {
        Self::builder(app).start()
    }

    /// A chain with other balances, another genesis or another core.
    pub fn builder<S>(app: HandlersContext<S>) -> ChainBuilder<S> {
        ChainBuilder::new(app)
    }

    /// The account with this name. Any name has one, which holds nothing until it is paid.
    pub fn account(&self, name: &str) -> Account {
        self.keyring.account(name)
    }

    /// Several accounts at once: `let [alice, bob] = chain.accounts(["alice", "bob"]);`.
    pub fn accounts<const N: usize>(&self, names: [&str; N]) -> [Account; N] {
        names.map(|name| self.account(name))
    }

    /// The validator with this name. Any name has one, which need not be in the set.
    pub fn validator(&self, name: &str) -> TestValidator {
        self.keyring.validator(name)
    }

    /// The address of an account that a module declares. Panics if none does.
    #[track_caller]
    pub fn module_address(&self, name: &str) -> Address {
        let app = self.app.description();
        let declared = app.module_accounts().iter().find(|account| account.name == name);
        given(declared.ok_or_else(|| format!("no module declares the account {name:?}"))).address
    }

    /// The key of the account with this name. Anyone can derive it, so it is for tests alone.
    pub fn key(&self, name: &str) -> SecretKey {
        self.keyring.key(&self.account(name)).expect("a named account has a key")
    }

    /// Signs a transaction and runs it in a block of its own. If it fails, panics with its trace.
    #[track_caller]
    pub fn send(&mut self, tx: impl Into<TestTx>) -> Outcome {
        let outcome = self.try_send(tx);
        assert!(outcome.is_ok(), "the transaction failed\n{outcome}");
        outcome
    }

    /// Signs a transaction and runs it in a block of its own, whether or not it succeeds.
    #[track_caller]
    #[must_use = "the transaction may have failed; `send` asserts that it did not"]
    pub fn try_send(&mut self, tx: impl Into<TestTx>) -> Outcome {
        self.block([tx]).txs().remove(0)
    }

    /// Runs these transactions in one block, whether or not they succeed. Panics if the app halts,
    /// or if the block breaks an invariant.
    #[track_caller]
    pub fn block(&mut self, txs: impl IntoIterator<Item = impl Into<TestTx>>) -> BlockOutcome {
        let ran = self.run_block(txs.into_iter().map(Into::into).collect());
        let block = given(ran.map_err(|halt| format!("the chain halted: {halt}")));
        if let Err(halt) = self.invariants_hold() {
            panic!("an invariant is broken: {halt}\n{}", block.explain());
        }
        block
    }

    /// Runs a block as [`block`](Self::block) does, or says why the app halted or which invariant broke.
    #[track_caller]
    pub fn try_block(
        &mut self,
        txs: impl IntoIterator<Item = impl Into<TestTx>>,
    ) -> Result<BlockOutcome, Halt> {
        let block = self.run_block(txs.into_iter().map(Into::into).collect())?;
        self.invariants_hold().map(|()| block)
    }

    fn invariants_hold(&self) -> Result<(), Halt> {
        if self.checks_invariants { self.app.check_invariants(None) } else { Ok(()) }
    }

    /// Panics unless every `#[invariant]` holds. This is for a chain that
    /// [skips them](ChainBuilder::skip_invariants) after its blocks.
    #[track_caller]
    pub fn check_invariants(&self) {
        let held = self.app.check_invariants(None);
        given(held.map_err(|halt| format!("an invariant is broken: {halt}")));
    }

    /// Signs, runs and commits a block, and checks nothing.
    #[track_caller]
    pub(crate) fn run_block(&mut self, txs: Vec<TestTx>) -> Result<BlockOutcome, Halt> {
        let request = self.propose(&txs);
        let response = self.app.try_finalize_block(request.clone())?;
        self.app.try_commit()?;
        self.validators.update(self.height(), &response.validator_updates);
        self.validators.pass_on(&mut self.next);
        self.next.height += 1;
        self.next.hash = block_hash(self.next.height);
        self.next.misbehavior.clear();
        self.set_next_time(given(self.time().try_add(BLOCK_TIME)));
        #[cfg(feature = "ibc")]
        self.packets.read(self.height(), &response);
        let (app, keyring) = (self.app.clone(), self.keyring.clone());
        let block = BlockOutcome(Arc::new(Committed { app, keyring, txs, request, response }));
        self.listeners.retain(|listener| listener.send(block.clone()).is_ok());
        Ok(block)
    }

    /// Every block that is committed from now on.
    pub(crate) fn listen(&mut self) -> Receiver<BlockOutcome> {
        let (sender, receiver) = mpsc::channel();
        self.listeners.push(sender);
        receiver
    }

    fn lists<M: Module>(&self) -> bool {
        self.app.description().modules().iter().any(|module| module.name == M::NAME)
    }

    /// Runs one empty block, or says why the app halted.
    pub fn try_advance(&mut self) -> Result<BlockOutcome, Halt> {
        self.try_block([] as [TestTx; 0])
    }

    /// Runs this many empty blocks.
    #[track_caller]
    pub fn advance_blocks(&mut self, count: u64) {
        for _ in 0..count {
            self.block([] as [TestTx; 0]);
        }
    }

    /// Runs one empty block, this long after the last.
    #[track_caller]
    pub fn advance_time(&mut self, duration: Duration) -> BlockOutcome {
        self.advance_to(given(self.time().try_add(duration)))
    }

    /// Runs one empty block, at this time.
    #[track_caller]
    pub fn advance_to(&mut self, time: Time) -> BlockOutcome {
        self.set_next_time(time);
        self.block([] as [TestTx; 0])
    }

    /// Runs empty blocks until one is the awaited one. Panics if none of 10,000 is.
    #[track_caller]
    pub fn advance_until(
        &mut self,
        mut is_awaited: impl FnMut(&BlockOutcome) -> bool,
    ) -> BlockOutcome {
        for _ in 0..MAX_BLOCKS_AWAITED {
            let block = self.block([] as [TestTx; 0]);
            if is_awaited(&block) {
                return block;
            }
        }
        panic!("the awaited block was not among the next {MAX_BLOCKS_AWAITED}");
    }

    /// Sets the time of the next block. Otherwise each is five seconds after the last.
    #[track_caller]
    pub fn set_next_time(&mut self, time: Time) {
        assert!(time > self.time(), "{time} is not after the last block, at {}", self.time());
        self.next.time = Some(timestamp(time.unix_nanos()));
    }

    /// The time that the next block will have.
    pub fn next_time(&self) -> Time {
        time_of(self.next.time.unwrap_or_default())
    }

    /// The next block, in which to set any proposer, votes or evidence. Evidence is for one block.
    /// The others stay, and no longer follow the validator set.
    pub fn next_block_mut(&mut self) -> &mut RequestFinalizeBlock {
        &mut self.next
    }

    /// The height of the last block.
    pub fn height(&self) -> u64 {
        self.app.store().latest().height()
    }

    /// The time of the last block.
    pub fn time(&self) -> Time {
        Time::from_unix_nanos(self.app.store().latest().time()).expect("a block had this time")
    }

    /// The app hash after the last block.
    pub fn app_hash(&self) -> [u8; 32] {
        self.app.store().latest().app_hash()
    }

    /// An independent copy, in constant time. Panics unless the chain is on the pure core.
    #[track_caller]
    #[must_use]
    pub fn fork(&self) -> Self {
        let app = given(self.app.fork().ok_or("only a chain on the pure core can be forked"));
        Self {
            app,
            keyring: self.keyring.clone(),
            next: self.next.clone(),
            validators: self.validators.clone(),
            checks_invariants: self.checks_invariants,
            listeners: Vec::new(),
            #[cfg(feature = "ibc")]
            packets: self.packets.clone(),
        }
    }

    /// Forgets all but the committed state, and goes on with this app, as after an upgrade.
    #[track_caller]
    pub fn restart<S>(&mut self, app: HandlersContext<S>) {
        self.app = given(app.compile_to_core(PureCore::over(self.app.store().clone())));
    }

    /// Exports the chain, imports that with this app on a new pure core, and runs one empty block.
    /// The id, the height and the validators go on, and the earlier heights are gone.
    #[track_caller]
    pub fn restart_from_export<S>(&mut self, app: HandlersContext<S>) {
        let (genesis, app) = (self.app.export(None), app.compile_to_core(PureCore::new()));
        self.app = given(app);
        let imported = self.app.try_init_chain(given(genesis));
        given(imported.map_err(|halt| format!("the export does not import: {halt}")));
        self.advance_blocks(1);
    }

    /// A disposable branch of the state, on which to call a module's functions directly.
    pub fn rig(&self) -> Rig {
        Rig::over(&self.app).expect("a test chain has a genesis")
    }

    /// The app itself, for CheckTx, export and the rest of ABCI.
    pub fn app(&self) -> &App {
        &self.app
    }
}

pub(crate) fn time_of(Timestamp { seconds, nanos }: Timestamp) -> Time {
    given(Time::from_unix_nanos(i128::from(seconds) * 1_000_000_000 + i128::from(nanos)))
}

pub(crate) fn timestamp(unix_nanos: i128) -> Timestamp {
    const NANOS: i128 = 1_000_000_000;
    let (seconds, nanos) = (unix_nanos.div_euclid(NANOS), unix_nanos.rem_euclid(NANOS));
    Timestamp { seconds: seconds as i64, nanos: nanos as i32 }
}

/// The hash that modules see. It follows from the height, so that a block needs no header.
fn block_hash(height: i64) -> Bytes {
    Sha256::digest(height.to_be_bytes()).to_vec().into()
}

impl std::fmt::Debug for TestChain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "TestChain at height {}", self.height())
    }
}
