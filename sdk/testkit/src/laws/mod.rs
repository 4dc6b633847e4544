//! Equations between effectful programs, checked on random inputs against any interpreter.
//!
//! Two programs are equal if, from the same state, they give the same value or the same error code,
//! emit the same events and leave the same state. Gas counts only where a program returns it.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_testkit::laws::{Laws, proptest::prelude::any};
//!
//! pub struct Tally;
//!
//! #[module(name = "tally")]
//! impl Tally {
//!     #[state(1)]
//!     const TOTAL: Var<Self, u64>;
//!
//!     fn add(fx: &mut impl Store<Self>, amount: u8) -> Result<()> {
//!         let total = Self::TOTAL.get(fx)?.unwrap_or(0);
//!         Self::TOTAL.set(fx, &(total + u64::from(amount)))
//!     }
//! }
//!
//! let app = orrery_testkit::alone(ModuleList::new().with(Tally));
//! Laws::<Tally>::new(app, PureCore::new(), "{}")?
//!     .given(any::<u8>(), |fx, _, &amount| Tally::add(fx, amount))
//!     .equal(
//!         "additions commute",
//!         any::<(u8, u8)>(),
//!         |fx, _, &(a, b)| Tally::add(fx, a).and_then(|()| Tally::add(fx, b)),
//!         |fx, _, &(a, b)| Tally::add(fx, b).and_then(|()| Tally::add(fx, a)),
//!     )?;
//! # Ok::<(), orrery_testkit::laws::Broken>(())
//! ```
//!
//! Whoever writes a core or a back end runs [`all`] on it. Whoever writes a bank runs [`bank()`].

mod bank;
mod collections;
mod control;
mod sequences;
mod store;

use std::fmt::{self, Debug, Display};
use std::ops::Bound::Unbounded;
use std::sync::Arc;

use orrery::harness::{Rig, Run};
use orrery::store::{Layer, Order, Read, Store};
use orrery::{Address, Core, Error, Fx, HandlersContext, Module, Result, Signer};
pub use proptest;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

pub use self::bank::bank;
pub use self::collections::collections;
pub use self::control::{gas, scope};
pub use self::store::store;
use crate::accounts::Keyring;
use crate::outcome::indented;
use crate::{Diff, given};

/// How many committed states each law is checked on.
const STATES: usize = 4;
/// How many inputs it is checked with on each.
const INPUTS: usize = 16;
/// The most simpler inputs that are tried once a law has failed.
const MAX_SHRINK_STEPS: usize = 1000;
const SIGNERS: [&str; 3] = ["alice", "bob", "carol"];
const COMMIT_LAW: &str = "a commit keeps what was written";

/// Runs the suites of `Store`, the collections, `Scope` and `Gas`, each on a new empty core.
pub fn all<C: Core>(mut core: impl FnMut() -> C) -> Result<(), Broken> {
    store(core())?;
    collections(core())?;
    scope(core())?;
    gas(core())
}

/// A law that does not hold. It displays with the simplest input found, and both traces.
#[derive(Clone)]
pub struct Broken {
    law: String,
    evidence: String,
}

impl Broken {
    fn new(law: &str, evidence: impl Display) -> Self {
        Self { law: law.into(), evidence: evidence.to_string() }
    }

    /// The law's name.
    pub fn law(&self) -> &str {
        &self.law
    }
}

impl Display for Broken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the law \"{}\" is broken: {}", self.law, self.evidence)
    }
}

impl Debug for Broken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Broken {}

type Setup<M> = Box<dyn Fn(&mut TestRunner, &mut Fx<'_, M>, &[Signer<'_>]) -> Result<()>>;

/// Checks laws about programs that run as module `M`. Every program gets `fx`, the signers of
/// alice, bob and carol, and the input.
pub struct Laws<M> {
    rig: Rig,
    store: Store,
    /// The memory back end, which is given the same commits.
    reference: Store,
    keyring: Keyring,
    signers: [Address; 3],
    random: TestRunner,
    setup: Option<Setup<M>>,
}

impl<M: Module> Laws<M> {
    /// Imports an `app_state` on an empty core.
    pub fn new<S, R>(
        app: HandlersContext<S, R>,
        core: impl Core,
        app_state: &str,
    ) -> Result<Self, Broken> {
        let store = core.store();
        let rig =
            Rig::new(app, core, app_state).map_err(|halt| Broken::new("the app starts", halt))?;
        let keyring = Keyring::new(rig.description().profile());
        let signers = SIGNERS.map(|name| keyring.account(name).address());
        let reference = Store::memory();
        let mut laws =
            Self { rig, store, reference, keyring, signers, random: runner(0), setup: None };
        laws.commit()?;
        Ok(laws)
    }

    /// Draws other inputs. The default seed is 0.
    pub fn seed(&mut self, seed: u64) -> &mut Self {
        self.random = runner(seed);
        self
    }

