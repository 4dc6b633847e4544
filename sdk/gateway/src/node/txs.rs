//! Broadcasting transactions, and reporting what became of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_client::RpcError;
use orrery_proto::cosmos::base::abci::v1beta1::TxResponse;
use orrery_proto::cosmos::tx::v1beta1::{self as api, BroadcastMode, Tx};
use orrery_proto::prost::Message;
use orrery_proto::{Any, Described, Timestamp};
use orrery_rpc::Broadcast;
use serde_json::json;
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp as BlockTime;
use tendermint_proto::v0_38::abci::TxResult;
use tonic::Status;

use super::rpc::{convert, failure, words};
use super::{MAX_TX_JSON_BYTES, Node};
use crate::dispatch::{MAX_REPLY_BYTES, reply_too_large};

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
        let params = json!({"tx": BASE64_STANDARD.encode(&request.tx_bytes)});
        let mut response = match self.own_rpc()?.ask(method, params) {
            Ok(Broadcast { code, codespace, log: raw_log, data, .. }) => {
                let data = hex::encode_upper(data);
                TxResponse { code, codespace, raw_log, data, ..TxResponse::default() }
            }
            Err(error) => mempool_refusal(&error).ok_or_else(|| failure(error))?,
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
        let found = self.look_up(&hash)?;
        let (entry, time) =
            found.ok_or_else(|| Status::not_found(format!("tx not found: {given}")))?;
        let block_times = BTreeMap::from([(entry.height, to_the_second(time))]);
        let (tx, response) = self.executed(entry, &mut Page { block_times, json_bytes: 0 })?;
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

    /// Reads one entry of an index.
    ///
    /// A proposer can put any bytes in a block. Those that aren't a transaction of this chain get no
    /// `Tx`, so that they can't make a whole page of results unreadable.
    pub(super) fn executed(
        &self,
        entry: TxResult,
        page: &mut Page,
    ) -> Result<(Option<Tx>, TxResponse), Status> {
        let (height, bytes, result) = (entry.height, entry.tx, entry.result.unwrap_or_default());
        self.time_left()?;
        let (tx, json_bytes) = self.parse(&bytes).ok().unzip();
        // A reply has each transaction twice.
        page.json_bytes += 2 * json_bytes.unwrap_or(0);
        if page.json_bytes > MAX_REPLY_BYTES {
            return Err(reply_too_large());
        }
        let timestamp = match page.block_times.entry(height) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(unknown) => {
                unknown.insert(to_the_second(self.block_time(height)?)).clone()
            }
        };
        let response = TxResponse {
            height,
            txhash: hash(&bytes),
            code: result.code,
            codespace: result.codespace,
            raw_log: result.log,
            data: hex::encode_upper(result.data),
            info: result.info,
            gas_wanted: result.gas_wanted,
            gas_used: result.gas_used,
            tx: tx.as_ref().map(Tx::to_any),
            timestamp,
            events: result.events.iter().map(convert).collect::<Result<_, _>>()?,
            ..TxResponse::default()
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
}

fn to_the_second(time: Option<BlockTime>) -> String {
    time.map(|time| Timestamp { seconds: time.seconds, nanos: 0 }.to_string()).unwrap_or_default()
}

fn mempool_refusal(error: &RpcError) -> Option<TxResponse> {
    let (code, text) = error.cause()?.mempool_code()?;
    let raw_log = format!("{}: {text}", words(error));
    Some(TxResponse { code, codespace: "sdk".to_owned(), raw_log, ..TxResponse::default() })
}

fn hash(tx: &[u8]) -> String {
    hex::encode_upper(Sha256::digest(tx))
}
