//! A node that stops at a height or at a full disk, and one that forgets its past.

use orrery::tx::Draft;

use crate::rig::{
    ALICE, Network, Traffic, assert_mentions, buy, number, short_evidence_age, wait_until,
};

#[test]
fn the_last_commit_is_the_halt_height_each_time() {
    let mut node = Network::solo("ticker", |_| {});
    node.flags = "--halt-height 10".into();
    // The second time it has the block already, and needs no engine to end.
    for needs_engine in [true, false] {
        if needs_engine {
            node.start();
        } else {
            node.app = Some(node.home.spawn("start --halt-height 10"));
        }
        let (status, log) = node.wait_for_halt();
        assert!(status.success(), "{status}");
        assert_mentions(log.lines().last().unwrap(), &["halt height 10"]);
    }
    node.flags.clear();
    assert_eq!(node.start_app(), 10);
    node.start();
    node.reach(12);
    assert_eq!(node.chain.block_event(12, "ticked", "total").unwrap(), "12");
}

#[test]
fn a_failed_write_stops_the_node_and_it_resumes_once_there_is_room() {
    let mut node = Network::solo("nameservice", |_| {});
    // No file may pass 256 KiB. With the signal ignored, a write past that fails as on a full disk.
    let mut limited = node.home.sandbox.command("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 512; exec ./nameservice start --home node0"]);
    node.start_app_by(limited);
    node.start();
    node.reach(1);

    let mut committed = Vec::new();
    for round in 0..100 {
        let name = |n| format!("n{round}-{n}");
        let mut draft =
            (0..40).fold(Draft::default(), |draft, n| draft.and(&buy(&name(n), &"v".repeat(1024))));
        draft.gas_limit = 100_000_000;
        let Some(sent) = node.send(&draft) else { break };
        assert_eq!(sent["tx_result"]["code"], 0, "{sent}");
        committed.push((name(39), number(&sent["height"])));
    }
    let (status, log) = node.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(log.lines().last().unwrap(), &["error: ", "File too large"]);

    let resumed = node.start_app();
    assert!(resumed >= committed.last().unwrap().1);
    node.start();
    node.reach(resumed + 3);
    for (name, _) in &committed {
        assert_eq!(node.home.whois(name)["owner"], ALICE);
    }
    // The block that could not be written is replayed, and each name is paid for once.
    let page = node.home.json("query nameservice names --limit 1 --count-total");
    let names = number(&page["pagination"]["total"]);
    assert!([0, 40].contains(&(names - 40 * committed.len() as u64)), "{names}");
    assert_eq!(node.home.balance(ALICE, "stake"), u128::from(1_000_000 - names));
}

#[test]
fn pruning_reaches_cometbfts_blocks_and_spares_those_of_a_snapshot() {
    let mut node = Network::solo("ticker", short_evidence_age);
    node.flags = "--keep-recent 3".into();
    node.start();
    node.reach(1);
    let traffic = Traffic::start([&node]);
    traffic.flow();
    wait_until("CometBFT to drop its first blocks", || node.chain.earliest_block() > 5);
    let balance = format!("query bank balance {ALICE} stake --height");
    node.home.fails(&format!("{balance} 2"), &["pruned"]);
    node.home.fails(&format!("{balance} 99999"), &["future"]);

    node.stop();
    node.flags = "--keep-recent 3 --snapshot-interval 4".into();
    node.start();
    wait_until("a snapshot", || node.app_log().contains("made a snapshot"));
    node.stop();
    node.flags = "--keep-recent 3 --snapshot-interval 9999".into();
    node.start_app();
    let oldest = node.snapshots().iter().map(|s| s.height).min().unwrap();
    node.start();
    wait_until("the snapshot's state to be pruned", || {
        node.reach(oldest + 8);
        node.chain.query("/store/roots", &[], oldest + 2).unwrap()["code"] != 0
    });
    wait_until("the blocks before the snapshot to go", || node.chain.earliest_block() >= oldest);
    node.advance(4);
    assert_eq!(node.chain.earliest_block(), oldest);
    traffic.flow();
}
