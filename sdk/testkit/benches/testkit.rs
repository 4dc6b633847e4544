//! What effects, `attempt`, a test chain and the simulation cost. Compare figures of one run only.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery_testkit::{Simulation, TestChain, alone};

type Outcome<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// Each figure is the quickest of this many rounds, which other work on the machine disturbs least.
const ROUNDS: usize = 15;
const CALLS: u64 = 1_000_000;
const ATTEMPTS: u64 = 2_000;
const STATE_SIZES: [u64; 3] = [100, 10_000, 200_000];
const STARTS: u64 = 50;
const SIMULATED_BLOCKS: u64 = 600;

#[effect]
trait Step {
    fn read(&self, number: u64) -> Result<u64>;
    fn write(&mut self, number: u64) -> Result<u64>;
}

#[inline(never)]
fn step(number: u64) -> Result<u64> {
    Ok(black_box(number) + 1)
}

struct Provider;

#[module(name = "provider", provides(Step))]
impl Provider {}

impl StepInterpreter for Provider {
    fn read(&self, _: &Fx<'_, Self>, number: u64) -> Result<u64> {
        step(number)
    }

    fn write(&self, _: &mut Fx<'_, Self>, number: u64) -> Result<u64> {
        step(number)
    }
}

struct User;

#[module(name = "user", uses(Step))]
impl User {
    #[state(1)]
    const ROWS: Map<Self, u64, u64>;
}

/// Declares modules that each provide an effect, and lists them between the provider and its user.
macro_rules! long_list {
    ($($module:ident $name:tt $effect:ident $interpreter:ident,)*) => {
        $(
            #[effect]
            trait $effect {}

            struct $module;

            #[module(name = $name, provides($effect))]
            impl $module {}

            impl $interpreter for $module {}
        )*

        fn twenty() -> HandlersContext {
            alone(ModuleList::new().with(Provider)$(.with($module))*.with(User))
        }
    };
}

long_list! {
    Ma "a" A AInterpreter, Mb "b" B BInterpreter, Mc "c" C CInterpreter,
    Md "d" D DInterpreter, Me "e" E EInterpreter, Mf "f" F FInterpreter,
    Mg "g" G GInterpreter, Mh "h" H HInterpreter, Mi "i" I IInterpreter,
    Mj "j" J JInterpreter, Mk "k" K KInterpreter, Ml "l" L LInterpreter,
    Mn "n" N NInterpreter, Mo "o" O OInterpreter, Mp "p" P PInterpreter,
    Mq "q" Q QInterpreter, Mr "r" R RInterpreter, Ms "s" S SInterpreter,
}

fn two() -> HandlersContext {
    alone(ModuleList::new().with(Provider).with(User))
}

fn rig(app: HandlersContext) -> Outcome<Rig> {
    let mut rig = Rig::new(app, PureCore::new(), "{}")?;
    rig.set_tracing(false);
    Ok(rig)
}

/// Nanoseconds for each of `count` things that one call of `run` does.
fn nanos(count: u64, mut run: impl FnMut() -> Outcome) -> Outcome<f64> {
    let mut best = Duration::MAX;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        run()?;
        best = best.min(start.elapsed());
    }
    Ok(best.as_secs_f64() * 1e9 / count as f64)
}

fn require(holds: bool, what: &str) -> Outcome {
    if holds { Ok(()) } else { Err(format!("wrong result: {what}").into()) }
}

fn calls(rig: &mut Rig, call: impl Fn(&mut Fx<'_, User>, u64) -> Result<u64>) -> Outcome<f64> {
    nanos(CALLS, || {
        let run = rig.run(&[], |fx, _| {
            (0..CALLS).try_fold(0, |number, _| call(black_box(&mut *fx), number))
        });
        require(run.result? == CALLS, "each call adds one")
    })
}

fn effects() -> Outcome {
    let mut rigs = [rig(two())?, rig(twenty())?];
    let direct = calls(&mut rigs[0], |_, number| step(number))?;
    println!("a direct call: {direct:.1} ns");
    let mut report = |kind, measure: fn(&mut Rig) -> Outcome<f64>| -> Outcome {
        let (short, long) = (measure(&mut rigs[0])?, measure(&mut rigs[1])?);
        let (extra, ratio) = (short.max(long) - direct, long / short);
        println!(
            "an effect that {kind}: {short:.1} ns with 2 modules, {long:.1} ns with 20 (x{ratio:.2}), \
             {extra:.1} ns more than direct"
        );
        Ok(())
    };
    report("reads", |rig| calls(rig, |fx, number| fx.read(number)))?;
    report("writes", |rig| calls(rig, |fx, number| fx.write(number)))
}

/// An attempt that writes some of the state's rows and fails.
fn attempts(rig: &mut Rig, size: u64, writes: u64) -> Outcome<f64> {
    nanos(ATTEMPTS, || {
        let run = rig.run::<User, _>(&[], |fx, _| {
            for round in 0..ATTEMPTS {
                let _ = fx.attempt(|fx| {
                    (0..writes)
                        .try_for_each(|at| User::ROWS.set(fx, &((round + at) % size), &1))?;
                    Err::<(), _>(Code::CONFLICT.because(""))
                });
            }
            User::ROWS.get(fx, &0)
        });
        require(run.result? == Some(0), "a failed attempt is undone")
    })
}

fn attempt() -> Outcome {
    let mut smallest = None;
    for size in STATE_SIZES {
        // Left uncommitted, where an attempt that copied the block's writes would pay for them.
        let mut rig = rig(two())?;
        rig.run::<User, _>(&[], |fx, _| (0..size).try_for_each(|key| User::ROWS.set(fx, &key, &0)))
            .result?;
        let (one, ten) = (attempts(&mut rig, size, 1)?, attempts(&mut rig, size, 10)?);
        let ratio = ten / *smallest.get_or_insert(ten);
        println!(
            "a failed attempt over {size} rows: {one:.0} ns for 1 write, {ten:.0} ns for 10 (x{ratio:.2})"
        );
    }
    Ok(())
}

fn start() -> Outcome {
    let clock = Instant::now();
    let first = TestChain::new(nameservice::app());
    let first_ms = clock.elapsed().as_secs_f64() * 1e3;
    let same =
        |chain: TestChain| require(chain.app_hash() == first.app_hash(), "chains start alike");
    let start =
        nanos(STARTS, || (0..STARTS).try_for_each(|_| same(TestChain::new(nameservice::app()))))?;
    let fork = nanos(STARTS, || (0..STARTS).try_for_each(|_| same(first.fork())))?;
    println!("the first test chain of a process, which builds the schema: {first_ms:.1} ms");
    println!("each later test chain: {:.3} ms; a fork: {:.3} ms", start / 1e6, fork / 1e6);
    Ok(())
}

fn simulate() -> Outcome {
    let clock = Instant::now();
    let report = Simulation::new(nameservice::app).blocks(SIMULATED_BLOCKS).run()?;
    let rate = report.transactions as f64 / clock.elapsed().as_secs_f64();
    println!("the simulation of the nameservice app: {rate:.0} transactions a second\n{report}");
    require(report.messages().values().all(|tally| tally.succeeded > 0), "every message succeeds")
}

fn main() -> Outcome {
    // First, while nothing has built a schema.
    start()?;
    effects()?;
    attempt()?;
    simulate()
}
