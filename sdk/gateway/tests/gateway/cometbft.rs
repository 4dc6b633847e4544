use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::app::Shop;
use crate::server::{PATIENCE, Reply, Server};

const TXS: &str = "/cosmos/tx/v1beta1/txs";
const NODE: &str = "/cosmos/base/tendermint/v1beta1";
/// SHA-256 of `abc`, which is not a transaction.
const ABC_HASH: &str = "BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD";

struct CometBft {
    process: Child,
    home: TempDir,
    url: String,
}

impl CometBft {
    fn start() -> Self {
        let cache = env::var_os("XDG_CACHE_HOME").map(PathBuf::from);
        let cache = cache.unwrap_or_else(|| env::home_dir().unwrap().join(".cache"));
        let program = cache.join("orrery/cometbft-v0.38.25/cometbft");
        assert!(program.exists(), "{} is missing: run scripts/setup tests", program.display());

        let abci =
            tendermint_abci::ServerBuilder::default().bind("127.0.0.1:0", Shop::default()).unwrap();
        let proxy_app = format!("tcp://{}", abci.local_addr());
        thread::spawn(move || abci.listen().unwrap());

        let home = tempfile::tempdir().unwrap();
        let command = |action| {
            let mut command = Command::new(&program);
            command.arg(action).arg("--home").arg(home.path()).stdout(Stdio::null());
            command
        };
        assert!(command("init").status().unwrap().success());
        let url =
            format!("tcp://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
        let process = command("start")
            .args([
                "--proxy_app",
                &proxy_app,
                "--rpc.laddr",
                &url,
                "--p2p.laddr",
                "tcp://127.0.0.1:0",
            ])
            .env("CMT_CONSENSUS_TIMEOUT_COMMIT", "200ms")
            .spawn()
            .unwrap();
        Self { process, home, url }
    }

    fn genesis(&self) -> Value {
        serde_json::from_slice(&fs::read(self.home.path().join("config/genesis.json")).unwrap())
            .unwrap()
    }
}

impl Drop for CometBft {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

async fn once_found(server: &Server, path: &str) -> Value {
    let start = Instant::now();
    loop {
        match server.get(path).await {
            Reply { status: 200, json, .. } => return json,
            reply => assert!(start.elapsed() < PATIENCE, "{path}: {}", reply.json),
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

async fn broadcast(server: &Server, tx: &[u8]) -> Value {
    let body = json!({"txBytes": BASE64_STANDARD.encode(tx), "mode": "BROADCAST_MODE_SYNC"});
    server.post(TXS, &body.to_string()).await.json["tx_response"].take()
}

async fn search(server: &Server, query: &str) -> Reply {
    server.get(&format!("{TXS}?{}", query.replace(' ', "%20").replace('>', "%3E"))).await
}

#[tokio::test]
async fn a_real_node_is_reported_in_the_cosmos_shapes() {
    let node = CometBft::start();
    let server = Server::start(|config| config.node_url.clone_from(&node.url)).await;
    once_found(&server, &format!("{NODE}/blocks/2")).await;
    blocks_and_validators_match_the_genesis(&server, &node.genesis()).await;
    let hash = a_broadcast_transaction_is_found_by_its_hash(&server).await;
    transactions_are_found_by_their_events(&server, &hash).await;
}

async fn blocks_and_validators_match_the_genesis(server: &Server, genesis: &Value) {
    let get = async |path| server.get(&format!("{NODE}/{path}")).await;
    let info = get("node_info").await.json;
    assert_eq!(info["default_node_info"]["network"], genesis["chain_id"]);
    assert_eq!(info["default_node_info"]["default_node_id"].as_str().unwrap().len(), 40);
    assert_eq!(info["application_version"]["version"], "1.2.3");
    assert_eq!(get("syncing").await.json, json!({"syncing": false}));

    let validator = &genesis["validators"][0];
    let address = hex::decode(validator["address"].as_str().unwrap()).unwrap();
    let (first, second) = (get("blocks/1").await.json, get("blocks/2").await.json);
    assert_eq!(second["block"]["header"]["last_block_id"], first["block_id"]);
    assert_eq!(first["block_id"]["part_set_header"]["total"], 1);
    assert_eq!(second["block"]["header"]["app_hash"], "AQID");
    let signature = &second["block"]["last_commit"]["signatures"][0];
    assert_eq!(signature["block_id_flag"], "BLOCK_ID_FLAG_COMMIT");
    assert_eq!(signature["validator_address"], BASE64_STANDARD.encode(&address));
    assert_eq!(get("blocks/latest").await.json["block"]["header"]["chain_id"], genesis["chain_id"]);

    let set = get("validatorsets/1").await.json;
    let key =
        json!({"@type": "/cosmos.crypto.ed25519.PubKey", "key": validator["pub_key"]["value"]});
    assert_eq!(set["validators"][0]["pub_key"], key);
    assert_eq!(set["validators"][0]["address"], first["sdk_block"]["header"]["proposer_address"]);
    let (prefix, bytes) =
        bech32::decode(set["validators"][0]["address"].as_str().unwrap()).unwrap();
    assert_eq!((prefix.as_str(), bytes), ("cosmosvalcons", address));
    let past_the_end =
        get("validatorsets/latest?pagination.offset=12&pagination.limit=18446744073709551615");
    let past_the_end = past_the_end.await.json;
    assert_eq!(past_the_end["validators"], json!([]));
    assert_eq!(past_the_end["pagination"], json!({"next_key": null, "total": "1"}));

    for path in ["blocks/0", "blocks/x", "blocks/99999999", "validatorsets/99999999"] {
        get(path).await.assert_invalid("height: ");
    }
    get("validatorsets/1?pagination.key=AA==").await.assert_invalid("pagination.key: ");
}

async fn a_broadcast_transaction_is_found_by_its_hash(server: &Server) -> String {
    let vectors: Value =
        serde_json::from_str(include_str!("../../../../tests/vectors/cosmjs.json")).unwrap();
    let vector = &vectors["txs"][0];
    let (tx, hash) = (
        hex::decode(vector["tx_raw_hex"].as_str().unwrap()).unwrap(),
        vector["tx_hash"].as_str().unwrap(),
    );

    let path = format!("{TXS}/{hash}");
    assert_eq!(server.get(&path).await.error(), (404, 5, format!("tx not found: {hash}").as_str()));
    let accepted = broadcast(server, &tx).await;
    assert_eq!((&accepted["code"], &accepted["txhash"]), (&json!(0), &json!(hash)));
    for (tx, codespace, code) in [
        (tx, "sdk", 19),
        (b"unwelcome".into(), "shop", 5),
        (vec![0; 800_000], "sdk", 21),
        (vec![0; 1_500_000], "sdk", 21),
    ] {
        let refused = broadcast(server, &tx).await;
        assert_eq!((&refused["codespace"], &refused["code"]), (&json!(codespace), &json!(code)));
    }

    let found = once_found(server, &path.to_lowercase()).await;
    let response = &found["tx_response"];
    assert_eq!(found["tx"]["body"]["messages"], vector["messages"]);
    assert_eq!(response["tx"]["body"], found["tx"]["body"]);
    assert_eq!(
        [&response["data"], &response["gas_wanted"], &response["gas_used"]],
        ["AB", "9", "7"]
    );
    let attributes = json!([{"key": "buyer", "value": "a b", "index": true}]);
    assert_eq!(response["events"], json!([{"type": "sale", "attributes": attributes}]));
    let block =
        server.get(&format!("{NODE}/blocks/{}", response["height"].as_str().unwrap())).await.json;
    let second = &block["block"]["header"]["time"].as_str().unwrap()[..19];
    assert_eq!(response["timestamp"], format!("{second}Z"));

    let bytes = json!({"tx_bytes": block["block"]["data"]["txs"][0]});
    let decoded = server.post("/cosmos/tx/v1beta1/decode", &bytes.to_string()).await.json;
    assert_eq!(decoded["tx"], found["tx"]);
    assert_eq!(server.post("/cosmos/tx/v1beta1/encode", &decoded.to_string()).await.json, bytes);
    hash.to_owned()
}

async fn transactions_are_found_by_their_events(server: &Server, first_hash: &str) {
    broadcast(server, b"abc").await;
    assert_eq!(once_found(server, &format!("{TXS}/{ABC_HASH}")).await["tx"], Value::Null);

    let both = [first_hash, ABC_HASH];
    for (query, hashes) in [
        ("query=sale.buyer='a b' AND tx.height>0", &both[..]),
        ("events=sale.buyer='a b'&events=tx.height>=1", &both),
        ("events=sale.buyer=a b&order_by=ORDER_BY_DESC&limit=1", &both[1..]),
        ("query=tx.height>0&limit=1&page=2", &both[1..]),
        ("query=tx.height>0&pagination.limit=1&pagination.offset=1", &both[1..]),
        ("query=tx.height>0&limit=1&pagination.offset=1", &both[1..]),
        ("query=tx.height>0&page=2&pagination.limit=1", &both[1..]),
        ("events=sale.buyer=%22a b%22", &both),
        ("query=sale.buyer='a b'&events=sale.buyer='a b'", &both),
        ("query=tx.height>0&events=sale.buyer='nobody'", &[]),
        ("events=sale.buyer=a b AND tx.height>0", &[]),
    ] {
        let found = search(server, query).await.json;
        let responses =
            found["tx_responses"].as_array().unwrap_or_else(|| panic!("{query}: {found}"));
        assert_eq!(
            responses.iter().map(|r| r["txhash"].as_str().unwrap()).collect::<Vec<_>>(),
            hashes
        );
        assert_eq!(found["txs"].as_array().unwrap().len(), hashes.len());
        assert_eq!(found["total"], if hashes.is_empty() { "0" } else { "2" });
    }
    search(server, "query=tx.height>0&page=18446744073709551615").await.assert_invalid("page: ");
    search(server, "query=sale.buyer='").await.assert_invalid("query: ");
    let quoted = search(server, "query=sale.buyer=%22a b%22").await;
    assert!(quoted.status == 400 && quoted.error().2.ends_with("text in single quotes"));
    let counted = search(server, "query=tx.height>0&pagination.count_total=true").await;
    assert_eq!(counted.json["pagination"]["total"], "2");
}

#[tokio::test]
async fn bad_input_is_refused_before_the_node_is_asked() {
    let server = Server::start(|_| {}).await;
    for (query, message) in [
        ("", "query: give one"),
        (&format!("query={}", "a".repeat(513)), "query: 513 bytes is over the limit of 512"),
        ("events=a.b=1&events=a.b='x' AND c.d='y'", "events[1]: a value can't hold a single quote"),
        ("events=a.b EXISTS AND c.d=1", "events[0]: expected TYPE.KEY='VALUE'"),
        ("events=AND=1", "events[0]: expected TYPE.KEY='VALUE'"),
        ("events=a.b>x", "events[0]: only a whole number"),
        ("query=a.b=1&pagination.key=AA==", "pagination.key: "),
        ("query=a.b=1&pagination.offset=3&pagination.limit=2", "pagination.offset: "),
        ("query=a.b=1&limit=2&pagination.limit=3", "limit: 2 contradicts pagination.limit"),
        ("query=a.b=1&limit=2&page=1&pagination.offset=2", "page: 1 contradicts pagination.offset"),
        ("query=a.b=1&order_by=1&pagination.reverse=true", "order_by: it contradicts"),
        ("events=a.b=%E2%80%98x%E2%80%99", "events[0]: put the value in plain single quotes"),
        ("events=a.b==x", "events[0]: expected TYPE.KEY='VALUE'"),
        ("query=a.b=1&order_by=9", "order_by: "),
    ] {
        search(&server, query).await.assert_invalid(message);
    }
    server.get(&format!("{TXS}/AB'")).await.assert_invalid("hash: expected 64 hex digits");
    server.post(TXS, r#"{"mode": 2}"#).await.assert_invalid("tx_bytes: ");
    server.post(TXS, r#"{"tx_bytes": "AA==", "mode": 1}"#).await.assert_invalid("mode: ");
    server
        .post("/cosmos/tx/v1beta1/decode", r#"{"tx_bytes": "AA=="}"#)
        .await
        .assert_invalid("tx_bytes: ");
}

#[tokio::test]
async fn a_node_that_is_down_is_unavailable() {
    let reply = Server::start(|_| {}).await.get(&format!("{NODE}/syncing")).await;
    assert_eq!(
        reply.error(),
        (503, 14, "this node cannot reach CometBFT's RPC: try again shortly")
    );
}
