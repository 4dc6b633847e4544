//! Making a message from its form, by way of its JSON.

use std::rc::Rc;

use orrery::Address;
use orrery::proto::Any;
use orrery::proto::prost::Message;
use serde_json::{Map, Value, json};

use super::counterparty::Side;
use super::forms::{Class, FormId, Slot, SlotId, Sort};
use super::odds::{Choice, Question};
use super::record::Record;
use super::traffic::Planner;

/// Messages that nest deeper than this are left unset.
const MAX_DEPTH: usize = 4;
/// The lengths of a list, with their first weights.
const COUNTS: [(usize, u64); 4] = [(1, 60), (2, 25), (3, 8), (0, 7)];
/// How many consensus keys there are to choose from.
const KEYS: u64 = 24;
/// The share of ports, channels and timeouts that fit a real channel, in percent.
const FITTING: u64 = 93;

/// What a message has to be like.
#[derive(Clone, Default)]
pub(super) struct Brief {
    pub signer: Option<Address>,
    /// The record to draw on, in place of one from memory.
    pub record: Option<Rc<Record>>,
    /// Fields whose values are settled.
    pub settled: Map<String, Value>,
    /// Whether the message goes out however it would fare. Then nothing that was learned is used.
    pub is_blind: bool,
}

/// A message in the making, with the choices that led to it.
pub(super) struct Candidate {
    pub form: FormId,
    pub json: Map<String, Value>,
    pub record: Option<Rc<Record>>,
    /// Each with the field that it was made for. The choice of the record has none.
    pub choices: Vec<(Option<SlotId>, Choice)>,
    /// The values so far, each with its field, since one often has to equal another or differ from it.
    pub earlier: Vec<(Option<SlotId>, Class, String)>,
}

/// Where a message within a message comes from.
#[derive(Clone, Copy)]
enum Origin {
    Drawn,
    /// One of its type that has been seen.
    Copied,
    /// Such a one, with one field drawn anew.
    Altered,
    Unset,
}

/// Fills in a candidate.
pub(super) struct Maker<'m, 'a> {
    pub planner: &'m mut Planner<'a>,
    pub brief: &'m Brief,
    pub candidate: &'m mut Candidate,
    /// The field of the candidate itself that is being filled.
    field: Option<SlotId>,
    depth: usize,
    /// The length of the list of messages that is being filled.
    pub siblings: usize,
    /// The last list of coins, since two of them often have to balance.
    coins: Option<Value>,
}

impl Candidate {
    pub fn draw(planner: &mut Planner<'_>, form: FormId, brief: &Brief) -> Self {
        let (json, record) = (brief.settled.clone(), brief.record.clone());
        let mut candidate = Self { form, json, record, choices: Vec::new(), earlier: Vec::new() };
        let mut maker = Maker::new(planner, brief, &mut candidate);
        if maker.candidate.record.is_none() {
            maker.candidate.record = maker.record();
        }
        for slot in maker.slots_to_fill(form) {
            maker.fill(slot);
        }
        candidate
    }

    /// Draws anew the fields that an error names. If it names none, then some field or none.
    /// Says whether anything was drawn.
    pub fn mend(&mut self, planner: &mut Planner<'_>, error: &str, brief: &Brief) -> bool {
        let words: Vec<_> = error.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
        let (form, mut json) = (self.form, std::mem::take(&mut self.json));
        let mut maker = Maker::new(planner, brief, self);
        let is_mended = maker.mend(form, &mut json, &words) || {
            let some = maker.planner.draw.pick(&maker.planner.forms[form].slots);
            let some = some.filter(|_| maker.planner.draw.chance(50));
            some.is_some_and(|slot| maker.mend(form, &mut json, &[&slot.name]))
        };
        self.json = json;
        is_mended
    }

    /// Its encoding, unless the JSON that was drawn has none.
    pub fn encode(&self, planner: &Planner<'_>) -> Option<Any> {
        let (name, json) =
            (&planner.forms[self.form].name, serde_json::to_string(&self.json).ok()?);
        Some(Any {
            type_url: format!("/{name}"),
            value: planner.app.schema().from_json(name, &json).ok()?,
        })
    }
}

impl<'m, 'a> Maker<'m, 'a> {
    fn new(planner: &'m mut Planner<'a>, brief: &'m Brief, candidate: &'m mut Candidate) -> Self {
        Self { planner, brief, candidate, field: None, depth: 0, siblings: 1, coins: None }
    }

    /// Answers a question by its weights. An answer of which `make` can make nothing is passed over.
    pub fn choose<A: Copy, T>(
        &mut self,
        question: Question,
        answers: &[(A, u64)],
        mut make: impl FnMut(&mut Self, A) -> Option<T>,
    ) -> Option<T> {
        let mut weights: Vec<_> = answers.iter().map(|(_, weight)| *weight).collect();
        if !self.brief.is_blind {
            self.planner.habits.odds.adjust(question, &mut weights);
        }
        loop {
            let answer = self.planner.draw.random.weighted(&weights)?;
            let Some(made) = make(self, answers[answer].0) else {
                weights[answer] = 0;
                continue;
            };
            if !self.brief.is_blind {
                self.planner.habits.odds.tried((question, answer));
                self.candidate.choices.push((self.field, (question, answer)));
            }
            return Some(made);
        }
    }

