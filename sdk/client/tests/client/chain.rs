// A real app behind a transport. The crate's opening example includes this file too.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::time::Duration;

use orrery::abci::{
    CheckTxType, RequestCheckTx, RequestFinalizeBlock, RequestInitChain, RequestQuery,
    ResponseCheckTx, ResponseInfo, ResponseQuery, TxResult,
};
use orrery::crypto::{Scheme, Secp256k1};
use orrery::{App, Application, Bytes, Description, HandlersContext, ModuleList, PureCore, Time};
use orrery_client::keys::{HdPath, Phrase};
use orrery_client::{BlockResults, BlockStream, Error, Header, Result, Transport, TxHash};
use serde_json::json;

/// A chain that makes a block whenever a transaction in its mempool is looked up.
/// The public phrase's keys 0 to 2 have those account numbers, and a million stake each.
#[derive(Clone)]
pub struct Chain {
    app: App,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub struct State {
    pub mempool: Vec<Bytes>,
    /// Changes each query's answer, as a faulty node would.
    pub tamper: Option<fn(&mut ResponseQuery)>,
    /// Takes each broadcast, and loses the answer.
    pub loses_answers: bool,
    /// Offers each broadcast to the mempool twice, as a proxy that retries does.
    pub repeats_calls: bool,
    /// Refuses each broadcast, and asks for the next sequence.
    pub fishes: bool,
    pub is_remote: bool,
    pub has_no_index: bool,
    pub discards_results: bool,
    pub broadcasts: usize,
    seen: BTreeSet<TxHash>,
    index: BTreeMap<TxHash, TxResult>,
    /// The app hash at each height, from 0.
    hashes: Vec<Vec<u8>>,
    blocks: Vec<BlockResults>,
    subscribers: Vec<mpsc::Sender<BlockResults>>,
}

/// An app that has not started, and its `app_state`.
pub fn app_and_genesis<S: Scheme + Default>() -> (App, serde_json::Value) {
    let modules =
        ModuleList::new().with(orrery_auth::AuthModule::default()).with(orrery_bank::BankModule);
    let app = HandlersContext::<S, _>::new(modules).ante_handler(orrery_ante::base_ante_handler());
    let app = app.compile_to_core(PureCore::new()).unwrap();

    let profile = app.description().profile().clone();
    let funded = (0..3).map(|index| {
        let key = Phrase::public_test().derive(&profile, &HdPath::new(&profile, index).unwrap());
        let address = key.unwrap().public_key().address(profile.prefix).to_string();
        let kind = "/cosmos.auth.v1beta1.BaseAccount";
        (
            json!({"@type": kind, "address": address, "account_number": index}),
            json!({"address": address, "coins": [{"denom": "stake", "amount": "1000000"}]}),
        )
    });
    let (accounts, balances): (Vec<_>, Vec<_>) = funded.unzip();
    (app, json!({"auth": {"accounts": accounts}, "bank": {"balances": balances}}))
}

impl Chain {
    pub fn new() -> Self {
        Self::signing_with::<Secp256k1>()
    }

    pub fn signing_with<S: Scheme + Default>() -> Self {
        let (app, genesis) = app_and_genesis::<S>();
        let started = app.init_chain(RequestInitChain {
            chain_id: "vectors-1".into(),
            app_state_bytes: genesis.to_string().into(),
            initial_height: 1,
            time: Some(Default::default()),
            ..Default::default()
        });
        let state = State { hashes: vec![started.app_hash.into()], ..State::default() };
        let chain = Self { app, state: Arc::new(Mutex::new(state)) };
        chain.make_block();
        chain
    }

    /// The same chain, at a node with these minimum prices.
    pub fn charging(self, prices: &str) -> Self {
        let mut options = orrery::Options::default();
        options.min_gas_prices = prices.parse().unwrap();
        Self { app: self.app.with_options(options), ..self }
    }