    /// Sets the program that makes the states on which later laws are checked. It runs on a random
    /// input, and is committed to the core, four times for each law. A run that fails is undone.
    pub fn given<I: Strategy + 'static>(
        &mut self,
        inputs: I,
        program: impl Fn(&mut Fx<'_, M>, &[Signer<'_>], &I::Value) -> Result<()> + 'static,
    ) -> &mut Self {
        self.setup = Some(Box::new(move |random, fx, signers| {
            program(fx, signers, &given(inputs.new_tree(random)).current())
        }));
        self
    }

    /// Checks that two programs are equal, on 64 inputs. A program that panics breaks the law.
    pub fn equal<I: Strategy, T: Debug + PartialEq>(
        &mut self,
        law: &str,
        inputs: I,
        left: impl Fn(&mut Fx<'_, M>, &[Signer<'_>], &I::Value) -> Result<T>,
        right: impl Fn(&mut Fx<'_, M>, &[Signer<'_>], &I::Value) -> Result<T>,
    ) -> Result<&mut Self, Broken> {
        for _ in 0..STATES {
            if let Some(setup) = &self.setup {
                let random = &mut self.random;
                let run = self.rig.run(&self.signers, |fx, signers| setup(random, fx, &signers));
                if let Some(error) = run.result.err().filter(is_fault) {
                    return Err(Broken::new(law, format_args!("making a state failed: {error:?}")));
                }
                self.commit()?;
            }
            for _ in 0..INPUTS {
                let mut tree = given(inputs.new_tree(&mut self.random));
                let compare = |input, traced| self.compare(&input, (&left, &right), traced);
                if compare(tree.current(), false).is_none() {
                    continue;
                }
                let (mut simplest, mut fails) = (tree.current(), true);
                for _ in 0..MAX_SHRINK_STEPS {
                    if !(if fails { tree.simplify() } else { tree.complicate() }) {
                        break;
                    }
                    fails = compare(tree.current(), false).is_some();
                    if fails {
                        simplest = tree.current();
                    }
                }
                let evidence = compare(simplest, true);
                return Err(Broken::new(
                    law,
                    evidence.as_deref().unwrap_or("it fails only at times"),
                ));
            }
        }
        Ok(self)
    }

    /// How the programs differ on this input, if they do.
    fn compare<I: Debug, T: Debug + PartialEq>(
        &self,
        input: &I,
        (left, right): (Program<'_, M, I, T>, Program<'_, M, I, T>),
        traced: bool,
    ) -> Option<String> {
        let [(left, left_changes), (right, right_changes)] = [left, right].map(|program| {
            let mut rig = self.rig.branch();
            rig.set_tracing(traced);
            let run = rig.run(&self.signers, |fx, signers| program(fx, &signers, input));
            (run, Arc::new(rig.changes()))
        });
        let [left_state, right_state] = [&left_changes, &right_changes]
            .map(|changes| Layer::new(Arc::new(self.reference.latest()), changes.clone()));
        let keys =
            left_changes.iter().chain(right_changes.iter()).map(|(module, key, _)| (module, key));
        let app = self.rig.description();
        let diff = Diff::at(&app, (&left_state, &right_state), keys);
        let same_result = match (&left.result, &right.result) {
            (Ok(left), Ok(right)) => left == right,
            (Err(left), Err(right)) => left.code() == right.code() && !is_fault(left),
            _ => false,
        };
        if same_result && left.events == right.events && diff.is_empty() {
            return None;
        }
        let show = |run: &Run<T>| {
            format!("{:?}, emitting {:?}\n{}", run.result, run.events, indented(&run.trace))
        };
        let evidence = format!(
            "with the input {input:?}\nthe left gave {}the right gave {}from the left's state to the right's:\n{}",
            show(&left),
            show(&right),
            indented(diff)
        );
        Some(self.keyring.label(&app, evidence))
    }

    /// Commits, and holds the core to what the memory back end makes of the same writes.
    fn commit(&mut self) -> Result<(), Broken> {
        let broken = |evidence: &dyn Display| Broken::new(COMMIT_LAW, evidence);
        let prepared =
            self.reference.prepare(self.rig.changes()).map_err(|fault| broken(&fault))?;
        let app_hash = self.rig.commit().map_err(|halt| broken(&halt))?;
        let kept = self.store.latest();
        self.reference
            .commit(prepared, kept.height(), kept.time())
            .map_err(|fault| broken(&fault))?;
        let written = self.reference.latest();
        if app_hash != written.app_hash() {
            return Err(broken(&"the app hash is not the one that those writes give"));
        }
        for module in self.rig.description().modules() {
            for order in [Order::Ascending, Order::Descending] {
                let [written, kept] = [&written, &kept]
                    .map(|view| view.scan(module.name, (Unbounded, Unbounded), order, usize::MAX));
                if written != kept {
                    let name = module.name;
                    return Err(broken(&format_args!(
                        "{name} should hold {written:?} in {order:?} order, and holds {kept:?}"
                    )));
                }
            }
        }
        Ok(())
    }
}

type Program<'a, M, I, T> = &'a dyn Fn(&mut Fx<'_, M>, &[Signer<'_>], &I) -> Result<T>;

/// A panic or a storage fault, which two programs do not get to agree on.
fn is_fault(error: &Error) -> bool {
    [orrery::Code::PANIC, orrery::Code::INTERNAL].contains(&error.code())
}

fn runner(seed: u64) -> TestRunner {
    let seed = [seed.to_le_bytes(); 4].concat();
    TestRunner::new_with_rng(Config::default(), TestRng::from_seed(RngAlgorithm::ChaCha, &seed))
}
