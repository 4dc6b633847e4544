//! Encoding the response to a large block.
//!
//! Its events are hundreds of thousands of strings. prost would walk them all once for each level
//! of nesting, and then again to drop them. Here each result is encoded and dropped while it is in
//! the CPU's cache, and the results are shared among the cores.

use std::num::NonZero;
use std::thread;

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, encoded_len_varint, key_len, message};
use tendermint_proto::v0_38::abci::{ExecTxResult, ResponseFinalizeBlock};

/// `Response.finalize_block`, and `ResponseFinalizeBlock.tx_results`.
const FINALIZE_BLOCK: u32 = 21;
const TX_RESULTS: u32 = 2;
/// A thread is worth starting for this many results.
const RESULTS_PER_THREAD: usize = 500;

/// Appends the frame that prost would write for a `Response` holding `block`.
pub(crate) fn append(mut block: ResponseFinalizeBlock, output: &mut Vec<u8>) {
    let events = std::mem::take(&mut block.events);
    let mut parts = vec![ResponseFinalizeBlock { events, ..Default::default() }.encode_to_vec()];
    parts.extend(encode_all(&mut std::mem::take(&mut block.tx_results)));
    parts.push(block.encode_to_vec());

    let len: usize = parts.iter().map(Vec::len).sum();
    let framed = key_len(FINALIZE_BLOCK) + encoded_len_varint(len as u64) + len;
    output.reserve(encoded_len_varint(framed as u64) + framed);
    encode_varint(framed as u64, output);
    encode_key(FINALIZE_BLOCK, WireType::LengthDelimited, output);
    encode_varint(len as u64, output);
    parts.iter().for_each(|part| output.extend_from_slice(part));
}

fn encode_all(results: &mut [ExecTxResult]) -> Vec<Vec<u8>> {
    let wanted = results.len() / RESULTS_PER_THREAD;
    if wanted < 2 {
        return vec![encode(results)];
    }
    let threads = wanted.min(thread::available_parallelism().map_or(1, NonZero::get));
    let mut parts = vec![None; threads];
    let share = results.len().div_ceil(threads);
    thread::scope(|scope| {
        let mut shares = results.chunks_mut(share).zip(&mut parts);
        let own = shares.next();
        for (results, part) in shares {
            // If no thread can be had, its share is left for the last step.
            let _ = thread::Builder::new().spawn_scoped(scope, || *part = Some(encode(results)));
        }
        own.into_iter().for_each(|(results, part)| *part = Some(encode(results)));
    });
    let shares = results.chunks_mut(share).zip(parts);
    shares.map(|(results, part)| part.unwrap_or_else(|| encode(results))).collect()
}

fn encode(results: &mut [ExecTxResult]) -> Vec<u8> {
    let typical = results.first().map_or(0, |first| message::encoded_len(TX_RESULTS, first));
    // The first may be no guide, so no more is set aside than a plain transaction needs.
    let mut bytes = Vec::with_capacity(results.len() * typical.min(4096));
    for result in results {
        message::encode(TX_RESULTS, &std::mem::take(result), &mut bytes);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use tendermint_proto::v0_38::abci::{Event, Response, ValidatorUpdate, response};

    use super::*;

    #[test]
    fn a_block_of_any_size_has_the_bytes_that_prost_gives_it() {
        for count in [0, 1, 999, 1000, 2501] {
            let result = |code| ExecTxResult {
                code,
                log: "x".repeat(code as usize % 200),
                ..Default::default()
            };
            let block = ResponseFinalizeBlock {
                events: vec![Event { r#type: "begun".into(), attributes: Vec::new() }],
                tx_results: (0..count).map(result).collect(),
                validator_updates: vec![ValidatorUpdate { pub_key: None, power: 7 }],
                consensus_param_updates: Some(Default::default()),
                app_hash: vec![9; 32].into(),
            };
            let mut output = Vec::new();
            append(block.clone(), &mut output);
            let response = Response { value: Some(response::Value::FinalizeBlock(block)) };
            assert_eq!(output, response.encode_length_delimited_to_vec(), "{count} results");
        }
    }
}
