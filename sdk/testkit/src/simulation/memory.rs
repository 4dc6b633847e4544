//! What a chain has shown: in its state, and in the messages, responses and events of its blocks.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use orrery::abci::RequestQuery;
use orrery::proto::cosmos::base::abci::v1beta1::TxMsgData;
use orrery::proto::prost::Message;
use orrery::{Application, Time};
use serde_json::Value;

use super::forms::{Class, FormId, Forms, Sort};
use super::record::{Fact, Record, to_json};
use crate::{BlockOutcome, TestChain};

/// The most values that are kept of one field, class or type, and the most records of one table.
const MAX_REMEMBERED: usize = 16;
/// The most transactions of one block that are read.
const MAX_TXS_READ: usize = 24;

/// Records of one kind.
pub(super) struct Table {
    pub module: &'static str,
    pub records: Vec<Rc<Record>>,
    is_state: bool,
}

#[derive(Default)]
pub(super) struct Memory {
    /// A table keeps its position from chain to chain, so that what is learned about it lasts.
    pub tables: Vec<Table>,
    positions: BTreeMap<String, usize>,
    by_field: BTreeMap<String, Vec<String>>,
    by_class: BTreeMap<Class, Vec<String>>,
    /// Whole messages that the app has accepted or given, by their types' names.
    examples: BTreeMap<String, Vec<Value>>,
    /// Moments that have been named. Something may well happen at them.
    pub moments: BTreeSet<Time>,
}

/// Makes a value the newest of a list, and forgets the oldest.
fn remember<T: PartialEq + Clone>(list: &mut Vec<T>, value: &T) {
    match list.iter().position(|known| known == value) {
        Some(at) => list[at..].rotate_left(1),
        None => list.push(value.clone()),
    }
    list.drain(..list.len().saturating_sub(MAX_REMEMBERED));
}

impl Memory {
    /// Empties it for another chain.
    pub fn forget(&mut self) {
        self.tables.iter_mut().for_each(|table| table.records.clear());
        let (tables, positions) =
            (std::mem::take(&mut self.tables), std::mem::take(&mut self.positions));
        *self = Self { tables, positions, ..Self::default() };
    }

