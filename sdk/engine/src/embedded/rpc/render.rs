//! ABCI's and the chain's types, as CometBFT prints them.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tendermint_proto::v0_38::abci::{
    Event, ExecTxResult, ResponseCheckTx, TxResult, ValidatorUpdate,
};
use tendermint_proto::v0_38::crypto::public_key::Sum;
use tendermint_proto::v0_38::types::{BlockId, Commit, ConsensusParams, Header, Validator};

use crate::embedded::block::Record;
use crate::key::KeyJson;
use crate::params::Params;

pub(super) fn hex(bytes: impl AsRef<[u8]>) -> String {
    hex::encode_upper(bytes)
}

/// Go prints no bytes as null.
pub(super) fn base64(bytes: impl AsRef<[u8]>) -> Value {
    if bytes.as_ref().is_empty() { Value::Null } else { BASE64_STANDARD.encode(bytes).into() }
}

pub(super) fn tx_bytes(tx: &[u8]) -> Value {
    BASE64_STANDARD.encode(tx).into()
}

/// Go prints a list that nothing was added to as null.
pub(super) fn list_or_null(items: impl IntoIterator<Item = Value>) -> Value {
    let items: Vec<_> = items.into_iter().collect();
    if items.is_empty() { Value::Null } else { items.into() }
}

/// Drops an object's zero fields, as Go's `omitempty` does.
pub(super) fn sparse(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|name, value| match value {
            Value::Null => false,
            Value::Number(number) => number.as_u64() != Some(0),
            Value::String(text) if ["log", "info", "type"].contains(&&name[..]) => !text.is_empty(),
            Value::String(text) => !text.is_empty() && text != "0",
            Value::Array(items) => !items.is_empty(),
            _ => true,
        });
    }
    object
}

pub(super) fn event(event: &Event) -> Value {
    let attributes = event.attributes.iter();
    let attributes =
        attributes.map(|a| json!({ "key": a.key, "value": a.value, "index": a.index }));
    json!({ "type": event.r#type, "attributes": Value::from_iter(attributes) })
}

pub(super) fn block_events(record: &Record) -> Value {
    list_or_null(record.results.events.iter().map(event).map(sparse))
}

pub(super) fn result(result: &ExecTxResult) -> Value {
    json!({
        "code": result.code,
        "data": base64(&result.data),
        "log": result.log,
        "info": result.info,
        "gas_wanted": result.gas_wanted.to_string(),
        "gas_used": result.gas_used.to_string(),
        "events": Value::from_iter(result.events.iter().map(event)),
        "codespace": result.codespace,
    })
}

pub(super) fn result_of(tx: &TxResult) -> Value {
    result(tx.result.as_ref().unwrap_or(&ExecTxResult::default()))
}

pub(super) fn verdict(verdict: ResponseCheckTx) -> Value {
    let ResponseCheckTx { code, data, log, info, gas_wanted, gas_used, events, codespace } =
        verdict;
    result(&ExecTxResult { code, data, log, info, gas_wanted, gas_used, events, codespace })
}

pub(super) fn block_id(id: Option<&BlockId>) -> Value {
    let id = id.cloned().unwrap_or_default();
    let parts = id.part_set_header.unwrap_or_default();
    json!({ "hash": hex(id.hash), "parts": { "total": parts.total, "hash": hex(parts.hash) } })
}

pub(super) fn header(header: &Header) -> Value {
    let version = header.version.unwrap_or_default();
    json!({
        "version": sparse(json!({ "block": version.block.to_string(), "app": version.app.to_string() })),
        "chain_id": header.chain_id,
        "height": header.height.to_string(),
        "time": header.time,
        "last_block_id": block_id(header.last_block_id.as_ref()),
        "last_commit_hash": hex(&header.last_commit_hash),
        "data_hash": hex(&header.data_hash),
        "validators_hash": hex(&header.validators_hash),
        "next_validators_hash": hex(&header.next_validators_hash),
        "consensus_hash": hex(&header.consensus_hash),
        "app_hash": hex(&header.app_hash),
        "last_results_hash": hex(&header.last_results_hash),
        "evidence_hash": hex(&header.evidence_hash),
        "proposer_address": hex(&header.proposer_address),
    })
}

pub(super) fn commit(commit: &Commit) -> Value {
    let signatures = commit.signatures.iter().map(|vote| {
        json!({
            "block_id_flag": vote.block_id_flag,
            "validator_address": hex(&vote.validator_address),
            "timestamp": vote.timestamp,
            "signature": base64(&vote.signature),
        })
    });
    json!({
        "height": commit.height.to_string(),
        "round": commit.round,
        "block_id": block_id(commit.block_id.as_ref()),
        "signatures": Value::from_iter(signatures),
    })
}

/// The block with its id.
pub(super) fn block(record: &Record, txs: &[TxResult]) -> Value {
    json!({
        "block_id": block_id(Some(&record.id)),
        "block": {
            "header": header(&record.header),
            "data": { "txs": Value::from_iter(txs.iter().map(|tx| tx_bytes(&tx.tx))) },
            "evidence": { "evidence": [] },
            "last_commit": commit(&record.last_commit),
        },
    })
}

pub(super) fn validator(validator: &Validator) -> Value {
    json!({
        "address": hex(&validator.address),
        "pub_key": validator.pub_key.as_ref().map(KeyJson::new),
        "voting_power": validator.voting_power.to_string(),
        "proposer_priority": validator.proposer_priority.to_string(),
    })
}

pub(super) fn validator_updates(updates: &[ValidatorUpdate]) -> Value {
    list_or_null(updates.iter().map(|update| {
        let key = update.pub_key.as_ref().and_then(|key| key.sum.as_ref()).map(|key| {
            let (kind, value) = match key {
                Sum::Ed25519(key) => ("Ed25519", json!({ "ed25519": base64(key) })),
                Sum::Secp256k1(key) => ("Secp256K1", json!({ "secp256k1": base64(key) })),
            };
            json!({ "type": format!("tendermint.crypto.PublicKey_{kind}"), "value": value })
        });
        sparse(json!({ "pub_key": { "Sum": key }, "power": update.power.to_string() }))
    }))
}

/// Only the sections that the update has.
pub(super) fn param_updates(update: Option<&ConsensusParams>) -> Value {
    let Some(update) = update else { return Value::Null };
    let all = json!(Params::from_proto(update));
    let sections = [
        ("block", update.block.is_some()),
        ("evidence", update.evidence.is_some()),
        ("validator", update.validator.is_some()),
        ("version", update.version.is_some()),
        ("abci", update.abci.is_some()),
    ];
    let present = sections.into_iter().filter(|(_, present)| *present);
    present.map(|(name, _)| (name, sparse(all[name].clone()))).collect()
}
