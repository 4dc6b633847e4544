//! Reading from CometBFT the heights that the index lacks: those of a home from before the index,
//! or of one whose index was deleted or is an older copy.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use orrery_client::{Rpc, RpcError};
use orrery_index::{Block, Import, Index};
use orrery_rpc::{BlockResults, Cause};
use prost::Message;
use tendermint_proto::v0_38::abci::{ResponseFinalizeBlock, TxResult};

use crate::Result;
use crate::run::Stage;

/// CometBFT may have a large block to render, or all its index to scan.
const CALL_LIMIT: Duration = Duration::from_secs(120);
const RETRY: Duration = Duration::from_millis(250);
/// How often the log tells of progress, or of why there is none.
const REMINDER: Duration = Duration::from_secs(30);
/// The most that CometBFT gives.
const PER_PAGE: u64 = 100;
/// The fewest heights that one question about pruned blocks covers.
const MIN_STRIDE: i64 = 1000;

/// CometBFT's words when it has no results for a height, and when its index takes no searches.
const NO_RESULTS: [&str; 3] = ["could not find results", "not persisting", "failed to unmarshall"];
const NO_SEARCH: &str = "not supported";

pub(in crate::run) struct Importer {
    pub(in crate::run) index: Index,
    /// CometBFT itself, not the node's port in front of it.
    pub(in crate::run) rpc: Rpc,
    pub(in crate::run) chain_id: Option<String>,
    pub(in crate::run) initial_height: i64,
}

impl Importer {
    /// Imports in the background, for as long as anything is missing.
    pub(in crate::run) fn start(self, servers: &mut Stage) {
        let Some(heights) = self.index.missing() else { return };
        let (from, to) = heights.into_inner();
        tracing::info!(from, to, "importing earlier blocks into the index");
        let importer = Self { rpc: self.rpc.with_timeout(CALL_LIMIT), ..self };
        servers.spawn(|stop| async move {
            let stopping = Arc::new(AtomicBool::new(false));
            let (seen, span) = (stopping.clone(), tracing::Span::current());
            let mut work =
                tokio::task::spawn_blocking(move || span.in_scope(|| importer.run(&seen)));
            let mut stop = std::pin::pin!(stop.requested());
            tokio::select! {
                outcome = &mut work => {
                    outcome??;
                    stop.await;
                    Ok(())
                }
                () = &mut stop => {
                    stopping.store(true, Ordering::Relaxed);
                    // Under `start`, CometBFT may be up and slow. Progress is saved as it goes.
                    tokio::time::timeout(RETRY * 20, work).await.unwrap_or(Ok(Ok(())))?
                }
            }
        });
    }

    fn run(&self, stopping: &AtomicBool) -> Result<()> {
        let mut warned = Instant::now();
        while let Some(heights) = self.index.missing() {
            let mut import = self.index.import(heights.clone());
            match self.copy(heights, &mut import, stopping) {
                Ok(true) => import.finish()?,
                Ok(false) => return Ok(import.save()?),
                Err(error) if error.is::<orrery_index::Error>() => return Err(error),
                Err(error) => {
                    import.save()?;
                    if warned.elapsed() >= REMINDER {
                        warned = Instant::now();
                        tracing::warn!("the index waits to import earlier blocks: {error}");
                    }
                    std::thread::sleep(RETRY);
                    if stopping.load(Ordering::Relaxed) {
                        return Ok(());
                    }
                }
            }
        }
        tracing::info!("the index has imported every earlier block");
        Ok(())
    }

