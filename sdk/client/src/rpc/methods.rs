//! CometBFT's methods, with typed results. A height of `None` is the latest.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_rpc::{Block, BlockResults, ConsensusState, Header, Status, TxSearch, Validators};
use serde_json::{Value, json};
use tendermint_proto::v0_38::types;

use super::reply::Limit;
use super::{Rpc, RpcError};

/// The most that CometBFT gives at once.
const VALIDATORS_PER_PAGE: u64 = 100;
/// CometBFT allows 10,000 validators.
const MAX_VALIDATOR_PAGES: u64 = 10_000 / VALIDATORS_PER_PAGE;
/// JSON-RPC's code for a method that the server lacks.
const METHOD_NOT_FOUND: i64 = -32601;

fn at(height: Option<u64>) -> Value {
    height.map_or_else(|| json!({}), |height| json!({ "height": height.to_string() }))
}

#[doc(hidden)]
impl Rpc {
    pub fn status(&self) -> Result<Status, RpcError> {
        self.ask_within(Limit::USUAL, "status", Value::Null)
    }

    /// The height that each peer says it is deciding, which is one more than it has committed.
    pub fn peer_heights(&self) -> Result<Vec<u64>, RpcError> {
        let state: ConsensusState =
            self.ask_within(Limit::USUAL, "dump_consensus_state", Value::Null)?;
        Ok(state.peers.iter().map(|peer| peer.peer_state.round_state.height).collect())
    }

    /// `None` if the node has the height in its range, and not the block.
    pub fn block_header(&self, height: Option<u64>) -> Result<Option<types::Header>, RpcError> {
        match self.ask_within::<Header>(Limit::USUAL, "header", at(height)) {
            // Some proxies pass on only the older methods.
            Err(RpcError::Refused { code: METHOD_NOT_FOUND, .. }) => {
                Ok(self.block(height)?.header().cloned())
            }
            found => Ok(found?.header),
        }
    }

    pub fn block(&self, height: Option<u64>) -> Result<Block, RpcError> {
        self.ask("block", at(height))
    }

    pub fn block_by_hash(&self, hash: &[u8]) -> Result<Block, RpcError> {
        self.ask("block_by_hash", json!({ "hash": BASE64_STANDARD.encode(hash) }))
    }

    pub fn block_results(&self, height: Option<u64>) -> Result<BlockResults, RpcError> {
        self.ask("block_results", at(height))
    }

    /// The whole set. Every page is read at the height of the first.
    pub fn validators(&self, mut height: Option<u64>) -> Result<Validators, RpcError> {
        let mut validators = Vec::new();
        for page in 1..=MAX_VALIDATOR_PAGES {
            let mut params = at(height);
            params["page"] = page.to_string().into();
            params["per_page"] = VALIDATORS_PER_PAGE.to_string().into();
            let mut page: Validators = self.ask_within(Limit::USUAL, "validators", params)?;
            height = Some(page.block_height.unsigned_abs());
            validators.append(&mut page.validators);
            let count = validators.len() as u64;
            if count >= page.total {
                return Ok(Validators { validators, count, ..page });
            }
        }
        Err(self.malformed("the list of validators does not end"))
    }

    /// Pages count from 1.
    pub fn tx_search(
        &self,
        query: &str,
        page: u64,
        per_page: u64,
        newest_first: bool,
    ) -> Result<TxSearch, RpcError> {
        let params = json!({
            "query": query,
            "prove": false,
            "page": page.to_string(),
            "per_page": per_page.to_string(),
            "order_by": if newest_first { "desc" } else { "asc" },
        });
        self.ask("tx_search", params)
    }
}
