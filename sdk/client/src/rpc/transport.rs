//! A node's RPC as a client's transport.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::{
    Event, EventAttribute, ExecTxResult, RequestQuery, ResponseCheckTx, ResponseInfo,
    ResponseQuery, TxResult,
};
use serde_json::{Value, json};
use tendermint_proto::v0_38::crypto::{ProofOp, ProofOps};

use super::socket::Socket;
use super::{Rpc, RpcError};
use crate::sending::ALREADY_SEEN;
use crate::{BlockResults, BlockStream, Error, Header, Result, Transport, TxHash};

/// CometBFT's own refusals of a transaction, and the codes that the Cosmos SDK gives them.
const MEMPOOL_REFUSALS: [(&str, u32); 3] =
    [("tx already exists in cache", ALREADY_SEEN), ("mempool is full", 20), ("too large", 21)];

impl From<RpcError> for Error {
    fn from(error: RpcError) -> Self {
        Self::Transport(Box::new(error))
    }
}

impl Transport for Rpc {
    fn chain_id(&self) -> Result<String> {
        match text(&self.call("status", Value::Null)?["node_info"], "network") {
            id if id.is_empty() => Err(Error::malformed("the status names no chain")),
            id => Ok(id),
        }
    }

    fn info(&self) -> Result<ResponseInfo> {
        let info = &self.call("abci_info", Value::Null)?["response"];
        Ok(ResponseInfo {
            data: text(info, "data"),
            version: text(info, "version"),
            app_version: number(info, "app_version")?,
            last_block_height: number(info, "last_block_height")?,
            last_block_app_hash: base64(&info["last_block_app_hash"])?.into(),
        })
    }

