//! The types that a transaction may name, which are few of those that a program has.

use std::fmt;
use std::sync::Arc;

use prost_reflect::Kind as ProtoKind;

use crate::scan::Tolerate;
use crate::table::{Count, Field, Kind, Table};
use crate::{Any, CodecError, Number, Schema, Shape};

/// The message types that an `Any` in a transaction may hold.
///
/// Any other type is unknown to a transaction, though the schema has it. So a program can gain a
/// query, or any type that no message reaches, and still give every block the same result.
#[doc(hidden)]
pub struct Admitted {
    schema: Arc<Schema>,
    /// In the order in which they were admitted.
    shapes: Vec<Shape>,
    /// Indexed by shape.
    is_admitted: Vec<bool>,
}

impl Admitted {
    /// A set that has no type yet.
    pub fn none(schema: &Arc<Schema>) -> Self {
        let is_admitted = vec![false; schema.message_count()];
        Self { schema: schema.clone(), shapes: Vec::new(), is_admitted }
    }

    /// Admits the type that a URL names, and every type that its fields reach.
    pub fn admit(&mut self, type_url: &str) -> Result<(), CodecError> {
        let mut waiting = vec![self.schema.resolve(type_url.as_bytes())?];
        while let Some(shape) = waiting.pop() {
            if std::mem::replace(&mut self.is_admitted[shape.0], true) {
                continue;
            }
            self.shapes.push(shape);
            for field in self.schema.table(shape).fields.iter().rev() {
                if let Kind::Message(inner) = field.kind {
                    waiting.push(inner);
                }
            }
        }
        Ok(())
    }

    /// As [`Schema::check_fields`], but it also refuses an `Any` of a type that is not admitted.
    pub fn check_fields(
        &self,
        shape: Shape,
        bytes: &[u8],
        tolerate_non_critical: bool,
    ) -> Result<bool, CodecError> {
        let admits = |shape: Shape| self.is_admitted[shape.0];
        self.schema.check(shape, bytes, Tolerate::of(tolerate_non_critical), &admits, 0)
    }

    /// Checks one message as [`check_fields`](Self::check_fields) would in a transaction's body.
    pub fn check_message(&self, message: &Any) -> Result<bool, CodecError> {
        /// The body and the `Any` lie around it.
        const DEPTH: usize = 2;
        let admits = |shape: Shape| self.is_admitted[shape.0];
        let held = self.schema.resolve(message.type_url.as_bytes())?;
        if !admits(held) {
            return Err(CodecError::unknown_type(message.type_url.as_bytes()));
        }
        self.schema.check(held, &message.value, Tolerate::NonCritical, &admits, DEPTH)
    }

    fn write_field(&self, f: &mut fmt::Formatter<'_>, table: &Table, field: &Field) -> fmt::Result {
        let message = self.schema.pool().get_message_by_name(&table.name);
        let declared = message.and_then(|message| message.get_field(field.number));
        let declared = declared.expect("a table is made from its descriptor");
        write!(f, "  {} {}: ", field.number, field.name)?;
        match field.count {
            Count::One => {}
            Count::List => f.write_str("repeated ")?,
            Count::Map => f.write_str("map of ")?,
            Count::Optional => write!(f, "oneof {} ", table.fields[field.slot].number)?,
        }
        match declared.kind() {
            ProtoKind::Message(message) => f.write_str(message.full_name())?,
            ProtoKind::Enum(values) => {
                let numbers: Vec<_> = values.values().map(|value| value.number()).collect();
                write!(f, "{} {numbers:?}", values.full_name())?;
            }
            scalar => write!(f, "{scalar:?}")?,
        }
        match field.number_kind {
            Some(Number::Whole) => f.write_str(", whole number")?,
            Some(Number::Decimal) => f.write_str(", decimal")?,
            None => {}
        }
        if field.is_operator {
            f.write_str(", operator")?;
        }
        if let Some(oneof) = &field.amino_oneof {
            write!(f, ", amino type {:?} under {:?}", oneof.name, oneof.key)?;
        }
        if field.amino_key != field.name {
            write!(f, ", amino name {:?}", field.amino_key)?;
        }
        if field.amino_keeps_empty {
            f.write_str(", amino keeps empty")?;
        }
        write_amino_encoding(f, field.amino_encoding.as_deref())
    }
}

/// Each type with all that decides how its bytes are read and signed, and nothing else.
impl fmt::Display for Admitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for table in self.shapes.iter().map(|shape| self.schema.table(*shape)) {
            f.write_str(&table.name)?;
            for signer in &table.signer_names {
                write!(f, ", signer {signer}")?;
            }
            if let Some(name) = &table.amino_name {
                write!(f, ", amino name {name:?}")?;
            }
            write_amino_encoding(f, table.amino_encoding.as_deref())?;
            table.fields.iter().try_for_each(|field| self.write_field(f, table, field))?;
        }
        Ok(())
    }
}

/// Ends a line.
fn write_amino_encoding(f: &mut fmt::Formatter<'_>, encoding: Option<&str>) -> fmt::Result {
    match encoding {
        Some(encoding) => writeln!(f, ", amino encoding {encoding:?}"),
        None => writeln!(f),
    }
}
