//! A chain as one node's RPC shows it.

use std::io::{Read, Write};
use std::net::TcpStream;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::prost::Message;
use orrery::tx::{Draft, Signing};
use orrery_client::Rpc;
use serde_json::{Value, json};

use super::PATIENCE;
use super::accounts::{KEYS, address};
use super::network::CHAIN_ID;

/// CometBFT writes 64-bit numbers as strings.
#[track_caller]
pub fn number(value: &Value) -> u64 {
    value
        .as_u64()
        .or_else(|| value.as_str()?.parse().ok())
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// It writes bytes in base64, or as null if there are none.
pub fn bytes(value: &Value) -> Vec<u8> {
    BASE64_STANDARD.decode(value.as_str().unwrap_or_default()).unwrap()
}

/// The status and the body, if anything answers. The target is sent as it is.
pub fn http_get(address: &str, target: &str) -> Option<(u16, String)> {
    let mut stream = TcpStream::connect(address).ok()?;
    stream.set_read_timeout(Some(PATIENCE)).ok()?;
    stream
        .write_all(format!("GET {target} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())
        .ok()?;
    let mut response = String::new();
    stream.read_to_string(&mut response).ok()?;
    let (head, body) = response.split_once("\r\n\r\n")?;
    Some((head.split(' ').nth(1)?.parse().ok()?, body.to_owned()))
}

#[derive(Clone)]
pub struct Chain(pub Rpc);

impl Chain {
    pub fn at(address: &str) -> Self {
        Self(Rpc::new(address).unwrap().with_timeout(PATIENCE))
    }

    pub fn try_call(&self, method: &str, params: Value) -> Option<Value> {
        self.0.call(method, params).ok()
    }

    #[track_caller]
    pub fn call(&self, method: &str, params: Value) -> Value {
        self.0.call(method, params).unwrap()
    }

    #[track_caller]
    pub fn at_height(&self, method: &str, height: u64) -> Value {
        self.call(method, json!({"height": height.to_string()}))
    }

    /// The last height that the application has committed, or 0 if the node is down.
    pub fn height(&self) -> u64 {
        let info = self.try_call("abci_info", Value::Null).unwrap_or_default();
        info["response"].get("last_block_height").map_or(0, number)
    }

    pub fn earliest_block(&self) -> u64 {
        number(&self.call("status", Value::Null)["sync_info"]["earliest_block_height"])
    }

    /// The response to an ABCI query, with a proof if the path has one.
    pub fn query(&self, path: &str, data: &[u8], height: u64) -> Option<Value> {
        let params = json!({"path": path, "data": hex::encode(data), "height": height.to_string(), "prove": path.ends_with("/key")});
        Some(self.try_call("abci_query", params)?["response"].take())
    }

    /// Each module's root after a block, from the application's own history.
    #[track_caller]
    pub fn roots(&self, height: u64) -> Value {
        let response = self.query("/store/roots", &[], height).unwrap();
        assert_eq!(response["code"], 0, "{response}");
        serde_json::from_slice(&bytes(&response["value"])).unwrap()
    }

    /// An attribute of the first event of this type from a block's begin and end functions.
    #[track_caller]
    pub fn block_event(&self, height: u64, kind: &str, key: &str) -> Option<String> {
        let results = self.at_height("block_results", height);
        let event =
            results["finalize_block_events"].as_array()?.iter().find(|e| e["type"] == kind)?;
        let attribute = event["attributes"].as_array()?.iter().find(|a| a["key"] == key)?;
        Some(attribute["value"].as_str().unwrap_or_default().to_owned())
    }

    pub(super) fn sequence(&self, account: usize) -> Option<u64> {
        let request = QueryAccountInfoRequest { address: address(account) }.encode_to_vec();
        let response = self.query("/cosmos.auth.v1beta1.Query/AccountInfo", &request, 0)?;
        Some(QueryAccountInfoResponse::decode(&bytes(&response["value"])[..]).ok()?.info?.sequence)
    }

    /// Offers a transaction to the mempool, and gives its hash in base64 if it is taken.
    pub fn offer(&self, draft: &Draft, account: usize, sequence: u64) -> Option<String> {
        let signing = Signing { key: &KEYS[account], account_number: account as u64, sequence };
        let tx = BASE64_STANDARD.encode(draft.sign(CHAIN_ID, &[signing]));
        let answer = self.try_call("broadcast_tx_sync", json!({"tx": tx}))?;
        let hash = BASE64_STANDARD.encode(hex::decode(answer["hash"].as_str()?).unwrap());
        (answer["code"] == 0).then_some(hash)
    }
}
