//! The laws of `Scope` and `Gas`.

use orrery::Core;
use orrery::prelude::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::{Strategy, any};

use super::{Broken, Laws};
use crate::alone;

/// More gas than any program here uses.
const AMPLE: u64 = 1 << 40;

struct Pad;

#[module(name = "pad")]
impl Pad {
    #[state(1)]
    const NOTES: Map<Self, u8, u8>;
}

#[derive(Event)]
struct Noted {
    key: u8,
}

/// Some writes, each with an event, and then perhaps a failure.
#[derive(Clone, Debug)]
struct Program {
    writes: Vec<(u8, Option<u8>)>,
    failure: Option<Code>,
}

fn program() -> impl Strategy<Value = Program> {
    let failure = option::of(
        any::<bool>().prop_map(|one| if one { Code::CONFLICT } else { Code::NOT_FOUND }),
    );
    (vec((0..6_u8, option::of(any::<u8>())), 0..4), failure)
        .prop_map(|(writes, failure)| Program { writes, failure })
}

type Notes = Vec<(u8, u8)>;

fn notes(fx: &Fx<'_, Pad>) -> Result<Notes> {
    Pad::NOTES.all().to_vec(fx)
}

impl Program {
    fn run(&self, fx: &mut Fx<'_, Pad>) -> Result<()> {
        for &(key, value) in &self.writes {
            match value {
                Some(value) => Pad::NOTES.set(fx, &key, &value)?,
                None => Pad::NOTES.remove(fx, &key)?,
            }
            fx.emit(Noted { key });
        }
        self.verdict()
    }

    fn verdict(&self) -> Result<()> {
        self.failure.map_or(Ok(()), |code| Err(code.because("it was to fail")))
    }

    /// What attempting it should come to, with no undoing.
    fn all_or_nothing(&self, fx: &mut Fx<'_, Pad>) -> Result<()> {
        self.verdict().and_then(|()| self.run(fx))
    }
}

/// The error's code as a value, since a program that fails is undone whatever it did.
fn caught<T>(result: Result<T>) -> Result<T, Code> {
    result.map_err(|error| error.code())
}