    pub fn note(&mut self, class: Class, text: &str) {
        self.candidate.earlier.push((self.field, class, text.into()));
    }

    /// A record to draw on, most likely from a table whose names are those of the message's fields.
    fn record(&mut self) -> Option<Rc<Record>> {
        let (form, memory) = (self.candidate.form, self.planner.draw.memory);
        let weights = self.planner.habits.relevance(self.planner.forms, memory, form);
        let tables: Vec<_> = memory.tables.iter().zip(weights).collect();
        self.choose(Question::Table(form), &tables, |maker, table| {
            maker.planner.draw.pick(&table.records).cloned()
        })
    }

    /// A form's fields, with one member of each `oneof`.
    fn slots_to_fill(&mut self, form: FormId) -> Vec<&'a Slot> {
        let mut slots: Vec<_> = self.planner.forms[form].slots.iter().collect();
        for oneof in 0..slots.iter().filter_map(|slot| Some(slot.oneof? + 1)).max().unwrap_or(0) {
            let members: Vec<_> =
                slots.iter().filter(|slot| slot.oneof == Some(oneof)).map(|slot| slot.id).collect();
            let chosen = self.planner.draw.pick(&members).copied();
            slots.retain(|slot| slot.oneof != Some(oneof) || Some(slot.id) == chosen);
        }
        slots
    }

    fn fill(&mut self, slot: &Slot) {
        if !self.brief.settled.contains_key(&slot.name) {
            self.field = Some(slot.id);
            let value = self.field(slot);
            self.candidate.json.insert(slot.name.clone(), value);
        }
    }

    /// Draws anew the innermost fields of an object that have these names. Says whether it has any.
    fn mend(&mut self, form: FormId, object: &mut Map<String, Value>, names: &[&str]) -> bool {
        let (forms, is_outermost, mut is_mended) = (self.planner.forms, self.depth == 0, false);
        for slot in &forms[form].slots {
            if is_outermost {
                if self.brief.settled.contains_key(&slot.name) {
                    continue;
                }
                self.field = Some(slot.id);
            }
            let inner =
                object.get_mut(&slot.name).and_then(Value::as_object_mut).and_then(|inner| {
                    let packed = || forms.named(inner.get("@type")?.as_str()?);
                    match slot.sort {
                        Sort::Message(form) => Some((form, inner)),
                        Sort::Any(_) => Some((packed()?, inner)),
                        _ => None,
                    }
                });
            if let Some((form, inner)) = inner.filter(|_| self.depth < MAX_DEPTH) {
                self.depth += 1;
                let is_within = self.mend(form, inner, names);
                self.depth -= 1;
                if is_within {
                    is_mended = true;
                    continue;
                }
            }
            if names.contains(&&*slot.name) {
                let rivals = forms[form]
                    .slots
                    .iter()
                    .filter(|other| other.oneof.is_some() && other.oneof == slot.oneof);
                rivals.for_each(|rival| drop(object.remove(&rival.name)));
                object.insert(slot.name.clone(), self.redraw(slot));
                is_mended = true;
            }
        }
        is_mended
    }

    fn redraw(&mut self, slot: &Slot) -> Value {
        let Candidate { choices, earlier, .. } = &mut *self.candidate;
        choices.retain(|(field, (question, _))| {
            *field != Some(slot.id) && question.slot() != Some(slot.id)
        });
        earlier.retain(|(field, ..)| *field != Some(slot.id));
        // A field that an error names is often one that is no longer in use.
        if !slot.signs && self.planner.draw.chance(15) { Value::Null } else { self.field(slot) }
    }

    fn object(&mut self, form: FormId) -> Option<Map<String, Value>> {
        if self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let slots = self.slots_to_fill(form);
        let object = slots.into_iter().map(|slot| (slot.name.clone(), self.field(slot))).collect();
        self.depth -= 1;
        Some(object)
    }

    /// A field's value. `null` leaves it unset.
    fn field(&mut self, slot: &Slot) -> Value {
        if !slot.is_list && !matches!(slot.sort, Sort::Map(_)) {
            return self.value(slot).unwrap_or_default();
        }
        let count =
            self.choose(Question::Count(slot.id), &COUNTS, |_, count| Some(count)).unwrap_or(0);
        match slot.sort {
            Sort::Coin => self.coins(slot, count),
            Sort::Map(entry) => {
                let entries = (0..count).filter_map(|_| {
                    let mut entry = self.object(entry)?;
                    let (key, value) = (entry.remove("key")?, entry.remove("value")?);
                    let key = key
                        .as_str()
                        .map(str::to_owned)
                        .or(key.as_bool().map(|key| key.to_string()))?;
                    (!value.is_null()).then_some((key, value))
                });
                Value::Object(entries.collect())
            }
            _ => {
                let outer = std::mem::replace(&mut self.siblings, count);
                let items = (0..count)
                    .filter_map(|_| self.value(slot))
                    .filter(|item| !item.is_null())
                    .collect();
                self.siblings = outer;
                items
            }
        }
    }

    fn value(&mut self, slot: &Slot) -> Option<Value> {
        let (question, Planner { side, draw, .. }) = (Question::Value(slot.id), &mut *self.planner);
        if let Some(Side { relayer, place, other }) = side
            && let Some(value) = relayer.field(&slot.name, *place, other, draw.random)
            && draw.chance(FITTING)
        {
            return Some(value);
        }
        match &slot.sort {
            Sort::Scalar(class) => Some(self.scalar(slot, *class).into()),
            Sort::Integer(min, max) => {
                let number =
                    self.scalar(slot, Class::Integer).map(|text| text.parse().unwrap_or(*max));
                Some(number.map(|number| number.clamp(*min, *max).to_string()).into())
            }
            Sort::Bool => {
                self.choose(question, &[(false, 3), (true, 2)], |_, flag| Some(flag.into()))
            }
            Sort::Enum(names) => {
                // The default mostly means "not stated", and the value after it "yes" or "on".
                let weights = [1, 12].into_iter().chain(std::iter::repeat(2));
                let mut answers: Vec<_> = names.iter().map(Some).zip(weights).collect();
                answers.push((None, 1));
                self.choose(question, &answers, |_, name| {
                    Some(name.map_or(json!(i32::MAX), |name| json!(name)))
                })
            }
            Sort::Coin => {
                self.choose(Question::Count(slot.id), &[(true, 97), (false, 3)], |maker, is_set| {
                    Some(if is_set { maker.coin(slot) } else { Value::Null })
                })
            }
            Sort::Message(form) | Sort::Map(form) => self.message(slot, *form),
            Sort::Any(forms) => {
                let forms: Vec<_> = forms.iter().map(|form| (*form, 1)).collect();
                self.choose(Question::Type(slot.id), &forms, |maker, form| {
                    let mut message = maker.message(slot, form)?;
                    if let Some(fields) = message.as_object_mut() {
                        fields.insert(
                            "@type".into(),
                            format!("/{}", maker.planner.forms[form].name).into(),
                        );
                    }
                    Some(message)
                })
            }
            Sort::Carried => self.carried(slot),
            Sort::Key => {
                let name = format!("node {}", self.planner.draw.below(KEYS));
                Some(
                    self.planner.any_to_json(&self.planner.draw.chain().validator(&name).pubkey()?),
                )
            }
        }
    }

    fn message(&mut self, slot: &Slot, form: FormId) -> Option<Value> {
        let origins =
            [(Origin::Drawn, 40), (Origin::Altered, 35), (Origin::Copied, 15), (Origin::Unset, 10)];
        let (forms, memory) = (self.planner.forms, self.planner.draw.memory);
        // An example has a signer of its own.
        let examples = if slot.signs { &[] } else { memory.examples(&forms[form].name) };
        self.choose(Question::Value(slot.id), &origins, |maker, origin| match origin {
            Origin::Drawn => maker.object(form).map(Value::Object),
            Origin::Copied => maker.planner.draw.pick(examples).cloned(),
            Origin::Altered if maker.depth < MAX_DEPTH => {
                let mut example = maker.planner.draw.pick(examples)?.clone();
                let altered = maker
                    .planner
                    .draw
                    .pick(&forms[form].slots)
                    .filter(|slot| slot.oneof.is_none())?;
                maker.depth += 1;
                example[&altered.name] = maker.field(altered);
                maker.depth -= 1;
                Some(example)
            }
            Origin::Altered => None,
            Origin::Unset => (!slot.is_list).then_some(Value::Null),
        })
    }

    fn coin(&mut self, slot: &Slot) -> Value {
        let denom = self.denom(slot);
        json!({"denom": denom, "amount": self.scalar(slot, Class::Amount).unwrap_or_default()})
    }

    fn coins(&mut self, slot: &Slot, count: usize) -> Value {
        if let Some(again) = self.coins.clone().filter(|_| self.planner.draw.chance(70)) {
            return again;
        }
        let mut coins: Vec<_> = (0..count).map(|_| self.coin(slot)).collect();
        if !self.brief.is_blind || self.planner.draw.chance(80) {
            coins.sort_by(|one, other| one["denom"].as_str().cmp(&other["denom"].as_str()));
            coins.dedup_by(|one, other| one["denom"] == other["denom"]);
        }
        self.coins.insert(coins.into()).clone()
    }

    /// A message for this one to run: of a type that the record names, or of any.
    fn carried(&mut self, slot: &Slot) -> Option<Value> {
        let signer = self.carried_signer(slot)?;
        let named = self.related(Class::TypeUrl).filter(|_| self.planner.draw.chance(80));
        let form = named.and_then(|url| self.planner.forms.named(&url));
        let message = self.planner.carried(form, signer)?;
        Some(self.planner.any_to_json(&message))
    }
}

impl Planner<'_> {
    pub fn any_to_json(&self, any: &Any) -> Value {
        self.app.schema().to_json("google.protobuf.Any", &any.encode_to_vec()).unwrap_or_default()
    }
}
