//! A block's result as ABCI has it.
//!
//! Events are protobuf from the moment they are emitted, so the response is written around them
//! and never decoded on its way to the engine.

use orrery_proto::cosmos::base::abci::v1beta1::TxMsgData;
use prost::encoding::{WireType, encode_key, encode_varint};
use prost::{Message, decode_length_delimiter};
use tendermint_proto::v0_38::abci::{Event, ExecTxResult, ResponseFinalizeBlock};

use crate::consensus::{ConsensusChanges, convert, validator_update};
use crate::effects::attribute;
use crate::machine::{BlockFunctions, Receipt};

/// `ResponseFinalizeBlock.events`.
const EVENTS: u32 = 1;
/// `ResponseFinalizeBlock.tx_results`.
const TX_RESULTS: u32 = 2;
/// About as much as a result has besides its events.
const RESULT_BYTES: usize = 64;
/// A block's logs may take this, and twice the bytes of its transactions. The error of a tiny
/// transaction is many times its size, and whoever proposes it pays nothing.
const FREE_LOG_BYTES: usize = 4096;
/// The part of a transaction that earns no log, since even a result without one takes room.
const BYTES_WITHOUT_LOG: usize = 4;

/// An encoded `ResponseFinalizeBlock`. Protobuf's fields may come in any order.
pub(super) fn encode(
    receipts: &[Receipt],
    [begin, end]: [&BlockFunctions; 2],
    consensus: &ConsensusChanges,
    app_hash: &[u8],
) -> Vec<u8> {
    let size = receipts.iter().map(|receipt| receipt.encoded_events.len() + RESULT_BYTES).sum();
    let mut out = Vec::with_capacity(size);
    let mut log_room = FREE_LOG_BYTES;
    for receipt in receipts {
        let mut result = tx_result(receipt);
        log_room += 2 * receipt.size.saturating_sub(BYTES_WITHOUT_LOG);
        result.log.truncate(result.log.floor_char_boundary(log_room));
        log_room -= result.log.len();
        encode_key(TX_RESULTS, WireType::LengthDelimited, &mut out);
        encode_varint((result.encoded_len() + receipt.encoded_events.len()) as u64, &mut out);
        result.encode(&mut out).expect("a Vec grows to fit");
        out.extend_from_slice(&receipt.encoded_events);
    }
    put_events(begin, "BeginBlock", &mut out);
    put_events(end, "EndBlock", &mut out);
    let rest = ResponseFinalizeBlock {
        events: Vec::new(),
        tx_results: Vec::new(),
        validator_updates: consensus.powers.iter().copied().map(validator_update).collect(),
        consensus_param_updates: consensus.params.as_ref().map(convert),
        app_hash: app_hash.to_vec().into(),
    };
    rest.encode(&mut out).expect("a Vec grows to fit");
    out
}

pub(super) fn decode(encoded: &[u8]) -> ResponseFinalizeBlock {
    ResponseFinalizeBlock::decode(encoded).expect("the app encoded it")
}

/// A result, but for its events.
fn tx_result(receipt: &Receipt) -> ExecTxResult {
    let (gas_wanted, gas_used) = (reported(receipt.gas_wanted), reported(receipt.gas_used));
    let result = ExecTxResult { gas_wanted, gas_used, ..ExecTxResult::default() };
    match &receipt.result {
        Ok(responses) => {
            let data = TxMsgData { msg_responses: responses.clone() }.encode_to_vec().into();
            ExecTxResult { data, ..result }
        }
        Err(error) => ExecTxResult {
            code: error.code().number(),
            codespace: error.code().codespace().into(),
            log: error.to_string(),
            ..result
        },
    }
}

/// Appends events as the block's own, each with a last attribute that says when it was emitted.
fn put_events(functions: &BlockFunctions, mode: &str, out: &mut Vec<u8>) {
    let attributes = vec![attribute("mode", mode.into())];
    let mode = Event { attributes, ..Event::default() }.encode_to_vec();
    let mut rest = &functions.encoded_events[..];
    out.reserve(2 * rest.len());
    while let [_key, after @ ..] = rest {
        rest = after;
        let len = decode_length_delimiter(&mut rest).expect("the log holds whole events");
        encode_key(EVENTS, WireType::LengthDelimited, out);
        encode_varint((len + mode.len()) as u64, out);
        out.extend_from_slice(&rest[..len]);
        out.extend_from_slice(&mode);
        rest = &rest[len..];
    }
}

/// A count as ABCI's signed fields take it.
pub(super) fn reported(count: u64) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
