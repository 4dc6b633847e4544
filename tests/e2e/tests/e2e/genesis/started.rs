//! The genesis commands in a home where CometBFT has started.

use serde_json::json;

use super::{FILE, OWNER, edit, warnings};
use crate::rig::{Node, Sandbox, assert_mentions, wait_until};

#[test]
fn a_genesis_can_change_until_the_first_block_and_another_is_then_named() {
    let mut node = Node::new(&Sandbox::new(), "node");
    node.home.ok("init --chain-id names-1");
    edit(&node.home, |genesis| genesis["genesis_time"] = json!("2999-01-01T00:00:00Z"));
    node.start();
    wait_until("InitChain", || node.app_log().contains("imported the genesis"));
    // CometBFT does not heed a signal while it waits for the time.
    node.engine = None;
    node.stop();

    edit(&node.home, |genesis| genesis["genesis_time"] = json!("2020-01-01T00:00:00Z"));
    let fund = format!("genesis add-account {OWNER} 5stake --append");
    for line in [&fund, "genesis validate"] {
        assert_mentions(&warnings(&node.home, line), &["no block", "comet reset-state"]);
    }
    node.run();
    node.reach(1);
    assert_eq!(node.home.balance(OWNER, "stake"), 5);
    assert!(!warnings(&node.home, "genesis validate").contains("reset"));
    node.stop();

    node.home.write("copy.json", node.home.read_json(FILE));
    let replace = format!("genesis convert node/copy.json --file node/{FILE}");
    for line in [&fund, "init --chain-id other-1 --overwrite", &replace] {
        node.home.fails(line, &["has blocks", "comet unsafe-reset-all"]);
    }
    edit(&node.home, |genesis| genesis["chain_id"] = json!("other-1"));
    node.home.fails("genesis validate", &["names-1", "other-1", "comet unsafe-reset-all"]);
    // A file that lies elsewhere may be for any home.
    node.home.write("copy.json", node.home.read_json(FILE));
    node.home.ok("genesis validate node/copy.json");

    node.home.ok("comet unsafe-reset-all");
    node.home.ok(&fund);
    node.home.ok("genesis validate");
}
