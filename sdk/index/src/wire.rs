//! Reading an encoded `ResponseFinalizeBlock` in place. Decoding a send's events would allocate a
//! hundred strings, which takes longer than all the rest of indexing it.

use prost::encoding::{decode_varint, encode_varint};

/// `ResponseFinalizeBlock.events`.
pub(crate) const BLOCK_EVENTS: u64 = 1;
/// `ResponseFinalizeBlock.tx_results`.
pub(crate) const TX_RESULTS: u64 = 2;
/// `ResponseFinalizeBlock.app_hash`.
pub(crate) const APP_HASH: u64 = 5;
/// `ExecTxResult.events`.
pub(crate) const TX_EVENTS: u64 = 7;
/// `ExecTxResult.code`.
const CODE: u64 = 1;

const VARINT: u64 = 0;
const DELIMITED: u64 = 2;

pub(crate) struct Field<'a> {
    pub(crate) number: u64,
    /// The content of a message or a string, or the bytes of a number.
    value: &'a [u8],
    /// The field as it is encoded, with its key.
    pub(crate) whole: &'a [u8],
}

/// An attribute, with the type of its event.
pub(crate) struct Attribute<'a> {
    pub(crate) kind: &'a [u8],
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a [u8],
}

pub(crate) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    decode_varint(bytes).ok()
}

/// Takes bytes that follow their length.
pub(crate) fn take_delimited<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take_varint(bytes)?.try_into().ok()?;
    bytes.split_off(..length)
}

pub(crate) fn put_delimited(bytes: &[u8], out: &mut Vec<u8>) {
    encode_varint(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

/// A message's fields. A response has none of fixed width.
pub(crate) fn fields(mut rest: &[u8]) -> impl Iterator<Item = Field<'_>> {
    std::iter::from_fn(move || {
        // A failed read makes an error, which is slow.
        let start = Some(rest).filter(|rest| !rest.is_empty())?;
        let key = take_varint(&mut rest)?;
        let value = match key & 7 {
            VARINT => rest.split_off(..=rest.iter().position(|byte| *byte < 0x80)?)?,
            DELIMITED => take_delimited(&mut rest)?,
            _ => return None,
        };
        Some(Field { number: key >> 3, value, whole: &start[..start.len() - rest.len()] })
    })
}

/// The values of one field.
pub(crate) fn values(message: &[u8], number: u64) -> impl Iterator<Item = &[u8]> {
    fields(message).filter(move |field| field.number == number).map(|field| field.value)
}

pub(crate) fn has_succeeded(result: &[u8]) -> bool {
    values(result, CODE).all(|code| code == [0])
}

/// The attributes that a search sees: those with `index` set, a key, and an event that has a type.
pub(crate) fn indexed_attributes(event: &[u8]) -> impl Iterator<Item = Attribute<'_>> {
    let kind = values(event, 1).next().unwrap_or_default();
    values(event, 2).filter_map(move |encoded| {
        let (mut attribute, mut is_indexed) = (Attribute { kind, key: &[], value: &[] }, false);
        for Field { number, value, .. } in fields(encoded) {
            match number {
                1 => attribute.key = value,
                2 => attribute.value = value,
                3 => is_indexed = value != [0],
                _ => {}
            }
        }
        (is_indexed && !kind.is_empty() && !attribute.key.is_empty()).then_some(attribute)
    })
}

/// An encoded `ResponseFinalizeBlock`, less its events and its transactions'. No hash covers them.
pub fn without_events(response: &[u8]) -> Vec<u8> {
    let (mut out, mut result) = (Vec::new(), Vec::new());
    for field in fields(response) {
        match field.number {
            BLOCK_EVENTS => {}
            TX_RESULTS => {
                result.clear();
                let kept = fields(field.value).filter(|field| field.number != TX_EVENTS);
                kept.for_each(|field| result.extend_from_slice(field.whole));
                encode_varint(TX_RESULTS << 3 | DELIMITED, &mut out);
                put_delimited(&result, &mut out);
            }
            _ => out.extend_from_slice(field.whole),
        }
    }
    out
}
