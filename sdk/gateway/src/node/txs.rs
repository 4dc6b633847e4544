//! Broadcasting transactions, and reporting what became of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_proto::cosmos::base::abci::v1beta1::TxResponse;
use orrery_proto::cosmos::tx::v1beta1::{self as api, BroadcastMode, Tx};
use orrery_proto::prost::Message;
use orrery_proto::tendermint::abci::{Event, EventAttribute};
use orrery_proto::tendermint::types::Header;
use orrery_proto::{Any, Described, Timestamp};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tonic::Status;

use super::translate::{base64, items, number};
use super::{Fault, MAX_TX_JSON_BYTES, Node};
use crate::dispatch::{MAX_REPLY_BYTES, reply_too_large};

/// What CometBFT says when its mempool turns a transaction away, and the `sdk` error for that.
const MEMPOOL_REFUSALS: [(&str, u32, &str); 6] = [
    ("already exists in cache", 19, "tx already in mempool"),
    ("mempool is full", 20, "mempool is full"),
    ("mempool is still rechecking", 20, "mempool is full"),
    ("tx too large", 21, "tx too large"),
    ("tx size is too big", 21, "tx too large"),
    ("request body too large", 21, "tx too large"),
];
/// JSON-RPC's code for a method that the server lacks.
const METHOD_NOT_FOUND: i64 = -32601;

/// What one request has gathered so far.
#[derive(Default)]
pub(super) struct Page {
    block_times: BTreeMap<i64, String>,
    /// The length of its transactions' JSON, which goes with the memory that they take.
    json_bytes: usize,
}

impl Node {
    pub(super) fn broadcast(
        &self,
        request: api::BroadcastTxRequest,
    ) -> Result<api::BroadcastTxResponse, Status> {
        if request.tx_bytes.is_empty() {
            return Err(Status::invalid_argument("tx_bytes: invalid empty tx"));
        }
        let method = match request.mode() {
            BroadcastMode::Sync => "broadcast_tx_sync",
            BroadcastMode::Async => "broadcast_tx_async",
            _ => {
                return Err(Status::invalid_argument(
                    "mode: use BROADCAST_MODE_SYNC or BROADCAST_MODE_ASYNC, then GetTx for the result",
                ));
            }
        };
        let mut response =
            match self.call(method, json!({"tx": BASE64_STANDARD.encode(&request.tx_bytes)})) {
                Ok(verdict) => TxResponse { data: text(&verdict, "data"), ..outcome(&verdict)? },
                Err(fault) => mempool_refusal(&fault).ok_or(fault)?,
            };
        response.txhash = hash(&request.tx_bytes);
        Ok(api::BroadcastTxResponse { tx_response: Some(response) })
    }

    pub(super) fn find_tx(&self, request: api::GetTxRequest) -> Result<api::GetTxResponse, Status> {
        let given = request.hash.trim();
        let digits = given.strip_prefix("0x").or_else(|| given.strip_prefix("0X")).unwrap_or(given);
        let mut hash = [0; 32];
        hex::decode_to_slice(digits, &mut hash).map_err(|_| {
            Status::invalid_argument(format!("hash: expected 64 hex digits, found {given:?}"))
        })?;
        let params = json!({"hash": BASE64_STANDARD.encode(hash), "prove": false});
        let found = self.call("tx", params).map_err(|fault| match fault.cause() {
            Some(cause) if cause.contains("not found") => {
                Status::not_found(format!("tx not found: {given}"))
            }
            _ => fault.into(),
        })?;
        let (tx, response) = self.executed(&found, &mut Page::default())?;
        Ok(api::GetTxResponse { tx, tx_response: Some(response) })
    }

    pub(super) fn decode_tx(
        &self,
        request: api::TxDecodeRequest,
    ) -> Result<api::TxDecodeResponse, Status> {
        let refuse = |reason| Status::invalid_argument(format!("tx_bytes: {reason}"));
        if request.tx_bytes.is_empty() {
            return Err(refuse("invalid empty tx".to_owned()));
        }
        let (tx, _) = self.parse(&request.tx_bytes).map_err(refuse)?;
        Ok(api::TxDecodeResponse { tx: Some(tx) })
    }

    pub(super) fn encode_tx(
        &self,
        request: api::TxEncodeRequest,
    ) -> Result<api::TxEncodeResponse, Status> {
        let tx = request.tx.ok_or_else(|| Status::invalid_argument("tx: invalid empty tx"))?;
        Ok(api::TxEncodeResponse { tx_bytes: tx.encode_to_vec() })
    }

