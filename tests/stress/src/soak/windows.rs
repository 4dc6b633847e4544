//! What is measured in each tenth of a soak, and what counts as flat.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use super::Soak;
use crate::Result;
use crate::table::{self, MIB, mebibytes, millis};

pub const WINDOWS: u32 = 10;
/// The windows before the one that all later ones are held to.
const WARM_UP: usize = 3;
const SAMPLES: u32 = 60;

struct Measure {
    title: &'static str,
    show: fn(f64) -> String,
    /// A later window is above the reference if it is over `factor` times that, plus `slack`.
    factor: f64,
    slack: f64,
    /// How many windows in a row must be above. A time can be, once, through no fault of the node.
    run: usize,
}

const fn amount(title: &'static str, show: fn(f64) -> String, factor: f64, slack: u64) -> Measure {
    Measure { title, show, factor, slack: slack as f64, run: 1 }
}

const fn time(title: &'static str, factor: f64, slack: f64) -> Measure {
    Measure { title, show: millis, factor, slack, run: 2 }
}

const MEASURES: [Measure; 10] = [
    amount("Memory", mebibytes, 1.1, 16 * MIB),
    amount("Descriptors", whole, 1.0, 5),
    // RocksDB keeps each table open, and lets a dozen gather in a family before it merges them.
    amount("Open tables", whole, 1.0, 30),
    amount("Threads", whole, 1.0, 2),
    amount("Disk", mebibytes, 1.5, 64 * MIB),
    time("CPU a transaction", 1.5, 0.0),
    time("Query, median", 2.0, 0.0005),
    time("Query, 99%", 3.0, 0.01),
    time("To a block, median", 1.5, 0.0),
    time("To a block, 99%", 2.0, 0.0),
];

pub struct Window {
    transactions: usize,
    queries: usize,
    /// In the order of [`MEASURES`].
    values: [f64; MEASURES.len()],
}

pub fn head() {
    let titles = ["Until", "Transactions", "Queries"].into_iter();
    table::head(&titles.chain(MEASURES.iter().map(|measure| measure.title)).collect::<Vec<_>>());
}

impl Window {
    /// Memory and disk rise and fall as RocksDB flushes, so they are the most of their samples. The
    /// counts are medians.
    pub fn sample(
        soak: &Soak<'_>,
        database: &Path,
        length: Duration,
        go_on: impl Fn() -> Result<()>,
    ) -> Result<Self> {
        let process = &soak.node.process;
        let (start, cpu) = (Instant::now(), process.cpu()?);
        let mut samples: [Vec<f64>; 5] = Default::default();
        for sample in 1..=SAMPLES {
            std::thread::sleep((length * sample / SAMPLES).saturating_sub(start.elapsed()));
            go_on()?;
            let open = process.descriptors()?;
            let tables = open.iter().filter(|target| target.ends_with(".sst")).count() as u64;
            let files = fs::read_dir(database)?.filter_map(|file| file.ok()?.metadata().ok());
            let disk = files.map(|file| file.len()).sum();
            let values =
                [process.memory()?, open.len() as u64 - tables, tables, process.threads()?, disk];
            samples.iter_mut().zip(values).for_each(|(all, value)| all.push(value as f64));
        }
        let mut waits = std::mem::take(&mut soak.ledger.lock().waits);
        let mut queries = std::mem::take(&mut *soak.queries.lock());
        check!(!waits.is_empty() && !queries.is_empty(), "a window had no transaction or no query");
        let [memory, descriptors, tables, threads, disk] = &mut samples;
        let values = [
            percentile(memory, 100),
            percentile(descriptors, 50),
            percentile(tables, 50),
            percentile(threads, 50),
            percentile(disk, 100),
            (process.cpu()? - cpu) / waits.len() as f64,
            percentile(&mut queries, 50),
            percentile(&mut queries, 99),
            percentile(&mut waits, 50),
            percentile(&mut waits, 99),
        ];
        Ok(Self { transactions: waits.len(), queries: queries.len(), values })
    }

    pub fn cells(&self, end: Duration) -> Vec<String> {
        let end = format!("{}:{:02}", end.as_secs() / 60, end.as_secs() % 60);
        let values = MEASURES.iter().zip(self.values).map(|(measure, value)| (measure.show)(value));
        [end, table::count(self.transactions), table::count(self.queries)]
            .into_iter()
            .chain(values)
            .collect()
    }
}

/// Each measure that is clearly higher, later on, than in the first window after the warm-up.
pub fn rises(windows: &[Window]) -> Vec<String> {
    let rise = |(place, measure): (usize, &Measure)| {
        let values: Vec<_> = windows[WARM_UP..].iter().map(|window| window.values[place]).collect();
        let most = values[0] * measure.factor + measure.slack;
        let above =
            values.windows(measure.run).find(|run| run.iter().all(|value| *value > most))?;
        let [from, to, most] = [values[0], above[0], most].map(measure.show);
        Some(format!("{} rose from {from} to {to}, and flat is up to {most}", measure.title))
    };
    MEASURES.iter().enumerate().filter_map(rise).collect()
}

fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() * percent).div_ceil(100) - 1]
}

fn whole(value: f64) -> String {
    format!("{value:.0}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rises_of(title: &str, series: [f64; 10]) -> Vec<String> {
        let window = |value| {
            let values = MEASURES.map(|measure| if measure.title == title { value } else { 1.0 });
            Window { transactions: 1, queries: 1, values }
        };
        rises(&series.map(window))
    }

    #[test]
    fn a_leak_is_a_rise_and_a_warm_up_is_not() {
        assert!(
            rises_of("Descriptors", [9., 20., 30., 40., 41., 39., 42., 40., 40., 41.]).is_empty()
        );
        assert_eq!(
            rises_of("Descriptors", [40., 41., 42., 43., 44., 45., 46., 47., 48., 49.]),
            ["Descriptors rose from 43 to 49, and flat is up to 48"]
        );
    }

    #[test]
    fn a_time_must_stay_high_to_count() {
        let series = |ninth| [0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.9, ninth, 0.3];
        assert!(rises_of("To a block, median", series(0.3)).is_empty());
        assert_eq!(rises_of("To a block, median", series(0.9)).len(), 1);
    }

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let mut values: Vec<_> = (1..=200).rev().map(f64::from).collect();
        assert_eq!(
            [50, 99, 100].map(|percent| percentile(&mut values, percent)),
            [100., 198., 200.]
        );
    }
}