    /// Gives false if it was told to stop.
    fn copy(
        &self,
        heights: RangeInclusive<i64>,
        import: &mut Import<'_>,
        stopping: &AtomicBool,
    ) -> Result<bool> {
        let status = self.rpc.status()?;
        let (network, earliest) =
            (&status.node_info.network, status.sync_info.earliest_block_height);
        if self.chain_id.as_ref().is_some_and(|own| own != network) {
            return Err(
                format!("the setting `node` names the RPC of another chain, {network}").into()
            );
        } else if earliest < 1 {
            return Err("CometBFT has no block yet".into());
        }
        let (mut first, last) = (self.initial_height.max(*heights.start()), *heights.end());
        if first < earliest {
            self.index.keep_below(earliest);
            first =
                if status.indexes_txs() { self.first_indexed(first, earliest) } else { earliest };
        }

        let mut told = Instant::now();
        let mut has_warned = false;
        for height in first..=last {
            if stopping.load(Ordering::Relaxed) {
                return Ok(false);
            }
            let lost = if height < earliest {
                import.add_txs(height, &self.indexed_txs(height)?).map(|()| false)?
            } else {
                !self.copy_block(height, import)?
            };
            if lost && !std::mem::replace(&mut has_warned, true) {
                tracing::warn!(
                    "CometBFT has no results for block {height}, and may lack later ones, so the index \
                     will not have those transactions; to get them, run the chain again from its first block"
                );
            }
            if told.elapsed() >= REMINDER {
                told = Instant::now();
                tracing::info!(height, to = last, "importing earlier blocks into the index");
            }
        }
        Ok(true)
    }

    /// Gives false if the block has transactions whose results are gone.
    fn copy_block(&self, height: i64, import: &mut Import<'_>) -> Result<bool> {
        let block = self.rpc.block(Some(height.unsigned_abs()))?;
        let time = block.header().ok_or_else(|| format!("CometBFT lacks block {height}"))?.time;
        match self.rpc.block_results(Some(height.unsigned_abs())) {
            Ok(results) => {
                let txs = block.txs().iter().map(|tx| tx.clone().into()).collect();
                let response = response(results).encode_to_vec().into();
                import.add(&Block { height, time, txs, response })?;
                Ok(true)
            }
            Err(error) if NO_RESULTS.iter().any(|words| says(&error, words)) => {
                let txs =
                    if block.txs().is_empty() { Vec::new() } else { self.indexed_txs(height)? };
                import.add_txs(height, &txs)?;
                Ok(txs.len() == block.txs().len())
            }
            Err(error) => Err(error.into()),
        }
    }

    /// A height below which CometBFT's own index has nothing, at most `until`.
    ///
    /// A node that joined late has millions of heights with nothing. They are passed in strides,
    /// since CometBFT scans its index for each question, and loads every match.
    fn first_indexed(&self, mut height: i64, until: i64) -> i64 {
        while height < until {
            let next = height.saturating_add(MIN_STRIDE.max(height / 8)).min(until);
            let query = format!("tx.height >= {height} AND tx.height < {next}");
            if !self.rpc.tx_search(&query, 1, 1, false).is_ok_and(|found| found.total_count == 0) {
                break;
            }
            height = next;
        }
        height
    }

    /// What CometBFT's own index has of a block. It outlasts the block and its results.
    fn indexed_txs(&self, height: i64) -> Result<Vec<TxResult>> {
        let (query, mut found) = (format!("tx.height = {height}"), Vec::<TxResult>::new());
        for page in 1.. {
            let answer = match self.rpc.tx_search(&query, page, PER_PAGE, false) {
                Err(error) if error.cause() == Some(Cause::NoIndex) || says(&error, NO_SEARCH) => {
                    break;
                }
                answer => answer?,
            };
            found.extend(answer.txs.into_iter().map(TxResult::from));
            if page * PER_PAGE >= answer.total_count {
                break;
            }
        }
        // One that a later block repeated has that block's height and index. It takes a vacant place.
        let (mut txs, repeated): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|tx| tx.height == height);
        for tx in repeated {
            let vacant = txs.iter().zip(0..).position(|(tx, index)| tx.index != index);
            let index = vacant.unwrap_or(txs.len());
            txs.insert(index, TxResult { index: index as u32, ..tx });
        }
        Ok(txs)
    }
}

fn says(error: &RpcError, words: &str) -> bool {
    matches!(error, RpcError::Refused { data, .. } if data.contains(words))
}

fn response(results: BlockResults) -> ResponseFinalizeBlock {
    ResponseFinalizeBlock {
        consensus_param_updates: results.consensus_param_updates,
        events: results.finalize_block_events,
        tx_results: results.txs_results,
        validator_updates: results.validator_updates,
        app_hash: results.app_hash,
    }
}
