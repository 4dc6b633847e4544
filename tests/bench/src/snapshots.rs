//! What a snapshot costs the node that takes it, and the node that restores it.

use std::fmt::Write;
use std::time::Instant;

use orrery::abci::request::Value as Ask;
use orrery::abci::response::Value as Answer;
use orrery::abci::{
    RequestApplySnapshotChunk, RequestListSnapshots, RequestLoadSnapshotChunk,
    RequestOfferSnapshot, Snapshot,
};

use crate::Result;
use crate::node::Node;
use crate::report::median;
use crate::runs::Chain;
use crate::traffic::{Load, Traffic};

/// Blocks after the restart that fill the node's cache, and are not counted.
const WARM_UP: usize = 15;
/// The most blocks that are timed beside the snapshot.
const BESIDE: usize = 20;

/// Rows for the table of measures. Blocks run on one thread here, which leaves a core free.
pub fn measure(chain: &mut Chain<'_>, traffic: &mut Traffic, blocks: usize) -> Result<String> {
    let height = chain.height + (WARM_UP + blocks) as i64;
    let signed: Vec<_> =
        (0..WARM_UP + blocks + BESIDE).map(|_| traffic.block(Load::RandomSends)).collect();
    chain.restart(&["--threads", "1", "--snapshot-interval", &height.to_string()])?;
    let (before, after) = signed.split_at(WARM_UP + blocks);
    let alone =
        before.iter().map(|block| Ok(chain.run(block)?.wall)).collect::<Result<Vec<_>>>()?;
    let (start, app_hash) = (Instant::now(), chain.socket.info()?.last_block_app_hash);

    let (mut beside, mut after) = (Vec::new(), after.iter());
    let snapshot = loop {
        match after.next() {
            Some(block) => beside.push(chain.run(block)?.wall),
            None => std::thread::sleep(std::time::Duration::from_millis(20)),
        }
        if let Some(snapshot) = newest(chain)? {
            break snapshot;
        }
    };
    let (made_in, made_within) = (start.elapsed().as_secs_f64(), chain.node.peak_memory()? >> 20);

    let home = tempfile::tempdir()?;
    let (fresh, mut socket) = Node::start(chain.program, home.path(), &[])?;
    let start = Instant::now();
    let (height, format, chunks) = (snapshot.height, snapshot.format, snapshot.chunks);
    socket.call(Ask::OfferSnapshot(RequestOfferSnapshot {
        snapshot: Some(snapshot),
        app_hash: app_hash.clone(),
    }))?;
    for index in 0..chunks {
        let Answer::LoadSnapshotChunk(loaded) =
            chain.socket.call(Ask::LoadSnapshotChunk(RequestLoadSnapshotChunk {
                height,
                format,
                chunk: index,
            }))?
        else {
            return Err("LoadSnapshotChunk got another kind of answer".into());
        };
        socket.call(Ask::ApplySnapshotChunk(RequestApplySnapshotChunk {
            index,
            chunk: loaded.chunk,
            sender: String::new(),
        }))?;
    }
    if socket.info()?.last_block_app_hash != app_hash {
        return Err("the restored node does not have the snapshot's app hash".into());
    }

    let (mut rows, slowed) =
        (String::new(), 100.0 * (median(&beside) / median(&alone[WARM_UP..]) - 1.0));
    writeln!(
        rows,
        "| A snapshot of {} accounts, beside blocks on one thread | {made_in:.1} s; blocks {slowed:+.0}%; the node's peak is {made_within} MiB |",
        traffic.accounts
    )?;
    writeln!(
        rows,
        "| Restoring its {chunks} chunks | {:.1} s; the node's peak is {} MiB |",
        start.elapsed().as_secs_f64(),
        fresh.peak_memory()? >> 20
    )?;
    Ok(rows)
}

fn newest(chain: &mut Chain<'_>) -> Result<Option<Snapshot>> {
    match chain.socket.call(Ask::ListSnapshots(RequestListSnapshots {}))? {
        Answer::ListSnapshots(list) => Ok(list.snapshots.into_iter().next()),
        _ => Err("ListSnapshots got another kind of answer".into()),
    }
}
