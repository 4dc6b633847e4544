//! A chain as CometBFT gave it to the app, and what the app answered.

use orrery::abci::{Event, RequestFinalizeBlock, RequestInitChain};
use orrery::{App, Application};
use prost::Message;
use serde::{Deserialize, Serialize};
use tendermint_proto::google::protobuf::Timestamp;

use crate::{Hex, Result};

/// A genesis and the blocks after it.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Chain {
    /// An encoded `RequestInitChain`, but for its `app_state_bytes`.
    pub init_chain: Hex,
    /// Those bytes.
    pub app_state: serde_json::Value,
    /// The app hash that InitChain gave.
    pub genesis_hash: Hex,
    /// From height 1.
    pub blocks: Vec<(Block, Outcome)>,
}

/// What is given to FinalizeBlock.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    /// Its height.
    pub height: u64,
    /// Its time, in seconds since the Unix epoch.
    pub seconds: i64,
    /// Each transaction, after a few words on what it does.
    pub txs: Vec<(String, Hex)>,
}

/// What FinalizeBlock answers, but for the logs, whose wording may change.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// The app hash after the block.
    pub app_hash: Hex,
    /// One for each transaction.
    pub txs: Vec<TxOutcome>,
    /// Those of the block's begin and end functions.
    pub events: Vec<String>,
    /// Each an encoded `ValidatorUpdate`.
    pub validator_updates: Vec<Hex>,
    /// An encoded `ConsensusParams`.
    pub consensus_param_updates: Option<Hex>,
}

/// The fields of an `ExecTxResult`.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct TxOutcome {
    /// 0 for success.
    pub code: u32,
    /// Whose code that is.
    pub codespace: String,
    /// The messages' responses.
    pub data: Hex,
    /// The gas limit.
    pub gas_wanted: i64,
    /// The gas used.
    pub gas_used: i64,
    /// Each as its type and its attributes. An attribute that is not to be indexed has `:` for `=`.
    pub events: Vec<String>,
}

impl Chain {
    /// Gives the genesis to `app`, and returns the app hash that it answers.
    pub fn begin(&self, app: &App) -> Result<Hex> {
        let app_state_bytes = self.app_state.to_string().into();
        let request = RequestInitChain::decode(&self.init_chain.0[..])?;
        Ok(Hex(app.init_chain(RequestInitChain { app_state_bytes, ..request }).app_hash.into()))
    }
}

impl Block {
    /// Finalizes and commits the block.
    pub fn run(&self, app: &App) -> Result<Outcome> {
        let response = app.try_finalize_block(RequestFinalizeBlock {
            height: self.height.try_into()?,
            time: Some(Timestamp { seconds: self.seconds, nanos: 0 }),
            txs: self.txs.iter().map(|(_, tx)| tx.0.clone().into()).collect(),
            ..RequestFinalizeBlock::default()
        })?;
        app.try_commit()?;
        let txs = response.tx_results.into_iter().map(|result| TxOutcome {
            code: result.code,
            codespace: result.codespace,
            data: Hex(result.data.into()),
            gas_wanted: result.gas_wanted,
            gas_used: result.gas_used,
            events: result.events.iter().map(shown).collect(),
        });
        Ok(Outcome {
            app_hash: Hex(response.app_hash.into()),
            txs: txs.collect(),
            events: response.events.iter().map(shown).collect(),
            validator_updates: response.validator_updates.iter().map(encoded).collect(),
            consensus_param_updates: response.consensus_param_updates.as_ref().map(encoded),
        })
    }
}

pub(crate) fn encoded(message: &impl Message) -> Hex {
    Hex(message.encode_to_vec())
}

fn shown(event: &Event) -> String {
    event.attributes.iter().fold(event.r#type.clone(), |line, attribute| {
        let sign = if attribute.index { '=' } else { ':' };
        format!("{line} {}{sign}<{}>", attribute.key, attribute.value)
    })
}
