//! The results of CometBFT's methods, as ABCI's types.
//!
//! CometBFT leaves out a zero value, or writes `null`, so either reads as the default. A value of
//! the wrong kind never does, since a default code is success.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::{
    Event, EventAttribute, ExecTxResult, ResponseCheckTx, ResponseInfo, ResponseQuery, TxResult,
};
use serde_json::Value;
use tendermint_proto::v0_38::crypto::{ProofOp, ProofOps};

use crate::{BlockResults, Error, Header, Result};

pub(super) fn chain_id(status: &Value) -> Result<String> {
    match text(object(status, "node_info")?, "network")? {
        id if id.is_empty() => Err(Error::malformed("the status names no chain")),
        id => Ok(id),
    }
}

pub(super) fn info(result: &Value) -> Result<ResponseInfo> {
    let info = object(result, "response")?;
    Ok(ResponseInfo {
        data: text(info, "data")?,
        version: text(info, "version")?,
        app_version: number(info, "app_version")?,
        last_block_height: number(info, "last_block_height")?,
        last_block_app_hash: bytes(info, "last_block_app_hash")?.into(),
    })
}

pub(super) fn query(result: &Value) -> Result<ResponseQuery> {
    let response = object(result, "response")?;
    let op = |op: &Value| {
        Ok(ProofOp { r#type: text(op, "type")?, key: bytes(op, "key")?, data: bytes(op, "data")? })
    };
    let ops: Vec<_> = list(&response["proofOps"], "ops")?.iter().map(op).collect::<Result<_>>()?;
    Ok(ResponseQuery {
        code: number(response, "code")?,
        codespace: text(response, "codespace")?,
        log: text(response, "log")?,
        info: text(response, "info")?,
        index: number(response, "index")?,
        key: bytes(response, "key")?.into(),
        value: bytes(response, "value")?.into(),
        proof_ops: (!ops.is_empty()).then_some(ProofOps { ops }),
        height: number(response, "height")?,
    })
}

pub(super) fn verdict(result: &Value) -> Result<ResponseCheckTx> {
    if result["code"].is_null() {
        return Err(Error::malformed("a broadcast has no code"));
    }
    Ok(ResponseCheckTx {
        codespace: text(result, "codespace")?,
        code: number(result, "code")?,
        log: text(result, "log")?,
        ..ResponseCheckTx::default()
    })
}

pub(super) fn tx(result: &Value) -> Result<TxResult> {
    Ok(TxResult {
        height: number(result, "height")?,
        index: number(result, "index")?,
        tx: bytes(result, "tx")?.into(),
        result: Some(execution(&result["tx_result"])?),
    })
}

pub(super) fn header(result: &Value) -> Result<Header> {
    let header = object(result, "header")?;
    let time = text(header, "time")?.parse().map_err(Error::malformed)?;
    Ok(Header::new(time, hex::decode(text(header, "app_hash")?).map_err(Error::malformed)?))
}

/// A `NewBlock` event.
pub(super) fn block(event: &Value) -> Result<BlockResults> {
    let block = object(&event["data"]["value"], "block")?;
    let finalized = object(&event["data"]["value"], "result_finalize_block")?;
    let height: i64 = number(object(block, "header")?, "height")?;
    let (txs, results) = (list(&block["data"], "txs")?, list(finalized, "tx_results")?);
    if txs.len() != results.len() {
        return Err(Error::malformed("a block has not one result for each transaction"));
    }
    let txs = (0..).zip(txs.iter().zip(results)).map(|(index, (tx, result))| {
        let tx = base64(tx).ok_or_else(|| wrong("transaction", "base64"))?.into();
        Ok(TxResult { height, index, tx, result: Some(execution(result)?) })
    });
    let height = height.try_into().map_err(|_| wrong("height", "a number in range"))?;
    Ok(BlockResults::new(height, txs.collect::<Result<_>>()?, events(finalized)?))
}

fn execution(result: &Value) -> Result<ExecTxResult> {
    if !result.is_object() {
        return Err(Error::malformed("a transaction has no result"));
    }
    Ok(ExecTxResult {
        code: number(result, "code")?,
        codespace: text(result, "codespace")?,
        log: text(result, "log")?,
        info: text(result, "info")?,
        data: bytes(result, "data")?.into(),
        gas_wanted: number(result, "gas_wanted")?,
        gas_used: number(result, "gas_used")?,
        events: events(result)?,
    })
}

fn events(parent: &Value) -> Result<Vec<Event>> {
    let attribute = |each: &Value| {
        let (key, value) = (text(each, "key")?, text(each, "value")?);
        Ok(EventAttribute { key, value, index: each["index"] == true })
    };
    let event = |event: &Value| {
        let attributes = list(event, "attributes")?.iter().map(attribute).collect::<Result<_>>()?;
        Ok(Event { r#type: text(event, "type")?, attributes })
    };
    list(parent, "events")?.iter().map(event).collect()
}

fn wrong(key: &str, kind: &str) -> Error {
    Error::malformed(format_args!("its {key} is not {kind}"))
}

/// A part that must be there, since every default inside it would read as success.
fn object<'a>(parent: &'a Value, key: &str) -> Result<&'a Value> {
    let found = parent.get(key).filter(|value| value.is_object());
    found.ok_or_else(|| Error::malformed(format_args!("it has no {key}")))
}

fn list<'a>(parent: &'a Value, key: &str) -> Result<&'a [Value]> {
    match &parent[key] {
        Value::Null => Ok(&[]),
        Value::Array(items) => Ok(items),
        _ => Err(wrong(key, "a list")),
    }
}

fn string(value: &Value) -> Option<&str> {
    if value.is_null() { Some("") } else { value.as_str() }
}

fn text(parent: &Value, key: &str) -> Result<String> {
    string(&parent[key]).map(str::to_owned).ok_or_else(|| wrong(key, "text"))
}

fn base64(value: &Value) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(string(value)?).ok()
}

fn bytes(parent: &Value, key: &str) -> Result<Vec<u8>> {
    base64(&parent[key]).ok_or_else(|| wrong(key, "base64"))
}

fn number<N: std::str::FromStr + Default>(parent: &Value, key: &str) -> Result<N> {
    let parsed = match &parent[key] {
        Value::Null => return Ok(N::default()),
        Value::String(digits) => digits.parse(),
        other => other.to_string().parse(),
    };
    parsed.map_err(|_| wrong(key, "a number in range"))
}
