//! Room in a block goes to whoever pays for it, with CometBFT's own mempool in the way.

use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::tendermint::types::{BlockParams, ConsensusParams, EvidenceParams};
use orrery::tx::Draft;
use orrery::{Coins, Wire};
use orrery_validators::proto::MsgSetConsensusParams;
use serde_json::{Value, json};

use crate::rig::{ALICE, BOB, CAROL, Network, Node, buy, number, wait_for, wait_until};

const BLOCK_GAS: u64 = 10_000_000;
const POOL: u64 = 20;

/// Two validators, of which only the first is up. No block is made until [`resume`].
fn paused(start: fn(&mut Node)) -> Network {
    let mut network = Network::new(2, "nameservice", |genesis| {
        genesis["consensus_params"]["block"]["max_gas"] = BLOCK_GAS.to_string().into();
        genesis["app_state"]["validators"] = json!({"authority": ALICE});
    });
    for node in &mut network.nodes {
        node.add_engine_config(&format!("[mempool]\nsize = {POOL}\n"));
        start(node);
    }
    network.nodes.iter_mut().for_each(|node| _ = node.reach(1));
    network.nodes[1].stop();
    network
}

/// Gives a height that the chain had not passed while it was paused.
fn resume(network: &mut Network, start: fn(&mut Node)) -> u64 {
    let height = network.nodes[0].chain.height() + 1;
    start(&mut network.nodes[1]);
    height
}

fn priced(mut draft: Draft, gas_limit: u64, fee: &str) -> Draft {
    (draft.gas_limit, draft.fee) = (gas_limit, fee.parse().unwrap_or_default());
    draft
}

fn send(from: &str, amount: &str) -> Draft {
    let amount = amount.parse::<Coins>().unwrap().to_wire();
    Draft::new(&MsgSend { from_address: from.into(), to_address: CAROL.into(), amount })
}

fn committed(node: &Node, hash: &str) -> Value {
    wait_for("a transaction's block", || node.chain.try_call("tx", json!({"hash": hash})))
}

fn waiting(node: &Node) -> u64 {
    number(&node.chain.call("num_unconfirmed_txs", Value::Null)["total"])
}

#[test]
fn a_fee_gets_into_a_full_mempool_and_goes_ahead_of_free_sends() {
    for (start, held) in [(Node::run as fn(&mut Node), POOL), (Node::start, POOL * 4 / 5)] {
        let mut network = paused(start);
        let chain = network.nodes[0].chain.clone();
        let free = priced(send(ALICE, "1stake"), BLOCK_GAS, "");
        let flood: Vec<_> = (0..).map_while(|sequence| chain.offer(&free, 0, sequence)).collect();
        assert_eq!(flood.len() as u64, held);
        let paying = chain.offer(&priced(send(BOB, "1stake"), 200_000, "200stake"), 1, 0);
        let paying = paying.expect("a fee is admitted");

        let height = resume(&mut network, start);
        let found = committed(&network.nodes[0], &paying);
        assert_eq!(found["tx_result"]["code"], 0);
        // A block may have been proposed before it came, and the second validator has to hear of it.
        assert!(number(&found["height"]) <= height + 3, "{found} after {height}");
        let last_kept = committed(&network.nodes[0], &flood[flood.len() - 2]);
        assert!(number(&last_kept["height"]) > number(&found["height"]));
    }
}

#[test]
fn what_cannot_pay_by_its_turn_takes_no_block() {
    let mut network = paused(Node::run);
    let chain = network.nodes[0].chain.clone();
    let emptying = chain.offer(&priced(send(ALICE, "999000stake"), 200_000, "1000stake"), 0, 0);
    let broke =
        chain.offer(&priced(send(ALICE, "1stake"), BLOCK_GAS - 200_000, "49000stake"), 0, 1);
    let (emptying, broke) = (emptying.unwrap(), broke.unwrap());

    resume(&mut network, Node::run);
    let node = &mut network.nodes[0];
    assert_eq!(committed(node, &emptying)["tx_result"]["code"], 0);
    wait_until("the second to be evicted", || waiting(node) == 0);
    node.advance(2);
    assert_eq!(chain.try_call("tx", json!({"hash": broke})), None);
}

#[test]
fn a_transaction_that_no_block_can_hold_any_more_is_evicted() {
    let mut network = paused(Node::run);
    let chain = network.nodes[0].chain.clone();
    let age = Some(orrery::proto::Duration { seconds: 60, nanos: 0 });
    let params = Some(ConsensusParams {
        block: Some(BlockParams { max_bytes: 30_000, max_gas: BLOCK_GAS.cast_signed() }),
        evidence: Some(EvidenceParams {
            max_age_num_blocks: 9,
            max_age_duration: age,
            max_bytes: 0,
        }),
        ..Default::default()
    });
    // It declares a whole block's gas, so that the large one has to wait behind it.
    let lower = Draft::new(&MsgSetConsensusParams { authority: ALICE.into(), params });
    let lower = chain.offer(&priced(lower, BLOCK_GAS, ""), 0, 0).unwrap();
    let value = "v".repeat(1024);
    let large =
        (0..40).fold(Draft::default(), |draft, n| draft.and(&buy(&format!("n{n}"), &value)));
    let large = chain.offer(&priced(large, BLOCK_GAS, ""), 0, 1).unwrap();

    resume(&mut network, Node::run);
    let node = &mut network.nodes[0];
    assert_eq!(committed(node, &lower)["tx_result"]["code"], 0);
    wait_until("the large one to be evicted", || waiting(node) == 0);
    node.advance(2);
    assert_eq!(chain.try_call("tx", json!({"hash": large})), None);
}
