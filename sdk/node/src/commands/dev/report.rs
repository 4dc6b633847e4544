//! What `dev` prints once the chain has a block.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Value, json};

use super::accounts::Account;

const WARNING: &str = "These keys come from a public phrase, so anyone can spend from them. \
                       Never send them anything of value.";

#[derive(Serialize)]
pub(super) struct NodeReport {
    pub(super) home: String,
    pub(super) rpc: SocketAddr,
    pub(super) grpc: Option<SocketAddr>,
    pub(super) rest: Option<SocketAddr>,
    pub(super) metrics: Option<SocketAddr>,
}

pub(super) struct Report {
    pub(super) chain_id: String,
    /// The CometBFT that runs, unless the engine is embedded.
    pub(super) cometbft: Option<PathBuf>,
    pub(super) nodes: Vec<NodeReport>,
    pub(super) accounts: Vec<Account>,
    /// What each account began with, if `dev` funded them.
    pub(super) balance: Option<String>,
    /// A command to try next.
    pub(super) example: String,
}

impl Report {
    pub(super) fn json(&self, height: u64) -> Value {
        let accounts = self.accounts.iter().map(
            |a| json!({ "name": a.name, "address": a.address.to_string(), "key_is_public": true }),
        );
        json!({
            "chain_id": self.chain_id,
            "height": height,
            "engine": if self.cometbft.is_some() { "cometbft" } else { "embedded" },
            "nodes": self.nodes,
            "accounts": accounts.collect::<Vec<_>>(),
            "warning": WARNING,
        })
    }

    pub(super) fn text(&self, height: u64) -> String {
        let (nodes, accounts, example) =
            (self.nodes_text(height), self.accounts_text(), &self.example);
        format!(
            "{nodes}{accounts}\nIn another terminal, try `{example}`. Ctrl-C stops the chain.\n\n"
        )
    }

    pub(super) fn nodes_text(&self, height: u64) -> String {
        let engine = match &self.cometbft {
            Some(program) => format!("CometBFT ({})", program.display()),
            None => "embedded: a single producer, for development only".to_owned(),
        };
        let mut text = format!(
            "\nChain {} is running, at height {height}.\n\n  engine   {engine}\n",
            self.chain_id
        );
        for (index, node) in self.nodes.iter().enumerate() {
            if self.nodes.len() > 1 {
                text += &format!("\nNode {index}\n");
            }
            text += &format!("  home     {}\n  RPC      http://{}\n", node.home, node.rpc);
            let lines = [
                node.grpc.map(|address| format!("  gRPC     {address}\n")),
                node.rest.map(|address| format!("  REST     http://{address}\n")),
                node.metrics.map(|address| format!("  metrics  http://{address}/metrics\n")),
            ];
            text.extend(lines.into_iter().flatten());
        }
        text
    }

    pub(super) fn accounts_text(&self) -> String {
        let funds = self
            .balance
            .as_ref()
            .map(|coins| format!(", funded with {coins} each"))
            .unwrap_or_default();
        let mut text = format!("\nAccounts in the test keyring{funds}.\n{WARNING}\n\n");
        for Account { name, address } in &self.accounts {
            text += &format!("  {name:<8} {address}\n");
        }
        text
    }
}
