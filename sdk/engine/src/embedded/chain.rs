//! What the producer and the RPC share.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bytes::Bytes;
use orrery_index::Index;
use parking_lot::{Condvar, Mutex, MutexGuard};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{CheckTxType, RequestCheckTx, ResponseCheckTx};
use tokio::runtime::Handle;
use tokio::sync::{oneshot, watch};

use super::mempool::{Mempool, WaitingTx};
use super::store::BlockStore;
use crate::key::Key;
use crate::{Error, Genesis, Home};
use orrery_rpc_server::merkle;

/// The last block that clients may see.
#[derive(Clone, Copy, Default)]
struct Tip {
    height: i64,
    closed: bool,
}

/// What the producer has been asked to do. Its lock also keeps checks out of Commit and recheck.
#[derive(Default)]
pub(super) struct Agenda {
    pub(super) mempool: Mempool,
    /// Whether a block would make progress. Transactions that the application passes over don't count.
    pub(super) has_news: bool,
    pub(super) wanted_height: i64,
    /// The longest wait between two blocks, if there is one.
    pub(super) tick: Option<Duration>,
    pub(super) stopping: bool,
    pub(super) halt: Option<String>,
}

pub(super) struct Chain<A> {
    /// The trait promises `Clone` and not `Sync`, so each call gets a clone.
    app: Mutex<A>,
    pub(super) store: BlockStore,
    pub(super) index: Index,
    pub(super) genesis: Genesis,
    pub(super) key: Key,
    pub(super) node_id: String,
    pub(super) rpc: SocketAddr,
    pub(super) agenda: Mutex<Agenda>,
    pub(super) wake: Condvar,
    tip: watch::Sender<Tip>,
    /// Last, so that it is dropped after the application and the store.
    _release: oneshot::Sender<()>,
}

impl<A: Application> Chain<A> {
    pub(super) fn open(
        home: &Home,
        rpc: SocketAddr,
        app: A,
        index: Index,
        release: oneshot::Sender<()>,
    ) -> Result<Self, Error> {
        home.mend_encodings()?;
        let (key, node_id) = (Key::read(&home.validator_key_file())?, home.node_id()?);
        let store = BlockStore::open(&home.block_store_file())?;
        let genesis = match store.genesis()? {
            Some(stored) => Genesis::parse(stored).map_err(Error::Store)?,
            None => Genesis::read(&home.genesis_file())?,
        };
        Ok(Self {
            app: Mutex::new(app),
            store,
            index,
            genesis,
            key,
            node_id,
            rpc,
            agenda: Mutex::default(),
            wake: Condvar::new(),
            tip: watch::Sender::default(),
            _release: release,
        })
    }

    /// Calls the application. An error is the reason that it unwound with.
    pub(super) fn call<T>(&self, call: impl FnOnce(&A) -> T) -> Result<T, String> {
        let app = self.app.lock().clone();
        catch_unwind(AssertUnwindSafe(|| call(&app))).map_err(|payload| {
            let literal = payload.downcast_ref::<&str>().copied();
            let reason = literal.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
            reason.unwrap_or("the application panicked").to_owned()
        })
    }

    /// Offers a transaction to the mempool. An error is CometBFT's text for the refusal.
    pub(super) fn submit(&self, tx: Bytes) -> Result<ResponseCheckTx, String> {
        let hash = merkle::sha256(&tx);
        let mut agenda = self.agenda.lock();
        if agenda.stopping {
            return Err("the engine is stopping".to_owned());
        }
        agenda.mempool.screen(&tx, &hash)?;
        let verdict = self.check_under(&mut agenda, tx.clone())?;
        let entry = WaitingTx { tx, hash, gas: verdict.gas_wanted.max(0) };
        if verdict.code == 0 && agenda.mempool.has_room_for(&entry) {
            agenda.mempool.push(entry);
            agenda.has_news = true;
            self.wake.notify_one();
        }
        Ok(verdict)
    }

    /// Checks a transaction and keeps nothing. It also gives the height that the check came after.
    pub(super) fn check(&self, tx: Bytes) -> Result<(ResponseCheckTx, i64), String> {
        let mut agenda = self.agenda.lock();
        Ok((self.check_under(&mut agenda, tx)?, self.height()))
    }

    fn check_under(
        &self,
        agenda: &mut MutexGuard<'_, Agenda>,
        tx: Bytes,
    ) -> Result<ResponseCheckTx, String> {
        let request = RequestCheckTx { tx, r#type: CheckTxType::New.into() };
        self.call(|app| app.check_tx(request))
            .inspect_err(|reason| MutexGuard::unlocked(agenda, || self.stop(Some(reason))))
    }

    /// Asks for blocks up to `height`, empty if need be.
    pub(super) fn demand(&self, height: i64) {
        let mut agenda = self.agenda.lock();
        agenda.wanted_height = agenda.wanted_height.max(height);
        self.wake.notify_one();
    }

    /// Ends production after the block in progress, as a failure if there is a reason.
    pub(super) fn stop(&self, halt: Option<&str>) {
        let mut agenda = self.agenda.lock();
        agenda.stopping = true;
        agenda.halt = agenda.halt.take().or(halt.map(str::to_owned));
        self.wake.notify_one();
    }

    pub(super) fn height(&self) -> i64 {
        self.tip.borrow().height
    }

    pub(super) fn publish(&self, height: i64) {
        self.tip.send_modify(|tip| tip.height = height);
    }

    /// Tells everyone who waits that no block will come.
    pub(super) fn close(&self) {
        self.stop(None);
        self.tip.send_modify(|tip| tip.closed = true);
    }

    pub(super) async fn closed(&self) {
        self.reach(i64::MAX).await;
    }

    /// Waits for the chain to get to `height`, and gives the height then. `None` if it never will.
    pub(super) async fn reach(&self, height: i64) -> Option<i64> {
        let mut tips = self.tip.subscribe();
        let tip = *tips.wait_for(|tip| tip.closed || tip.height >= height).await.ok()?;
        (tip.height >= height).then_some(tip.height)
    }

    /// [`reach`](Self::reach) with a time limit, for the runtime's blocking threads.
    pub(super) fn wait_for(&self, height: i64, limit: Duration) -> Option<i64> {
        Handle::current()
            .block_on(async { tokio::time::timeout(limit, self.reach(height)).await.ok()? })
    }
}
