//! What happens to a chain besides its transactions: time passes, and validators fail.

use std::time::Duration;

use orrery::{Time, ValidatorKey};

use super::Draw;
use crate::{TestChain, Voting};

/// The most blocks for which a validator stays away.
const MAX_ABSENCE: u64 = 30;
/// Time jumps no further than this at once, so that a long chain stays short of the year 9999.
const MAX_JUMP: Duration = Duration::from_secs(1 << 28);

/// How a block comes about.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Conditions {
    /// How long after the last block.
    pub after: Duration,
    /// The validators that did not sign the last block.
    pub missing: Vec<(ValidatorKey, Voting)>,
    /// A validator that signed twice, and how many blocks before the last it did so.
    pub evidence: Option<(ValidatorKey, u64)>,
}

/// The validators that are away, each with how it votes and the height at which it is back.
#[derive(Default)]
pub(super) struct Absences(Vec<(ValidatorKey, Voting, u64)>);

impl Conditions {
    pub fn draw(draw: &mut Draw<'_>, absences: &mut Absences) -> Self {
        let (chain, after) = (draw.chain(), wait(draw));
        let set = chain.validator_set_at(chain.height());
        absences.0.retain(|(.., back)| *back > chain.height());
        if let Some((key, _)) =
            draw.pick(&set).filter(|_| draw.chance(if absences.0.is_empty() { 40 } else { 5 }))
        {
            let voting = if draw.chance(85) { Voting::Absent } else { Voting::Nil };
            absences.0.push((*key, voting, chain.height() + 1 + draw.below(MAX_ABSENCE)));
        }
        // No block is made unless more than two thirds of the power signs it.
        let mut spare = (set.iter().map(|(_, power)| power).sum::<i64>() - 1) / 3;
        absences.0.retain(|(key, ..)| {
            let power = set.iter().find(|(own, _)| own == key).map(|(_, power)| *power);
            power.filter(|power| *power <= spare).inspect(|power| spare -= power).is_some()
        });
        let missing = absences.0.iter().map(|(key, voting, _)| (*key, *voting)).collect();

        let ago = draw.random.magnitude(4) - 1;
        let then = chain.validator_set_at(chain.height().saturating_sub(ago));
        let evidence = draw.pick(&then).filter(|_| draw.chance(3)).map(|(key, _)| (*key, ago));
        Self { after, missing, evidence }
    }

    /// Readies a chain's next block. What does not fit the chain, as after shrinking, is left out.
    pub fn apply(&self, chain: &mut TestChain) {
        chain.set_next_time(self.time(chain));
        for (key, _) in chain.validator_set_at(chain.height()) {
            let missing = self.missing.iter().find(|(own, _)| *own == key);
            chain.set_vote(key, missing.map_or(Voting::Signed, |(_, voting)| *voting));
        }
        if let Some((key, ago)) = self.evidence {
            let height = chain.height().saturating_sub(ago);
            if chain.validator_set_at(height).iter().any(|(own, _)| *own == key) {
                chain.double_sign(key, height);
            }
        }
    }

    pub fn time(&self, chain: &TestChain) -> Time {
        chain.time().saturating_add(self.after)
    }
}

/// Mostly seconds. Now and then it is hours or years, or just up to a moment that has been named.
fn wait(draw: &mut Draw<'_>) -> Duration {
    let (now, moments) = (draw.chain().time(), &draw.memory.moments);
    let ahead = moments.range(now..).filter_map(|moment| moment.since(now));
    let nearest: Vec<_> =
        ahead.filter(|wait| !wait.is_zero() && *wait <= MAX_JUMP).take(4).collect();
    match (draw.below(100), draw.pick(&nearest)) {
        (0..12, Some(wait)) => *wait,
        (12..17, _) => Duration::from_secs(draw.random.magnitude(22)),
        (17, _) => MAX_JUMP / draw.random.magnitude(4) as u32,
        _ => {
            Duration::from_secs(draw.random.magnitude(3))
                + Duration::from_millis(draw.below(2) * draw.below(1000))
        }
    }
}