fn metered<T>(
    fx: &mut Fx<'_, Pad>,
    run: impl FnOnce(&mut Fx<'_, Pad>) -> Result<T>,
) -> Result<(Result<T, Code>, u64)> {
    let before = fx.gas_used();
    Ok((caught(run(fx)), fx.gas_used() - before))
}

fn laws(core: impl Core) -> Result<Laws<Pad>, Broken> {
    let mut laws = Laws::new(alone(ModuleList::new().with(Pad)), core, "{}")?;
    laws.given(program(), |fx, _, program| program.run(fx));
    Ok(laws)
}

/// Checks `Scope`, and `listen` within it, on an empty core.
pub fn scope(core: impl Core) -> Result<(), Broken> {
    laws(core)?
        .equal(
            "an attempt does all or nothing",
            program(),
            |fx, _, p| Ok((caught(fx.attempt(|fx| p.run(fx))), notes(fx)?)),
            |fx, _, p| Ok((caught(p.all_or_nothing(fx)), notes(fx)?)),
        )?
        .equal(
            "a sandbox gives its result and keeps nothing",
            program(),
            |fx, _, p| Ok((caught(fx.sandbox(|fx| p.run(fx))), notes(fx)?)),
            |fx, _, p| Ok((caught(p.verdict()), notes(fx)?)),
        )?
        .equal(
            "a sandbox sees its own writes and those before it",
            (program(), program()),
            |fx, _, (p, q)| {
                let _ = p.run(fx);
                fx.sandbox(|fx| Ok((caught(q.run(fx)), notes(fx)?)))
            },
            |fx, _, (p, q)| {
                let _ = p.run(fx);
                let mut model: std::collections::BTreeMap<_, _> = notes(fx)?.into_iter().collect();
                for &(key, value) in &q.writes {
                    model.remove(&key);
                    model.extend(value.map(|value| (key, value)));
                }
                Ok((caught(q.verdict()), model.into_iter().collect()))
            },
        )?
        .equal(
            "an outer attempt undoes an inner one that succeeded",
            (program(), program()),
            |fx, _, (p, q)| {
                Ok(caught(fx.attempt(|fx| {
                    let _ = fx.attempt(|fx| p.run(fx));
                    q.run(fx)
                })))
            },
            |fx, _, (p, q)| {
                Ok(caught(q.verdict().and_then(|()| {
                    let _ = p.all_or_nothing(fx);
                    q.run(fx)
                })))
            },
        )?
        .equal(
            "a bracket runs its finaliser on either outcome, and the first error wins",
            (program(), program()),
            |fx, _, (p, q)| Ok(caught(fx.bracket(|fx| p.run(fx), |fx| q.run(fx)))),
            |fx, _, (p, q)| Ok(caught(p.all_or_nothing(fx).and(q.run(fx)))),
        )?
        .equal(
            "a listener hears only the events that were kept",
            program(),
            |fx, _, p| Ok(fx.listen(|fx| Ok(caught(fx.attempt(|fx| p.run(fx)))))?.1.len()),
            |fx, _, p| Ok(p.all_or_nothing(fx).map_or(0, |()| p.writes.len())),
        )?;
    Ok(())
}

/// Checks `Gas` on an empty core.
pub fn gas(core: impl Core) -> Result<(), Broken> {
    laws(core)?
        .equal(
            "charges add up",
            (0..AMPLE, 0..AMPLE),
            |fx, _, &(a, b)| metered(fx, |fx| fx.charge(a, "a").and(fx.charge(b, "b"))),
            |_, _, &(a, b)| Ok((Ok(()), a + b)),
        )?
        .equal(
            "undoing refunds no gas",
            program(),
            |fx, _, p| metered(fx, |fx| fx.sandbox(|fx| p.run(fx))),
            |fx, _, p| fx.sandbox(|fx| metered(fx, |fx| p.run(fx))),
        )?
        .equal(
            "a second read costs what the first did",
            0..6_u8,
            |fx, _, key| {
                Pad::NOTES.get(fx, key).and_then(|_| metered(fx, |fx| Pad::NOTES.get(fx, key)))
            },
            |fx, _, key| metered(fx, |fx| Pad::NOTES.get(fx, key)),
        )?
        .equal(
            "committed state costs as much to walk as the block's own writes",
            any::<()>(),
            |fx, _, ()| metered(fx, |fx| notes(fx)),
            |fx, _, ()| {
                notes(fx)?.iter().try_for_each(|(key, value)| Pad::NOTES.set(fx, key, value))?;
                metered(fx, |fx| notes(fx))
            },
        )?
        .equal(
            "a limit that is met is an attempt, and one that is passed costs just the limit",
            (program(), -2..3_i64),
            |fx, _, (p, slack)| {
                let (_, cost) = fx.sandbox(|fx| metered(fx, |fx| p.run(fx)))?;
                let limit = cost.saturating_add_signed(*slack);
                metered(fx, |fx| fx.with_limit(limit, |fx| p.run(fx)))
            },
            |fx, _, (p, slack)| {
                let (_, cost) = fx.sandbox(|fx| metered(fx, |fx| p.run(fx)))?;
                match cost.saturating_add_signed(*slack) {
                    limit if limit < cost => Ok((Err(Code::OUT_OF_GAS), limit)),
                    _ => Ok((caught(p.all_or_nothing(fx)), cost)),
                }
            },
        )?
        .equal(
            "running out latches, even if the error is dropped",
            (0..AMPLE, program()),
            |fx, _, (limit, p)| {
                let heedless = |fx: &mut Fx<'_, Pad>| {
                    let _ = (fx.charge(limit + 1, "too much"), p.run(fx));
                    Ok(())
                };
                metered(fx, |fx| fx.with_limit(*limit, heedless))
            },
            |_, _, (limit, _)| Ok((Err(Code::OUT_OF_GAS), *limit)),
        )?
        .equal(
            "of two limits the tighter holds",
            (0..8_u64, 0..8_u64, 0..8_u64),
            |fx, _, &(outer, inner, cost)| {
                metered(fx, |fx| {
                    fx.with_limit(outer, |fx| fx.with_limit(inner, |fx| fx.charge(cost, "work")))
                })
            },
            |fx, _, &(outer, inner, cost)| {
                metered(fx, |fx| fx.with_limit(outer.min(inner), |fx| fx.charge(cost, "work")))
            },
        )?
        .equal(
            "flat work costs its price",
            (0..AMPLE, program()),
            |fx, _, (price, p)| metered(fx, |fx| fx.flat(*price, |fx| p.run(fx))),
            |fx, _, (price, p)| Ok((caught(p.run(fx)), *price)),
        )?;
    Ok(())
}
