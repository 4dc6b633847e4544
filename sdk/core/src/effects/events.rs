use std::fmt::{self, Display};

use tendermint_proto::v0_38::abci;

use super::sealed::Sealed;
use crate::context::{Attribute, Fx};
use crate::ensure;
use crate::error::{Code, Quoted, Result};

/// One event with such a type and key keeps CometBFT from indexing its whole block.
const RESERVED: [(&str, &str); 3] = [("tx", "hash"), ("tx", "height"), ("block", "height")];

/// Something that happened, as clients see it. Derive it: the struct's name in snake case is the
/// event's type, and each field is an attribute, written with `Display` and read with `FromStr`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an event",
    note = "put `#[derive(Event)]` on the struct"
)]
pub trait Event: Sized {
    /// The event's type.
    const KIND: &'static str;

    /// Hands over each attribute's key and value.
    fn attributes(&self, each: &mut dyn FnMut(&'static str, &dyn Display));

    /// The event with these attributes, if they are all there and all parse.
    fn from_attributes<'a>(get: &dyn Fn(&str) -> Option<&'a str>) -> Option<Self>;
}

/// An event in the form in which it leaves the app.
#[derive(Clone, PartialEq)]
pub struct Emitted(abci::Event);

impl Emitted {
    /// The event of this type with these attributes.
    pub fn new(kind: &str, attributes: impl IntoIterator<Item = (String, String)>) -> Self {
        let attributes = attributes.into_iter().map(|(key, value)| attribute(&key, value));
        Self(abci::Event { r#type: kind.into(), attributes: attributes.collect() })
    }

    /// The event's type.
    pub fn kind(&self) -> &str {
        &self.0.r#type
    }

    /// Its keys and values, in order.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.attributes.iter().map(|attribute| (&*attribute.key, &*attribute.value))
    }

    /// The value of the first attribute with this key.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.attributes().find_map(|(found, value)| (found == key).then_some(value))
    }

    /// The event as an `E`, if it is one.
    pub fn decode<E: Event>(&self) -> Option<E> {
        (self.kind() == E::KIND).then(|| E::from_attributes(&|key| self.get(key)))?
    }
}

impl From<abci::Event> for Emitted {
    fn from(event: abci::Event) -> Self {
        Self(event)
    }
}

impl From<Emitted> for abci::Event {
    fn from(emitted: Emitted) -> Self {
        emitted.0
    }
}

impl fmt::Debug for Emitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct(self.kind());
        for (key, value) in self.attributes() {
            shown.field(key, &value);
        }
        shown.finish()
    }
}

pub(crate) fn attribute(key: &str, value: String) -> abci::EventAttribute {
    abci::EventAttribute { key: key.into(), value, index: true }
}

/// Telling clients what happened.
pub trait Events: Sealed {
    /// Emits an event. It is undone together with the writes around it.
    fn emit(&mut self, event: impl Event);

    /// Emits an event whose type and keys are made at run time. It refuses an empty type or key,
    /// and those that CometBFT keeps for itself.
    fn emit_raw(&mut self, event: &Emitted) -> Result<()>;

    /// Runs `run`, and adds an attribute to each event that is emitted within it.
    fn tagged<T>(
        &mut self,
        key: &'static str,
        value: impl Display,
        run: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T>;

    /// Runs `run`, and also gives the events that it emitted. They stay emitted.
    fn listen<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Vec<Emitted>)>;
}

impl<M> Fx<'_, M> {
    #[inline]
    fn record(
        &self,
        kind: &str,
        attributes: impl FnOnce(&mut Attribute<'_>),
        show: impl FnOnce() -> String,
    ) {
        if self.cx.muted.get() {
            return;
        }
        if let Some(step) = self.cx.open_step(self.entry.name, "emit", show) {
            self.cx.close_step(step, Ok(String::new()));
        }
        self.cx.events.borrow_mut().push(kind, attributes);
    }
}

impl<M> Events for Fx<'_, M> {
    fn emit(&mut self, happened: impl Event) {
        self.record(
            kind_of(&happened),
            |each| happened.attributes(&mut |key, value| each(key, value)),
            || format!("{:?}", render(&happened)),
        );
    }

    fn emit_raw(&mut self, event: &Emitted) -> Result<()> {
        let kind = event.kind();
        ensure!(!kind.is_empty(), Code::INVALID_REQUEST.because("an event's type cannot be empty"));
        for (key, _) in event.attributes() {
            ensure!(
                !key.is_empty() && !RESERVED.contains(&(kind, key)),
                Code::INVALID_REQUEST.because(format_args!(
                    "an event of type {} cannot have the key {}",
                    Quoted(kind),
                    Quoted(key)
                ))
            );
        }
        self.record(
            kind,
            |each| event.attributes().for_each(|(key, value)| each(key, &value)),
            || format!("{event:?}"),
        );
        Ok(())
    }

    fn tagged<T>(
        &mut self,
        key: &'static str,
        value: impl Display,
        run: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        ensure!(
            !key.is_empty() && RESERVED.iter().all(|(_, reserved)| key != *reserved),
            Code::LOGIC.because(format_args!("events cannot be tagged with the key {key:?}"))
        );
        let tag = (key, value.to_string());
        self.cx.events.borrow_mut().tags.push(tag);
        let result = run(self);
        self.cx.events.borrow_mut().tags.pop();
        result
    }

    fn listen<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Vec<Emitted>)> {
        let before = self.cx.events.borrow().end();
        let muted = self.cx.muted.replace(false);
        let value = run(self);
        self.cx.muted.set(muted);
        let (value, log) = (value?, self.cx.events.borrow());
        let heard = log.since(before).into_iter().map(|mut event| {
            // The message's index, and the tags around this call, are not the closure's.
            event.attributes.truncate(event.attributes.len() - log.added_attributes());
            Emitted(event)
        });
        Ok((value, heard.collect()))
    }
}

fn kind_of<E: Event>(_: &E) -> &'static str {
    E::KIND
}

fn render<E: Event>(happened: &E) -> Emitted {
    let mut attributes = Vec::new();
    happened.attributes(&mut |key, value| attributes.push((key.into(), value.to_string())));
    Emitted::new(E::KIND, attributes)
}
