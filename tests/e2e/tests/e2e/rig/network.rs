//! Nodes that share a genesis.

use std::sync::Arc;

use orrery_engine::Genesis;
use serde_json::Value;

use super::{Node, Sandbox, accounts};

pub(super) const CHAIN_ID: &str = "e2e-1";

pub struct Network {
    pub nodes: Vec<Node>,
    genesis: Value,
    sandbox: Arc<Sandbox>,
}

impl Network {
    /// Equal validators of an app, not yet started. `edit` may change their genesis.json.
    pub fn new(validators: usize, app: &str, edit: impl FnOnce(&mut Value)) -> Self {
        let sandbox = Sandbox::new();
        let nodes: Vec<_> =
            (0..validators).map(|n| Node::new(&sandbox, &format!("node{n}"))).collect();
        let homes: Vec<_> =
            nodes.iter().map(|node| orrery_engine::Home::at(node.home.path(""))).collect();
        let mut genesis: Value =
            serde_json::from_str(Genesis::new(CHAIN_ID, &homes).unwrap().to_json()).unwrap();
        genesis["app_state"] = accounts::app_state();
        edit(&mut genesis);
        let mut network = Self { nodes: Vec::new(), genesis, sandbox };
        nodes.into_iter().for_each(|node| _ = network.admit(node, app));
        network
    }

    /// A lone validator, not yet started.
    pub fn solo(app: &str, edit: impl FnOnce(&mut Value)) -> Node {
        Self::new(1, app, edit).nodes.remove(0)
    }

    /// One more node, which is not a validator and is not yet started.
    pub fn add(&mut self, app: &str) -> &mut Node {
        self.admit(Node::new(&self.sandbox, &format!("node{}", self.nodes.len())), app)
    }

    fn admit(&mut self, mut node: Node, app: &str) -> &mut Node {
        node.home.app = app.into();
        node.home.write("config/genesis.json", &self.genesis);
        for other in &mut self.nodes {
            other.peers.push(node.peer_address());
            node.peers.push(other.peer_address());
        }
        self.nodes.push(node);
        self.nodes.last_mut().unwrap()
    }

    /// Starts every node, and waits until each has a block.
    pub fn start(&mut self) {
        self.nodes.iter_mut().for_each(Node::start);
        self.nodes.iter_mut().for_each(|node| _ = node.reach(1));
    }
}

/// An edit of a genesis, after which evidence holds no block back from pruning for long.
pub fn short_evidence_age(genesis: &mut Value) {
    let evidence = &mut genesis["consensus_params"]["evidence"];
    (evidence["max_age_num_blocks"], evidence["max_age_duration"]) = ("2".into(), "1".into());
}

/// Checks that the nodes have the same block and the same module roots at each of these heights.
pub fn agree<'a>(nodes: impl IntoIterator<Item = &'a mut Node>, first: u64, last: u64) {
    let mut nodes: Vec<_> = nodes.into_iter().collect();
    // CometBFT takes a block only if its header has the node's own hashes for the one before.
    nodes.iter_mut().for_each(|node| _ = node.reach(last + 1));
    for height in first..=last {
        let view = |node: &Node| (node.chain.at_height("header", height), node.chain.roots(height));
        let expected = view(nodes[0]);
        for node in &nodes[1..] {
            assert_eq!(view(node), expected, "{} at height {height}", node.home.name);
        }
    }
}
