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

const MODULE: &[u8] = b"bank";
const KEY: &[u8] = b"k";
/// The first copy of a chunk, and each refetch.
const COPIES: usize = 11;

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Empty(send));
    vec![
        limit(
            "Snapshot offer, chunks",
            [100_000, u32::MAX as usize],
            "1 to 100000 chunks",
            |node, chain, count| {
                restore(
                    node,
                    chain,
                    Snapshot { chunks: count.try_into()?, ..offer(MI, b"value") },
                    &[],
                )
            },
        ),
        limit(
            "Snapshot offer, bytes in a chunk",
            [MI, u32::MAX as usize],
            "1 to 1048576 bytes",
            |node, chain, size| restore(node, chain, offer(size, b"value"), &[]),
        ),
        limit(
            "Snapshot offer, modules",
            [10_000, 2_000_000],
            "more than 10000 modules",
            |node, chain, count| {
                let honest = offer(MI, b"value");
                let (chunk_bytes, module) = honest.metadata.split_at(4);
                let metadata = [chunk_bytes, &module.repeat(count)].concat().into();
                restore(node, chain, Snapshot { metadata, ..honest }, &[])
            },
        ),
        limit(
            "Snapshot chunk, wrong copies",
            [10, 1000],
            "after 10 refetches",
            |node, chain, count| {
                restore(
                    node,
                    chain,
                    offer(MI, b"value"),
                    &vec![Bytes::from_static(b"wrong"); count],
                )
            },
        ),
        limit(
            "Snapshot chunk, bytes of an entry (11 copies)",
            [8 * MI, 32 * MI],
            "corrupt",
            |node, chain, size| {
                let value = vec![1; size - KEY.len()];
                // Nothing lies beyond the entry, so its proof has no hashes.
                let chunk = [prefixed(KEY), prefixed(&value), vec![0]].concat();
                restore(node, chain, offer(MI, &value), &vec![chunk.into(); COPIES])
            },
        ),
    ]
}

/// A snapshot of one module with one entry, hashed as the page on storage says.
fn offer(chunk_bytes: usize, value: &[u8]) -> Snapshot {
    let leaf = |left: &[u8], right: &[u8]| Sha256::digest([&[0], left, right].concat());
    let root = leaf(&Sha256::digest(KEY), &Sha256::digest(value));
    let hash = leaf(&prefixed(MODULE), &prefixed(&Sha256::digest(root))).to_vec().into();
    let metadata =
        [&(chunk_bytes as u32).to_be_bytes(), &*prefixed(MODULE), &*root].concat().into();
    Snapshot { height: 9, format: 1, chunks: 2, hash, metadata }
}

fn prefixed(bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    encode_varint(bytes.len() as u64, &mut out);
    out.extend_from_slice(bytes);
    out
}

/// Offers a snapshot, and sends copies of its first chunk for as long as the node asks again.
fn restore(node: &Node, chain: &mut Chain, snapshot: Snapshot, copies: &[Bytes]) -> Result<Answer> {
    let offer = RequestOfferSnapshot { app_hash: snapshot.hash.clone(), snapshot: Some(snapshot) };
    let logged = node.process.output()?.len();
    let refuses = || {
        if chain.abci.offer_snapshot(offer)?.result() != Offered::Accept {
            return Ok(true);
        }
        for chunk in copies.iter().cloned() {
            let request = RequestApplySnapshotChunk { index: 0, chunk, sender: "peer".into() };
            match chain.abci.apply_snapshot_chunk(request)?.result() {
                Applied::Retry => {}
                verdict => return Ok(verdict == Applied::RejectSnapshot),
            }
        }
        Result::Ok(false)
    };
    timed(|| Ok(if refuses()? { node.process.output()?.split_off(logged) } else { String::new() }))
}
