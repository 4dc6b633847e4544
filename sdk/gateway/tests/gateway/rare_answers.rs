//! What a CometBFT with one honest validator never says, from a stand-in for its RPC.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::routing::post;
use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_gateway::Standing;
use orrery_proto::cosmos::tx::v1beta1::{GetTxsEventRequest, Tx, TxBody};
use orrery_proto::prost::Message;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tonic::Code;

use crate::server::{Server, http};

const NODE: &str = "/cosmos/base/tendermint/v1beta1";
const TIME: &str = "2030-01-02T03:04:05.500Z";

/// `answer` takes a method and its parameters, and gives a result or the cause of a refusal.
async fn gateway(answer: fn(&str, &Value) -> Result<Value, &'static str>) -> Server {
    standing(Standing::default(), answer).await
}

async fn standing(
    ours: Standing,
    answer: fn(&str, &Value) -> Result<Value, &'static str>,
) -> Server {
    let rpc = move |Json(call): Json<Value>| async move {
        if call["params"]["query"] == "takes.for='ever'" {
            std::future::pending::<()>().await;
        }
        Json(match answer(call["method"].as_str().unwrap(), &call["params"]) {
            Ok(result) => json!({"result": result}),
            Err("no such method") => {
                json!({"error": {"code": -32601, "message": "Method not found"}})
            }
            Err(data) => {
                json!({"error": {"code": -32603, "message": "Internal error", "data": data}})
            }
        })
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/", post(rpc))).into_future());
    Server::start(|config| {
        (config.node_url, config.standing) = (url, Arc::new(move || ours.clone()))
    })
    .await
}

fn validator(power: u64) -> Value {
    let pub_key = json!({"type": "tendermint/PubKeySecp256k1", "value": "AQID"});
    json!({"address": "0102", "pub_key": pub_key, "voting_power": power.to_string(), "proposer_priority": "-1"})
}

#[tokio::test]
async fn a_block_keeps_its_evidence_and_its_absent_votes() {
    let server = gateway(|_, _| {
        let vote = json!({"type": 2, "height": "4", "validator_address": "0102", "signature": "AQID", "extension": null});
        let duplicate = json!({"vote_a": vote, "TotalVotingPower": "30", "Timestamp": TIME});
        let conflicting = json!({"validator_set": {"validators": [validator(7)]}});
        let attack = json!({"ConflictingBlock": conflicting, "CommonHeight": "3"});
        let evidence = json!([
            {"type": "tendermint/DuplicateVoteEvidence", "value": duplicate},
            {"type": "tendermint/LightClientAttackEvidence", "value": attack},
        ]);
        let absent = json!({"block_id_flag": 1, "validator_address": "", "timestamp": "0001-01-01T00:00:00Z", "signature": null});
        let block = json!({"evidence": {"evidence": evidence}, "last_commit": {"signatures": [absent]}, "new": 1});
        Ok(json!({"block_id": {}, "block": block}))
    })
    .await;
    let block = &server.get(&format!("{NODE}/blocks/5")).await.json["block"];
    let duplicate = &block["evidence"]["evidence"][0]["duplicate_vote_evidence"];
    assert_eq!([&duplicate["total_voting_power"], &duplicate["timestamp"]], ["30", TIME]);
    let vote = &duplicate["vote_a"];
    assert_eq!(
        [&vote["type"], &vote["validator_address"], &vote["signature"]],
        ["SIGNED_MSG_TYPE_PRECOMMIT", "AQI=", "AQID"]
    );
    let attack = &block["evidence"]["evidence"][1]["light_client_attack_evidence"];
    assert_eq!(attack["common_height"], "3");
    assert_eq!(
        attack["conflicting_block"]["validator_set"]["validators"][0]["pub_key"],
        json!({"secp256k1": "AQID"})
    );
    let absent = &block["last_commit"]["signatures"][0];
    assert_eq!(
        [&absent["block_id_flag"], &absent["timestamp"]],
        ["BLOCK_ID_FLAG_ABSENT", "0001-01-01T00:00:00Z"]
    );
}

#[tokio::test]
async fn page_keys_lead_through_a_large_validator_set() {
    let server = gateway(|_, params| {
        let page: u64 = params["page"].as_str().unwrap().parse().unwrap();
        if page > 1 && params["height"] != "9" {
            return Err("a later page must keep to the height of the first");
        }
        let validators: Vec<_> =
            (0..250).skip(100 * (page as usize - 1)).take(100).map(validator).collect();
        Ok(json!({"block_height": "9", "validators": validators, "total": "250"}))
    })
    .await;
    let (mut powers, mut key) = (Vec::new(), Some(String::new()));
    while let Some(next) = key {
        let page = server
            .get(&format!("{NODE}/validatorsets/latest?pagination.limit=70&pagination.key={next}"))
            .await
            .json;
        powers.extend(
            page["validators"].as_array().unwrap().iter().map(|v| v["voting_power"].clone()),
        );
        key = page["pagination"]["next_key"].as_str().map(str::to_owned);
    }
    assert_eq!(powers, (0..250).map(|power| power.to_string()).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_transaction_has_its_time_from_a_node_that_serves_no_headers() {
    let server = gateway(|method, _| match method {
        "tx" => Ok(json!({"height": "5", "tx": "", "tx_result": {"code": 0, "gas_wanted": "0", "gas_used": "0"}})),
        "block" => Ok(json!({"block": {"header": {"time": TIME}, "data": {"txs": [""]}}})),
        _ => Err("no such method"),
    })
    .await;
    let found = server.get(&format!("/cosmos/tx/v1beta1/txs/{}", "0".repeat(64))).await.json;
    assert_eq!(found["tx_response"]["timestamp"], "2030-01-02T03:04:05Z");
}

#[tokio::test]
async fn a_full_mempool_and_a_missing_index_are_told_apart_from_faults() {
    let server = gateway(|method, _| match method {
        "broadcast_tx_async" => Err("mempool is full: number of txs 5000 (max: 5000)"),
        "broadcast_tx_sync" => Err("endpoint is closed while node is catching up"),
        "tx" | "tx_search" => Err("transaction indexing is disabled"),
        _ => Ok(json!({})),
    })
    .await;
    let txs = "/cosmos/tx/v1beta1/txs";
    let full = server.post(txs, r#"{"tx_bytes": "AA==", "mode": "BROADCAST_MODE_ASYNC"}"#).await;
    assert_eq!(full.json["tx_response"]["code"], 20);
    let behind = server.post(txs, r#"{"tx_bytes": "AA==", "mode": "BROADCAST_MODE_SYNC"}"#).await;
    assert_eq!(behind.error(), (503, 14, "this node is catching up with the chain: ask another"));
    for path in [format!("{txs}/{}", "0".repeat(64)), format!("{txs}?query=a.b=1")] {
        assert_eq!(
            server.get(&path).await.error(),
            (400, 9, "this node does not index transactions: ask another")
        );
    }
    let unusable = server.get(&format!("{NODE}/node_info")).await;
    assert_eq!(unusable.status, 500);
    assert!(unusable.error().2.starts_with("CometBFT's answer is unusable: it has no node_info"));
}

#[tokio::test]
async fn searches_that_never_end_hold_up_no_broadcast() {
    let server = gateway(|_, _| Ok(json!({"code": 0}))).await;
    let mut searches = JoinSet::new();
    // One more than can run and wait.
    for _ in 0..67 {
        let path = "/cosmos/tx/v1beta1/txs?query=takes.for='ever'";
        searches.spawn(http(server.rest, "GET", path, &[], ""));
    }
    assert_eq!(
        searches.join_next().await.unwrap().unwrap().error(),
        (429, 8, "this node lets 64 requests of this kind wait: try again shortly")
    );
    let sent = server.post("/cosmos/tx/v1beta1/txs", r#"{"tx_bytes": "AA==", "mode": 2}"#).await;
    assert_eq!(sent.json["tx_response"]["code"], 0);
}

#[tokio::test]
async fn a_page_of_transactions_that_would_swell_in_memory_is_refused() {
    let server = gateway(|_, params| {
        // Over 7 MiB in JSON.
        let body = Some(TxBody { memo: "\0".repeat(1_250_000), ..TxBody::default() });
        let tx = BASE64_STANDARD.encode(Tx { body, ..Tx::default() }.encode_to_vec());
        let result = json!({"code": 0, "gas_wanted": "0", "gas_used": "0"});
        let count = params["per_page"].as_str().map_or(0, |count| count.parse().unwrap());
        let txs = vec![json!({"height": "5", "tx": tx, "tx_result": result}); count];
        Ok(json!({"total_count": "5", "txs": txs}))
    })
    .await;
    let search = async |limit| {
        let request = GetTxsEventRequest { query: "a.b=1".into(), limit, ..Default::default() };
        server.call("/cosmos.tx.v1beta1.Service/GetTxsEvent", &[], &[request.encode_to_vec()]).await
    };
    assert_eq!(search(5).await.unwrap_err().0, Code::ResourceExhausted);
    assert_eq!(search(1).await.unwrap().1.len(), 1);
}

async fn health(server: &Server, service: &[u8]) -> Result<bool, Code> {
    let reply = server.call("/grpc.health.v1.Health/Check", &[], &[service.into()]).await;
    match &reply.map_err(|(code, _)| code)?.1[0][..] {
        b"\x08\x01" => Ok(true),
        b"\x08\x02" => Ok(false),
        other => panic!("{other:?} is neither SERVING nor NOT_SERVING"),
    }
}

#[tokio::test]
async fn a_node_is_healthy_only_while_it_is_current() {
    let synced: fn(&str, &Value) -> _ =
        |_, _| Ok(json!({"node_info": {}, "sync_info": {"catching_up": false}}));
    let catching_up: fn(&str, &Value) -> _ =
        |_, _| Ok(json!({"node_info": {}, "sync_info": {"catching_up": true}}));
    for (behind, cometbft, current) in
        [(false, synced, true), (true, synced, false), (false, catching_up, false)]
    {
        let server = standing(Standing { chain_id: None, behind }, cometbft).await;
        assert_eq!(server.get(&format!("{NODE}/syncing")).await.json["syncing"], !current);
        assert_eq!(health(&server, b"").await, Ok(current));
        assert_eq!(health(&server, b"\x0a\x0dshop.v1.Query").await, Ok(current));
        assert_eq!(health(&server, b"\x0a\x01x").await, Err(Code::NotFound));
    }
    assert_eq!(health(&Server::start(|_| {}).await, b"").await, Ok(false));
}

#[tokio::test]
async fn the_rpc_of_another_chain_is_not_used_from_the_moment_that_it_takes_the_address() {
    static REPLACED: AtomicBool = AtomicBool::new(false);
    let ours = Standing { chain_id: Some("ours-1".into()), behind: false };
    let server = standing(ours, |method, _| {
        let replaced = REPLACED.load(Ordering::SeqCst);
        let chain = if replaced { "other-1" } else { "ours-1" };
        match method {
            "status" => Ok(json!({"node_info": {"network": chain}})),
            "header" => Ok(json!({"header": {"chain_id": chain}})),
            _ if replaced => Err("the other chain was asked"),
            _ => Ok(json!({"code": 0})),
        }
    })
    .await;
    let txs = "/cosmos/tx/v1beta1/txs";
    let broadcast = async || server.post(txs, r#"{"tx_bytes": "AA==", "mode": 2}"#).await;
    assert_eq!((broadcast().await.status, health(&server, b"").await), (200, Ok(true)));

    REPLACED.store(true, Ordering::SeqCst);
    let mut replies = vec![broadcast().await];
    let of_node = ["node_info", "syncing", "blocks/latest", "validatorsets/1"]
        .map(|path| format!("{NODE}/{path}"));
    for path in of_node
        .into_iter()
        .chain([format!("{txs}/{}", "0".repeat(64)), format!("{txs}?query=a.b=1")])
    {
        replies.push(server.get(&path).await);
    }
    for reply in replies {
        let (status, code, why) = reply.error();
        assert!(
            (status, code) == (503, 14) && why.contains("`node`") && why.contains("other-1"),
            "{why}"
        );
    }
    assert_eq!(health(&server, b"").await, Ok(false));
    assert_eq!(server.get("/shop/items/a").await.status, 200);
}
