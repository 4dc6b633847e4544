//! Nodes that die at bad moments, under load.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use crate::rig::{
    Dev, Findable, Network, Node, Traffic, agree, assert_mentions, long, number, signal,
};

const LONG_KILLS: usize = 100;
/// The longest that a node runs on before it is killed, so that kills fall in every step of a block.
const MAX_DELAY_MILLIS: u64 = 300;
const PURE: usize = 3;

#[test]
fn four_validators_agree_and_lose_nothing_while_they_are_killed() {
    let seed = std::env::var("E2E_SEED").map_or(1, |seed| seed.trim().parse().unwrap());
    println!("E2E_SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    // Each core loses each of its processes, and the long form goes on at random.
    let mut kills = vec![(0, true), (PURE, true), (1, false), (PURE, false), (2, true), (0, false)];
    if long() {
        kills.resize_with(LONG_KILLS, || (random.usize(..4), random.bool()));
    }
    random.shuffle(&mut kills);

    let mut network = Network::new(4, "nameservice", |_| {});
    network.nodes[PURE].flags = "--core memory".into();
    network.nodes.iter_mut().for_each(Node::run);
    let (traffic, start) = (Traffic::start(&network.nodes), Instant::now());
    let mut findable: [Findable; 4] = Default::default();
    for (count, &(index, of_app)) in kills.iter().enumerate() {
        traffic.flow();
        std::thread::sleep(Duration::from_millis(random.u64(..MAX_DELAY_MILLIS)));
        let node = &mut network.nodes[index];
        let committed = node.reach(1);
        println!(
            "{:.0?}: kill {count} is of node {index} at height {committed}; app: {of_app}",
            start.elapsed()
        );
        if of_app {
            node.app = None;
        } else {
            signal(Dev::engine_id(&node.home), "KILL");
            assert_eq!(node.wait_for_halt().0.code(), Some(1));
        }
        let kept = if index == PURE { 0 } else { number(&node.home.json("debug roots")["height"]) };
        assert!(index == PURE || kept >= committed, "{kept}");
        node.run();
        // The next kill does not wait for this node to catch up.
        let resumed = node.reach(committed.max(kept));
        findable[index].check(&node.chain, resumed);
    }

    let payments = traffic.audit(&mut network.nodes[0]);
    let last = network.nodes.iter_mut().map(|node| node.reach(1)).max().unwrap();
    agree(&mut network.nodes, 1, last);
    for node in &network.nodes {
        assert!(Findable::default().check(&node.chain, last) >= payments);
    }
    println!("{} kills, {last} blocks, {payments} payments", kills.len());
}

/// The short form has those from the storing of a block to the saving of the state after Commit.
fn crash_points() -> RangeInclusive<u32> {
    if long() { 0..=25 } else { 3..=8 }
}

#[test]
fn a_whole_node_finds_every_payment_after_each_of_cometbfts_crash_points() {
    let mut node = Network::solo("ticker", |_| {});
    node.run();
    let (traffic, mut findable) = (Traffic::start([&node]), Findable::default());
    for point in crash_points() {
        traffic.flow();
        node.stop();
        node.run_with(&[("FAIL_TEST_INDEX", &point.to_string())]);
        assert_mentions(&node.wait_for_halt().1, &[&format!("fail-test {point} ")]);
        node.run();
        let resumed = node.reach(1);
        findable.check(&node.chain, resumed);
    }
    let payments = traffic.audit(&mut node);
    let last = node.reach(1);
    assert!(findable.check(&node.chain, last) >= payments);
}

#[test]
fn a_node_recovers_from_each_of_cometbfts_crash_points() {
    let points = crash_points();
    let mut node = Network::solo("ticker", |_| {});
    node.start();
    node.reach(1);
    let traffic = Traffic::start([&node]);
    for point in points.clone() {
        for app_dies_too in [false, true] {
            println!("FAIL_TEST_INDEX={point}; the app dies too: {app_dies_too}");
            node.engine.take().unwrap().terminate();
            node.start_engine(&[("FAIL_TEST_INDEX", point.to_string())]);
            let mut engine = node.engine.take().unwrap();
            assert_eq!(engine.wait().code(), Some(1));
            assert!(
                engine.stdout().contains(&format!("fail-test {point} ")),
                "it ended for another reason"
            );
            let committed = node.app_height();
            if app_dies_too {
                node.app = None;
                assert!(node.start_app() >= committed);
            }
            node.start();
            node.reach(committed + 2);
        }
        traffic.flow();
    }

    let payments = traffic.audit(&mut node);
    let last = node.reach(1);
    for height in 1..=last {
        assert_eq!(node.chain.block_event(height, "ticked", "total"), Some(height.to_string()));
    }
    // A replay from the genesis, whose every hash CometBFT checks, is the reference.
    let roots = node.chain.roots(last);
    node.stop();
    node.flags = "--core memory".into();
    node.start();
    node.reach(last + 1);
    assert_eq!(node.chain.roots(last), roots);
    println!("points {points:?}, {last} blocks, {payments} payments");
}
