//! `scale`: CPU time and memory must grow no faster than the job.

mod export;
mod jobs;
mod meter;

use self::jobs::JOBS;
use self::meter::{Cost, Meter};
use crate::Result;
use crate::rig::{Site, go_on};
use crate::table::{self, MIB};

/// How much faster than its job a cost may grow in one step of ten. Caches and logarithms fit
/// within this, and a square does not.
const MARGIN: f64 = 3.0;
/// Less memory than this is lost in the allocator's own steps, and counts as this much.
const LEAST_MEMORY: f64 = (8 * MIB) as f64;

#[derive(clap::Args)]
pub struct Options {
    /// Run only the jobs with this in their names
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// Leave out the sizes above this many times the usual
    #[arg(long, value_name = "TIMES", default_value_t = 100, value_parser = clap::value_parser!(u16).range(10..))]
    up_to: u16,
}

struct Job {
    name: &'static str,
    /// The usual size, then each ten times the last.
    sizes: &'static [usize],
    /// How many times more there is to do at ten times the size.
    growth: f64,
    measure: fn(&Meter<'_>, usize) -> Result<Cost>,
}

pub fn run(site: &Site, options: &Options) -> Result<Vec<String>> {
    let jobs: Vec<_> = JOBS.iter().filter(|job| job.name.contains(&options.only)).collect();
    check!(!jobs.is_empty(), "no job has {:?} in its name", options.only);
    let meter = Meter::new(site)?;
    println!("{meter}\n");
    table::head(&["Job", "Size", "CPU", "Memory", "Work ×", "CPU ×", "Memory ×"]);
    let mut faults = Vec::new();
    for job in jobs {
        let largest = job.sizes[0] * usize::from(options.up_to);
        let mut before = None;
        for &size in job.sizes.iter().filter(|size| **size <= largest) {
            go_on()?;
            let place = format!("{} at {}", job.name, table::count(size));
            let cost = match (job.measure)(&meter, size) {
                Ok(cost) => cost,
                Err(error) => {
                    faults.push(format!("{place}: {error}"));
                    break;
                }
            };
            let step = before.replace(cost).map(|before| Step::between(before, cost));
            let name = if step.is_none() { job.name } else { "" };
            let ratios = step.map_or_else(Default::default, |Step { cpu, memory }| {
                [job.growth.to_string(), format!("{cpu:.1}"), format!("{memory:.1}")]
            });
            let costs =
                [table::count(size), table::millis(cost.cpu), table::mebibytes(cost.memory)];
            table::row(&[&[name.to_owned()][..], &costs, &ratios].concat());
            let excess = step.into_iter().flat_map(|step| step.excess(job.growth));
            faults.extend(excess.map(|excess| format!("{place}: {excess}")));
        }
    }
    Ok(faults)
}

/// The ratios of the costs at one size to those at a tenth of it.
#[derive(Clone, Copy)]
struct Step {
    cpu: f64,
    memory: f64,
}

impl Step {
    fn between(small: Cost, large: Cost) -> Self {
        let memory = large.memory.max(LEAST_MEMORY) / small.memory.max(LEAST_MEMORY);
        Self { cpu: large.cpu / small.cpu, memory }
    }

    fn excess(self, growth: f64) -> Vec<String> {
        let ratios = [("CPU time", self.cpu), ("memory", self.memory)].into_iter();
        let wrong = ratios.filter(|(_, ratio)| !(0.0..=growth * MARGIN).contains(ratio));
        wrong
            .map(|(what, ratio)| format!("{what} grew {ratio:.1} times, and the work {growth}"))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excess(small: (f64, f64), large: (f64, f64), growth: f64) -> Vec<String> {
        let [small, large] =
            [small, large].map(|(cpu, mib)| Cost { cpu, memory: mib * MIB as f64 });
        Step::between(small, large).excess(growth)
    }

    #[test]
    fn a_cost_may_grow_with_its_job_and_no_faster() {
        assert!(excess((1.0, 0.1), (13.0, 100.0), 10.0).is_empty());
        assert_eq!(
            excess((1.0, 10.0), (100.0, 100.0), 10.0),
            ["CPU time grew 100.0 times, and the work 10"]
        );
        assert_eq!(
            excess((1.0, 10.0), (1.0, 100.0), 1.0),
            ["memory grew 10.0 times, and the work 1"]
        );
    }

    #[test]
    fn a_time_that_was_lost_in_the_fixed_cost_does_not_pass() {
        assert_eq!(excess((-1.0, 0.0), (5.0, 0.0), 10.0).len(), 1);
        assert_eq!(excess((0.0, 0.0), (0.0, 0.0), 10.0).len(), 1);
    }
}
