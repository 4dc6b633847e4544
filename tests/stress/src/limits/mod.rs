//! `limits`: past each limit comes a quick refusal that names its cause, and the node goes on.

mod abci;
mod engine;
mod files;
mod gateway;
mod queries;
mod snapshots;
mod transactions;
mod trial;

use std::time::{Duration, Instant};

use crate::Result;
use crate::rig::{Chain, Home, Node, Site, go_on};
use crate::table::{self, MIB};

/// RLIMIT_DATA, which counts threads' stacks and whatever the allocator has only reserved, too.
const CAP: u64 = 1024 * MIB;
const KI: usize = 1 << 10;
const MI: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Try only the limits with this in their names
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// Leave out the limits that take many seconds to reach
    #[arg(long)]
    quick: bool,
    /// The most seconds for one attempt, beside the wait for a limit on time
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    deadline: u64,
}

struct Limit {
    what: &'static str,
    /// The size that must not get the refusal, which shows that `past` is only just past.
    within: Option<usize>,
    past: usize,
    far: usize,
    /// Whether the edge between `within` and `past` is to be found by bisection.
    searched: bool,
    /// What the refusal must say.
    cause: &'static str,
    attempt: Attempt,
    flags: &'static str,
    /// If it is slow to reach, how much longer its deadline is.
    wait: Option<Duration>,
}

/// How something of a given size reaches the program.
#[derive(Clone, Copy)]
enum Attempt {
    /// Sent to a node whose chain has begun.
    Running(Sent),
    /// Sent to a node that has no state.
    Empty(Sent),
    /// Sent to `dev` on the embedded engine.
    Embedded(fn(&Node, usize) -> Result<Answer>),
    /// Put in a new home. It gives the command line that reads it.
    Command(fn(&Home<'_>, usize) -> Result<String>),
}

type Sent = fn(&Node, &mut Chain, usize) -> Result<Answer>;

struct Answer {
    text: String,
    took: Duration,
}

impl Limit {
    fn new(
        what: &'static str,
        [most, far]: [usize; 2],
        cause: &'static str,
        attempt: Attempt,
    ) -> Self {
        Self {
            what,
            within: Some(most),
            past: most + 1,
            far,
            searched: false,
            cause,
            attempt,
            flags: "",
            wait: None,
        }
    }

    fn flags(self, flags: &'static str) -> Self {
        Self { flags, ..self }
    }

    /// For a limit that is too costly to meet exactly, or whose edge moves with timing.
    fn within(self, within: Option<usize>) -> Self {
        Self { within, ..self }
    }

    /// For a limit in other units than the size: its edge is somewhere above this.
    fn search_from(self, within: usize) -> Self {
        Self { within: Some(within), searched: true, ..self }
    }

    fn slow(self, seconds: u64) -> Self {
        Self { wait: Some(Duration::from_secs(seconds)), ..self }
    }
}

/// Times the sending and the answer, apart from the making of what is sent.
fn timed<T: ToString>(send: impl FnOnce() -> Result<T>) -> Result<Answer> {
    let start = Instant::now();
    let text = send()?.to_string();
    Ok(Answer { text, took: start.elapsed() })
}

pub fn run(mut site: Site, options: &Options) -> Result<Vec<String>> {
    site.cap = Some(CAP);
    let groups = [
        abci::all,
        transactions::all,
        queries::all,
        gateway::all,
        snapshots::all,
        engine::all,
        files::all,
    ];
    let limits = groups.iter().flat_map(|all| all()).filter(|limit| {
        limit.what.contains(&options.only) && !(options.quick && limit.wait.is_some())
    });
    let limits: Vec<_> = limits.collect();
    check!(!limits.is_empty(), "no limit has {:?} in its name", options.only);

    println!("{}\n", abci::exceed_the_cap(&site)?);
    table::head(&["What", "Just past", "Refused in", "Far past", "Refused in", "Peak memory"]);
    let mut faults = Vec::new();
    for limit in limits {
        go_on()?;
        let deadline = Duration::from_secs(options.deadline) + limit.wait.unwrap_or_default();
        let cells = match trial::run(&site, &limit, deadline) {
            Ok((refusals, peak_memory)) => {
                let [past, far] = refusals
                    .map(|(size, took)| [table::count(size), table::millis(took.as_secs_f64())]);
                [&past[..], &far, &[table::mebibytes(peak_memory as f64)]].concat()
            }
            Err(error) => {
                faults.push(format!("{}: {error}", limit.what));
                vec!["FAILED".into(); 5]
            }
        };
        table::row(&[vec![limit.what.into()], cells].concat());
    }
    Ok(faults)
}
