//! Small chains in memory, for the tools' tests. Keys 0 to 2 start with a million stake each.

use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use orrery::abci::RequestFinalizeBlock;
use orrery::crypto::{Secp256k1, SecretKey};
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::store::{Overlay, Store};
use orrery::tx::{Draft, Signing};
use orrery::{App, Bytes, Coins, HandlersContext, ModuleList, Prefix, PureCore, Wire};
use orrery_client::{Client, Rpc};
use orrery_engine::{Embedded, Genesis, Home};
use serde_json::json;
use tokio::sync::oneshot;

const CHAIN_ID: &str = "sample-1";

pub(crate) fn app() -> App {
    app_over(Store::memory())
}

pub(crate) fn app_over(store: Store) -> App {
    let modules =
        ModuleList::new().with(orrery_auth::AuthModule::default()).with(orrery_bank::BankModule);
    let app = HandlersContext::<Secp256k1, _>::new(modules);
    let app = app.ante_handler(orrery_ante::base_ante_handler());
    app.compile_to_core(PureCore::over(store)).unwrap()
}

pub(crate) fn key(index: u8) -> SecretKey {
    SecretKey::new(&Secp256k1, &[index + 1; 32]).unwrap()
}

pub(crate) fn address(index: u8) -> String {
    key(index).public_key().address(Prefix::COSMOS).to_string()
}

pub(crate) fn block(height: i64, txs: Vec<Bytes>) -> RequestFinalizeBlock {
    RequestFinalizeBlock { height, txs, ..RequestFinalizeBlock::default() }
}

fn send(from: u8, to: u8, amount: u64) -> Draft {
    let amount = format!("{amount}stake").parse::<Coins>().unwrap().to_wire();
    Draft::new(&MsgSend { from_address: address(from), to_address: address(to), amount })
}

pub(crate) struct Chain {
    pub(crate) app: App,
    pub(crate) genesis: Genesis,
    dir: Arc<tempfile::TempDir>,
    sequences: [u64; 3],
}

impl Chain {
    pub(crate) fn new() -> Self {
        let dir = Arc::new(tempfile::tempdir().unwrap());
        let home = Home::create(dir.path()).unwrap();
        let mut genesis = Genesis::new(CHAIN_ID, std::slice::from_ref(&home)).unwrap();
        let kind = "/cosmos.auth.v1beta1.BaseAccount";
        let accounts =
            [0, 1, 2].map(|n| json!({"@type": kind, "address": address(n), "account_number": n}));
        let coins = json!([{"denom": "stake", "amount": "1000000"}]);
        let balances = [0, 1, 2].map(|n| json!({"address": address(n), "coins": coins}));
        genesis.set_app_state(
            &json!({"auth": {"accounts": accounts}, "bank": {"balances": balances}}),
        );
        genesis.write(&home.genesis_file()).unwrap();
        let app = app();
        app.try_init_chain(genesis.init_chain()).unwrap();
        Self { app, genesis, dir, sequences: [0; 3] }
    }

    pub(crate) fn fork(&self) -> Self {
        let (app, genesis) = (self.app.fork().unwrap(), self.genesis.clone());
        Self { app, genesis, dir: self.dir.clone(), sequences: self.sequences }
    }

    /// Commits a block of sends, each given as (from, to, amount).
    pub(crate) fn block(&mut self, sends: &[(u8, u8, u64)]) {
        let txs = sends.iter().map(|&(from, to, amount)| {
            let sequence = self.sequences[usize::from(from)];
            self.sequences[usize::from(from)] += 1;
            let signer = Signing { key: &key(from), account_number: from.into(), sequence };
            send(from, to, amount).sign(CHAIN_ID, &[signer]).into()
        });
        let request = block(self.app.store().latest().height().cast_signed() + 1, txs.collect());
        let results = self.app.try_finalize_block(request).unwrap().tx_results;
        assert!(results.iter().all(|result| result.code == 0), "{results:?}");
        self.app.try_commit().unwrap();
    }

    /// Commits a height of writes that no block explains.
    pub(crate) fn plant<'a>(
        &mut self,
        module: &'static str,
        entries: impl IntoIterator<Item = (&'a [u8], &'a [u8])>,
    ) {
        let store = self.app.store();
        let mut overlay = Overlay::new(Arc::new(store.latest()), Arc::from([module]));
        entries.into_iter().for_each(|(key, value)| overlay.set(0, key, value.to_vec()));
        let prepared = store.prepare(overlay.into_changes()).unwrap();
        store.commit(prepared, store.latest().height() + 1, 0).unwrap();
        self.app = app_over(store.clone());
    }
}

/// A chain behind the embedded engine's RPC, on loopback, until it is dropped.
pub(crate) struct Node {
    pub(crate) chain: Chain,
    pub(crate) rpc: Rpc,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Node {
    pub(crate) fn start() -> Self {
        let chain = Chain::new();
        let (home, app) = (Home::at(chain.dir.path()), chain.app.clone());
        let ((stop, stopped), (ready, address)) = (oneshot::channel(), mpsc::channel());
        let engine = thread::spawn(move || {
            tokio::runtime::Runtime::new().unwrap().block_on(async {
                let engine = Embedded::open(&home, "127.0.0.1:0".parse().unwrap(), app).unwrap();
                let address = engine.rpc_address();
                let stopped = async { stopped.await.unwrap_or_default() };
                engine.run(move |_| ready.send(address).unwrap(), stopped).await.unwrap();
            });
        });
        let rpc = Rpc::new(&address.recv().unwrap().to_string()).unwrap();
        Self { chain, rpc, running: Some((stop, engine)) }
    }

    /// Sends from key 0 to key 1, and gives the height of the block.
    pub(crate) fn send(&self, amount: u64) -> u64 {
        let client = Client::connect(self.rpc.clone(), &self.chain.app.description()).unwrap();
        client.send(&send(0, 1, amount), &[key(0).into()]).unwrap().height
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some((stop, engine)) = self.running.take() {
            drop(stop);
            let _ = engine.join();
        }
    }
}
