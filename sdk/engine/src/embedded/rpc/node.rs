//! Methods about the node and its application.

use serde_json::{Value, json};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{RequestQuery, ResponseQuery};

use super::render::{self, base64, hex};
use super::{Args, Outcome, TIME_LIMIT};
use crate::embedded::block::BLOCK_PROTOCOL;
use crate::embedded::chain::Chain;
use crate::embedded::producer::{P2P_PROTOCOL, VERSION, info_request};
use crate::key::KeyJson;

/// The Cosmos SDK's code for a panic.
const PANIC: u32 = 111_222;
/// CometBFT serves none that is larger in one answer.
const MAX_GENESIS_BYTES: usize = 16 << 20;

pub(super) fn status<A: Application>(chain: &Chain<A>, _: &Args) -> Outcome {
    let earliest = chain.store.record(chain.genesis.initial_height())?;
    let latest = chain.store.record(chain.height())?;
    let address = chain.key.address();
    let us = latest.next_state.validators.iter().find(|member| member.address == address);
    Ok(json!({
        "node_info": {
            "protocol_version": {
                "p2p": P2P_PROTOCOL.to_string(),
                "block": BLOCK_PROTOCOL.to_string(),
                "app": latest.next_state.app_version.to_string(),
            },
            "id": chain.node_id,
            "listen_addr": "tcp://127.0.0.1:0",
            "network": chain.genesis.chain_id(),
            "version": VERSION,
            // There are no peers to use them, but some clients refuse an empty list.
            "channels": "402021222330386061",
            "moniker": "embedded",
            "other": { "tx_index": "on", "rpc_address": format!("tcp://{}", chain.rpc) },
        },
        "sync_info": {
            "latest_block_hash": hex(&latest.id.hash),
            "latest_app_hash": hex(&latest.header.app_hash),
            "latest_block_height": latest.header.height.to_string(),
            "latest_block_time": latest.header.time,
            "earliest_block_hash": hex(&earliest.id.hash),
            "earliest_app_hash": hex(&earliest.header.app_hash),
            "earliest_block_height": earliest.header.height.to_string(),
            "earliest_block_time": earliest.header.time,
            "catching_up": false,
        },
        "validator_info": {
            "address": hex(&address),
            "pub_key": KeyJson::new(&chain.key.public()),
            "voting_power": us.map_or(0, |member| member.voting_power).to_string(),
        },
    }))
}

pub(super) fn net_info<A>(_: &Chain<A>, _: &Args) -> Outcome {
    Ok(json!({ "listening": false, "listeners": [], "n_peers": "0", "peers": [] }))
}

pub(super) fn genesis<A>(chain: &Chain<A>, _: &Args) -> Outcome {
    if chain.genesis.app_state().len() > MAX_GENESIS_BYTES {
        return Err(format!("the genesis is over {MAX_GENESIS_BYTES} bytes; read its file").into());
    }
    let genesis = chain.genesis.completed().and_then(|text| text.parse::<Value>());
    let genesis = genesis.map_err(|error| error.to_string())?;
    Ok(json!({ "genesis": genesis }))
}

pub(super) fn abci_info<A: Application>(chain: &Chain<A>, _: &Args) -> Outcome {
    let info =
        chain.call(|app| app.info(info_request())).inspect_err(|why| chain.stop(Some(why)))?;
    Ok(json!({ "response": render::sparse(json!({
        "data": info.data,
        "version": info.version,
        "app_version": info.app_version.to_string(),
        "last_block_height": info.last_block_height.to_string(),
        "last_block_app_hash": base64(&info.last_block_app_hash),
    })) }))
}

pub(super) fn abci_query<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let request = RequestQuery {
        path: args.text("path")?,
        data: args.hex("data")?.into(),
        height: args.integer("height")?.unwrap_or(0),
        prove: args.flag("prove")?,
    };
    let response = chain.call(|app| app.query(request)).unwrap_or_else(|reason| ResponseQuery {
        code: PANIC,
        codespace: "undefined".to_owned(),
        log: format!("{reason}: panic"),
        ..Default::default()
    });
    // A proof is checked against the next header, so there has to be one. The application is at
    // most one block ahead of what has been published.
    if response.proof_ops.is_some()
        && (0..=1).contains(&response.height.saturating_sub(chain.height()))
    {
        chain.demand(response.height + 1);
        chain.wait_for(response.height + 1, TIME_LIMIT);
    }
    let proof = response.proof_ops.map(|proof| {
        let ops = proof.ops.iter();
        let ops = ops.map(
            |op| json!({ "type": op.r#type, "key": base64(&op.key), "data": base64(&op.data) }),
        );
        json!({ "ops": Value::from_iter(ops) })
    });
    Ok(json!({ "response": {
        "code": response.code,
        "log": response.log,
        "info": response.info,
        "index": response.index.to_string(),
        "key": base64(&response.key),
        "value": base64(&response.value),
        "proofOps": proof,
        "height": response.height.to_string(),
        "codespace": response.codespace,
    } }))
}
