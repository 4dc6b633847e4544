//! Where transactions are found: in the node's own index, or else through the RPC.

use orrery_client::RpcError;
use orrery_index::{Error, Page, Query};
use orrery_rpc::Cause;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::TxResult;
use tonic::Status;

use super::Node;
use super::rpc::{failure, words};
use crate::dispatch::too_much;

/// Why a search gave no page.
pub(super) enum Unanswered {
    Query(String),
    Page(String),
    Other(Status),
}

fn status(error: Error) -> Status {
    match error {
        Error::Importing { .. } => Status::unavailable(error.to_string()),
        Error::TooBroad(why) => too_much(why),
        Error::Invalid(why) => Status::invalid_argument(why),
        Error::Storage(why) => Status::internal(why),
    }
}

impl Node {
    /// A committed transaction, with the time of its block if that is known.
    pub(super) fn look_up(
        &self,
        hash: &[u8; 32],
    ) -> Result<Option<(TxResult, Option<Timestamp>)>, Status> {
        let ask_rpc = || {
            let found = self.own_rpc()?.committed_tx(hash).map_err(failure)?;
            Ok(found.map(|(tx, header)| (tx.into(), header.and_then(|header| header.time))))
        };
        match self.index.as_ref().map(|index| index.tx(hash)) {
            None => ask_rpc(),
            Some(Ok(None)) => Ok(None),
            Some(Ok(Some(tx))) => self.block_time(tx.height).map(|time| Some((tx, time))),
            // CometBFT's own index may have it, and can't show that it is absent.
            Some(Err(error @ Error::Importing { .. })) => {
                ask_rpc().ok().flatten().map(Some).ok_or_else(|| status(error))
            }
            Some(Err(error)) => Err(status(error)),
        }
    }

    /// `None` if the block has been pruned, which its entries in CometBFT's index outlive.
    pub(super) fn block_time(&self, height: i64) -> Result<Option<Timestamp>, Status> {
        if let Some(index) = &self.index {
            return index.time(height).map_err(status);
        }
        match self.timed_rpc()?.block_header(Some(height.unsigned_abs())) {
            Err(RpcError::Refused { .. }) => Ok(None),
            found => Ok(found.map_err(failure)?.and_then(|header| header.time)),
        }
    }

    /// One page of the transactions that match, and how many do. Pages count from 1.
    pub(super) fn matching(
        &self,
        query: &str,
        (page, length): (u64, u64),
        newest_first: bool,
    ) -> Result<(Vec<TxResult>, u64), Unanswered> {
        let Some(index) = &self.index else {
            let rpc = self.own_rpc().map_err(Unanswered::Other)?;
            let found = rpc.tx_search(query, page, length, newest_first);
            let found = found.map_err(|error| match (error.cause(), &error) {
                (Some(Cause::NoSuchPage), _) => Unanswered::Page(words(&error).to_owned()),
                (None, RpcError::Refused { .. }) => Unanswered::Query(words(&error).to_owned()),
                _ => Unanswered::Other(failure(error)),
            })?;
            return Ok((found.txs.into_iter().map(TxResult::from).collect(), found.total_count));
        };
        let query = Query::parse(query).map_err(Unanswered::Query)?;
        let window = Page { skip: (page - 1) * length, take: length as usize, newest_first };
        let found =
            index.search_txs(&query, window).map_err(|error| Unanswered::Other(status(error)))?;
        orrery_rpc::check_page(page.cast_signed(), length, found.total)
            .map_err(Unanswered::Page)?;
        Ok((found.items, found.total))
    }
}
