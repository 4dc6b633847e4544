//! The check that a node finds every transaction in its blocks.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Chain, bytes, number};

/// What has been checked of one node.
#[derive(Default)]
pub struct Findable {
    height: u64,
    hashes: BTreeSet<String>,
}

impl Findable {
    /// Looks up each transaction of the blocks since the last check, and counts those of all blocks
    /// by a search. Nothing is retried: the node has committed `height`. Gives the count.
    #[track_caller]
    pub fn check(&mut self, chain: &Chain, height: u64) -> usize {
        for height in self.height + 1..=height {
            let txs = chain.at_height("block", height)["block"]["data"]["txs"].take();
            for tx in txs.as_array().into_iter().flatten() {
                let hash = BASE64_STANDARD.encode(Sha256::digest(bytes(tx)));
                let found = chain.try_call("tx", json!({"hash": hash}));
                let found =
                    found.unwrap_or_else(|| panic!("{hash} of block {height} is not found"));
                assert_eq!((number(&found["height"]), &found["tx"]), (height, tx));
                self.hashes.insert(hash);
            }
        }
        self.height = self.height.max(height);
        let query = format!("tx.height <= {}", self.height);
        let found = chain.call("tx_search", json!({"query": query, "per_page": "1"}));
        assert_eq!(number(&found["total_count"]), self.hashes.len() as u64, "{query}");
        self.hashes.len()
    }
}
