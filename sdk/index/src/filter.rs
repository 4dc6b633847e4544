//! What a query means to a search, by the rules of CometBFT's `kv` indexers.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use crate::number::Number;
use crate::query::{Condition, Operand, Query, Test};
use crate::terms::{Subject, Term, Terms};
use crate::wire::{self, Attribute};

/// A range of heights, and conditions that one event must meet.
pub(crate) struct Filter<'q> {
    subject: Subject,
    pub(crate) heights: RangeInclusive<i64>,
    rules: Vec<(&'q str, Rule<'q>)>,
}

enum Rule<'q> {
    Exists,
    Contains(&'q str),
    Is(&'q str),
    /// The value is this, or goes on from it with a `/`.
    Under(&'q str),
    Within(Bounds<'q>),
}

/// A later bound replaces an earlier one on the same side, which stays inclusive if either was.
#[derive(Default)]
struct Bounds<'q> {
    lower: Option<(&'q Operand, bool)>,
    upper: Option<(&'q Operand, bool)>,
}

const NO_HEIGHTS: RangeInclusive<i64> = RangeInclusive::new(1, 0);

impl<'q> Filter<'q> {
    pub(crate) fn new(query: &'q Query, subject: Subject) -> Self {
        let (on_height, others): (Vec<_>, Vec<_>) =
            query.0.iter().partition(|condition| condition.tag == subject.height_tag());
        let (heights, is_one_height) = heights(&on_height, others.is_empty());
        // CometBFT matches the start of a key, `TAG/VALUE/HEIGHT/`, as far as the query gives it.
        let is_by_prefix = subject == Subject::Tx && !is_one_height;
        let mut rules = Vec::<(&str, Rule<'_>)>::new();
        for Condition { tag, test } in others {
            let rule = match test {
                Test::Exists => Rule::Exists,
                Test::Contains(part) => Rule::Contains(part),
                Test::Compare { accepted: [Ordering::Equal], text, .. } if is_by_prefix => {
                    Rule::Under(text)
                }
                Test::Compare { accepted: [Ordering::Equal], text, .. } => Rule::Is(text),
                Test::Compare { accepted, operand, .. } => {
                    let earlier = rules.iter_mut().find_map(|rule| match rule {
                        (other, Rule::Within(bounds)) if other == tag => {
                            Some(std::mem::take(bounds))
                        }
                        _ => None,
                    });
                    rules.retain(|(other, rule)| other != tag || !matches!(rule, Rule::Within(_)));
                    Rule::Within(earlier.unwrap_or_default().and(accepted, operand))
                }
            };
            rules.push((tag, rule));
        }
        Self { subject, heights, rules }
    }

    /// Terms that every match has, and whether whatever has the first is a match.
    pub(crate) fn terms(&self, terms: &Terms) -> (Vec<Term>, bool) {
        let subject = self.subject;
        let each = self.rules.iter().map(|(tag, rule)| match rule {
            Rule::Exists => (terms.tag(subject, tag), true),
            Rule::Contains(_) | Rule::Within(_) => (terms.tag(subject, tag), false),
            Rule::Under(value) => terms.value(subject, tag, value),
            Rule::Is(value) => (terms.value(subject, tag, value).0, subject == Subject::Block),
        });
        match each.collect::<Vec<_>>()[..] {
            [] => (vec![terms.every(subject)], true),
            [(term, is_exact)] => (vec![term], is_exact),
            ref several => (several.iter().map(|(term, _)| *term).collect(), false),
        }
    }

    /// Whether one event of this encoded result meets every condition.
    pub(crate) fn accepts(&self, result: &[u8]) -> bool {
        wire::values(result, self.subject.events_field()).any(|event| {
            self.rules.iter().all(|(tag, rule)| {
                wire::indexed_attributes(event).any(|attribute| {
                    is_named(&attribute, tag)
                        && str::from_utf8(attribute.value)
                            .is_ok_and(|value| self.holds(rule, value))
                })
            })
        })
    }

    fn holds(&self, rule: &Rule<'_>, value: &str) -> bool {
        let trimmed = if self.subject == Subject::Tx { value.trim() } else { value };
        match rule {
            Rule::Exists => true,
            Rule::Contains(part) => trimmed.contains(part),
            Rule::Is(text) => value == *text,
            Rule::Under(text) => value
                .strip_prefix(text)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/')),
            Rule::Within(bounds) => bounds.contain(trimmed),
        }
    }
}

fn is_named(attribute: &Attribute<'_>, tag: &str) -> bool {
    let rest = tag.as_bytes().strip_prefix(attribute.kind);
    rest.and_then(|rest| rest.strip_prefix(b".")) == Some(attribute.key)
}

/// The heights that these conditions on the height allow, and whether an `=` chose them.
fn heights(conditions: &[&Condition], are_alone: bool) -> (RangeInclusive<i64>, bool) {
    let (mut bounds, mut equal) = (None::<Bounds<'_>>, None);
    for condition in conditions {
        match &condition.test {
            Test::Compare { accepted: [Ordering::Equal], text, .. } => {
                equal = equal.or(Number::signed(text));
            }
            Test::Compare { accepted, operand, .. } => {
                bounds = Some(bounds.unwrap_or_default().and(accepted, operand));
            }
            Test::Exists if are_alone => bounds = Some(bounds.unwrap_or_default()),
            // The height is an attribute of no event.
            Test::Exists | Test::Contains(_) => return (NO_HEIGHTS, false),
        }
    }
    match (bounds, equal.map(|(height, is_negative)| (height.floor(), is_negative))) {
        (Some(bounds), _) => (bounds.heights().unwrap_or(NO_HEIGHTS), false),
        (None, Some((_, true))) => (NO_HEIGHTS, false),
        (None, Some((height @ 1.., _))) => (height..=height, true),
        (None, _) if are_alone => (NO_HEIGHTS, false),
        (None, _) => (1..=i64::MAX, false),
    }
}

impl<'q> Bounds<'q> {
    fn and(mut self, accepted: &[Ordering], operand: &'q Operand) -> Self {
        let side =
            if accepted.contains(&Ordering::Less) { &mut self.upper } else { &mut self.lower };
        let was_inclusive = side.is_some_and(|(_, is_inclusive)| is_inclusive);
        *side = Some((operand, was_inclusive || accepted.contains(&Ordering::Equal)));
        self
    }

    /// Only a value that is wholly a number is within any bounds, and none is within a date or a time.
    fn contain(&self, value: &str) -> bool {
        let Some((value, is_negative)) = Number::signed(value) else { return false };
        let sides = [(self.lower, Ordering::Greater), (self.upper, Ordering::Less)];
        sides.into_iter().all(|(bound, inside)| match bound {
            None => true,
            Some((Operand::Number(bound), is_inclusive)) => {
                let order = if is_negative { Ordering::Less } else { value.cmp(bound) };
                order == inside || (is_inclusive && order.is_eq())
            }
            Some(_) => false,
        })
    }

    fn heights(&self) -> Option<RangeInclusive<i64>> {
        let low = match self.lower {
            None => 1,
            Some((Operand::Number(low), true)) if low.is_whole() => low.floor(),
            Some((Operand::Number(low), _)) => low.floor().checked_add(1)?,
            Some(_) => return None,
        };
        let high = match self.upper {
            None => i64::MAX,
            Some((Operand::Number(high), false)) if high.is_whole() => high.floor() - 1,
            Some((Operand::Number(high), _)) => high.floor(),
            Some(_) => return None,
        };
        Some(low.max(1)..=high)
    }
}
