//! FinalizeBlock, which may repeat, and Commit, which alone persists.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tendermint_proto::v0_38::abci::{RequestFinalizeBlock, ResponseCommit, ResponseFinalizeBlock};

use super::response::{self, reported};
use super::runner::{Finalized, PendingCommit, Runner};
use super::{App, BlockReport, Halt, HaltKind, Head};
use crate::effects::{BlockInfo, LogLine, Sample};
use crate::machine::Settings;

impl App {
    /// FinalizeBlock. It replaces any earlier run that was not committed.
    pub fn try_finalize_block(
        &self,
        request: RequestFinalizeBlock,
    ) -> Result<ResponseFinalizeBlock, Halt> {
        self.finalize(request).map(|encoded| response::decode(&encoded))
    }

    /// Gives the response encoded.
    pub(super) fn finalize(&self, request: RequestFinalizeBlock) -> Result<Vec<u8>, Halt> {
        let stopwatch = self.options.stopwatch();
        self.unless_halted(|| {
            let mut slot = self.shared.pending.lock();
            *slot = None;
            let head = self.head_before(request.height)?;
            self.options.allow_height(head.next_height)?;
            let block = Arc::new(head.next_block(request)?);
            let Finalized { response, held_logs, mut pending } = match self
                .take_early_work(&head, &block)
            {
                (Some(finalized), _) => finalized,
                (None, built) => {
                    let finalized = self.runner(head, block).run(built, &AtomicBool::new(false))?;
                    finalized.expect("nothing cancels this run")
                }
            };
            let _span = tracing::info_span!("block", height = pending.report.height).entered();
            held_logs.iter().for_each(LogLine::write);
            pending.report.execution =
                stopwatch.map(|stopwatch| stopwatch.elapsed()).unwrap_or_default();
            *slot = Some(pending);
            Ok(response)
        })
    }

    pub(super) fn runner(&self, head: Arc<Head>, block: Arc<BlockInfo>) -> Runner {
        let (workers, store) = (self.shared.workers.clone(), self.store().clone());
        Runner { workers, store, head, block, settings: self.block_settings() }
    }

    pub(super) fn block_settings(&self) -> Settings {
        Settings {
            skipped_upgrades: self.options.skip_upgrade_heights.clone(),
            verify: self.shared.workers.verify,
            metrics: self.options.telemetry.is_some(),
            ..Settings::default()
        }
    }

    /// Commit: one synced batch.
    pub fn try_commit(&self) -> Result<ResponseCommit, Halt> {
        let stopwatch = self.options.stopwatch();
        self.unless_halted(|| {
            let mut pending = self.shared.pending.lock();
            let Some(PendingCommit { prepared, time, mut report, samples, hashes }) =
                pending.take()
            else {
                return Err(Halt::new(
                    HaltKind::Protocol,
                    "Commit came with no FinalizeBlock before it",
                ));
            };
            self.drop_early_work();
            let _span = tracing::info_span!("commit", height = report.height).entered();
            let persist = || self.store().commit(prepared, report.height, time.unix_nanos());
            self.shared.workers.evict_during(&hashes, persist)?;
            self.reload()?;
            self.log_commit(&report);
            if let (Some(telemetry), Some(stopwatch)) = (&self.options.telemetry, stopwatch) {
                report.commit = stopwatch.elapsed();
                telemetry.block(&report);
                for sample in samples {
                    match sample {
                        Sample::Count { module, name, by } => telemetry.count(module, name, by),
                        Sample::Time { module, name, took } => telemetry.time(module, name, took),
                    }
                }
            }
            Ok(ResponseCommit { retain_height: self.retain_height()?.map_or(0, reported) })
        })
    }

    fn log_commit(&self, report: &BlockReport) {
        let view = self.store().latest();
        let roots = view
            .roots()
            .iter()
            .map(|(module, root)| format!("{module}={}", hex::encode_upper(root)));
        let txs = report.succeeded + report.failed.len() as u64;
        let app_hash = hex::encode_upper(view.app_hash());
        if txs == 0 {
            tracing::debug!(
                txs,
                app_hash,
                roots = roots.collect::<Vec<_>>().join(" "),
                "committed"
            );
        } else {
            let failed = report.failed.len();
            tracing::info!(
                txs,
                failed,
                app_hash,
                roots = roots.collect::<Vec<_>>().join(" "),
                "committed"
            );
        }
    }

    /// The head, if `height` is the next.
    pub(super) fn head_before(&self, height: i64) -> Result<Arc<Head>, Halt> {
        let protocol = |message: std::fmt::Arguments<'_>| Halt::new(HaltKind::Protocol, message);
        let head = self
            .head()
            .ok_or_else(|| protocol(format_args!("block {height} came before InitChain")))?;
        if u64::try_from(height) != Ok(head.next_height) {
            return Err(protocol(format_args!(
                "block {height} came, and the next is {}",
                head.next_height
            )));
        }
        Ok(head)
    }
}
