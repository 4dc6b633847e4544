//! An app in this process, driven as CometBFT would.

use orrery::abci::{
    ExecTxResult, RequestCheckTx, RequestInitChain, RequestQuery, ResponseCheckTx, ResponseQuery,
};
use orrery::{App, Application, Options, PureCore};
use orrery_compat::{Cast, Node, Sketch, app_state, block_request, init_request};

pub struct Chain {
    pub app: App,
    /// Of the next block.
    pub height: u64,
}

pub fn nameservice() -> App {
    nameservice::app().compile_to_core(PureCore::new()).unwrap()
}

impl Chain {
    /// A chain with one empty block.
    pub fn start(app: App, genesis: RequestInitChain) -> Self {
        let mut chain = Self { app, height: genesis.initial_height.unsigned_abs() };
        chain.app.try_init_chain(genesis).unwrap();
        chain.block(&[]);
        chain
    }

    /// A nameservice chain that funds one cast.
    pub fn funded() -> (Self, Cast) {
        let cast = Cast::new(0);
        (Self::start(nameservice(), init_request(&app_state(std::slice::from_ref(&cast)))), cast)
    }

    pub fn priced(self, prices: &str) -> Self {
        let mut options = Options::default();
        options.min_gas_prices = prices.parse().unwrap();
        Self { app: self.app.with_options(options), ..self }
    }

    pub fn fork(&self) -> Self {
        Self { app: self.app.fork().unwrap(), height: self.height }
    }

    pub fn check(&self, tx: &[u8]) -> ResponseCheckTx {
        self.app.check_tx(RequestCheckTx { tx: tx.to_vec().into(), ..RequestCheckTx::default() })
    }

    pub fn block(&mut self, txs: &[Vec<u8>]) -> Vec<ExecTxResult> {
        let response = self.app.try_finalize_block(block_request(self.height, txs)).unwrap();
        self.app.try_commit().unwrap();
        self.app.check_invariants(None).unwrap();
        self.height += 1;
        response.tx_results
    }

    /// Runs a transaction that must succeed, in a block of its own.
    #[track_caller]
    pub fn run(&mut self, tx: &Sketch) -> ExecTxResult {
        let result = self.block(&[tx.bytes()]).remove(0);
        assert_eq!(result.code, 0, "{}", result.log);
        result
    }

    pub fn app_hash(&self) -> Vec<u8> {
        self.app.store().latest().app_hash().to_vec()
    }
}

impl Node for Chain {
    fn answer(&self, request: RequestQuery) -> ResponseQuery {
        self.app.query(request)
    }
}
