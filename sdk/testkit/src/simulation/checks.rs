//! Running one block on a node and on its twin, and everything that is checked about it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use orrery::abci::{
    RequestCheckTx, RequestFinalizeBlock, RequestPrepareProposal, RequestProcessProposal,
    ResponseFinalizeBlock,
};
use orrery::harness::Rig;
use orrery::store::Store;
use orrery::{App, Application, Halt, HaltKind, HandlersContext, PureCore};

use super::counterparty::{Chains, FIRST, Relayed, SECOND};
use super::{FindingKind, Planned, Simulation};
use crate::outcome::indented;
use crate::{BlockOutcome, Diff, TestChain, TestTx};

/// The primary node of a chain, which does nothing but run each block once.
pub(super) struct Node<'a, S> {
    simulation: &'a Simulation<S>,
    chains: Chains,
    is_upgraded: bool,
    /// For each block that was begun, the relayer's steps on each chain.
    pub relayed: Vec<[Vec<Relayed>; 2]>,
}

/// The blocks of one step.
pub(super) struct Blocks {
    pub first: BlockOutcome,
    pub second: Option<BlockOutcome>,
}

/// Why a chain goes no further.
pub(super) enum Stop {
    /// It has reached an upgrade that its program lacks, as it should.
    Upgrade,
    Fault(Fault),
}

pub(super) struct Fault {
    pub kind: FindingKind,
    pub message: String,
    /// The block, if the primary committed it.
    pub block: Option<BlockOutcome>,
}

impl<'a, S> Node<'a, S> {
    /// A node at the start. Its modules are new, so it inherits only the state.
    pub fn new(simulation: &'a Simulation<S>, start: &Chains) -> Self {
        let mut chains = start.fork();
        chains.first.restart((simulation.app)());
        if let Some((second, _)) = &mut chains.second {
            second.restart((simulation.app)());
        }
        Self { simulation, chains, is_upgraded: false, relayed: Vec::new() }
    }

    pub fn chain(&self) -> &TestChain {
        &self.chains.first
    }

    pub fn chains(&self) -> &Chains {
        &self.chains
    }

    pub fn is_upgraded(&self) -> bool {
        self.is_upgraded
    }

    /// The program that the chain is on.
    fn app(&self) -> HandlersContext<S> {
        self.simulation
            .upgrade
            .as_ref()
            .filter(|_| self.is_upgraded)
            .unwrap_or(&self.simulation.app)()
    }

    /// Runs a block on each chain, and the checks that are `wanted`.
    pub fn step(
        &mut self,
        planned: &Planned,
        wanted: impl Fn(FindingKind) -> bool,
    ) -> Result<Blocks, Stop> {
        self.relayed.push(Default::default());
        let first = self.step_first(planned, &wanted)?;
        Ok(Blocks { first, second: self.step_second(planned, &wanted)? })
    }

    /// A block's own transactions, and then the relayer's.
    fn with_relayed(&mut self, place: usize, own: &[TestTx], planned: &Planned) -> Vec<TestTx> {
        let relayed = &mut self.relayed.last_mut().expect("a step has begun")[place];
        *relayed = self.chains.relay(place, &planned.relays[place]);
        own.iter().chain(relayed.iter().map(|(_, tx)| tx)).cloned().collect()
    }

    /// The second chain runs the same program, so it is spared the twin and the export.
    fn step_second(
        &mut self,
        planned: &Planned,
        wanted: impl Fn(FindingKind) -> bool,
    ) -> Result<Option<BlockOutcome>, Stop> {
        let time = self.chains.first.time();
        let Some((chain, _)) = &mut self.chains.second else { return Ok(None) };
        chain.set_next_time(time.max(chain.time().saturating_add(Duration::from_nanos(1))));
        let txs = self.with_relayed(SECOND, &planned.second_txs, planned);
        let (chain, _) = self.chains.second.as_mut().expect("it was there just now");
        let fault = |kind, halt: Halt, block| {
            Stop::Fault(Fault { kind, message: format!("on the second chain, {halt}"), block })
        };
        let block = chain.run_block(txs).map_err(|halt| match is_scheduled(&halt) {
            true => Stop::Upgrade,
            false => fault(FindingKind::Halt, halt, None),
        })?;
        if wanted(FindingKind::Invariant) {
            let held = chain.app().check_invariants(None);
            held.map_err(|halt| fault(FindingKind::Invariant, halt, Some(block.clone())))?;
        }
        Ok(Some(block))
    }

    fn step_first(
        &mut self,
        planned: &Planned,
        wanted: impl Fn(FindingKind) -> bool,
    ) -> Result<BlockOutcome, Stop> {
        planned.conditions.apply(&mut self.chains.first);
        let before = self.chain().fork();
        let txs = self.with_relayed(FIRST, &planned.txs, planned);
        self.is_upgraded |= planned.upgrades;
        let ran = match planned.upgrades {
            true => self.chains.first.try_upgrade(self.app()),
            false => self.chains.first.run_block(txs),
        };
        let block = ran.map_err(|halt| {
            if is_scheduled(&halt) && !planned.upgrades {
                return Stop::Upgrade;
            }
            Stop::Fault(Fault { kind: FindingKind::Halt, message: halt.to_string(), block: None })
        })?;
        let check = |kind, check: &dyn Fn() -> Result<(), String>| {
            let held = if wanted(kind) { check() } else { Ok(()) };
            held.map_err(|message| Stop::Fault(Fault { kind, message, block: Some(block.clone()) }))
        };
        check(FindingKind::Invariant, &|| self.chain().app().check_invariants(None).map_err(text))?;
        check(FindingKind::Divergence, &|| {
            // The ABCI methods that return no error unwind where the app halts.
            catch_unwind(AssertUnwindSafe(|| self.twin_agrees(before.app(), planned, &block)))
                .unwrap_or_else(|panic| {
                    Err(format!("the twin halted: {}", crate::orders::message(&*panic)))
                })
        })?;
        check(FindingKind::Export, &|| self.export_is_whole())?;
        Ok(block)
    }