    pub fn description(&self) -> Description {
        self.app.description()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn make_block(&self) {
        let mut state = self.state();
        let (height, txs) = (state.hashes.len() as i64, std::mem::take(&mut state.mempool));
        let time = Some(Default::default());
        let block = RequestFinalizeBlock { height, txs: txs.clone(), time, ..Default::default() };
        let outcome = self.app.finalize_block(block);
        self.app.commit();
        state.hashes.push(outcome.app_hash.into());

        let results = (0..).zip(txs).zip(outcome.tx_results);
        let results = results.map(|((index, tx), result)| TxResult {
            height,
            index,
            tx,
            result: Some(result),
        });
        let block = BlockResults::new(height as u64, results.collect(), outcome.events);
        for tx in &block.txs {
            // CometBFT forgets a transaction that failed.
            if tx.result.as_ref().unwrap().code != 0 {
                state.seen.remove(&TxHash::of(&tx.tx));
            }
            state.index.insert(TxHash::of(&tx.tx), tx.clone());
        }
        state.subscribers.retain(|subscriber| subscriber.send(block.clone()).is_ok());
        state.blocks.push(block);
    }
}

impl Transport for Chain {
    fn chain_id(&self) -> Result<String> {
        Ok(self.app.chain_id().unwrap())
    }

    fn is_local(&self) -> bool {
        !self.state().is_remote
    }

    fn info(&self) -> Result<ResponseInfo> {
        Ok(self.app.info(Default::default()))
    }

    fn query(&self, request: RequestQuery) -> Result<ResponseQuery> {
        let mut response = self.app.query(request);
        self.state().tamper.inspect(|tamper| tamper(&mut response));
        Ok(response)
    }

    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx> {
        let (mut state, tx) = (self.state(), Bytes::copy_from_slice(tx));
        state.broadcasts += 1;
        let refuse = |code, log| {
            Ok(ResponseCheckTx { codespace: "sdk".into(), code, log, ..Default::default() })
        };
        if state.fishes {
            let (next, got) = (state.broadcasts, state.broadcasts - 1);
            return refuse(32, format!("account sequence mismatch, expected {next}, got {got}"));
        }
        if state.seen.contains(&TxHash::of(&tx)) {
            return refuse(19, String::new());
        }
        let verdict =
            self.app.check_tx(RequestCheckTx { tx: tx.clone(), r#type: CheckTxType::New.into() });
        if verdict.code == 0 {
            state.seen.insert(TxHash::of(&tx));
            state.mempool.push(tx);
            if state.repeats_calls {
                return refuse(19, String::new());
            }
        }
        if state.loses_answers { Err(Error::Transport("it broke".into())) } else { Ok(verdict) }
    }

    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>> {
        if self.state().has_no_index {
            return Err(Error::Transport("transaction indexing is disabled".into()));
        }
        // Read first, so that the index lags as a real one does.
        let found = self.state().index.get(hash).cloned();
        if self.state().mempool.iter().any(|tx| TxHash::of(tx) == *hash) {
            self.make_block();
        }
        Ok(found)
    }

    fn header(&self, height: u64) -> Result<Option<Header>> {
        let hashes = || self.state().hashes.clone();
        // As in CometBFT, a block that changed the app hash is followed by one that carries it.
        if matches!(&hashes()[..], [.., before, last] if before != last && height == hashes().len() as u64)
        {
            self.make_block();
        }
        let (hashes, time) = (hashes(), Time::from_unix_nanos(0).unwrap());
        let exists = (1..hashes.len() as u64).contains(&height);
        Ok(exists.then(|| Header::new(time, hashes[height as usize - 1].clone())))
    }

    fn block(&self, height: u64) -> Result<BlockResults> {
        let state = self.state();
        let block = state.blocks.get(height as usize - 1).filter(|_| !state.discards_results);
        block.cloned().ok_or_else(|| Error::Transport("results are discarded".into()))
    }

    fn blocks(&self) -> Result<Box<dyn BlockStream>> {
        let (sender, receiver) = mpsc::channel();
        self.state().subscribers.push(sender);
        Ok(Box::new(Blocks(receiver)))
    }
}

struct Blocks(mpsc::Receiver<BlockResults>);

impl BlockStream for Blocks {
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>> {
        Ok(self.0.recv_timeout(timeout).ok())
    }
}
