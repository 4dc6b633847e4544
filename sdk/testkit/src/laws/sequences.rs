//! The laws of the collections that have no keys.

use std::collections::VecDeque;

use orrery::prelude::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::{Strategy, any};

use super::collections::Shelf;
use super::{Broken, Laws};

/// Whether it is at the back, and the item to push, or `None` to pop.
type Step = (bool, Option<u8>);

fn steps() -> impl Strategy<Value = Vec<Step>> {
    vec((any::<bool>(), option::weighted(0.6, any::<u8>())), 0..8)
}

fn text() -> impl Strategy<Value = Option<String>> {
    option::of(vec(any::<char>(), 0..3).prop_map(String::from_iter))
}

fn assign(fx: &mut impl Store<Shelf>, value: &Option<String>) -> Result<()> {
    match value {
        Some(value) => Shelf::VAR.set(fx, value),
        None => Shelf::VAR.remove(fx),
    }
}

/// Gives what was popped.
fn on_list(fx: &mut impl Store<Shelf>, steps: &[Step]) -> Result<Vec<Option<u8>>> {
    let popped = steps.iter().map(|step| match step {
        (true, Some(item)) => Shelf::LIST.push_back(fx, item).map(|()| None),
        (false, Some(item)) => Shelf::LIST.push_front(fx, item).map(|()| None),
        (true, None) => Shelf::LIST.pop_back(fx),
        (false, None) => Shelf::LIST.pop_front(fx),
    });
    popped.collect()
}

/// Every step is taken at the back.
fn on_array(fx: &mut impl Store<Shelf>, steps: &[Step]) -> Result<Vec<Option<u8>>> {
    let popped = steps.iter().map(|(_, item)| match item {
        Some(item) => Shelf::ARRAY.push(fx, item).map(|()| None),
        None => Shelf::ARRAY.pop(fx),
    });
    popped.collect()
}

fn on_model(model: &mut VecDeque<u8>, step: Step) -> Option<u8> {
    match step {
        (true, Some(item)) => model.push_back(item),
        (false, Some(item)) => model.push_front(item),
        (true, None) => return model.pop_back(),
        (false, None) => return model.pop_front(),
    }
    None
}

pub(super) fn check(laws: &mut Laws<Shelf>) -> Result<(), Broken> {
    laws.given((text(), 0..3_u64, steps()), |fx, _, (value, next, steps)| {
        assign(fx, value)?;
        Shelf::SEQUENCE.set(fx, *next)?;
        on_list(fx, steps).and_then(|_| on_array(fx, steps)).map(drop)
    })
    .equal(
        "a Var holds what was last assigned",
        (text(), text()),
        |fx, _, (first, last)| {
            assign(fx, first)?;
            assign(fx, last).and_then(|()| Shelf::VAR.get(fx))
        },
        |fx, _, (_, last)| assign(fx, last).map(|()| last.clone()),
    )?
    .equal(
        "a Sequence counts up from its next number",
        0..5_u64,
        |fx, _, &count| (0..count).map(|_| Shelf::SEQUENCE.next(fx)).collect::<Result<Vec<_>>>(),
        |fx, _, &count| {
            let first = Shelf::SEQUENCE.peek(fx)?;
            Shelf::SEQUENCE.set(fx, first + count).map(|()| (first..first + count).collect())
        },
    )?
    .equal(
        "a List is a double-ended queue",
        (steps(), 0..8_usize),
        |fx, _, (steps, index)| {
            let (popped, list) = (on_list(fx, steps)?, Shelf::LIST);
            Ok((popped, list.len(fx)?, list.get(fx, *index as u64)?, list.all().to_vec(fx)?))
        },
        |fx, _, (steps, index)| {
            let mut model = Shelf::LIST.all().to_vec(fx)?.into();
            let popped = steps.iter().map(|step| on_model(&mut model, *step)).collect();
            on_list(fx, steps)?;
            Ok((popped, model.len() as u64, model.get(*index).copied(), model.into()))
        },
    )?
    .equal(
        "an Array is a vector",
        (steps(), 0..8_usize, any::<u8>()),
        |fx, _, (steps, index, item)| {
            let (popped, array, index) = (on_array(fx, steps)?, Shelf::ARRAY, *index as u64);
            let (old, replaced) = (array.get(fx, index)?, array.set(fx, index, item).is_ok());
            Ok((popped, array.len(fx)?, old, replaced, array.range(index..).to_vec(fx)?))
        },
        |fx, _, (steps, index, item)| {
            let mut model: VecDeque<_> = Shelf::ARRAY.all().to_vec(fx)?.into();
            let popped =
                steps.iter().map(|(_, item)| on_model(&mut model, (true, *item))).collect();
            on_array(fx, steps)?;
            let old = model.get_mut(*index).map(|slot| std::mem::replace(slot, *item));
            if old.is_some() {
                Shelf::ARRAY.set(fx, *index as u64, item)?;
            }
            Ok((
                popped,
                model.len() as u64,
                old,
                old.is_some(),
                model.into_iter().skip(*index).collect(),
            ))
        },
    )?;
    Ok(())
}