    /// Reads one entry of CometBFT's transaction index.
    ///
    /// A proposer can put any bytes in a block. Those that aren't a transaction of this chain get no
    /// `Tx`, so that they can't make a whole page of results unreadable.
    pub(super) fn executed(
        &self,
        entry: &Value,
        page: &mut Page,
    ) -> Result<(Option<Tx>, TxResponse), Status> {
        let (bytes, result) = (base64(entry, "tx")?, &entry["tx_result"]);
        self.in_time()?;
        let (tx, json_bytes) = self.parse(&bytes).ok().unzip();
        // A reply has each transaction twice.
        page.json_bytes += 2 * json_bytes.unwrap_or(0);
        if page.json_bytes > MAX_REPLY_BYTES {
            return Err(reply_too_large());
        }
        let height = number(entry, "height")?;
        let timestamp = match page.block_times.entry(height) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(unknown) => unknown.insert(self.block_time(height)?).clone(),
        };
        let response = TxResponse {
            height,
            txhash: hash(&bytes),
            data: hex::encode_upper(base64(result, "data")?),
            info: text(result, "info"),
            gas_wanted: number(result, "gas_wanted")?,
            gas_used: number(result, "gas_used")?,
            tx: tx.as_ref().map(Tx::to_any),
            timestamp,
            events: items(&result["events"]).iter().map(event).collect(),
            ..outcome(result)?
        };
        Ok((tx, response))
    }

    /// The transaction, and the length of its JSON.
    fn parse(&self, bytes: &[u8]) -> Result<(Tx, usize), String> {
        // Tried where it lies deepest, in a response, since what has no JSON there would fail REST.
        let tx = Some(Any { type_url: Tx::TYPE_URL.to_owned(), value: bytes.to_vec() });
        let tx_response = Some(TxResponse { tx, ..TxResponse::default() });
        let deepest = api::GetTxResponse { tx: None, tx_response }.encode_to_vec();
        let name = api::GetTxResponse::FULL_NAME;
        let json = self.schema.to_json_text(name, &deepest, MAX_TX_JSON_BYTES);
        let json_bytes = json.map_err(|e| e.to_string())?.len();
        Ok((Tx::decode(bytes).map_err(|e| e.to_string())?, json_bytes))
    }

    /// To the second. Empty if the block has been pruned, which its transactions' entries outlive.
    fn block_time(&self, height: i64) -> Result<String, Status> {
        let at = || json!({"height": height.to_string()});
        let holder = match self.call("header", at()) {
            Err(Fault::Refused { code: METHOD_NOT_FOUND, .. }) => self
                .call("block", at())
                .map(|mut json| json.get_mut("block").map_or(Value::Null, Value::take)),
            other => other,
        };
        let header: Header = match holder {
            Ok(holder) if holder["header"].is_null() => return Ok(String::new()),
            Ok(holder) => self.translate(&holder["header"])?,
            Err(Fault::Refused { .. }) => return Ok(String::new()),
            Err(Fault::Other(status)) => return Err(status),
        };
        Ok(header.time.map(|time| Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default())
    }
}

/// The code and the log, which CheckTx's verdict and a block's result share.
fn outcome(result: &Value) -> Result<TxResponse, Status> {
    Ok(TxResponse {
        code: number(result, "code")?,
        codespace: text(result, "codespace"),
        raw_log: text(result, "log"),
        ..TxResponse::default()
    })
}

fn event(json: &Value) -> Event {
    let attribute = |json: &Value| EventAttribute {
        key: text(json, "key"),
        value: text(json, "value"),
        index: json["index"] == true,
    };
    let attributes = items(&json["attributes"]).iter().map(attribute).collect();
    Event { r#type: text(json, "type"), attributes }
}

fn mempool_refusal(fault: &Fault) -> Option<TxResponse> {
    let cause = fault.cause()?;
    let lower = cause.to_ascii_lowercase();
    let (_, code, base) = MEMPOOL_REFUSALS.into_iter().find(|(sign, ..)| lower.contains(sign))?;
    let raw_log = format!("{cause}: {base}");
    Some(TxResponse { code, codespace: "sdk".to_owned(), raw_log, ..TxResponse::default() })
}

fn text(json: &Value, key: &str) -> String {
    json[key].as_str().unwrap_or_default().to_owned()
}

fn hash(tx: &[u8]) -> String {
    hex::encode_upper(Sha256::digest(tx))
}
