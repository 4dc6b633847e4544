//! The methods of CometBFT 0.38's RPC that the embedded engine answers, behind the node's server.

mod blocks;
mod node;
mod txs;

use std::sync::Arc;
use std::time::Duration;

use orrery_rpc_server::{Args, Failure, Methods, Outcome, Settings};
use serde_json::json;
use tendermint_abci::Application;

use super::chain::Chain;

/// The longest that a call waits for a block.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// Roomier than CometBFT's defaults, and open to any web page.
pub(super) fn settings() -> Settings {
    Settings {
        laddr: None,
        cors_allowed_origins: vec!["*".to_owned()],
        cors_allowed_methods: ["GET", "HEAD", "POST"].map(String::from).into(),
        cors_allowed_headers: vec!["*".to_owned()],
        max_open_connections: 900,
        max_subscription_clients: 100,
        max_subscriptions_per_client: 5,
        max_request_batch_size: 1000,
        max_body_bytes: 2 << 20,
        max_header_bytes: 128 << 10,
        timeout_broadcast_tx_commit: TIME_LIMIT,
        tls: None,
        clients: Default::default(),
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::Internal(error.to_string())
    }
}

type Handler<A> = fn(&Chain<A>, &Args) -> Outcome;

/// Each method, with its parameters in order.
fn methods<A: Application>() -> [(&'static str, &'static [&'static str], Handler<A>); 21] {
    [
        ("health", &[], |_, _| Ok(json!({}))),
        ("status", &[], node::status),
        ("net_info", &[], node::net_info),
        ("genesis", &[], node::genesis),
        ("abci_info", &[], node::abci_info),
        ("abci_query", &["path", "data", "height", "prove"], node::abci_query),
        ("block", &["height"], blocks::block),
        ("block_by_hash", &["hash"], blocks::block_by_hash),
        ("block_results", &["height"], blocks::block_results),
        ("blockchain", &["minHeight", "maxHeight"], blocks::blockchain),
        ("header", &["height"], blocks::header),
        ("header_by_hash", &["hash"], blocks::header_by_hash),
        ("commit", &["height"], blocks::commit),
        ("validators", &["height", "page", "per_page"], blocks::validators),
        ("consensus_params", &["height"], blocks::consensus_params),
        ("check_tx", &["tx"], txs::check_tx),
        ("broadcast_tx_async", &["tx"], txs::broadcast_async),
        ("broadcast_tx_sync", &["tx"], txs::broadcast_sync),
        ("broadcast_tx_commit", &["tx"], txs::broadcast_commit),
        ("unconfirmed_txs", &["limit"], txs::unconfirmed),
        ("num_unconfirmed_txs", &[], txs::num_unconfirmed),
    ]
}

pub(super) struct Served<A>(pub(super) Arc<Chain<A>>);

impl<A: Application> Methods for Served<A> {
    fn call(&self, method: &str, args: Args) -> Outcome {
        let found = methods().into_iter().find(|(name, ..)| *name == method);
        let (_, names, handler) = found.ok_or(Failure::Method)?;
        // The index shows a block just before the chain does.
        self.0.wait_for(self.0.index.height(), TIME_LIMIT);
        handler(&self.0, &args.named(names)?)
    }

    fn listing(&self) -> String {
        let lines = methods::<A>().map(|(name, params, _)| format!("/{name} {}", params.join(" ")));
        format!(
            "Orrery's embedded engine: a single block producer, for development.\n\n/websocket\n{}\n\
             /tx hash prove\n/tx_search query prove page per_page order_by\n\
             /block_search query page per_page order_by\n",
            lines.join("\n")
        )
    }
}
