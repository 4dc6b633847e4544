//! Reads encoded messages in place: the checks that every transaction goes through.

use crate::table::{Count, Field, Form, Kind, Table};
use crate::wire::{Framing, Raw, Reader};
use crate::{CodecError, MAX_FIELDS, Schema, Shape};

/// A field number with this bit may be ignored by a node that doesn't know it.
const NON_CRITICAL_BIT: u32 = 1 << 10;

/// Which unknown fields a scan passes over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tolerate {
    Nothing,
    NonCritical,
    All,
}

impl Tolerate {
    pub(crate) fn of(non_critical: bool) -> Self {
        if non_critical { Self::NonCritical } else { Self::Nothing }
    }
}

impl Schema {
    /// Checks that bytes can be read as the message in one way only, without allocating.
    ///
    /// It refuses an unknown field, a wrong wire type, a singular field given twice, two members of
    /// a oneof, and an `Any` of an unknown type, in sub-messages and `Any` payloads too. It returns
    /// whether it passed over a non-critical unknown field.
    #[doc(hidden)]
    pub fn check_fields(
        &self,
        shape: Shape,
        bytes: &[u8],
        tolerate_non_critical: bool,
    ) -> Result<bool, CodecError> {
        self.check(shape, bytes, Tolerate::of(tolerate_non_critical), &|_| true, 0)
    }

    /// Passes each string that the message's `cosmos.msg.v1.signer` option names to `each`, in order.
    ///
    /// An absent singular string counts as `""`. On an error, `each` may already have been called.
    #[doc(hidden)]
    pub fn signers<'a>(
        &self,
        shape: Shape,
        bytes: &'a [u8],
        mut each: impl FnMut(&'a str),
    ) -> Result<(), CodecError> {
        self.find_signers(shape, bytes, &mut |text, _| each(text))
    }

    /// As [`Self::signers`], and says of each whether it is written as an operator's address.
    #[doc(hidden)]
    pub fn signers_by_kind<'a>(
        &self,
        shape: Shape,
        bytes: &'a [u8],
        mut each: impl FnMut(&'a str, bool),
    ) -> Result<(), CodecError> {
        self.find_signers(shape, bytes, &mut each)
    }

    /// `admits` says which of the schema's types an `Any` may hold.
    pub(crate) fn check(
        &self,
        shape: Shape,
        bytes: &[u8],
        tolerate: Tolerate,
        admits: &impl Fn(Shape) -> bool,
        depth: usize,
    ) -> Result<bool, CodecError> {
        let table = self.enter(shape, depth)?;
        let mut tolerated_inside = false;
        let mut any: [&[u8]; 2] = [&[], &[]];
        let tolerated = table.scan(bytes, tolerate, |at, field, value| {
            if let Kind::Message(inner) = field.kind {
                tolerated_inside |= self.check(inner, value.bytes, tolerate, admits, depth + 1)?;
            } else if table.form == Form::Any {
                any[at] = value.bytes;
            }
            Ok(())
        })?;
        if table.form == Form::Any {
            let [type_url, payload] = any;
            let held = self.resolve(type_url)?;
            if !admits(held) {
                return Err(CodecError::unknown_type(type_url));
            }
            tolerated_inside |= self.check(held, payload, tolerate, admits, depth + 1)?;
        }
        Ok(tolerated || tolerated_inside)
    }

    /// The schema has bounded the depth of this recursion.
    fn find_signers<'a>(
        &self,
        shape: Shape,
        bytes: &'a [u8],
        each: &mut dyn FnMut(&'a str, bool),
    ) -> Result<(), CodecError> {
        let table = self.table(shape);
        for &wanted in &table.signers {
            let field = &table.fields[wanted];
            let mut visit = |bytes| match field.kind {
                Kind::Message(inner) => self.find_signers(inner, bytes, each),
                _ => table.text(field, bytes).map(|text| each(text, field.is_operator)),
            };
            let mut found = false;
            table.scan(bytes, Tolerate::All, |at, _, value| {
                found |= at == wanted;
                if at == wanted { visit(value.bytes) } else { Ok(()) }
            })?;
            if !found && field.is_single() {
                visit(&[])?;
            }
        }
        Ok(())
    }
}

impl Table {
    /// Visits each value with its field and that field's place, taking packed lists apart.
    /// Returns whether it passed over an unknown field.
    #[inline]
    fn scan<'a>(
        &self,
        bytes: &'a [u8],
        tolerate: Tolerate,
        mut visit: impl FnMut(usize, &Field, Raw<'a>) -> Result<(), CodecError>,
    ) -> Result<bool, CodecError> {
        let mut seen = [0u64; MAX_FIELDS.div_ceil(64)];
        let mut tolerated = false;
        let mut reader = Reader(bytes);
        while let Some((number, framing, value)) = reader.field().map_err(|e| self.malformed(e))? {
            let Some(at) = self.place(number) else {
                match tolerate {
                    Tolerate::All => {}
                    Tolerate::NonCritical if number & NON_CRITICAL_BIT != 0 => {}
                    _ => return Err(self.unknown_field(number)),
                }
                tolerated = true;
                continue;
            };
            let field = &self.fields[at];
            let refuse = |reason| self.malformed_field(field, reason);
            if field.is_single() {
                let (word, bit) = (&mut seen[field.slot / 64], 1 << (field.slot % 64));
                if *word & bit != 0 {
                    return Err(refuse(match field.count {
                        Count::Optional => "it is given twice, or with another member of its oneof",
                        _ => "it is given twice",
                    }));
                }
                *word |= bit;
            }
            let expected = field.kind.framing();
            if framing == expected {
                visit(at, field, value)?;
            } else if framing == Framing::Delimited && field.count == Count::List {
                let mut packed = Reader(value.bytes);
                while !packed.0.is_empty() {
                    visit(at, field, packed.value(expected).map_err(refuse)?)?;
                }
            } else {
                return Err(refuse("it has the wrong wire type"));
            }
        }
        Ok(tolerated)
    }

    /// The values of each field, by its place.
    pub(crate) fn values<'a>(
        &self,
        bytes: &'a [u8],
        tolerate: Tolerate,
    ) -> Result<Vec<Vec<Raw<'a>>>, CodecError> {
        let mut values = vec![Vec::new(); self.fields.len()];
        self.scan(bytes, tolerate, |at, _, value| {
            values[at].push(value);
            Ok(())
        })?;
        Ok(values)
    }

    /// The values of a message with two singular fields: an `Any`, a time or an entry of a map.
    pub(crate) fn pair<'a>(
        &self,
        bytes: &'a [u8],
        tolerate: Tolerate,
    ) -> Result<[Raw<'a>; 2], CodecError> {
        let mut pair = [Raw::default(); 2];
        self.scan(bytes, tolerate, |at, _, value| {
            pair[at] = value;
            Ok(())
        })?;
        Ok(pair)
    }
}
