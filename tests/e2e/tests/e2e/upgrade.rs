//! A chain that changes its program.

use crate::rig::{CAROL, Network, Node, agree, assert_mentions};

#[test]
fn an_upgrade_halts_the_old_program_and_goes_on_in_the_new() {
    let mut network = Network::new(1, "ticker", |_| {});
    network.add("ticker");
    network.start();
    // The height ends in 1, so the module `latecomer` first writes nine blocks later.
    // On a loaded machine the chain may pass the height before the command is in a block.
    let schedule = |at| format!("tx upgrade schedule v2 {at} --from alice --timeout 240");
    let first = &network.nodes[0];
    let at = (1..20)
        .map(|tries| first.chain.height().next_multiple_of(10) + 10 * tries + 1)
        .find(|at| {
            let mut command = first.home.spawn(&schedule(*at));
            // The chain can also halt before the command has read its result.
            command.wait().success() || first.chain.height() == 0
        })
        .unwrap();

    let halts = |node: &mut Node| {
        let (status, log) = node.wait_for_halt();
        assert_eq!(status.code(), Some(1));
        assert_mentions(
            log.lines().last().unwrap(),
            &["needs the upgrade v2", &format!("height {at}")],
        );
        node.start_app()
    };
    let [first, second] = &mut network.nodes[..] else { panic!("there are two nodes") };
    assert_eq!(halts(first), at - 1);
    first.start();
    assert_eq!(halts(first), at - 1);
    first.stop();
    first.home.app = "ticker-v2".into();
    first.start();
    // Only now is the second sure to be sent the block that it halts at.
    assert_eq!(halts(second), at - 1);
    second.stop();

    second.home.app = "ticker-v2".into();
    // The second node loses both its processes just before the upgrade's Commit, then just after.
    for (point, committed) in [(1, at - 1), (2, at)] {
        second.start_app();
        second.start_engine(&[("FAIL_TEST_INDEX", point.to_string())]);
        assert_eq!(second.engine.take().unwrap().wait().code(), Some(1));
        assert_eq!(second.app_height(), committed);
        second.app = None;
    }
    network.start();

    let first = &mut network.nodes[0];
    first.reach(at + 9);
    let total = |height| first.chain.block_event(height, "ticked", "total").unwrap();
    assert_eq!(total(at - 1), (at - 1).to_string());
    assert_eq!(total(at), (at * 1000).to_string());
    assert_eq!(total(at + 9), ((at + 9) * 1000).to_string());
    assert_eq!(first.chain.block_event(at, "upgrade_applied", "name").unwrap(), "v2");
    let has = |height, module| first.chain.roots(height).get(module).is_some();
    assert_eq!((has(at - 1, "faucet"), has(at, "faucet")), (false, true));
    assert_eq!((has(at + 8, "latecomer"), has(at + 9, "latecomer")), (false, true));

    let last = first.home.tx("faucet faucet carol 50stake --from alice");
    assert_eq!(first.home.balance(CAROL, "stake"), 1_000_050);
    agree(&mut network.nodes, 1, last);

    let second = &mut network.nodes[1];
    second.stop();
    second.home.app = "ticker".into();
    second.start();
    let (status, log) = second.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(&log, &["needs the upgrade v2"]);
}
