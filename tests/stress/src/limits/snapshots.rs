//! Snapshots from a hostile peer. ABCI's refusals carry no reason, so the cause is in the node's log.

use orrery::Bytes;
use orrery::abci::response_apply_snapshot_chunk::Result as Applied;
use orrery::abci::response_offer_snapshot::Result as Offered;
use orrery::abci::{RequestApplySnapshotChunk, RequestOfferSnapshot, Snapshot};
use prost::encoding::encode_varint;
use sha2::{Digest, Sha256};

use super::Attempt::Empty;
use super::{Answer, Limit, MI, Sent, timed};
use crate::Result;
use crate::rig::{Chain, Node};

const CHUNK_BYTES: usize = MI;
/// A stream starts with its block's time.
const TIME: [u8; 16] = [0; 16];

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Empty(send));
    vec![
        limit("Snapshot, chunks", [100_000, 3_000_000], "too many", |node, chain, count| {
            restore(node, chain, vec![0; 32 * count], [])
        }),
        limit(
            "Snapshot chunk, bytes",
            [CHUNK_BYTES, 100 * MI],
            "a chunk is too long",
            |node, chain, size| {
                let chunk = Bytes::from(vec![0; size]);
                restore(node, chain, Sha256::digest(&chunk).to_vec(), [(0, chunk)])
            },
        ),
        limit(
            "Snapshot, wrong copies of a chunk",
            [10, 1000],
            "no peer has sent",
            |node, chain, count| {
                restore(node, chain, vec![0; 32], vec![(0, Bytes::from_static(b"wrong")); count])
            },
        ),
        limit(
            "Snapshot, bytes of a module's name",
            [127, 100 * MI],
            "name",
            |node, chain, size| {
                let mut stream = TIME.to_vec();
                put(&mut stream, &vec![b'm'; size]);
                restore_stream(node, chain, stream)
            },
        ),
        limit(
            "Snapshot, modules",
            [10_000, 1_000_000],
            "too many modules",
            |node, chain, count| {
                let mut stream = TIME.to_vec();
                for number in 0..count {
                    for part in [&*format!("{number:07}"), "key", "value"] {
                        put(&mut stream, part.as_bytes());
                    }
                    stream.push(0);
                }
                restore_stream(node, chain, stream)
            },
        )
        .slow(20),
        limit(
            "Snapshot entry, bytes",
            [128 * MI, 512 * MI],
            "an entry is too long",
            |node, chain, size| {
                let mut stream = TIME.to_vec();
                for part in [&b"bank"[..], b"k", &vec![1; size - 1]] {
                    put(&mut stream, part);
                }
                restore_stream(node, chain, stream)
            },
        )
        .slow(20),
    ]
}

fn put(stream: &mut Vec<u8>, bytes: &[u8]) {
    encode_varint(bytes.len() as u64, stream);
    stream.extend_from_slice(bytes);
}

fn restore_stream(node: &Node, chain: &mut Chain, stream: Vec<u8>) -> Result<Answer> {
    let stream = Bytes::from(stream);
    let hashes = stream.chunks(CHUNK_BYTES).flat_map(Sha256::digest).collect();
    restore(
        node,
        chain,
        hashes,
        (0..).zip(stream.chunks(CHUNK_BYTES).map(|chunk| stream.slice_ref(chunk))),
    )
}

/// Offers a snapshot with these chunk hashes, and sends chunks until the node gives it up.
fn restore(
    node: &Node,
    chain: &mut Chain,
    hashes: Vec<u8>,
    chunks: impl IntoIterator<Item = (u32, Bytes)>,
) -> Result<Answer> {
    let (count, hash) =
        (u32::try_from(hashes.len() / 32)?, Sha256::digest(&hashes).to_vec().into());
    let snapshot = Snapshot { height: 9, format: 1, chunks: count, hash, metadata: hashes.into() };
    let offer = RequestOfferSnapshot { snapshot: Some(snapshot), app_hash: vec![0; 32].into() };
    let logged = node.process.output()?.len();
    let refuses = || {
        if chain.abci.offer_snapshot(offer)?.result() != Offered::Accept {
            return Ok(true);
        }
        for (index, chunk) in chunks {
            let request = RequestApplySnapshotChunk { index, chunk, sender: "peer".into() };
            if chain.abci.apply_snapshot_chunk(request)?.result() == Applied::RejectSnapshot {
                return Ok(true);
            }
        }
        Result::Ok(false)
    };
    timed(|| Ok(if refuses()? { node.process.output()?.split_off(logged) } else { String::new() }))
}
