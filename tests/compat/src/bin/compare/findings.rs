//! The differences that a run has seen, held against those that are known.

use std::collections::BTreeMap;
use std::fmt::Debug;

use crate::Both;
use crate::known::Known;

const MAX_SHOWN: usize = 1500;

/// How the two chains differed on one input.
#[derive(Default)]
pub struct Contrast {
    /// The same in every run, so that the table can name it.
    summary: Vec<String>,
    evidence: Vec<String>,
}

impl Contrast {
    /// A difference in one aspect, with no values to show.
    pub fn of(aspect: &str) -> Self {
        Self { summary: vec![aspect.into()], evidence: Vec::new() }
    }

    /// Compares short values that do not depend on the seed. They are part of the summary.
    pub fn exact(&mut self, aspect: &str, [peer, orrery]: &Both<String>) {
        if peer != orrery {
            self.summary.push(format!("{aspect} {peer} > {orrery}"));
        }
    }

    /// Compares any values. The summary says only that they differ.
    pub fn whole<T: PartialEq + Debug>(&mut self, aspect: &str, both: Both<T>) {
        if both[0] != both[1] {
            self.summary.push(aspect.into());
            self.note(aspect, both);
        }
    }

    /// Keeps values to show if there is a difference that is not known.
    pub fn note<T: Debug>(&mut self, aspect: &str, both: Both<T>) {
        for (chain, value) in ["Cosmos SDK", "Orrery"].iter().zip(both) {
            let line = format!("{aspect}, {chain}: {value:?}");
            self.evidence.push(line.chars().take(MAX_SHOWN).collect());
        }
    }
}

#[derive(Default)]
pub struct Findings {
    /// By subject and summary.
    seen: BTreeMap<(String, String), Vec<String>>,
    compared: BTreeMap<&'static str, usize>,
}

impl Findings {
    /// Counts one comparison of a kind, and keeps its difference if it has one.
    pub fn record(&mut self, kind: &'static str, subject: &str, contrast: Contrast) {
        *self.compared.entry(kind).or_default() += 1;
        if !contrast.summary.is_empty() {
            let key = (subject.into(), contrast.summary.join("; "));
            self.seen.entry(key).or_insert(contrast.evidence);
        }
    }

    /// Prints the outcome, and says whether the differences are exactly the known ones.
    pub fn report(mut self, tables: &[&[Known]]) -> bool {
        let known = tables.iter().copied().flatten();
        for (kind, count) in &self.compared {
            println!("compared {count} {kind}");
        }
        let mut gone = 0;
        for Known { cause, summary, subjects } in known.clone() {
            for subject in *subjects {
                if self.seen.remove(&((*subject).into(), (*summary).into())).is_none() {
                    println!("GONE {subject:?}: {summary:?}, listed under {cause:?}");
                    gone += 1;
                }
            }
        }
        for ((subject, summary), evidence) in &self.seen {
            println!("NEW {subject:?}: {summary:?}");
            evidence.iter().for_each(|line| println!("    {line}"));
        }
        let listed: usize = known.map(|known| known.subjects.len()).sum();
        let new = self.seen.len();
        println!("differences: {} known, {new} new, {gone} listed but gone", listed - gone);
        new == 0 && gone == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LISTED: &[Known] =
        &[Known { cause: "Example", summary: "block ok > sdk 5", subjects: &["a send"] }];

    fn seeing(orrery: &str) -> Findings {
        let (mut findings, mut contrast) = (Findings::default(), Contrast::default());
        contrast.exact("block", &["ok".into(), orrery.into()]);
        findings.record("transactions", "a send", contrast);
        findings
    }

    #[test]
    fn only_exactly_the_listed_differences_pass() {
        assert!(seeing("ok").report(&[]));
        assert!(seeing("sdk 5").report(&[LISTED]));
        assert!(!seeing("sdk 5").report(&[]), "a new difference");
        assert!(!seeing("ok").report(&[LISTED]), "a difference that is gone");
        assert!(!seeing("sdk 6").report(&[LISTED]), "a difference that has changed");
    }
}
