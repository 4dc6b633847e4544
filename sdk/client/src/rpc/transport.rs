//! A node's RPC as a client's transport.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::{RequestQuery, ResponseCheckTx, ResponseInfo, ResponseQuery, TxResult};
use serde_json::{Value, json};

use super::reply::{Limit, outcome};
use super::socket::Socket;
use super::{Rpc, RpcError, envelope, results};
use crate::sending::ALREADY_SEEN;
use crate::{BlockResults, BlockStream, Error, Header, Result, Transport, TxHash};

/// CometBFT's own refusals of a transaction, and the codes that the Cosmos SDK gives them.
const MEMPOOL_REFUSALS: [(&str, u32); 6] = [
    ("tx already exists in cache", ALREADY_SEEN),
    ("mempool is full", 20),
    ("mempool is still rechecking", 20),
    ("Tx too large", 21),
    ("tx size is too big", 21),
    ("request body too large", 21),
];

impl From<RpcError> for Error {
    fn from(error: RpcError) -> Self {
        Self::Transport(Box::new(error))
    }
}

impl Rpc {
    /// Calls a method whose answer holds no block.
    fn ask(&self, method: &str, params: Value) -> Result<Value, RpcError> {
        self.post(envelope(method, params), Limit::USUAL, outcome)
    }
}

impl Transport for Rpc {
    fn chain_id(&self) -> Result<String> {
        results::chain_id(&self.ask("status", Value::Null)?)
    }

    fn is_local(&self) -> bool {
        self.endpoint.is_local()
    }

    fn info(&self) -> Result<ResponseInfo> {
        results::info(&self.ask("abci_info", Value::Null)?)
    }

    fn query(&self, request: RequestQuery) -> Result<ResponseQuery> {
        let RequestQuery { path, data, height, prove } = request;
        let (data, height) = (hex::encode(data), height.to_string());
        let params = json!({"path": path, "data": data, "height": height, "prove": prove});
        results::query(&self.ask("abci_query", params)?)
    }

    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx> {
        let error = match self.ask("broadcast_tx_sync", json!({"tx": BASE64_STANDARD.encode(tx)})) {
            Ok(verdict) => return results::verdict(&verdict),
            Err(error) => error,
        };
        match MEMPOOL_REFUSALS.iter().find(|(text, _)| cause(&error).contains(text)) {
            Some(&(_, code)) => {
                let (codespace, log) = ("sdk".to_owned(), cause(&error).to_owned());
                Ok(ResponseCheckTx { codespace, code, log, ..ResponseCheckTx::default() })
            }
            None => Err(error.into()),
        }
    }

    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>> {
        match self.ask("tx", json!({"hash": BASE64_STANDARD.encode(hash.as_bytes())})) {
            // Anything else that is "not found" says nothing of the transaction.
            Err(error) if cause(&error).contains(&format!("tx ({hash}) not found")) => Ok(None),
            found => results::tx(&found?).map(Some),
        }
    }

    fn header(&self, height: u64) -> Result<Option<Header>> {
        match self.ask("header", json!({"height": height.to_string()})) {
            Err(error) if cause(&error).contains("must be less than or equal to") => Ok(None),
            found => results::header(&found?).map(Some),
        }
    }

    fn blocks(&self) -> Result<Box<dyn BlockStream>> {
        // One message a block: a message for each transaction would overrun the node's buffer.
        Ok(Box::new(Blocks { socket: self.subscribe("tm.event='NewBlock'")?, next: None }))
    }
}

struct Blocks {
    socket: Socket,
    next: Option<u64>,
}

impl BlockStream for Blocks {
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>> {
        let Some(event) = self.socket.recv(timeout)? else { return Ok(None) };
        let block = results::block(&event)?;
        let height = block.height;
        match self.next.replace(height + 1).filter(|next| *next != height) {
            Some(next) => {
                Err(Error::malformed(format_args!("block {height} came in place of {next}")))
            }
            None => Ok(Some(block)),
        }
    }
}

/// What the node gave as the cause, if it refused the call.
fn cause(error: &RpcError) -> &str {
    match error {
        RpcError::Refused { data, .. } => data,
        _ => "",
    }
}
