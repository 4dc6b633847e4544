//! A chain of one node, whose blocks a test makes.

mod builder;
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
use orrery::{App, Halt, HandlersContext, Module, PureCore, Time};

pub use self::builder::ChainBuilder;
pub(crate) use self::queries::query_path;
use crate::accounts::Keyring;
use crate::outcome::Committed;
use crate::{Account, BlockOutcome, Outcome, TestTx, given};

/// How much later than the last block the next one is, unless a test says otherwise.
pub(crate) const BLOCK_TIME: Duration = Duration::from_secs(5);

/// An app with real signatures and the real pipeline, whose every block is made by a call.
///
/// A block goes straight to FinalizeBlock and Commit, so a transaction that a mempool would refuse
/// gets a result too.
pub struct TestChain {
    app: App,
    pub(crate) keyring: Keyring,
    /// The next block, but for its transactions.
    next: RequestFinalizeBlock,
    listeners: Vec<Sender<BlockOutcome>>,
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

    /// Runs these transactions in one block, whether or not they succeed. Panics if the app halts.
    #[track_caller]
    pub fn block(&mut self, txs: impl IntoIterator<Item = impl Into<TestTx>>) -> BlockOutcome {
        given(self.try_block(txs).map_err(|halt| format!("the chain halted: {halt}")))
    }

    /// Runs a block as [`block`](Self::block) does, or says why the app halted.
    #[track_caller]
    pub fn try_block(
        &mut self,
        txs: impl IntoIterator<Item = impl Into<TestTx>>,
    ) -> Result<BlockOutcome, Halt> {
        let txs: Vec<TestTx> = txs.into_iter().map(Into::into).collect();
        let request = self.propose(&txs);
        self.decide(txs, request)
    }

    pub(crate) fn decide(
        &mut self,
        txs: Vec<TestTx>,
        request: RequestFinalizeBlock,
    ) -> Result<BlockOutcome, Halt> {
        let response = self.app.try_finalize_block(request.clone())?;
        self.app.try_commit()?;
        self.next.height += 1;
        builder::set_hash(&mut self.next);
        self.next.misbehavior.clear();
        self.set_next_time(given(self.time().try_add(BLOCK_TIME)));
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
        self.set_next_time(given(self.time().try_add(duration)));
        self.block([] as [TestTx; 0])
    }

    /// Sets the time of the next block. Otherwise each is five seconds after the last.
    #[track_caller]
    pub fn set_next_time(&mut self, time: Time) {
        assert!(time > self.time(), "{time} is not after the last block, at {}", self.time());
        builder::set_time(&mut self.next, time);
    }

    /// The next block, in which to set the proposer, the votes or evidence. Evidence is for one
    /// block, and the others stay.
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
        Self { app, keyring: self.keyring.clone(), next: self.next.clone(), listeners: Vec::new() }
    }

    /// Forgets all but the committed state, and goes on with this app, as after an upgrade.
    #[track_caller]
    pub fn restart<S>(&mut self, app: HandlersContext<S>) {
        self.app = given(app.compile_to_core(PureCore::over(self.app.store().clone())));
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

impl std::fmt::Debug for TestChain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "TestChain at height {}", self.height())
    }
}
