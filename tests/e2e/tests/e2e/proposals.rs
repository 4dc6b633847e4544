//! An app's own proposals and vote extensions, among three honest validators and a liar.

use serde_json::json;

use crate::rig::{BOB, Network, agree, wait_until};

const ENABLED_AT: u64 = 2;

#[test]
fn honest_prices_reach_the_blocks_and_a_liars_votes_and_proposals_do_not() {
    let mut network = Network::new(4, "oracle:10", |genesis| {
        let params = &mut genesis["consensus_params"];
        params["abci"] = json!({"vote_extensions_enable_height": ENABLED_AT.to_string()});
        params["block"]["max_bytes"] = "100000".into();
        params["evidence"]["max_bytes"] = "10000".into();
    });
    for (node, price) in network.nodes.iter_mut().zip([10, 20, 30, 5000]) {
        node.home.app = format!("oracle:{price}");
    }
    let liar = network.nodes[3].validator().0;
    network.start();

    let honest = &mut network.nodes[0];
    honest.home.tx("bank send bob 5stake --from alice");
    assert_eq!(honest.home.balance(BOB, "stake"), 1_000_005);
    for refusal in ["an implausible vote", "a forged proposal"] {
        wait_until(refusal, || honest.app_log().contains(refusal));
    }
    wait_until("a block with all three prices", || {
        let height = honest.reach(1);
        honest.chain.block_event(height, "priced", "prices").unwrap() == "10,20,30"
    });

    let last = honest.advance(4);
    for height in 1..=last {
        let block = honest.chain.at_height("block", height)["block"].take();
        assert_ne!(block["header"]["proposer_address"], liar, "at height {height}");
        let prices = honest.chain.block_event(height, "priced", "prices").unwrap();
        // A node that catches up from the liar may take a commit with the liar's vote as its third.
        let possible: &[&str] =
            if height > ENABLED_AT { &["10,20,30", "10,20", "10,30", "20,30"] } else { &[""] };
        assert!(possible.contains(&&*prices), "{prices:?} at height {height}");
    }
    agree(&mut network.nodes, 1, last);
}