    pub fn of_field(&self, name: &str) -> &[String] {
        self.by_field.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn of_class(&self, class: Class) -> &[String] {
        self.by_class.get(&class).map_or(&[], Vec::as_slice)
    }

    pub fn examples(&self, type_name: &str) -> &[Value] {
        self.examples.get(type_name).map_or(&[], Vec::as_slice)
    }

    /// Reads the chain's export, and the answers of its queries that take no fields.
    pub fn read_state(&mut self, chain: &TestChain, forms: &Forms) {
        self.tables
            .iter_mut()
            .filter(|table| table.is_state)
            .for_each(|table| table.records.clear());
        // An export that fails is for the checks to report.
        let export = chain.app().export(None).unwrap_or_default().app_state_bytes;
        let export: Value = serde_json::from_slice(&export).unwrap_or_default();
        let mut reader = StateReader { memory: self, module: "", turn: chain.height() as usize };
        for (module, form) in &forms.genesis {
            reader.module = module;
            reader.read(module, &export[module], &[]);
            reader.memory.keep_examples(forms, *form, &export[module]);
        }
        for query in &forms.queries {
            let request = &forms[query.request].slots;
            let is_exported = forms.genesis.contains_key(query.module);
            if request.iter().all(|slot| slot.name == "pagination" && !is_exported) {
                let asked = RequestQuery { path: query.path.clone(), ..RequestQuery::default() };
                let (answer, schema) =
                    (chain.app().query(asked), chain.app().description().schema().clone());
                let json =
                    schema.to_json(&forms[query.response].name, &answer.value).unwrap_or_default();
                if answer.code == 0 {
                    reader.module = query.module;
                    reader.read(&query.path, &json, &[]);
                    reader.memory.keep_examples(forms, query.response, &json);
                }
            }
        }
    }

    pub fn read_block(&mut self, block: &BlockOutcome, forms: &Forms) {
        let app = block.0.app.description();
        let succeeded = block.0.txs.iter().zip(block.txs()).filter(|(_, outcome)| outcome.is_ok());
        for (tx, outcome) in succeeded.take(MAX_TXS_READ) {
            let responses =
                TxMsgData::decode(&*outcome.abci().data).unwrap_or_default().msg_responses;
            for (message, response) in tx.messages().iter().zip(&responses) {
                let form = forms.named(&message.type_url);
                let Some(handled) = forms.messages.iter().find(|each| Some(each.form) == form)
                else {
                    continue;
                };
                let (mut record, json) = (Record::new(&message.type_url), to_json(&app, message));
                record.add_json("", &json);
                record.add_message(&app, response);
                record.add_events(&outcome.emitted());
                record.add("height", &block.height().to_string());
                self.keep(handled.module, false, record);
                self.keep_examples(forms, handled.form, &json);
            }
        }
        for event in block.emitted() {
            let mut record = Record::new(event.kind());
            record.add_events(&[event]);
            self.keep("", false, record);
        }
        self.moments = self.moments.split_off(&block.time());
        self.moments.remove(&block.time());
    }

    fn keep(&mut self, module: &'static str, is_state: bool, record: Record) {
        for Fact { name, class, text } in &record.facts {
            remember(self.by_field.entry(name.clone()).or_default(), text);
            remember(self.by_class.entry(*class).or_default(), text);
            if *class == Class::Time {
                self.moments.extend(text.parse::<Time>());
            }
        }
        let position = *self.positions.entry(record.table.clone()).or_insert_with(|| {
            self.tables.push(Table { module, records: Vec::new(), is_state });
            self.tables.len() - 1
        });
        let records = &mut self.tables[position].records;
        records.push(Rc::new(record));
        records.drain(..records.len().saturating_sub(MAX_REMEMBERED));
    }

    /// Keeps the messages that lie within one of this form.
    fn keep_examples(&mut self, forms: &Forms, form: FormId, json: &Value) {
        for slot in &forms[form].slots {
            let value = &json[&slot.name];
            let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            for item in items.iter().rev().take(2).filter(|item| item.is_object()) {
                let inner = match slot.sort {
                    Sort::Message(inner) => Some(inner),
                    _ => item["@type"].as_str().and_then(|url| forms.named(url)),
                };
                if let Some(inner) = inner {
                    let mut example = item.clone();
                    example.as_object_mut().map(|fields| fields.remove("@type"));
                    remember(self.examples.entry(forms[inner].name.clone()).or_default(), &example);
                    self.keep_examples(forms, inner, item);
                }
            }
        }
    }
}

struct StateReader<'a> {
    memory: &'a mut Memory,
    module: &'static str,
    /// Decides which items of a long list are read.
    turn: usize,
}

impl StateReader<'_> {
    /// Makes a record of an object, and one of each object in its lists. Those within an item
    /// have its facts too, as an entry of an unbonding has the delegator.
    fn read(&mut self, path: &str, json: &Value, inherited: &[Fact]) {
        let mut record = Record { table: path.into(), facts: inherited.into() };
        let mut lists = Vec::new();
        for (name, value) in json.as_object().into_iter().flatten() {
            match value {
                Value::Array(items) if items.first().is_some_and(is_item) => {
                    lists.push((name, items))
                }
                _ => record.add_json(name, value),
            }
        }
        let passes_on = path != self.module;
        for (name, items) in lists {
            // The newest are mostly last.
            let (older, newest) = items.split_at(items.len().saturating_sub(MAX_REMEMBERED / 2));
            let step = older.len().div_ceil(MAX_REMEMBERED / 2).max(1);
            for item in older.iter().skip(self.turn % step).step_by(step).chain(newest) {
                self.read(
                    &format!("{path}.{name}"),
                    item,
                    if passes_on { &record.facts } else { &[] },
                );
            }
        }
        self.memory.keep(self.module, true, record);
    }
}

/// Whether an item of a list deserves a record of its own, as a coin or a plain value does not.
fn is_item(json: &Value) -> bool {
    json.as_object().is_some_and(|fields| fields.len() != 2 || !fields.contains_key("denom"))
}
