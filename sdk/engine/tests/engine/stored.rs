//! Blocks that the first release's embedded engine stored, which every later one must open.

use std::fs;
use std::path::{Path, PathBuf};

use orrery_engine::Embedded;
use serde_json::json;

use crate::ledger::Ledger;
use crate::node::{Node, any_port, home};

/// The chain `test-1`: an empty block, and then one each with `a=1`, `fail=why` and `power=1`.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/format-1.redb");

fn install(dir: &Path) -> PathBuf {
    let file = dir.join("data/embedded.redb");
    fs::write(&file, FORMAT_1).unwrap();
    file
}

#[test]
fn blocks_of_format_1_replay_are_served_and_are_built_on() {
    const LAST_HASH: &str = "54A108D39E74AC4B3BF400B0DA2DDF807C5557EA24CCA44FF15E913C60BD0096";
    let dir = tempfile::tempdir().unwrap();
    let (home, app) = (home(dir.path()), Ledger::default());
    install(dir.path());
    let node = Node::embedded(&home, &app).ready();
    assert_eq!(app.books().txs, ["a=1", "fail=why", "power=1"]);

    let result = |method, params| node.call(method, params)["result"].take();
    assert_eq!(result("header", json!(["5"]))["header"]["last_block_id"]["hash"], LAST_HASH);
    assert_eq!(result("header_by_hash", json!([LAST_HASH]))["header"]["height"], "4");
    assert_eq!(result("block_results", json!(["3"]))["txs_results"][0]["log"], "why");
    assert_eq!(result("validators", json!({ "height": "6" }))["total"], "2");
    assert_eq!(result("genesis", json!({}))["genesis"]["app_state"]["greeting"], "hello");
    let found = result("tx_search", json!({ "query": "set.key='a'" }))["txs"][0].take();
    let by_hash = format!("GET /tx?hash=0x{}", found["hash"].as_str().unwrap());
    assert_eq!(node.exchange(&by_hash, "")["body"]["result"]["height"], "2");
    node.stop().unwrap();
}

#[test]
fn a_newer_format_is_refused_by_its_number() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    let database = redb::Database::open(install(dir.path())).unwrap();
    let write = database.begin_write().unwrap();
    let meta = redb::TableDefinition::<&str, &[u8]>::new("meta");
    write.open_table(meta).unwrap().insert("format", &b"2"[..]).unwrap();
    write.commit().unwrap();
    drop(database);

    let error = Embedded::open(&home, any_port(), Ledger::default()).err().unwrap().to_string();
    assert!(error.contains("in format 2, and this program reads format 1"), "{error}");
}
