//! What a simulation learns about an app, and keeps from chain to chain.

use std::collections::BTreeMap;

use super::forms::{FormId, Forms};
use super::memory::Memory;
use super::odds::Odds;

/// How many times the weight of a table grows if it is of the message's own module.
const OWN_MODULE: u64 = 4;

/// How the searches for one type of message have gone.
#[derive(Clone, Copy, Default)]
pub(super) struct Searches {
    /// How many found nothing.
    pub failed: u64,
    /// Whether one found a message that an account with a key can send.
    pub found_direct: bool,
    /// Whether one found a message that a module's account can send.
    pub found_carried: bool,
}

impl Searches {
    /// Whether the message succeeds only within another.
    pub fn needs_carrier(self) -> bool {
        self.found_carried && !self.found_direct
    }
}

pub(super) struct Habits {
    pub odds: Odds,
    /// In the order of the app's messages.
    pub searches: Vec<Searches>,
    /// For a form, the weight of each table that has had a record.
    relevance: BTreeMap<FormId, Vec<Option<u64>>>,
}

impl Habits {
    pub fn new(forms: &Forms) -> Self {
        let searches = vec![Searches::default(); forms.messages.len()];
        Self { odds: Odds::default(), searches, relevance: BTreeMap::new() }
    }

    /// The first weight of each table, as the source of a message's values.
    pub fn relevance(&mut self, forms: &Forms, memory: &Memory, form: FormId) -> Vec<u64> {
        let known = self.relevance.entry(form).or_default();
        known.resize(memory.tables.len(), None);
        let weights = memory.tables.iter().zip(known).map(|(table, known)| {
            let Some(record) = table.records.last() else { return 0 };
            *known.get_or_insert_with(|| {
                let likeness = forms[form]
                    .slots
                    .iter()
                    .filter_map(|slot| record.named(&slot.name, slot.class()?).0);
                let is_own = forms
                    .messages
                    .iter()
                    .any(|each| each.form == form && each.module == table.module);
                let score =
                    likeness.map(|likeness| likeness as u64).sum::<u64>() + u64::from(is_own);
                score.pow(3) * if is_own { OWN_MODULE } else { 1 }
            })
        });
        weights.collect()
    }
}
