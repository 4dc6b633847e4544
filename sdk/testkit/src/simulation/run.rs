//! One run of a simulation: chain after chain, block after block.

use orrery::Description;

use super::checks::{Blocks, Node, Stop};
use super::conditions::{Absences, Conditions};
use super::counterparty::{Chains, FIRST, SECOND};
use super::forms::Forms;
use super::habits::Habits;
use super::memory::Memory;
use super::odds::Choice;
use super::random::Random;
use super::traffic::{Planner, stage};
use super::{Draw, Finding, FindingKind, Length, MakeApp, Planned, Report, Simulation};
use crate::{BlockOutcome, given};

const DEFAULT_BLOCKS: u64 = 60;
/// While some message has never succeeded, a run goes on to this many blocks for each of the app's.
const MAX_BLOCKS_FOR_A_MESSAGE: u64 = 12;
/// A chain is given up after this many blocks in which every transaction failed.
const MAX_BARREN_BLOCKS: u64 = 4;
/// The most steps of the relayer in a block.
const MAX_RELAYS: u64 = 5;

/// How full blocks are, and at what intervals, in blocks, the dearer work is done.
struct Pace {
    messages: u64,
    twin: u64,
    export: u64,
    reading: u64,
}

const THOROUGH: Pace = Pace { messages: 12, twin: 1, export: 5, reading: 3 };
const LONG: Pace = Pace { messages: 200, twin: 25, export: 25, reading: 5 };

/// One version of the app, and what is known of it.
struct Program {
    app: Description,
    forms: Forms,
    habits: Habits,
}

impl Program {
    #[track_caller]
    fn new<S>(make: &MakeApp<S>) -> Self {
        let app = given(make().describe());
        let forms = Forms::new(&app);
        Self { habits: Habits::new(&forms), forms, app }
    }

    /// Takes in what a block showed, and which of the choices for its transactions succeeded.
    fn learn(&mut self, memory: &mut Memory, block: &BlockOutcome, choices: Vec<Vec<Choice>>) {
        memory.read_block(block, &self.forms);
        let results = choices.into_iter().zip(&block.abci().tx_results);
        let succeeded = results.filter(|(_, result)| result.code == 0);
        succeeded.flat_map(|(choices, _)| choices).for_each(|choice| self.habits.odds.won(choice));
    }
}

pub(super) struct Run<'a, S> {
    simulation: &'a Simulation<S>,
    pace: &'static Pace,
    start: Chains,
    /// The app, and then the one that it is upgraded to.
    programs: Vec<Program>,
    random: Random,
    memory: Memory,
    /// The same for the second chain, whose state is its own.
    second: Option<(Program, Memory)>,
    report: Report,
    /// How many blocks were planned, with those that halted.
    planned: u64,
}

impl<'a, S> Run<'a, S> {
    #[track_caller]
    pub fn new(simulation: &'a Simulation<S>) -> Self {
        let programs: Vec<_> =
            std::iter::once(&simulation.app).chain(&simulation.upgrade).map(Program::new).collect();
        let names = programs.iter().flat_map(|Program { forms, .. }| {
            forms.messages.iter().map(|each| forms[each.form].name.clone())
        });
        let report = Report::new(simulation.seed, names);
        for name in simulation.generators.keys() {
            assert!(
                report.messages().contains_key(*name),
                "a generator makes {name}, which no module handles"
            );
        }
        let start = simulation.start(&programs[0].forms);
        Self {
            simulation,
            pace: if matches!(simulation.length, Length::Transactions(_)) {
                &LONG
            } else {
                &THOROUGH
            },
            second: start
                .second
                .as_ref()
                .map(|_| (Program::new(&simulation.app), Memory::default())),
            start,
            programs,
            random: Random::new(simulation.seed),
            memory: Memory::default(),
            report,
            planned: 0,
        }
    }

    pub fn finish(mut self) -> Result<Report, Finding> {
        while self.blocks_left() > 0 {
            self.run_chain()?;
        }
        Ok(self.report)
    }

    fn blocks_left(&self) -> u64 {
        let messages = self.report.messages().len() as u64;
        match self.simulation.length {
            Length::Blocks(blocks) => blocks - self.planned,
            Length::Transactions(count)
                if self.report.transactions < count && messages > 0 && !self.is_stuck() =>
            {
                u64::MAX
            }
            Length::Transactions(_) => 0,
            Length::Default if self.planned < DEFAULT_BLOCKS => DEFAULT_BLOCKS - self.planned,
            Length::Default if self.report.never_succeeded().is_empty() => 0,
            Length::Default => {
                (MAX_BLOCKS_FOR_A_MESSAGE * messages).max(2 * DEFAULT_BLOCKS) - self.planned
            }
        }
    }

    /// Whether every chain stops before it has run a transaction.
    fn is_stuck(&self) -> bool {
        self.planned >= DEFAULT_BLOCKS && self.report.transactions == 0
    }

