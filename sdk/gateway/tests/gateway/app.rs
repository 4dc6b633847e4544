//! An application that echoes queries, unless the item's name tells it otherwise.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use orrery_proto::Schema;
use orrery_proto::prost::encoding;
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{
    Event, EventAttribute, ExecTxResult, RequestCheckTx, RequestFinalizeBlock, RequestQuery,
    ResponseCheckTx, ResponseFinalizeBlock, ResponseQuery,
};
use tokio::sync::Notify;

pub const FIND: &str = "/shop.v1.Query/Find";
pub const NEWEST: &str = "/shop.v1.Query/Newest";
pub const LATEST_HEIGHT: i64 = 42;

pub static SCHEMA: LazyLock<Arc<Schema>> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = [root.join("tests/gateway"), root.join("../../proto/build/include")];
    let mut compiler = protox::Compiler::new(folders).unwrap();
    compiler.include_source_info(true).open_file("shop.proto").unwrap();
    Schema::shared(&[compiler.encode_file_descriptor_set().leak()]).unwrap()
});

#[derive(Clone, Default)]
pub struct Shop(pub Arc<Gate>);

/// Holds a query for the item `park` until the test opens it.
#[derive(Default)]
pub struct Gate {
    pub reached: Notify,
    pub open: AtomicBool,
}

pub fn item(json: serde_json::Value) -> Vec<u8> {
    SCHEMA.from_json("shop.v1.Item", &json.to_string()).unwrap()
}

impl Application for Shop {
    fn query(&self, request: RequestQuery) -> ResponseQuery {
        let height = if request.height == 0 { LATEST_HEIGHT } else { request.height };
        let answer = |value| ResponseQuery { value, height, ..Default::default() };
        if request.path == NEWEST {
            return answer(item(serde_json::json!({"name": "the newest"})).into());
        }
        let item = SCHEMA.to_json("shop.v1.Item", &request.data).unwrap();
        let name = item["name"].as_str().unwrap();
        if let Some(log) = name.strip_prefix("fail ") {
            return ResponseQuery { code: 18, log: log.to_owned(), ..Default::default() };
        }
        if let Some(size) = name.strip_prefix("large ") {
            // A name of control characters, each of which takes six bytes in JSON.
            let mut value = Vec::new();
            encoding::bytes::encode(1, &vec![1; size.parse().unwrap()], &mut value);
            return answer(value.into());
        }
        assert_ne!(name, "panic", "the test asked for a panic");
        if name == "park" {
            self.0.reached.notify_one();
            while !self.0.open.load(Ordering::SeqCst) {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        answer(request.data)
    }

    fn check_tx(&self, request: RequestCheckTx) -> ResponseCheckTx {
        if request.tx != "unwelcome" {
            return ResponseCheckTx::default();
        }
        ResponseCheckTx {
            code: 5,
            codespace: "shop".into(),
            log: "no".into(),
            ..Default::default()
        }
    }

    fn finalize_block(&self, request: RequestFinalizeBlock) -> ResponseFinalizeBlock {
        let attributes =
            vec![EventAttribute { key: "buyer".into(), value: "a b".into(), index: true }];
        let result = ExecTxResult {
            data: vec![0xab].into(),
            gas_wanted: 9,
            gas_used: 7,
            events: vec![Event { r#type: "sale".into(), attributes }],
            ..Default::default()
        };
        let tx_results = vec![result; request.txs.len()];
        ResponseFinalizeBlock { tx_results, app_hash: vec![1, 2, 3].into(), ..Default::default() }
    }
}
