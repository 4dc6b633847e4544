//! Methods about the node and its application.

use orrery_rpc::{AbciInfo, AbciQuery, Status, SyncInfo, ValidatorInfo};
use serde_json::{Value, json};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{RequestQuery, ResponseQuery};
use tendermint_proto::v0_38::p2p::{DefaultNodeInfo, DefaultNodeInfoOther, ProtocolVersion};

use super::{Args, Outcome, TIME_LIMIT};
use crate::embedded::block::BLOCK_PROTOCOL;
use crate::embedded::chain::Chain;
use crate::embedded::producer::{P2P_PROTOCOL, VERSION, info_request};

/// The Cosmos SDK's code for a panic.
const PANIC: u32 = 111_222;
/// CometBFT serves none that is larger in one answer.
const MAX_GENESIS_BYTES: usize = 16 << 20;

pub(super) fn status<A: Application>(chain: &Chain<A>, _: &Args) -> Outcome {
    let earliest = chain.store.record(chain.genesis.initial_height())?;
    let latest = chain.store.record(chain.height())?;
    let address = chain.key.address();
    let us = latest.next_state.validators.iter().find(|member| member.address == address);
    let (app, rpc_address) = (latest.next_state.app_version, format!("tcp://{}", chain.rpc));
    let node_info = DefaultNodeInfo {
        protocol_version: Some(ProtocolVersion { p2p: P2P_PROTOCOL, block: BLOCK_PROTOCOL, app }),
        default_node_id: chain.node_id.clone(),
        listen_addr: "tcp://127.0.0.1:0".to_owned(),
        network: chain.genesis.chain_id().to_owned(),
        version: VERSION.to_owned(),
        // There are no peers to use them, but some clients refuse an empty list.
        channels: vec![0x40, 0x20, 0x21, 0x22, 0x23, 0x30, 0x38, 0x60, 0x61],
        moniker: "embedded".to_owned(),
        other: Some(DefaultNodeInfoOther { tx_index: "on".to_owned(), rpc_address }),
    };
    let voting_power = us.map_or(0, |member| member.voting_power);
    let validator = ValidatorInfo { address, pub_key: Some(chain.key.public()), voting_power };
    let sync_info = SyncInfo {
        latest_block_hash: latest.id.hash,
        latest_app_hash: latest.header.app_hash,
        latest_block_height: latest.header.height,
        latest_block_time: latest.header.time.unwrap_or_default(),
        earliest_block_hash: earliest.id.hash,
        earliest_app_hash: earliest.header.app_hash,
        earliest_block_height: earliest.header.height,
        earliest_block_time: earliest.header.time.unwrap_or_default(),
        catching_up: false,
    };
    Ok(json!(Status { node_info, sync_info, validator_info: Some(validator) }))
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
    let response =
        chain.call(|app| app.info(info_request())).inspect_err(|why| chain.stop(Some(why)))?;
    Ok(json!(AbciInfo { response }))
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
    Ok(json!(AbciQuery { response }))
}
