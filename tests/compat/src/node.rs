//! Requests to an ABCI application, and readable forms of its answers.

use cosmrs::Any;
use cosmrs::proto::cosmos::auth::v1beta1::{
    BaseAccount, QueryAccountInfoRequest, QueryAccountInfoResponse,
};
use cosmrs::proto::cosmos::bank::v1beta1::{QueryAllBalancesRequest, QueryAllBalancesResponse};
use cosmrs::proto::cosmos::base::v1beta1::Coin;
use cosmrs::proto::prost::Message;
use orrery::abci::{Event, RequestFinalizeBlock, RequestInitChain, RequestQuery, ResponseQuery};
use serde_json::Value;

use crate::CHAIN_ID;

/// The path of Simulate, in ABCI Query.
pub const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";
/// In Unix seconds. The block at height `h` comes `h` seconds later.
pub const GENESIS_TIME: i64 = 1_700_000_000;

/// All that a chain holds for an address, but its account number.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holding {
    /// Its balances, as in `5atom,7stake`.
    pub coins: String,
    /// Its sequence, if it has an account.
    pub sequence: Option<u64>,
    /// Its stored key.
    pub key: Option<Any>,
}

impl Holding {
    /// Its balance in one denom.
    pub fn amount(&self, denom: &str) -> u64 {
        let amount = self.coins.split(',').find_map(|coin| coin.strip_suffix(denom));
        amount.map_or(0, |amount| amount.parse().expect("the balances here fit 64 bits"))
    }
}

/// An application that answers queries.
pub trait Node {
    /// ABCI Query.
    fn answer(&self, request: RequestQuery) -> ResponseQuery;

    /// Queries the latest height.
    fn ask(&self, path: &str, request: Vec<u8>) -> ResponseQuery {
        self.answer(RequestQuery { path: path.into(), data: request.into(), ..Default::default() })
    }

    /// Calls a method of `cosmos`, such as `bank.v1beta1.Query/Balance`. An error is the code and log.
    fn call<T: Message + Default>(
        &self,
        method: &str,
        request: &impl Message,
    ) -> Result<T, String> {
        let response = self.ask(&format!("/cosmos.{method}"), request.encode_to_vec());
        match response.code {
            0 => T::decode(&*response.value).map_err(|error| error.to_string()),
            number => Err(format!("{}: {}", code(&response.codespace, number), response.log)),
        }
    }

    /// The account at an address, if there is one.
    fn account(&self, address: &str) -> Option<BaseAccount> {
        let request = QueryAccountInfoRequest { address: address.into() };
        match self.call::<QueryAccountInfoResponse>("auth.v1beta1.Query/AccountInfo", &request) {
            Ok(response) => response.info,
            Err(error) if error.contains("code = NotFound") => None,
            Err(error) => panic!("the account {address}: {error}"),
        }
    }

    /// What the chain holds for an address.
    fn holding(&self, address: &str) -> Holding {
        let request = QueryAllBalancesRequest { address: address.into(), ..Default::default() };
        let response: QueryAllBalancesResponse = self
            .call("bank.v1beta1.Query/AllBalances", &request)
            .expect("any valid address has a list of balances");
        let (sequence, key) = self.account(address).map(|it| (it.sequence, it.pub_key)).unzip();
        Holding { coins: text(&response.balances), sequence, key: key.flatten() }
    }
}

/// InitChain, with no validators and no limit on a block's gas.
pub fn init_request(app_state: &Value) -> RequestInitChain {
    let mut request = RequestInitChain {
        chain_id: CHAIN_ID.into(),
        initial_height: 1,
        app_state_bytes: app_state.to_string().into(),
        ..RequestInitChain::default()
    };
    request.time.get_or_insert_default().seconds = GENESIS_TIME;
    request
}

/// FinalizeBlock.
pub fn block_request(height: u64, txs: &[Vec<u8>]) -> RequestFinalizeBlock {
    let height = height.cast_signed();
    let txs = txs.iter().cloned().map(Into::into).collect();
    let mut request = RequestFinalizeBlock { height, txs, ..RequestFinalizeBlock::default() };
    request.time.get_or_insert_default().seconds = GENESIS_TIME + height;
    request
}

/// `ok`, or as in `sdk 5`.
pub fn code(codespace: &str, number: u32) -> String {
    if number == 0 { "ok".into() } else { format!("{codespace} {number}") }
}

/// As in `5atom,7stake`.
pub fn text(coins: &[Coin]) -> String {
    coins.iter().map(|coin| format!("{}{}", coin.amount, coin.denom)).collect::<Vec<_>>().join(",")
}

/// Each event as `type key=value key=value`. An attribute that can't be searched has `~` for `=`.
pub fn events(events: &[Event]) -> Vec<String> {
    let line = |event: &Event| {
        event.attributes.iter().fold(event.r#type.clone(), |line, attribute| {
            let sign = if attribute.index { '=' } else { '~' };
            format!("{line} {}{sign}{}", attribute.key, attribute.value)
        })
    };
    events.iter().map(line).collect()
}