    /// Starts a twin on the state before a block, has it do all that a node does between blocks,
    /// and repeats the block.
    fn twin_agrees(
        &self,
        before: &App,
        planned: &Planned,
        block: &BlockOutcome,
    ) -> Result<(), String> {
        let halted = |halt: Halt| format!("the twin halted: {halt}");
        let store = before.store().fork().expect("a simulation is on the pure core");
        let twin = self.app().compile_to_core(PureCore::over(store)).map_err(halted)?;
        if planned.upgrades {
            twin.force_upgrade();
        }
        let request = &block.0.request;
        for tx in &request.txs {
            twin.try_check_tx(RequestCheckTx { tx: tx.clone(), ..Default::default() })
                .map_err(halted)?;
        }
        hear_proposal(&twin, request);

        // A round that came to nothing, with other transactions.
        let txs = request.txs.iter().skip(1).rev().cloned().collect();
        twin.try_finalize_block(RequestFinalizeBlock { txs, ..request.clone() }).map_err(halted)?;
        for run in ["after a restart", "on running the block again"] {
            let response = twin.try_finalize_block(request.clone()).map_err(halted)?;
            if response != *block.abci() {
                twin.try_commit().map_err(halted)?;
                let [ours, theirs] = [self.chain().app().store(), twin.store()].map(Store::latest);
                let diff = indented(Diff::between(&twin.description(), &ours, &theirs));
                let what = difference(block.abci(), &response);
                return Err(format!(
                    "{run}, {what}\nfrom the primary's state to the twin's:\n{diff}"
                ));
            }
            for query in &planned.queries {
                let (ours, theirs) = (before.query(query.clone()), twin.query(query.clone()));
                if ours != theirs {
                    return Err(format!(
                        "the query {} gave {ours:?}, and on the twin {theirs:?}",
                        query.path
                    ));
                }
            }
        }
        twin.try_commit().map(drop).map_err(halted)
    }

    fn export_is_whole(&self) -> Result<(), String> {
        let app = self.chain().app();
        if app.check_program().is_err() {
            // An upgrade is due in the next block, so this program rightly refuses the export.
            return Ok(());
        }
        let imported = self.app().compile_to_core(PureCore::new()).map_err(text)?;
        let genesis = app.export(None).map_err(text)?;
        imported
            .try_init_chain(genesis)
            .map_err(|halt| format!("the export does not import: {halt}"))?;
        // Committed by hand, since a first block would run its hooks.
        let (store, genesis) =
            (Store::memory(), Rig::over(&imported).expect("it has a genesis").changes());
        store.commit(store.prepare(genesis).map_err(text)?, 1, 0).map_err(text)?;
        let diff = Diff::between(&app.description(), &app.store().latest(), &store.latest());
        match diff.without(|change| change.module == "sdk") {
            diff if diff.is_empty() => Ok(()),
            diff => Err(format!(
                "from the chain's state to that of its export, imported:\n{}",
                indented(diff)
            )),
        }
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}

/// Whether a module's `#[upgrade]` function stopped the chain on purpose, and not by a panic.
fn is_scheduled(halt: &Halt) -> bool {
    halt.kind() == HaltKind::Upgrade && !halt.to_string().ends_with(": panic")
}

/// The verdicts do not count: the block was not built by the app's own proposer.
fn hear_proposal(twin: &App, block: &RequestFinalizeBlock) {
    let RequestFinalizeBlock { txs, height, time, proposer_address, decided_last_commit, .. } =
        block.clone();
    twin.prepare_proposal(RequestPrepareProposal {
        max_tx_bytes: i64::MAX,
        txs: txs.clone(),
        height,
        time,
        proposer_address: proposer_address.clone(),
        ..Default::default()
    });
    let proposed_last_commit = decided_last_commit;
    twin.process_proposal(RequestProcessProposal {
        txs,
        height,
        time,
        proposer_address,
        proposed_last_commit,
        ..Default::default()
    });
}

fn difference(ours: &ResponseFinalizeBlock, theirs: &ResponseFinalizeBlock) -> String {
    let mut results = ours.tx_results.iter().zip(&theirs.tx_results).enumerate();
    let (what, ours, theirs): (_, &dyn std::fmt::Debug, &dyn std::fmt::Debug) =
        match results.find(|(_, (ours, theirs))| ours != theirs) {
            Some((index, (a, b))) if (a.code, &a.log) != (b.code, &b.log) => {
                (format!("the log of transaction {index}"), &a.log, &b.log)
            }
            Some((index, (a, b))) if a.data != b.data => {
                (format!("the response of transaction {index}"), &a.data, &b.data)
            }
            Some((index, (a, b))) if a.gas_used != b.gas_used => {
                (format!("the gas of transaction {index}"), &a.gas_used, &b.gas_used)
            }
            Some((index, (a, b))) => {
                (format!("the events of transaction {index}"), &a.events, &b.events)
            }
            None if ours.events != theirs.events => {
                ("the hooks' events".into(), &ours.events, &theirs.events)
            }
            None => return "the twin reached another state, or other consensus updates".into(),
        };
    format!("the twin differs in {what}: {ours:?} became {theirs:?}")
}
