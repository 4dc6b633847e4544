//! Values that belong together, such as an order's id and its owner.

use orrery::proto::Any;
use orrery::{Description, Emitted};
use serde_json::Value;

use super::forms::{Class, first_word, last_word};

/// How many of a list's items count among the facts of what holds the list.
const ITEMS_READ: usize = 4;

/// One value, with the name of the field or attribute that had it.
#[derive(Clone)]
pub(super) struct Fact {
    pub name: String,
    pub class: Class,
    pub text: String,
}

/// The facts of one item in the state, of one successful message, or of one event.
#[derive(Clone)]
pub(super) struct Record {
    /// What it is one of: a path in the state, a type of message or a kind of event.
    pub table: String,
    pub facts: Vec<Fact>,
}

/// How well a fact's name suits a field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// `validator_src_address` for `validator`.
    SharedWord = 1,
    /// `proposal_id` for the `id` of one of the `proposals`.
    Qualified = 2,
    Same = 3,
}

impl Record {
    pub fn new(table: &str) -> Self {
        Self { table: table.into(), facts: Vec::new() }
    }

    pub fn add_message(&mut self, app: &Description, message: &Any) {
        self.add_json("", &to_json(app, message));
    }

    pub fn add_json(&mut self, name: &str, json: &Value) {
        match json {
            Value::String(text) => self.add(name, text),
            Value::Number(number) => self.add(name, &number.to_string()),
            Value::Array(items) => {
                items.iter().take(ITEMS_READ).for_each(|item| self.add_json(name, item))
            }
            Value::Object(fields) => {
                let is_coin = fields.len() == 2 && fields.contains_key("denom");
                for (field, value) in fields {
                    self.add_json(if is_coin && field == "amount" { name } else { field }, value);
                }
            }
            Value::Null | Value::Bool(_) => {}
        }
    }

    /// Adds the attributes that no field has given, since those may have another form here.
    pub fn add_events(&mut self, events: &[Emitted]) {
        let fields = self.facts.len();
        for event in events.iter().filter(|event| !["tx", "message"].contains(&event.kind())) {
            for (key, value) in event.attributes().filter(|(key, _)| !key.ends_with("msg_index")) {
                if !self.facts[..fields].iter().any(|fact| fact.name == key) {
                    self.add_attribute(key, value.trim_matches('"'));
                }
            }
        }
    }

    fn add_attribute(&mut self, key: &str, value: &str) {
        match value.parse::<orrery::Coin>() {
            Ok(coin) if classify(key, value) == Class::Text => {
                self.add(key, &coin.amount.to_string());
                self.add("denom", coin.denom.as_str());
            }
            _ => self.add(key, value),
        }
    }

    pub fn add(&mut self, name: &str, text: &str) {
        if text.is_empty() || name == "@type" {
            return;
        }
        let class = classify(name, text);
        self.facts.push(Fact { name: name.into(), class, text: text.into() });
        // Shares, for one, are stored with a point and asked for without.
        if class == Class::Decimal && !text.starts_with("0.") {
            self.add(name, text.split('.').next().unwrap_or_default());
        }
    }

    /// The facts whose names suit a field best, and how well they do.
    pub fn named(&self, field: &str, class: Class) -> (Option<Likeness>, Vec<&Fact>) {
        let (mut best, mut facts) = (None, Vec::new());
        for fact in &self.facts {
            let is_free = matches!(class, Class::Text | Class::Bytes) && fact.name == field;
            let likeness =
                (is_free || fact.fits(class)).then(|| self.likeness(field, fact)).flatten();
            if likeness > best {
                (best, facts) = (likeness, Vec::new());
            }
            if likeness.is_some() && likeness == best {
                facts.push(fact);
            }
        }
        (best, facts)
    }

    fn likeness(&self, field: &str, Fact { name, .. }: &Fact) -> Option<Likeness> {
        let (first, last) = (first_word(field), last_word(field));
        if name == field {
            Some(Likeness::Same)
        } else if (name == last && self.table.to_lowercase().contains(first))
            || field == last_word(name)
        {
            Some(Likeness::Qualified)
        } else {
            (first == first_word(name) || last == last_word(name)).then_some(Likeness::SharedWord)
        }
    }
}

impl Fact {
    pub fn fits(&self, class: Class) -> bool {
        self.class == class || (self.class, class) == (Class::Amount, Class::Integer)
    }
}

/// What a text looks like. Every whole number counts as an amount.
fn classify(name: &str, text: &str) -> Class {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_decimal = |text: &str| {
        text.split_once('.').is_some_and(|(whole, part)| is_number(whole) && is_number(part))
    };
    let prefix =
        text.rsplit_once('1').filter(|(_, data)| data.len() >= 38).map(|(prefix, _)| prefix);
    match prefix.filter(|prefix| {
        prefix.starts_with(|first: char| first.is_ascii_lowercase()) && !prefix.contains('/')
    }) {
        _ if last_word(name) == "denom" => Class::Denom,
        Some(prefix) if prefix.ends_with("valoper") => Class::Operator,
        Some(prefix) if prefix.ends_with("valcons") => Class::Consensus,
        Some(_) if text.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit()) => {
            Class::Account
        }
        _ if is_number(text) => Class::Amount,
        _ if is_decimal(text) => Class::Decimal,
        _ if text.starts_with('/') && text.contains('.') => Class::TypeUrl,
        _ if text.ends_with('Z') && text.as_bytes().get(10) == Some(&b'T') => Class::Time,
        _ if text.strip_suffix('s').is_some_and(|span| is_number(span) || is_decimal(span)) => {
            Class::Duration
        }
        _ => Class::Text,
    }
}

/// A message's fields, or `null` if it does not decode.
pub(super) fn to_json(app: &Description, Any { type_url, value }: &Any) -> Value {
    app.schema().to_json(type_url.trim_start_matches('/'), value).unwrap_or_default()
}
