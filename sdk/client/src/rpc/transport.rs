//! A node's RPC as a client's transport.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::{
    Event, ExecTxResult, RequestQuery, ResponseCheckTx, ResponseInfo, ResponseQuery, TxResult,
};
use orrery::{Code, Time};
use orrery_rpc::{AbciInfo, AbciQuery, Broadcast, Cause, Finalized, NewBlock};
use serde_json::{Value, json};
use tendermint_proto::v0_38::types::Block;

use super::reply::Limit;
use super::socket::Socket;
use super::{Rpc, RpcError};
use crate::{BlockResults, BlockStream, Error, Header, Result, Transport, TxHash};

const NANOS_PER_SECOND: i128 = 1_000_000_000;

impl From<RpcError> for Error {
    fn from(error: RpcError) -> Self {
        match error {
            RpcError::Malformed { reason, in_result: true, .. } => Self::Malformed(reason),
            error => Self::Transport(Box::new(error)),
        }
    }
}

impl Transport for Rpc {
    fn chain_id(&self) -> Result<String> {
        match self.status()?.node_info.network {
            id if id.is_empty() => Err(Error::malformed("the status names no chain")),
            id => Ok(id),
        }
    }

    fn is_local(&self) -> bool {
        self.endpoint.is_local()
    }

    fn info(&self) -> Result<ResponseInfo> {
        Ok(self.ask_within::<AbciInfo>(Limit::USUAL, "abci_info", Value::Null)?.response)
    }

    fn query(&self, request: RequestQuery) -> Result<ResponseQuery> {
        let RequestQuery { path, data, height, prove } = request;
        let (data, height) = (hex::encode(data), height.to_string());
        let params = json!({"path": path, "data": data, "height": height, "prove": prove});
        Ok(self.ask_within::<AbciQuery>(Limit::USUAL, "abci_query", params)?.response)
    }

    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx> {
        let params = json!({"tx": BASE64_STANDARD.encode(tx)});
        let (codespace, code, log) =
            match self.ask_within(Limit::USUAL, "broadcast_tx_sync", params) {
                Ok(Broadcast { codespace, code, log, .. }) => (codespace, code, log),
                Err(error) => {
                    let (code, log) = turned_away(&error).ok_or(error)?;
                    ("sdk".to_owned(), code, log)
                }
            };
        Ok(ResponseCheckTx { codespace, code, log, ..ResponseCheckTx::default() })
    }

    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>> {
        Ok(self.committed_tx(hash.as_bytes())?.map(|(tx, _)| tx.into()))
    }

    fn header(&self, height: u64) -> Result<Option<Header>> {
        let header = match self.block_header(Some(height)) {
            Err(error) if error.cause() == Some(Cause::FutureHeight) => return Ok(None),
            found => found?.ok_or_else(|| Error::malformed("it has no header"))?,
        };
        let time = header.time.ok_or_else(|| Error::malformed("a header has no time"))?;
        let nanos = i128::from(time.seconds) * NANOS_PER_SECOND + i128::from(time.nanos);
        let time = Time::from_unix_nanos(nanos).map_err(Error::malformed)?;
        Ok(Some(Header::new(time, header.app_hash)))
    }

    fn block(&self, height: u64) -> Result<BlockResults> {
        let block = Rpc::block(self, Some(height))?.block;
        let block =
            block.ok_or_else(|| Error::malformed(format_args!("it has no block {height}")))?;
        let results = self.block_results(Some(height))?;
        paired(block, results.txs_results, results.finalize_block_events)
    }

    fn blocks(&self) -> Result<Box<dyn BlockStream>> {
        Ok(Box::new(Blocks { socket: self.subscribe_to_blocks()?, next: None }))
    }
}

/// The `sdk` code and the log, if the error shows that the node did not take a transaction.
fn turned_away(error: &RpcError) -> Option<(u32, String)> {
    let RpcError::Refused { data, .. } = error else { return None };
    match error.cause()? {
        Cause::CatchingUp | Cause::Busy => {
            Some((Code::CONFLICT.number(), format!("{data}: wait, or send through another node")))
        }
        cause => Some((cause.mempool_code()?.0, data.clone())),
    }
}

pub(super) fn announced(event: NewBlock) -> Result<BlockResults> {
    let Finalized { tx_results, events, .. } = event.result_finalize_block;
    paired(event.block, tx_results, events)
}

fn paired(block: Block, results: Vec<ExecTxResult>, events: Vec<Event>) -> Result<BlockResults> {
    let height = block.header.ok_or_else(|| Error::malformed("a block has no header"))?.height;
    let txs = block.data.unwrap_or_default().txs;
    if txs.len() != results.len() {
        return Err(Error::malformed("a block has not one result for each transaction"));
    }
    let txs = (0..).zip(txs.into_iter().zip(results));
    let txs = txs.map(|(index, (tx, result))| TxResult {
        height,
        index,
        tx: tx.into(),
        result: Some(result),
    });
    let height = height.try_into().map_err(|_| Error::malformed("a height is negative"))?;
    Ok(BlockResults::new(height, txs.collect(), events))
}

struct Blocks {
    socket: Socket,
    next: Option<u64>,
}

impl BlockStream for Blocks {
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>> {
        let Some(event) = self.socket.recv(timeout)? else { return Ok(None) };
        let block = announced(event)?;
        let height = block.height;
        match self.next.replace(height + 1).filter(|next| *next != height) {
            Some(next) => {
                Err(Error::malformed(format_args!("block {height} came in place of {next}")))
            }
            None => Ok(Some(block)),
        }
    }
}
