use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::{Halt, HaltKind};
use crate::effects::Stopwatch;
use crate::error::Code;
use crate::types::GasPrices;

/// One node's settings.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The least that the mempool takes for a unit of gas. The default is nothing.
    pub min_gas_prices: GasPrices,
    /// The most transactions that wait for a block. The default is 40,000.
    ///
    /// Keep it below the size of CometBFT's mempool, which turns a transaction away unasked when it
    /// is full, whatever the transaction pays.
    pub pool_txs: usize,
    /// The most bytes of transactions that wait for a block. The default is 64 MiB.
    pub pool_bytes: usize,
    /// The last height to commit.
    pub halt_height: Option<u64>,
    /// The heights at which a scheduled upgrade is dropped, and not applied. Unlike the other
    /// settings this changes that block's result, so every node of the chain needs the same.
    pub skip_upgrade_heights: BTreeSet<u64>,
    /// The most gas that a query or a simulation may use. The default is 20 million.
    pub query_gas: u64,
    /// Where measurements go. Without it, the app never reads the clock.
    pub telemetry: Option<Arc<dyn Telemetry>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            min_gas_prices: GasPrices::default(),
            pool_txs: 40_000,
            pool_bytes: 64 << 20,
            halt_height: None,
            skip_upgrade_heights: BTreeSet::new(),
            query_gas: 20_000_000,
            telemetry: None,
        }
    }
}

/// A receiver of an app's measurements. Its methods must be quick.
pub trait Telemetry: Send + Sync {
    /// An ABCI request, such as `check_tx`, has been answered.
    fn request(&self, _method: &'static str, _took: Duration) {}

    /// A block has been committed.
    fn block(&self, _report: &BlockReport) {}

    /// A module's counter rose in a block that has been committed.
    fn count(&self, _module: &'static str, _name: &'static str, _by: u64) {}

    /// A module timed some work in a block that has been committed.
    fn time(&self, _module: &'static str, _name: &'static str, _took: Duration) {}
}

/// What one block took.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BlockReport {
    /// Its height.
    pub height: u64,
    /// How many of its transactions succeeded.
    pub succeeded: u64,
    /// The code of each that failed.
    pub failed: Vec<Code>,
    /// The gas that they all used.
    pub gas_used: u64,
    /// The time in FinalizeBlock.
    pub execution: Duration,
    /// The time in Commit.
    pub commit: Duration,
}

impl Options {
    /// Fails for a block that lies past the halt height.
    pub(super) fn allow_height(&self, height: u64) -> Result<(), Halt> {
        let Some(last) = self.halt_height.filter(|last| height > *last) else { return Ok(()) };
        let message =
            format_args!("reached the halt height {last}; raise it or remove it to go on");
        Err(Halt::new(HaltKind::Requested, message))
    }

    pub(super) fn stopwatch(&self) -> Option<Stopwatch> {
        self.telemetry.as_ref().map(|_| Stopwatch::start())
    }
}
