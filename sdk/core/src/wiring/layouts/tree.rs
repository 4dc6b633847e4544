//! A layout with every part filled in, its lines of text, and the differences between two.

use std::any::TypeId;
use std::fmt;

use orrery_proto::Schema;
use prost_reflect::{Cardinality, Kind, MessageDescriptor};

use crate::codec::{Layout, Part};

/// Deeper than any stored type. It keeps a damaged file from overflowing the stack.
const MAX_DEPTH: usize = 200;

/// One line of a layout, `NUMBER NAME: KIND`, with those that are indented below it.
pub(super) struct Node {
    /// Its prefix, position or field number, which is what decides its bytes.
    pub number: u32,
    /// Empty where it would repeat the kind.
    name: String,
    kind: String,
    parts: Vec<Self>,
}

impl Node {
    pub fn of(schema: &Schema, number: u32, name: &str, layout: Layout) -> Self {
        Self::within(&[], schema, (number, name), layout)
    }

    /// `outer` has the type of each node above this one's parts, where it has one.
    fn within(
        outer: &[Option<TypeId>],
        schema: &Schema,
        (number, name): (u32, &str),
        Layout { kind, parts, message }: Layout,
    ) -> Self {
        let parts = parts.into_iter().zip(0..).map(|((name, part), number)| {
            let (id, layout) = match part {
                Part::Given(layout) => (None, layout),
                Part::Of(id, layout) => match outer.iter().rev().position(|up| *up == Some(id)) {
                    Some(up) => (None, Layout::new(&repeated(up))),
                    None => (Some(id), layout()),
                },
            };
            Self::within(&[outer, &[id]].concat(), schema, (number, &name), layout)
        });
        let descriptor = message.and_then(|(name, files)| {
            // A stored message may be of a crate that no handler names.
            let own = || Schema::shared(&[files]).ok()?.pool().get_message_by_name(name);
            schema.pool().get_message_by_name(name).or_else(own)
        });
        let parts = descriptor.map_or_else(|| parts.collect(), |message| Self::fields(&[message]));
        Self { number, name: if name == kind { "" } else { name }.into(), kind, parts }
    }

    /// The fields of the last of these messages, each of which holds the next.
    fn fields(outer: &[MessageDescriptor]) -> Vec<Self> {
        let fields = outer.last().into_iter().flat_map(MessageDescriptor::fields).map(|field| {
            let (kind, parts) = match field.kind() {
                Kind::Message(inner) => match outer.iter().rev().position(|up| *up == inner) {
                    Some(up) => (repeated(up), Vec::new()),
                    None => ("message".into(), Self::fields(&[outer, &[inner]].concat())),
                },
                Kind::Enum(_) => ("int32".into(), Vec::new()),
                scalar => (format!("{scalar:?}"), Vec::new()),
            };
            let count = if field.cardinality() == Cardinality::Repeated { "repeated " } else { "" };
            let (number, name) = (field.number(), field.name().into());
            Self { number, name, kind: format!("{count}{kind}"), parts }
        });
        fields.collect()
    }

    pub fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        let Self { number, name, kind, parts } = self;
        let (indent, gap) = ("  ".repeat(depth), if name.is_empty() { "" } else { " " });
        writeln!(f, "{indent}{number}{gap}{name}: {kind}")?;
        parts.iter().try_for_each(|part| part.write(f, depth + 1))
    }

    fn path(&self, parent: &str) -> String {
        let dot = if parent.is_empty() { "" } else { "." };
        match &*self.name {
            "" => format!("{parent}{dot}{}", self.number),
            name => format!("{parent}{dot}{name}"),
        }
    }
}

fn repeated(up: usize) -> String {
    format!("the type {} above", up + 1)
}

/// Adds a line below the last of the nodes that are indented less.
pub(super) fn read_line(mut siblings: &mut Vec<Node>, line: &str) -> Option<()> {
    let depth = (line.len() - line.trim_start().len()) / 2;
    for _ in 0..Some(depth).filter(|depth| *depth <= MAX_DEPTH)? {
        siblings = &mut siblings.last_mut()?.parts;
    }
    let (label, kind) = line.trim().split_once(": ")?;
    let (number, name) = label.split_once(' ').unwrap_or((label, ""));
    let (number, parts) = (number.parse().ok()?, Vec::new());
    siblings.push(Node { number, name: name.into(), kind: kind.into(), parts });
    Some(())
}

/// Each difference between two versions of a module's collections that would misread stored bytes.
pub(super) fn changes(old: &[Node], new: &[Node]) -> Vec<String> {
    let mut found = Vec::new();
    compare(("", "module"), old, new, &mut found);
    found
}

/// Compares the parts of two nodes of one kind, at a path.
fn compare((path, kind): (&str, &str), old: &[Node], new: &[Node], found: &mut Vec<String>) {
    let is_message = kind.ends_with("message");
    let may_grow = is_message || ["module", "enum"].contains(&kind);
    let is_new_place = |node: &Node| {
        !old.iter().any(|before| before.number == node.number && before.name == node.name)
    };
    let reported = found.len();
    for before in old {
        let (path, number) = (before.path(path), before.number);
        // A name may change, but one that moves has left its bytes to another.
        let has_name = |node: &&Node| !node.name.is_empty() && node.name == before.name;
        let moved = new.iter().filter(has_name).find(|node| is_new_place(node));
        match (moved, new.iter().find(|node| node.number == number)) {
            (Some(moved), _) => {
                found.push(format!("{path} has moved from number {number} to {}", moved.number));
            }
            (None, None) if is_message => {}
            (None, None) => found.push(format!("{path} is gone")),
            (None, Some(after)) if after.kind != before.kind => {
                found.push(format!("{path} was {} and is now {}", before.kind, after.kind));
            }
            (None, Some(after)) => {
                compare((&path, &after.kind), &before.parts, &after.parts, found)
            }
        }
    }
    let added = new.iter().filter(|node| old.iter().all(|before| before.number != node.number));
    if !may_grow && found.len() == reported {
        found.extend(added.map(|node| format!("{} is new", node.path(path))));
    }
}
