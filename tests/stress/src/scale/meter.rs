//! What a job costs a node or a command, beyond the cost of doing nothing.

use std::fmt;

use serde_json::Value;

use crate::rig::accounts::State;
use crate::rig::{Chain, Home, Node, PATIENCE, Site, cpu_of_ended_children, go_on};
use crate::{Result, table};

/// /proc counts hundredths of a second, so a job is repeated until it has taken this many seconds.
const ENOUGH_CPU: f64 = 0.5;

#[derive(Clone, Copy, Default)]
pub struct Cost {
    /// Seconds of CPU, for doing the job once.
    pub cpu: f64,
    /// Peak resident bytes.
    pub memory: f64,
}

impl std::ops::Sub for Cost {
    type Output = Self;

    fn sub(self, fixed: Self) -> Self {
        Self { cpu: self.cpu - fixed.cpu, memory: (self.memory - fixed.memory).max(0.0) }
    }
}

pub struct Meter<'a> {
    pub site: &'a Site,
    /// An empty block, on a node with one account.
    idle: Cost,
}

/// How much of the work one round of a job did.
pub struct Round {
    pub jobs: usize,
    pub blocks: usize,
}

impl Round {
    pub const ONE_READ: Self = Self { jobs: 1, blocks: 0 };
}

impl<'a> Meter<'a> {
    pub fn new(site: &'a Site) -> Result<Self> {
        let idle = Self { site, idle: Cost::default() }.node(State::of_one(), |_, chain| {
            chain.block(Vec::new()).map(|_| Round { jobs: 1, blocks: 1 })
        })?;
        Ok(Self { site, idle })
    }

    /// A stopped node's home, with this state committed.
    pub fn home_with(&self, state: &Value) -> Result<Home<'a>> {
        let home = self.site.home()?;
        let (node, abci) = Node::start(&home, "")?;
        node.process.within(PATIENCE, || Chain::resume(abci)?.begin(state))?;
        drop(node);
        Ok(home)
    }

    /// The cost to a node that was restarted after its genesis, so that its peak is the job's. That
    /// is read after the first round, and the time is that of later ones.
    pub fn node(
        &self,
        state: State,
        mut round: impl FnMut(&Node, &mut Chain) -> Result<Round>,
    ) -> Result<Cost> {
        let home = self.home_with(&state.into_json())?;
        // A second start reads the genesis back from the write-ahead log, and a third does not.
        drop(Node::start(&home, "")?);
        let (node, abci) = Node::start(&home, "")?;
        node.process.within(PATIENCE, || {
            let (mut chain, started) = (Chain::resume(abci)?, node.process.cpu()?);
            round(&node, &mut chain)?;
            let memory = node.process.peak_memory()? as f64;
            // Reading the state back into the cache is a cost of the restart, and not of the job.
            while node.process.cpu()? - started < ENOUGH_CPU {
                round(&node, &mut chain)?;
            }
            let (start, mut jobs, mut blocks) = (node.process.cpu()?, 0, 0);
            while node.process.cpu()? - start < ENOUGH_CPU {
                go_on()?;
                let done = round(&node, &mut chain)?;
                (jobs, blocks) = (jobs + done.jobs, blocks + done.blocks);
            }
            let [cpu, fixed] = [node.process.cpu()? - start, self.idle.cpu * blocks as f64]
                .map(|total| total / jobs as f64);
            Ok(Cost { cpu, memory } - Cost { cpu: fixed, ..self.idle })
        })
    }
}

/// The whole cost of the processes that `run` starts and ends. It gives their peak memory.
pub fn processes(mut run: impl FnMut() -> Result<u64>) -> Result<Cost> {
    let (start, mut runs, mut memory) = (cpu_of_ended_children()?, 0, 0);
    while cpu_of_ended_children()? - start < ENOUGH_CPU {
        memory = memory.max(run()?);
        runs += 1;
    }
    Ok(Cost { cpu: (cpu_of_ended_children()? - start) / f64::from(runs), memory: memory as f64 })
}

impl fmt::Display for Meter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (memory, cpu) = (table::mebibytes(self.idle.memory), table::millis(self.idle.cpu));
        write!(
            f,
            "An idle node has {memory}, and an empty block takes it {cpu}. Neither is counted below."
        )
    }
}
