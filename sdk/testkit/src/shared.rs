//! The test chain as a client's transport.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use orrery::abci::{
    RequestCheckTx, RequestInfo, RequestQuery, ResponseCheckTx, ResponseInfo, ResponseQuery,
    TxResult,
};
use orrery::{Application, Time};
use orrery_client::{BlockResults, BlockStream, Client, Error, Header, Result, Transport, TxHash};

use crate::{BlockOutcome, TestChain, TestTx};

/// The code in `sdk` for bytes that the mempool has seen.
const ALREADY_SEEN: u32 = 19;

/// A [`TestChain`] as the [`Transport`] of a [`Client`]. Clones share the chain.
///
/// Each transaction that passes CheckTx gets a block at once.
#[derive(Clone)]
pub struct SharedChain {
    chain: Arc<Mutex<TestChain>>,
    index: Arc<Mutex<Index>>,
}

/// The transactions of the blocks since the chain was shared.
struct Index {
    blocks: Receiver<BlockOutcome>,
    latest: BTreeMap<TxHash, TxResult>,
    /// As in CometBFT, one that failed may be offered again.
    succeeded: BTreeSet<TxHash>,
}

impl TestChain {
    /// A client of this chain, for testing code that is written against one.
    ///
    /// ```
    /// use orrery::proto::cosmos::bank::v1beta1::MsgSend;
    /// use orrery::tx::Draft;
    /// use orrery_testkit::{TestChain, coins};
    ///
    /// let chain = TestChain::new(nameservice::app());
    /// let ([alice, bob], key) = (chain.accounts(["alice", "bob"]), chain.key("alice"));
    /// let client = chain.into_client();
    /// let send = MsgSend { from_address: alice.into(), to_address: bob.into(), amount: coins("5stake") };
    /// client.send(&Draft::new(&send), &[key.into()])?;
    /// assert_eq!(client.transport().lock().balance(bob, "stake"), 1_000_005);
    /// # Ok::<(), orrery_client::Error>(())
    /// ```
    pub fn into_client(mut self) -> Client<SharedChain> {
        let app = self.app().description();
        let index =
            Index { blocks: self.listen(), latest: BTreeMap::new(), succeeded: BTreeSet::new() };
        let shared = SharedChain { chain: Arc::new(self.into()), index: Arc::new(index.into()) };
        Client::connect(shared, &app).expect("a test chain gives its id")
    }
}

impl SharedChain {
    /// The chain itself. The client waits for as long as this is held.
    pub fn lock(&self) -> MutexGuard<'_, TestChain> {
        self.chain.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn index(&self) -> MutexGuard<'_, Index> {
        let mut index = self.index.lock().unwrap_or_else(PoisonError::into_inner);
        while let Ok(block) = index.blocks.try_recv() {
            for found in results(&block).txs {
                let hash = TxHash::of(&found.tx);
                if found.result.as_ref().is_some_and(|result| result.code == 0) {
                    index.succeeded.insert(hash);
                }
                index.latest.insert(hash, found);
            }
        }
        index
    }
}

fn results(block: &BlockOutcome) -> BlockResults {
    let (request, response) = (&block.0.request, block.abci());
    let txs = (0..).zip(&request.txs).zip(&response.tx_results).map(|((index, tx), result)| {
        TxResult { height: request.height, index, tx: tx.clone(), result: Some(result.clone()) }
    });
    BlockResults::new(block.height(), txs.collect(), response.events.clone())
}

fn broken(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::Transport(Box::new(cause))
}

impl Transport for SharedChain {
    fn is_local(&self) -> bool {
        true
    }

    fn chain_id(&self) -> Result<String> {
        Ok(self.lock().chain_id())
    }

    fn info(&self) -> Result<ResponseInfo> {
        Ok(self.lock().app().info(RequestInfo::default()))
    }

    fn query(&self, request: RequestQuery) -> Result<ResponseQuery> {
        Ok(self.lock().app().query(request))
    }

    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx> {
        let mut chain = self.lock();
        if self.index().succeeded.contains(&TxHash::of(tx)) {
            let (codespace, log) = ("sdk".into(), "tx already in mempool".into());
            return Ok(ResponseCheckTx {
                codespace,
                code: ALREADY_SEEN,
                log,
                ..Default::default()
            });
        }
        let request = RequestCheckTx { tx: tx.to_vec().into(), ..RequestCheckTx::default() };
        let verdict = chain.app().try_check_tx(request).map_err(broken)?;
        if verdict.code == 0 {
            chain.try_block([TestTx::raw(tx)]).map_err(broken)?;
        }
        Ok(verdict)
    }

    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>> {
        Ok(self.index().latest.get(hash).cloned())
    }

    fn header(&self, height: u64) -> Result<Option<Header>> {
        let mut chain = self.lock();
        let hash_at =
            |chain: &TestChain, height| Some(chain.app().store().at(height).ok()?.app_hash());
        // As in CometBFT, a block that changed the app hash is followed by one that carries it.
        let last = chain.height();
        if height == last + 1 && hash_at(&chain, last - 1) != Some(chain.app_hash()) {
            chain.try_advance().map_err(broken)?;
        }
        let Some(view) = chain.app().store().at(height).ok().filter(|_| height > 0) else {
            return Ok(None);
        };
        // The first block has no parent in the store, and its header's hash is left empty.
        let app_hash =
            hash_at(&chain, height - 1).filter(|_| height > 1).map(Vec::from).unwrap_or_default();
        Ok(Some(Header::new(Time::from_unix_nanos(view.time()).map_err(broken)?, app_hash)))
    }

    fn blocks(&self) -> Result<Box<dyn BlockStream>> {
        Ok(Box::new(Blocks(self.lock().listen())))
    }
}

struct Blocks(Receiver<BlockOutcome>);

impl BlockStream for Blocks {
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>> {
        match self.0.recv_timeout(timeout) {
            Ok(block) => Ok(Some(results(&block))),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(Error::Transport("the test chain is gone".into()))
            }
        }
    }
}
