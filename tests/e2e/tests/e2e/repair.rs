//! The operator's tools, on the homes of real nodes.

use std::fs;

use serde_json::{Value, json};

use crate::rig::{ALICE, BOB, CAROL, Home, Network, Node, Process};
use crate::rig::{agree, assert_mentions, cometbft, number, wait_until};

/// Runs the command in `rollback`'s steps that starts with these words, and gives its output.
fn follow(home: &Home, steps: &str, start: &str) -> String {
    let line = steps.lines().map(str::trim).find(|line| line.starts_with(start));
    let line = line.unwrap_or_else(|| panic!("no step is `{start}` in:\n{steps}"));
    let mut shell = home.sandbox.command("sh");
    shell.args(["-c", &format!(r#"cometbft() {{ "$0" "$@"; }}; {line}"#)]).arg(cometbft());
    let mut step = Process::spawn(&home.sandbox, "step", &mut shell);
    assert!(step.wait().success(), "`{line}` failed");
    step.stdout()
}

#[test]
fn an_exported_genesis_starts_a_chain_with_the_same_balances_and_names() {
    let mut old = Network::solo("nameservice", |_| {});
    old.start();
    old.reach(1);
    old.home.tx("nameservice buy-name a b 10stake --from alice");
    old.home.tx("nameservice buy-name a c 25stake --from bob");
    let height = old.home.tx("bank send carol 7stake --from alice --fees 3stake");
    old.home.tx("nameservice buy-name too-late x 1stake --from alice");
    let mut roots = old.chain.roots(height);
    old.stop();

    let text = old.home.ok(&format!("export --height {height} --chain-id e2e-2"));
    let exported: Value = serde_json::from_str(&text).unwrap();
    let mut new = Node::new(&old.home.sandbox, "new");
    new.home.write("config/genesis.json", text);
    let key = "config/priv_validator_key.json";
    fs::copy(old.home.path(key), new.home.path(key)).unwrap();
    new.home.ok("genesis validate");
    new.start();
    new.reach(height + 1);
    assert_eq!(new.home.json("status")["chain_id"], "e2e-2");
    assert_eq!(new.chain.earliest_block(), height + 1);

    let balances = [ALICE, BOB, CAROL].map(|who| new.home.balance(who, "stake"));
    assert_eq!(balances, [1_000_005, 999_975, 1_000_007]);
    let stake = |amount| json!({"denom": "stake", "amount": amount});
    let whois = json!({"name": "a", "value": "c", "owner": BOB, "price": stake("25"), "deposit": stake("10")});
    assert_eq!(new.home.json("query nameservice names")["names"], json!([whois]));
    let imported = new.chain.roots(height + 1);
    roots["sdk"] = imported["sdk"].clone();
    assert_eq!(imported, roots);
    let again: Value = serde_json::from_str(&new.home.ok("export")).unwrap();
    assert_eq!(again["app_state"], exported["app_state"]);

    new.home.tx("nameservice delete-name a --from bob");
    assert_eq!(new.home.balance(BOB, "stake"), 999_985);
    assert_eq!(fs::read_dir(new.home.sandbox.user_home()).unwrap().count(), 0);
}

#[test]
fn a_planted_divergence_is_pinpointed_and_repaired() {
    let mut network = Network::new(1, "ticker", |_| {});
    network.add("ticker-slipping:7");
    network.nodes.iter_mut().for_each(Node::start);
    let [sound, faulty] = &mut network.nodes[..] else { panic!("there are two nodes") };
    sound.reach(9);
    wait_until("the faulty node to refuse block 8", || {
        let engine = faulty.engine.as_ref().unwrap();
        (engine.stdout() + &engine.stderr()).contains("wrong Block.Header.AppHash")
    });
    faulty.engine = None;
    assert_eq!(faulty.app_height(), 7);
    faulty.stop();

    let differs = |line: &str| {
        let mut tool = sound.home.spawn(line);
        assert_eq!(tool.wait().code(), Some(1), "{line}: {}", tool.stderr());
        tool.stdout()
    };
    assert_mentions(
        &differs("debug diff node0 node1"),
        &["first differ at height 7", "ticker", "blocks"],
    );
    let report: Value =
        serde_json::from_str(&differs("debug diff node0 node1 --output json")).unwrap();
    let found = &report["divergence"];
    assert_eq!(
        (&found["height"], &found["modules"], &found["key_count"]),
        (&json!(7), &json!(["ticker"]), &json!(1))
    );
    assert_eq!(found["keys"][0]["key"], r#"totals["blocks"]"#);
    assert_eq!(found["keys"][0]["values"], json!(["7", "8"]));
    assert_mentions(&faulty.home.ok("debug dump ticker"), &["blocks", "= 8"]);

    faulty.home.app = "ticker".into();
    let replay = |height| format!("debug replay {height} --node {}", sound.ports.rpc());
    faulty.home.ok(&replay(6));
    let mut verdict = faulty.home.spawn(&replay(7));
    assert_eq!(verdict.wait().code(), Some(1), "{}", verdict.stderr());
    assert_mentions(
        &verdict.stdout(),
        &["parent: match", "writes: differ", "replayed: 7", "committed: 8"],
    );

    let steps = faulty.home.ok("rollback --blocks 3");
    assert_mentions(&steps, &["from height 7 to 4"]);
    follow(&faulty.home, &steps, "cometbft rollback --home");
    faulty.start();
    agree(&mut network.nodes, 1, 12);
    network.nodes[0].home.ok("debug diff node0 node1");
}

#[test]
fn after_a_rollback_the_same_height_takes_another_block() {
    let mut node = Network::solo("nameservice", |_| {});
    node.start();
    node.reach(2);
    let height = node.home.tx("nameservice buy-name satoshi x 10stake --from alice");
    assert_mentions(
        &node.home.ok(&format!("debug replay {height}")),
        &["send_to_module", "satoshi"],
    );
    node.advance(1);
    let next_header = |node: &Node| node.chain.at_height("header", height + 1)["header"].take();
    let (discarded, before) = (next_header(&node), node.chain.roots(height - 1));
    node.home.fails("rollback", &["in use"]);
    node.stop();

    let latest = number(&node.home.json("debug roots")["height"]);
    let steps = node.home.ok(&format!("rollback --blocks {}", latest - height + 1));
    let done = format!("to height {} ", height - 1);
    while !follow(&node.home, &steps, "cometbft rollback --hard").contains(&done) {}
    follow(&node.home, &steps, "rm -r");
    follow(&node.home, &steps, "echo");

    assert_eq!(node.start_app(), height - 1);
    node.start();
    node.reach(height + 1);
    assert_ne!(next_header(&node)["app_hash"], discarded["app_hash"]);
    assert_eq!(node.chain.roots(height), before);
    node.home.fails("query nameservice whois satoshi", &["NotFound"]);
    node.home.tx("nameservice buy-name satoshi y 4stake --from bob");
    assert_eq!([ALICE, BOB].map(|who| node.home.balance(who, "stake")), [1_000_000, 999_996]);
}
