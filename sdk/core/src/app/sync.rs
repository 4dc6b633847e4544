//! State sync: ABCI's four snapshot calls, on the store's snapshots.

use orrery_store::{ChunkVerdict, OfferVerdict, Snapshot};
use tendermint_proto::v0_38::abci::{self, response_apply_snapshot_chunk, response_offer_snapshot};

use super::{App, Halt};

impl App {
    // Peers choose what to ask for, so serving never fails: at worst there is nothing to give.
    pub(super) fn snapshots(&self) -> Vec<abci::Snapshot> {
        let listed = self
            .store()
            .list_snapshots()
            .inspect_err(|fault| tracing::error!(%fault, "cannot list snapshots"));
        let snapshots = listed.unwrap_or_default().into_iter().map(
            |Snapshot { height, format, chunks, hash, metadata }| abci::Snapshot {
                height,
                format,
                chunks,
                hash: hash.into(),
                metadata: metadata.into(),
            },
        );
        snapshots.collect()
    }

    pub(super) fn chunk(&self, request: &abci::RequestLoadSnapshotChunk) -> Vec<u8> {
        let chunk = self.store().load_snapshot_chunk(request.height, request.format, request.chunk);
        chunk
            .inspect_err(|fault| tracing::error!(%fault, "cannot read a snapshot"))
            .ok()
            .flatten()
            .unwrap_or_default()
    }

    pub(super) fn consider(
        &self,
        request: abci::RequestOfferSnapshot,
    ) -> Result<abci::ResponseOfferSnapshot, Halt> {
        use response_offer_snapshot::Result as Answer;
        let abci::Snapshot { height, format, chunks, hash, metadata } =
            request.snapshot.unwrap_or_default();
        let snapshot =
            Snapshot { height, format, chunks, hash: hash.into(), metadata: metadata.into() };
        let answer = match self.store().offer_snapshot(snapshot, &request.app_hash)? {
            OfferVerdict::Accept => {
                if let Some(replaced) = self.head().filter(|head| head.view.is_restored()) {
                    let height = replaced.view.height();
                    tracing::info!(
                        height,
                        "starting over, since CometBFT did not finish its state sync"
                    );
                    *self.shared.head.write() = None;
                    *self.shared.check.lock() = None;
                }
                tracing::info!(height, chunks, "restoring a snapshot");
                Answer::Accept
            }
            OfferVerdict::RejectFormat => Answer::RejectFormat,
            OfferVerdict::Reject(reason) => {
                tracing::warn!(height, reason, "rejected a snapshot");
                Answer::Reject
            }
            OfferVerdict::Abort(reason) => {
                tracing::error!(height, reason, "gave up state sync");
                Answer::Abort
            }
        };
        Ok(abci::ResponseOfferSnapshot { result: answer.into() })
    }

    pub(super) fn restore(
        &self,
        request: abci::RequestApplySnapshotChunk,
    ) -> Result<abci::ResponseApplySnapshotChunk, Halt> {
        use response_apply_snapshot_chunk::Result as Answer;
        let mut response = abci::ResponseApplySnapshotChunk::default();
        let chunk = request.index;
        let answer = match self.store().apply_snapshot_chunk(chunk, &request.chunk)? {
            ChunkVerdict::Accept => {
                tracing::info!(chunk, "applied a snapshot chunk");
                Answer::Accept
            }
            ChunkVerdict::Complete => {
                self.reload()?;
                tracing::info!(height = self.store().latest().height(), "restored a snapshot");
                Answer::Accept
            }
            ChunkVerdict::Refetch => {
                tracing::warn!(chunk, sender = ?request.sender, "a snapshot chunk is corrupt");
                response.refetch_chunks.push(chunk);
                response
                    .reject_senders
                    .extend(Some(request.sender).filter(|sender| !sender.is_empty()));
                Answer::Retry
            }
            ChunkVerdict::Reject(reason) => {
                tracing::warn!(chunk, reason, "rejected a snapshot");
                Answer::RejectSnapshot
            }
        };
        response.result = answer.into();
        Ok(response)
    }
}