    fn run_chain(&mut self) -> Result<(), Finding> {
        let (mut node, mut history) = (Node::new(self.simulation, &self.start), Vec::new());
        let (mut absences, mut barren) = (Absences::default(), 0);
        let length = self.simulation.chain_length.min(self.blocks_left());
        self.memory.forget();
        self.second.iter_mut().for_each(|(_, memory)| memory.forget());
        self.report.chains += 1;
        for number in 0..length {
            let program = usize::from(node.is_upgraded());
            if number % self.pace.reading == 0 {
                self.memory.read_state(node.chain(), &self.programs[program].forms);
                if let (Some((chain, _)), Some((program, memory))) =
                    (&node.chains().second, &mut self.second)
                {
                    memory.read_state(chain, &program.forms);
                }
            }
            let conditions = Conditions::draw(
                &mut Draw::new(node.chain(), &mut self.random, &self.memory),
                &mut absences,
            );
            let (mut planned, choices) = match self.simulation.upgrade.is_some()
                && number == length / 2
            {
                true => (Planned { conditions, upgrades: true, ..Planned::default() }, Vec::new()),
                false => self.plan(node.chains(), program, conditions),
            };
            let second_choices = self.plan_second(node.chains(), &mut planned);
            self.planned += 1;
            let is_due = |interval| (number + 1).is_multiple_of(interval) || number + 1 == length;
            let ran = node.step(&planned, |kind| match kind {
                FindingKind::Divergence => is_due(self.pace.twin),
                FindingKind::Export => is_due(self.pace.export),
                _ => true,
            });
            self.report.upgrades += u64::from(planned.upgrades && ran.is_ok());
            history.push(planned);
            let Blocks { first: block, second } = match ran {
                Ok(blocks) => blocks,
                Err(Stop::Fault(fault)) => {
                    return Err(self.simulation.shrink(&self.start, history, fault));
                }
                Err(Stop::Upgrade) => {
                    self.report.upgrade_halts += 1;
                    break;
                }
            };
            let relayed = node.relayed.pop().unwrap_or_default();
            self.report.blocks += 1;
            self.report.count(&block, &relayed[FIRST]);
            let results = &block.abci().tx_results[..choices.len()];
            self.programs[program].learn(&mut self.memory, &block, choices);
            if let (Some(block), Some((program, memory))) = (second, &mut self.second) {
                self.report.count(&block, &relayed[SECOND]);
                program.learn(memory, &block, second_choices);
            }
            // Its own parameters can leave a chain unable to run anything.
            barren = if results.iter().any(|result| result.code == 0) {
                0
            } else {
                barren + u64::from(results.len() > 2)
            };
            if barren == MAX_BARREN_BLOCKS || self.blocks_left() == 0 {
                break;
            }
        }
        Ok(())
    }

    /// A block, with the choices that were made for each transaction.
    fn plan(
        &mut self,
        chains: &Chains,
        program: usize,
        conditions: Conditions,
    ) -> (Planned, Vec<Vec<Choice>>) {
        // A generator's queries must leave no mark on the node that is being checked.
        let (scout, time) = (chains.first.fork(), conditions.time(&chains.first));
        let count = self.random.below(self.pace.messages + 1) as usize;
        let Program { app, forms, habits } = &mut self.programs[program];
        let mut planner = Planner {
            draw: Draw::new(&scout, &mut self.random, &self.memory),
            app,
            forms,
            habits,
            generators: &self.simulation.generators,
            report: &self.report,
            side: chains.side(FIRST),
            time,
            rig: stage(&scout, time),
            chosen: Vec::new(),
            depth: 0,
        };
        planner.choose_messages(count);
        planner.choose_packets();
        let (txs, choices) = planner.pack().into_iter().unzip();
        let queries = planner.choose_queries();
        (Planned { conditions, txs, queries, ..Planned::default() }, choices)
    }

    /// Adds the second chain's block and the relayer's steps, and gives the choices for that block.
    fn plan_second(&mut self, chains: &Chains, planned: &mut Planned) -> Vec<Vec<Choice>> {
        let (Some((chain, _)), Some((program, memory)), false) =
            (&chains.second, &mut self.second, planned.upgrades)
        else {
            return Vec::new();
        };
        for seeds in &mut planned.relays {
            let count = self.random.below(MAX_RELAYS + 1);
            seeds.extend((0..count).map(|_| self.random.below(u64::MAX)));
        }
        let (scout, time) = (chain.fork(), planned.conditions.time(&chains.first));
        let mut planner = Planner {
            draw: Draw::new(&scout, &mut self.random, memory),
            app: &program.app,
            forms: &program.forms,
            habits: &mut program.habits,
            generators: &self.simulation.generators,
            report: &self.report,
            side: chains.side(SECOND),
            time,
            rig: stage(&scout, time),
            chosen: Vec::new(),
            depth: 0,
        };
        planner.choose_packets();
        let (txs, choices) = planner.pack().into_iter().unzip();
        planned.second_txs = txs;
        choices
    }
}
