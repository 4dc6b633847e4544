//! The application's measurements, as Prometheus metrics.

use std::collections::BTreeSet;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use orrery::{BlockReport, Code, Telemetry};
use parking_lot::Mutex;
use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts, Registry,
    TextEncoder,
};

/// From a quick CheckTx to a huge block, in seconds.
const BUCKETS: [f64; 16] = [
    0.000_05, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5,
    1.0, 2.5, 10.0,
];

/// The most codes that get a series of their own. A module may make codes up as it goes.
const MAX_CODES: usize = 1000;

/// One node's metrics. Each node of a local network has its own.
pub(super) struct Metrics {
    registry: Registry,
    requests: HistogramVec,
    height: IntGauge,
    upgrade_height: IntGauge,
    committed_at: IntGauge,
    execution: Histogram,
    commit: Histogram,
    txs: IntCounterVec,
    codes: Mutex<BTreeSet<(&'static str, u32)>>,
    gas: IntCounter,
    module_counts: IntCounterVec,
    module_times: HistogramVec,
    last_block: Mutex<Option<Instant>>,
}

impl Metrics {
    pub(super) fn new(height: u64) -> prometheus::Result<Self> {
        fn add<C: Collector + Clone + 'static>(
            to: &Registry,
            metric: prometheus::Result<C>,
        ) -> prometheus::Result<C> {
            let metric = metric?;
            to.register(Box::new(metric.clone())).map(|()| metric)
        }
        let all = Registry::new();
        let seconds = |name, help| HistogramOpts::new(name, help).buckets(BUCKETS.to_vec());
        let requests = seconds("orrery_abci_request_seconds", "Time to answer an ABCI request");
        let execution = seconds("orrery_block_execution_seconds", "Time in FinalizeBlock");
        let commit = seconds("orrery_block_commit_seconds", "Time in Commit");
        let timers = seconds("orrery_module_timer_seconds", "Modules' own timers");
        let counters = Opts::new("orrery_module_counter_total", "Modules' own counters");
        let txs = Opts::new("orrery_txs_total", "Committed transactions, by result");
        let upgrade = Opts::new("orrery_upgrade_height", "The height of the planned upgrade, or 0");
        let committed_at =
            Opts::new("orrery_last_commit_timestamp_seconds", "When the last block was committed");
        let metrics = Self {
            requests: add(&all, HistogramVec::new(requests, &["method"]))?,
            height: add(&all, IntGauge::new("orrery_height", "The last committed height"))?,
            upgrade_height: add(&all, IntGauge::with_opts(upgrade))?,
            committed_at: add(&all, IntGauge::with_opts(committed_at))?,
            execution: add(&all, Histogram::with_opts(execution))?,
            commit: add(&all, Histogram::with_opts(commit))?,
            txs: add(&all, IntCounterVec::new(txs, &["result", "codespace", "code"]))?,
            gas: add(
                &all,
                IntCounter::new("orrery_gas_used_total", "Gas used by committed transactions"),
            )?,
            module_counts: add(&all, IntCounterVec::new(counters, &["module", "name"]))?,
            module_times: add(&all, HistogramVec::new(timers, &["module", "name"]))?,
            codes: Mutex::default(),
            last_block: Mutex::new(None),
            registry: all,
        };
        metrics.height.set(height.cast_signed());
        metrics.txs.with_label_values(&["ok", "", "0"]).reset();
        // A rate does not show the first count of a series that appears with it.
        for code in Code::ALL {
            metrics
                .txs
                .with_label_values(&["failed", code.codespace(), &code.number().to_string()])
                .reset();
            metrics.codes.lock().insert((code.codespace(), code.number()));
        }
        Ok(metrics)
    }

    pub(super) fn set_upgrade_height(&self, height: i64) {
        self.upgrade_height.set(height);
    }

    pub(super) fn text(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }

    pub(super) fn height(&self) -> i64 {
        self.height.get()
    }

    /// The time since this process last committed a block.
    pub(super) fn idle(&self) -> Option<Duration> {
        self.last_block.lock().map(|at| at.elapsed())
    }
}

impl Telemetry for Metrics {
    fn request(&self, method: &'static str, took: Duration) {
        self.requests.with_label_values(&[method]).observe(took.as_secs_f64());
    }

    fn block(&self, report: &BlockReport) {
        *self.last_block.lock() = Some(Instant::now());
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        self.committed_at.set(now.as_secs().cast_signed());
        self.height.set(report.height.cast_signed());
        self.execution.observe(report.execution.as_secs_f64());
        self.commit.observe(report.commit.as_secs_f64());
        self.gas.inc_by(report.gas_used);
        self.txs.with_label_values(&["ok", "", "0"]).inc_by(report.succeeded);
        let mut codes = self.codes.lock();
        for code in &report.failed {
            let (codespace, number) = (code.codespace(), code.number());
            if codes.len() < MAX_CODES {
                codes.insert((codespace, number));
            }
            if codes.contains(&(codespace, number)) {
                self.txs.with_label_values(&["failed", codespace, &number.to_string()]).inc();
            } else {
                self.txs.with_label_values(&["failed", "", "other"]).inc();
            }
        }
    }

    fn count(&self, module: &'static str, name: &'static str, by: u64) {
        self.module_counts.with_label_values(&[module, name]).inc_by(by);
    }

    fn time(&self, module: &'static str, name: &'static str, took: Duration) {
        self.module_times.with_label_values(&[module, name]).observe(took.as_secs_f64());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_measurement_is_exported() {
        let metrics = Metrics::new(6).unwrap();
        let mut report = BlockReport::default();
        (report.height, report.succeeded, report.gas_used) = (7, 3, 900);
        report.failed = vec![Code::INVALID_COINS; 2];
        metrics.block(&report);
        metrics.request("check_tx", Duration::from_micros(200));
        metrics.count("shop", "sales", 4);
        metrics.time("shop", "restock", Duration::from_secs(2));

        let text = metrics.text().unwrap();
        for line in [
            "orrery_height 7",
            "orrery_gas_used_total 900",
            r#"orrery_txs_total{code="0",codespace="",result="ok"} 3"#,
            r#"orrery_txs_total{code="10",codespace="sdk",result="failed"} 2"#,
            r#"orrery_txs_total{code="5",codespace="sdk",result="failed"} 0"#,
            r#"orrery_abci_request_seconds_bucket{method="check_tx",le="0.0001"} 0"#,
            r#"orrery_abci_request_seconds_bucket{method="check_tx",le="0.00025"} 1"#,
            r#"orrery_module_counter_total{module="shop",name="sales"} 4"#,
            r#"orrery_module_timer_seconds_sum{module="shop",name="restock"} 2"#,
        ] {
            assert!(text.lines().any(|exported| exported == line), "{line} is not in {text}");
        }
    }

    #[test]
    fn codes_past_the_limit_share_one_series() {
        let (metrics, mut report) = (Metrics::new(0).unwrap(), BlockReport::default());
        let room = (MAX_CODES - Code::ALL.len()) as u32;
        report.failed = (1..=room + 7).map(|n| Code::of_module("shop", n)).collect();
        metrics.block(&report);
        let text = metrics.text().unwrap();
        assert_eq!(text.matches(r#"result="failed""#).count(), MAX_CODES + 1);
        assert!(text.contains(r#"{code="other",codespace="",result="failed"} 7"#), "{text}");
    }
}
