//! A snapshot as a peer serves it.

use orrery::abci::{self, RequestLoadSnapshotChunk};
use orrery::{App, Application};
use serde::{Deserialize, Serialize};

use crate::{Hex, Result};

/// An offer and its chunks.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The height whose state it holds.
    pub height: u64,
    /// Its format.
    pub format: u32,
    /// Its hash.
    pub hash: Hex,
    /// Its metadata.
    pub metadata: Hex,
    /// Its chunks, in order.
    pub chunks: Vec<Hex>,
}

impl Snapshot {
    /// Small enough that a small state has several chunks.
    const CHUNK_BYTES: usize = 4096;

    /// Has `app` make a snapshot of its latest height.
    pub fn make(app: &App) -> Result<Self> {
        app.store().plan_snapshot().with_chunk_bytes(Self::CHUNK_BYTES).run(&false.into())?;
        Self::served_by(app)
    }

    /// The newest that `app` has.
    pub fn served_by(app: &App) -> Result<Self> {
        let offer = app.list_snapshots().snapshots.into_iter().next().ok_or("no snapshot")?;
        let abci::Snapshot { height, format, chunks, hash, metadata } = offer;
        let load =
            |chunk| app.load_snapshot_chunk(RequestLoadSnapshotChunk { height, format, chunk });
        let chunks = (0..chunks).map(|index| Hex(load(index).chunk.into())).collect();
        Ok(Self { height, format, hash: Hex(hash.into()), metadata: Hex(metadata.into()), chunks })
    }

    /// What a peer would offer.
    pub fn offer(&self) -> abci::Snapshot {
        abci::Snapshot {
            height: self.height,
            format: self.format,
            chunks: self.chunks.len() as u32,
            hash: self.hash.0.clone().into(),
            metadata: self.metadata.0.clone().into(),
        }
    }
}
