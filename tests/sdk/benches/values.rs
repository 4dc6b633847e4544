//! What taking due items and decimal arithmetic cost. Compare figures of one run only.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use orrery::collections::Schedule;
use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::{Core, Decimal, DecimalCoins, Rounding};
use orrery_rocksdb::RocksCore;

const SIZES: [u64; 2] = [1000, if cfg!(debug_assertions) { 5000 } else { 1_000_000 }];
const BLOCKS: usize = if cfg!(debug_assertions) { 5 } else { 501 };
const OPERATIONS: u32 = if cfg!(debug_assertions) { 100 } else { 1_000_000 };

struct Timers;

#[module(name = "timers")]
impl Timers {
    #[state(1)]
    const DUE: Schedule<Self, u64, u64, ()>;
}

/// A committed schedule of a steady size, all of whose items are due.
struct Queue {
    rig: Rig,
    next: u64,
}

impl Queue {
    fn new(core: impl Core, size: u64) -> Result<Self, Box<dyn Error>> {
        let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Timers));
        let mut queue = Self { rig: Rig::new(app, core, "{}")?, next: 0 };
        queue.rig.set_tracing(false);
        while queue.next < size {
            queue.add((size - queue.next).min(100_000))?;
        }
        Ok(queue)
    }

    fn add(&mut self, count: u64) -> Result<(), Box<dyn Error>> {
        let mut items = self.next..self.next + count;
        self.next += count;
        let add = |fx: &mut Fx<'_, _>, n| Timers::DUE.insert(fx, &n, &n, &());
        self.rig.run(&[], |fx, _| items.try_for_each(|n| add(fx, n))).result?;
        self.rig.commit()?;
        Ok(())
    }

    /// Times the taking of ten. Then it adds ten, and commits.
    fn block(&mut self) -> Result<(Duration, u64), Box<dyn Error>> {
        let start = Instant::now();
        let run = self.rig.run(&[], |fx, _| Timers::DUE.take_due(fx, &u64::MAX, 10));
        let time = start.elapsed();
        assert_eq!(run.result?.len(), 10);
        self.add(10)?;
        Ok((time, run.gas))
    }
}

fn schedules(core: &str, mut queues: [Queue; 2]) -> Result<(), Box<dyn Error>> {
    let mut blocks = [Vec::new(), Vec::new()];
    for _ in 0..BLOCKS {
        for (queue, blocks) in queues.iter_mut().zip(&mut blocks) {
            blocks.push(queue.block()?);
        }
    }
    let medians = blocks.map(|mut blocks| *blocks.select_nth_unstable(BLOCKS / 2).1);
    for (size, (time, gas)) in SIZES.into_iter().zip(medians) {
        let ratio = time.div_duration_f64(medians[0].0);
        println!("ten due items among {size}, {core}: {time:.2?} ({ratio:.2} times), {gas} gas");
    }
    Ok(())
}

fn time<T>(label: &str, operation: impl Fn() -> T) {
    let start = Instant::now();
    (0..OPERATIONS).for_each(|_| drop(black_box(operation())));
    println!("{label}: {:.2?}", start.elapsed() / OPERATIONS);
}

fn main() -> Result<(), Box<dyn Error>> {
    let [small, large] = SIZES;
    let memory = |size| Queue::new(PureCore::new(), size);
    schedules("in memory", [memory(small)?, memory(large)?])?;
    let folder = tempfile::tempdir()?;
    let disk = |size: u64| Queue::new(RocksCore::open(folder.path().join(size.to_string()))?, size);
    schedules("on RocksDB", [disk(small)?, disk(large)?])?;

    let shares: Decimal = "123456789012.345678901234567891".parse()?;
    let rate: Decimal = "0.987654321098765432".parse()?;
    let rewards: DecimalCoins = format!("{shares}stake").parse()?;
    time("a sum", || black_box(shares).try_add(black_box(rate)));
    time("a product", || black_box(shares).try_mul(black_box(rate), Rounding::HalfEven));
    time("a quotient", || black_box(rate).try_div(black_box(shares), Rounding::HalfEven));
    time("a product of coins", || black_box(&rewards).try_mul(black_box(rate), Rounding::Down));
    time("a sum of coins", || black_box(&rewards).try_add(black_box(&rewards)));
    time("a decimal as text", || black_box(shares).to_string());
    Ok(())
}
