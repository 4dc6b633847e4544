//! A driver that keeps nothing but what an engine and a wallet would.

use orrery::abci::{
    ExecTxResult, RequestCheckTx, RequestFinalizeBlock, RequestInfo, RequestInitChain,
    RequestQuery, ResponseCheckTx, ResponseFinalizeBlock, ResponseQuery, ValidatorUpdate,
};
use orrery::crypto::SecretKey;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest, QueryBalanceResponse};
use orrery::tx::{Draft, Signing};
use orrery::{App, Application, Bytes, Core, Emitted, Halt};
use prost::Message;
use serde_json::{Value as Json, json};
use tendermint_proto::v0_38::crypto::{PublicKey, public_key};

pub const CHAIN_ID: &str = "test-1";
/// The funded accounts, by number.
pub const A: u8 = 0;
pub const B: u8 = 1;
pub const C: u8 = 2;

pub fn key(who: u8) -> SecretKey {
    SecretKey::new(&Secp256k1, &[who + 1; 32]).unwrap()
}

pub fn address(who: u8) -> Address {
    key(who).public_key().address(Prefix::COSMOS)
}

pub fn stranger(number: u8) -> Address {
    Address::new(&[number; 20], Prefix::COSMOS).unwrap()
}

pub fn stake<F>(amount: u128) -> F
where
    Coin: Wire<F>,
{
    Coin { amount: amount.into(), denom: "stake".parse().unwrap() }.to_wire()
}

pub fn send(from: u8, to: impl ToString, amount: u128) -> MsgSend {
    MsgSend {
        from_address: address(from).to_string(),
        to_address: to.to_string(),
        amount: vec![stake(amount)],
    }
}

pub fn sign(draft: &Draft, who: u8, sequence: u64) -> Bytes {
    draft.sign(CHAIN_ID, &[Signing { key: &key(who), account_number: who.into(), sequence }]).into()
}

pub fn validator(byte: u8, power: i64) -> ValidatorUpdate {
    ValidatorUpdate {
        pub_key: Some(PublicKey { sum: Some(public_key::Sum::Ed25519(vec![byte; 32])) }),
        power,
    }
}

/// A, B and C with 1000 each, and these further modules.
pub fn genesis(mut app_state: Json) -> RequestInitChain {
    let accounts = [A, B, C].map(|who| json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address(who).to_string(), "account_number": who}));
    let balances = [A, B, C].map(|who| json!({"address": address(who).to_string(), "coins": [{"denom": "stake", "amount": "1000"}]}));
    app_state["auth"] = json!({"accounts": accounts});
    if app_state.get("bank").is_none() {
        app_state["bank"] = json!({"balances": balances});
    }
    RequestInitChain {
        chain_id: CHAIN_ID.into(),
        validators: vec![validator(1, 10)],
        app_state_bytes: app_state.to_string().into(),
        initial_height: 1,
        ..Default::default()
    }
}

pub fn with_max_gas(max_gas: i64) -> RequestInitChain {
    use tendermint_proto::v0_38::types::{BlockParams, ConsensusParams};
    let block = Some(BlockParams { max_bytes: 22_020_096, max_gas });
    RequestInitChain {
        consensus_params: Some(ConsensusParams { block, ..Default::default() }),
        ..genesis(json!({}))
    }
}

/// The codespace and the code, as in `sdk 5`, or `ok`.
pub fn verdict(result: &ExecTxResult) -> String {
    if result.code == 0 { "ok".into() } else { format!("{} {}", result.codespace, result.code) }
}

pub fn events<E: Event>(result: &ExecTxResult) -> Vec<E> {
    result.events.iter().filter_map(|event| Emitted::from(event.clone()).decode()).collect()
}

pub struct Chain {
    pub app: App,
}

impl Chain {
    /// The nameservice app on the pure core, after its first block.
    pub fn stock() -> Self {
        Self::of(nameservice::app())
    }

    pub fn of(app: HandlersContext) -> Self {
        Self::start(app, PureCore::new(), genesis(json!({})))
    }

    pub fn start(app: HandlersContext, core: impl Core, genesis: RequestInitChain) -> Self {
        let chain = Self::resume(app, core);
        let first = genesis.initial_height;
        chain.app.init_chain(genesis);
        chain.app.finalize_block(RequestFinalizeBlock { height: first, ..Default::default() });
        chain.app.commit();
        chain
    }

    pub fn resume(app: HandlersContext, core: impl Core) -> Self {
        Self { app: app.compile_to_core(core).unwrap() }
    }

    pub fn height(&self) -> i64 {
        self.app.info(RequestInfo::default()).last_block_height
    }

    pub fn hash(&self) -> Bytes {
        self.app.info(RequestInfo::default()).last_block_app_hash
    }

    pub fn finalize(&self, txs: &[Bytes]) -> Result<ResponseFinalizeBlock, Halt> {
        let height = self.height() + 1;
        let time = Some(tendermint_proto::google::protobuf::Timestamp {
            seconds: 1_800_000_000 + height,
            nanos: 0,
        });
        self.app.try_finalize_block(RequestFinalizeBlock {
            txs: txs.to_vec(),
            height,
            time,
            ..Default::default()
        })
    }

    pub fn block(&self, txs: &[Bytes]) -> ResponseFinalizeBlock {
        let response = self.finalize(txs).unwrap();
        self.app.commit();
        response
    }

    pub fn signed(&self, who: u8, message: &impl Described) -> Bytes {
        sign(&Draft::new(message), who, self.sequence(who))
    }

    /// Runs one message in a block of its own.
    pub fn run(&self, who: u8, message: &impl Described) -> ExecTxResult {
        self.run_draft(who, &Draft::new(message))
    }

    pub fn run_draft(&self, who: u8, draft: &Draft) -> ExecTxResult {
        self.block(&[sign(draft, who, self.sequence(who))]).tx_results.remove(0)
    }

    pub fn check(&self, tx: &Bytes) -> ResponseCheckTx {
        self.app.check_tx(RequestCheckTx { tx: tx.clone(), r#type: 0 })
    }

    pub fn ask(&self, path: &str, request: &impl Message, height: i64) -> ResponseQuery {
        self.app.query(RequestQuery {
            path: path.into(),
            data: request.encode_to_vec().into(),
            height,
            prove: false,
        })
    }

    pub fn query<R: Message + Default>(&self, path: &str, request: &impl Message) -> R {
        let response = self.ask(path, request, 0);
        assert_eq!(response.code, 0, "{}", response.log);
        R::decode(response.value).unwrap()
    }

    pub fn balance_of(&self, who: Address) -> u128 {
        let request = QueryBalanceRequest { address: who.to_string(), denom: "stake".into() };
        let response: QueryBalanceResponse =
            self.query("/cosmos.bank.v1beta1.Query/Balance", &request);
        response.balance.unwrap().amount.parse().unwrap()
    }

    pub fn balance(&self, who: u8) -> u128 {
        self.balance_of(address(who))
    }

    pub fn sequence(&self, who: u8) -> u64 {
        let request = QueryAccountInfoRequest { address: address(who).to_string() };
        let response: QueryAccountInfoResponse =
            self.query("/cosmos.auth.v1beta1.Query/AccountInfo", &request);
        response.info.unwrap().sequence
    }
}
