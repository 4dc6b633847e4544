//! The figures, as Markdown.

use std::fmt;

use crate::BASE_ACCOUNTS;
use crate::runs::Warmth;
use crate::traffic::{BLOCK_TXS, Load};

/// One load on one state. Times are in seconds for a block.
pub struct Row {
    pub accounts: usize,
    pub peer: bool,
    pub load: Load,
    pub warmth: Warmth,
    pub blocks: Vec<f64>,
    /// Signatures a second, just after each block.
    pub ceilings: Vec<f64>,
    /// The mean.
    pub cpu: f64,
    pub checks: Vec<f64>,
    pub rechecks: Vec<f64>,
}

/// In seconds for a block.
pub struct Contention {
    pub alone: f64,
    pub beside: f64,
    pub query_cpu: f64,
    pub queries: usize,
}

#[derive(Default)]
pub struct Report {
    pub rows: Vec<Row>,
    /// By accounts, and whether it is the peer's.
    pub peaks: Vec<(usize, bool, u64)>,
    pub restarts: Vec<(usize, f64)>,
    pub contention: Option<Contention>,
    /// Further rows of the table of measures.
    pub more: String,
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, 0.0), |(least, most), value| (value.min(least), value.max(most)))
}

fn rate(seconds: &[f64]) -> f64 {
    BLOCK_TXS as f64 / median(seconds)
}

impl Row {
    /// Transactions a second, in the median block.
    pub fn rate(&self) -> f64 {
        rate(&self.blocks)
    }

    /// This row with the blocks and ceilings of an earlier one.
    pub fn after(mut self, earlier: Option<Self>) -> Self {
        if let Some(earlier) = earlier {
            self.blocks.extend(earlier.blocks);
            self.ceilings.extend(earlier.ceilings);
        }
        self
    }

    pub fn label(&self) -> String {
        let name = if self.peer { "Cosmos SDK" } else { "Orrery" };
        format!(
            "{name}, {}, {} accounts, {}",
            self.load,
            short(self.accounts),
            format!("{:?}", self.warmth).to_lowercase()
        )
    }
}

fn short(count: usize) -> String {
    match count {
        1_000_000.. => format!("{}M", count as f64 / 1e6),
        _ => format!("{}k", count as f64 / 1e3),
    }
}

impl Report {
    fn ceilings(&self) -> Vec<f64> {
        self.rows.iter().flat_map(|row| row.ceilings.iter().copied()).collect()
    }

    /// The median of the whole run.
    pub fn ceiling(&self) -> f64 {
        median(&self.ceilings())
    }

    fn sends(&self, accounts: usize, peer: bool, warmth: Warmth) -> Option<&Row> {
        let wanted = (accounts, peer, Load::RandomSends, warmth);
        self.rows.iter().find(|row| (row.accounts, row.peer, row.load, row.warmth) == wanted)
    }

    fn ratios(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for warmth in [Warmth::Cold, Warmth::Warm] {
            let Some(base) = self.sends(BASE_ACCOUNTS, false, warmth) else { continue };
            if let Some(peer) = self.sends(BASE_ACCOUNTS, true, warmth) {
                writeln!(
                    f,
                    "| {warmth:?} rate against the Cosmos SDK's | {:.1} times |",
                    base.rate() / peer.rate()
                )?;
            }
            for larger in
                self.rows.iter().filter(|row| row.accounts > BASE_ACCOUNTS && row.warmth == warmth)
            {
                writeln!(
                    f,
                    "| {warmth:?} time at {} accounts against 100k | {:.2} times |",
                    short(larger.accounts),
                    base.rate() / larger.rate()
                )?;
            }
            if warmth == Warmth::Warm {
                let (check, recheck) = (rate(&base.checks), rate(&base.rechecks));
                writeln!(
                    f,
                    "| Pipelined CheckTx | {check:.0} a second, {:.2} of the ceiling |",
                    check / median(&base.ceilings)
                )?;
                writeln!(
                    f,
                    "| Recheck | {recheck:.0} a second, {:.1} times CheckTx |",
                    recheck / check
                )?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (ceiling, cores) = (self.ceiling(), rayon::current_num_threads());
        let (lowest, best) = extremes(&self.ceilings());
        writeln!(
            f,
            "The ceiling is {ceiling:.0} signatures a second (from {lowest:.0} to {best:.0}) on {cores} cores: {:.1} µs each.\n",
            1e6 * cores as f64 / ceiling
        )?;
        writeln!(
            f,
            "| Run | Block, ms: median (least, most) | Transactions a second | Of the ceiling beside it | Of the best ceiling | CPU for each, µs |"
        )?;
        writeln!(f, "|---|---|---|---|---|---|")?;
        for row in &self.rows {
            let (least, most) = extremes(&row.blocks);
            let (middle, cpu) = (median(&row.blocks), 1e6 * row.cpu / BLOCK_TXS as f64);
            let times = format!("{:.0} ({:.0}, {:.0})", 1e3 * middle, 1e3 * least, 1e3 * most);
            writeln!(
                f,
                "| {} | {times} | {:.0} | {:.2} | {:.2} | {cpu:.0} |",
                row.label(),
                row.rate(),
                row.rate() / median(&row.ceilings),
                row.rate() / best
            )?;
        }

        writeln!(f, "\n| Measure | Result |\n|---|---|")?;
        self.ratios(f)?;
        for (accounts, peer, bytes) in &self.peaks {
            let name = if *peer { "the Cosmos SDK" } else { "Orrery" };
            writeln!(
                f,
                "| Peak memory of {name}, {} accounts | {} MiB |",
                short(*accounts),
                bytes >> 20
            )?;
        }
        for (accounts, seconds) in &self.restarts {
            writeln!(
                f,
                "| From kill -9 and restart to first answer, {} accounts | {seconds:.2} s |",
                short(*accounts)
            )?;
        }
        if let Some(Contention { alone, beside, query_cpu, queries }) = self.contention {
            let (delay, cpu) = (1e3 * (beside - alone), 1e3 * query_cpu);
            writeln!(
                f,
                "| A cold block beside {queries} queries on another connection | {delay:.0} ms later; the queries took {cpu:.0} ms of CPU |"
            )?;
        }
        f.write_str(&self.more)
    }
}