    fn query(&self, request: RequestQuery) -> Result<ResponseQuery> {
        let RequestQuery { path, data, height, prove } = request;
        let (data, height) = (hex::encode(data), height.to_string());
        let params = json!({"path": path, "data": data, "height": height, "prove": prove});
        let answer = self.call("abci_query", params)?;
        let response = object(&answer, "response")?;
        let op = |op: &Value| {
            let (key, data) = (base64(&op["key"])?, base64(&op["data"])?);
            Ok(ProofOp { r#type: text(op, "type"), key, data })
        };
        let ops: Vec<_> = list(&response["proofOps"]["ops"]).map(op).collect::<Result<_>>()?;
        Ok(ResponseQuery {
            code: number(response, "code")?,
            codespace: text(response, "codespace"),
            log: text(response, "log"),
            info: text(response, "info"),
            index: number(response, "index")?,
            key: base64(&response["key"])?.into(),
            value: base64(&response["value"])?.into(),
            proof_ops: (!ops.is_empty()).then_some(ProofOps { ops }),
            height: number(response, "height")?,
        })
    }

    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx> {
        let answer = self.call("broadcast_tx_sync", json!({"tx": BASE64_STANDARD.encode(tx)}));
        let (codespace, code, log) = match answer {
            Ok(verdict) if verdict.get("code").is_none() => {
                return Err(Error::malformed("a broadcast has no code"));
            }
            Ok(verdict) => {
                (text(&verdict, "codespace"), number(&verdict, "code")?, text(&verdict, "log"))
            }
            Err(error) => match MEMPOOL_REFUSALS.iter().find(|(cause, _)| says(&error, cause)) {
                Some((_, code)) => ("sdk".to_owned(), *code, error.to_string()),
                None => return Err(error.into()),
            },
        };
        Ok(ResponseCheckTx { codespace, code, log, ..ResponseCheckTx::default() })
    }

    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>> {
        let found = match self.call("tx", json!({"hash": BASE64_STANDARD.encode(hash.as_bytes())}))
        {
            Err(error) if says(&error, "not found") => return Ok(None),
            found => found?,
        };
        Ok(Some(TxResult {
            height: number(&found, "height")?,
            index: number(&found, "index")?,
            tx: base64(&found["tx"])?.into(),
            result: Some(execution(object(&found, "tx_result")?)?),
        }))
    }

    fn header(&self, height: u64) -> Result<Option<Header>> {
        let found = match self.call("header", json!({"height": height.to_string()})) {
            Err(error) if says(&error, "must be less than or equal to") => return Ok(None),
            found => found?,
        };
        let header = object(&found, "header")?;
        let time = text(header, "time").parse().map_err(Error::malformed)?;
        let app_hash = hex::decode(text(header, "app_hash")).map_err(Error::malformed)?;
        Ok(Some(Header { time, app_hash }))
    }

    fn blocks(&self) -> Result<Box<dyn BlockStream>> {
        // One message a block: a message for each transaction would overrun the node's buffer.
        Ok(Box::new(Blocks { socket: self.subscribe("tm.event='NewBlock'")?, next: None }))
    }
}

struct Blocks {
    socket: Socket,
    next: Option<u64>,
}

impl BlockStream for Blocks {
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>> {
        let Some(event) = self.socket.recv(timeout)? else { return Ok(None) };
        let block = object(&event["data"]["value"], "block")?;
        let results = object(&event["data"]["value"], "result_finalize_block")?;
        let height: u64 = number(&block["header"], "height")?;
        if let Some(next) = self.next.replace(height.saturating_add(1)).filter(|n| *n != height) {
            return Err(Error::malformed(format_args!("block {height} came in place of {next}")));
        }
        let txs = (0..).zip(list(&block["data"]["txs"])).map(|(index, tx)| {
            let result = results["tx_results"].get(index as usize);
            let result = result.ok_or_else(|| Error::malformed("a transaction has no result"))?;
            let (height, result) = (number(&block["header"], "height")?, Some(execution(result)?));
            Ok(TxResult { height, index, tx: base64(tx)?.into(), result })
        });
        Ok(Some(BlockResults { height, txs: txs.collect::<Result<_>>()?, events: events(results) }))
    }
}

fn says(error: &RpcError, cause: &str) -> bool {
    matches!(error, RpcError::Refused { data, .. } if data.contains(cause))
}

fn execution(result: &Value) -> Result<ExecTxResult> {
    Ok(ExecTxResult {
        code: number(result, "code")?,
        codespace: text(result, "codespace"),
        log: text(result, "log"),
        info: text(result, "info"),
        data: base64(&result["data"])?.into(),
        gas_wanted: number(result, "gas_wanted")?,
        gas_used: number(result, "gas_used")?,
        events: events(result),
    })
}

fn events(parent: &Value) -> Vec<Event> {
    let attribute = |each: &Value| EventAttribute {
        key: text(each, "key"),
        value: text(each, "value"),
        index: each["index"] == true,
    };
    let event = |event: &Value| Event {
        r#type: text(event, "type"),
        attributes: list(&event["attributes"]).map(attribute).collect(),
    };
    list(&parent["events"]).map(event).collect()
}

/// A part that must be there, since every default inside it would read as success.
fn object<'a>(parent: &'a Value, key: &str) -> Result<&'a Value> {
    let found = parent.get(key).filter(|value| value.is_object());
    found.ok_or_else(|| Error::malformed(format_args!("it has no {key}")))
}

// CometBFT leaves out a zero value, or writes `null`, so these readers take either as the default.

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(parent: &Value, key: &str) -> String {
    parent[key].as_str().unwrap_or_default().to_owned()
}

fn base64(value: &Value) -> Result<Vec<u8>> {
    BASE64_STANDARD.decode(value.as_str().unwrap_or_default()).map_err(Error::malformed)
}

fn number<N: std::str::FromStr + Default>(parent: &Value, key: &str) -> Result<N> {
    let parsed = match &parent[key] {
        Value::Null => return Ok(N::default()),
        Value::String(digits) => digits.parse(),
        other => other.to_string().parse(),
    };
    parsed.map_err(|_| Error::malformed(format_args!("its {key} is not a number in range")))
}
