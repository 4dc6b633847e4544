//! A part of Orrery, with no API of its own to depend on: any release may change it.
//!
//! The [`Index`] has each block's transactions, results and events, and answers CometBFT's
//! [queries](Query) about them. `docs/search.md` has the matching rules and the stored format.
//!
//! - *Records* hold a block's transactions with their results, compressed in short runs. They are
//!   synced before the application commits the block. All else is made from them.
//! - *Listing* a block makes its postings, and a key for each hash. The commit does not wait for it,
//!   but a reader that needs it does.
//! - A *term* is a hash of something that a search can ask for, such as an attribute with a value.
//!   Its *postings* are the positions of the transactions that have it.
//! - A *segment* has the postings of a range of heights, with a count for each term, so a search
//!   skips to its page. Postings after the last segment are the *tail*, which is in memory, and is
//!   made again from the records at each start.
//!
//! ```
//! use orrery_index::{Block, Index, Page, Query};
//! use prost::Message;
//! use tendermint_proto::v0_38::abci::ResponseFinalizeBlock;
//!
//! let index = Index::in_memory()?;
//! let response = ResponseFinalizeBlock { tx_results: vec![Default::default()], ..Default::default() };
//! let response = response.encode_to_vec().into();
//! index.stage(Block { height: 1, time: None, txs: vec!["tx".into()], response });
//! index.commit(|| "the application commits here")?;
//!
//! let page = Page { skip: 0, take: 30, newest_first: false };
//! let found = index.search_txs(&Query::parse("tx.height = 1")?, page)?;
//! assert_eq!((found.total, &found.items[0].tx[..]), (1, &b"tx"[..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod database;
mod error;
mod filter;
mod import;
mod index;
mod layout;
mod number;
mod postings;
mod query;
mod read;
mod records;
mod search;
mod segments;
mod terms;
#[cfg(test)]
mod tests;
mod wire;
mod write;

pub use error::Error;
pub use import::Import;
pub use index::Index;
pub use query::{MAX_QUERY_BYTES, Query};
pub use records::Block;
pub use search::{Found, Page};
pub use wire::without_events;
