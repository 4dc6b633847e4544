use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::num::NonZero;
use std::time::Duration;

use bytes::Bytes;
use orrery_proto::Any;

use super::{Decoder, Key, Layout};
use crate::consensus::ValidatorKey;
use crate::types::{
    Address, Amount, Coin, Coins, ConsensusAddress, Decimal, DecimalCoin, DecimalCoins, Denom,
    Fraction, OperatorAddress, Time,
};

/// A type that a collection can hold. Every generated protobuf message, enum and oneof is one.
///
/// The encoding names no fields: a struct is its fields in order, and an enum is its variant's
/// position and fields. So changing a stored type needs a `#[migrate]` function.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a collection",
    note = "if the type is yours, put `#[derive(Debug, Value)]` on it"
)]
pub trait Value: Debug + Sized + 'static {
    /// Appends bytes that show where they end.
    fn encode(&self, out: &mut Vec<u8>);

    /// Reads what [`encode`](Self::encode) wrote.
    fn decode(input: &mut Decoder<'_>) -> Option<Self>;

    /// What the bytes hold, by which a change to them is noticed. The default is the type's name.
    fn layout() -> Layout {
        Layout::named_after::<Self>()
    }
}

fn write_varint(mut value: u128, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes the shortest form only.
fn read_varint(input: &mut Decoder<'_>) -> Option<u128> {
    let mut value = 0;
    for shift in (0..u128::BITS).step_by(7) {
        let byte = input.byte()?;
        let bits = u128::from(byte & 0x7f);
        if (bits << shift) >> shift != bits || (byte == 0 && shift > 0) {
            return None;
        }
        value |= bits << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

pub(crate) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_varint(bytes.len() as u128, out);
    out.extend_from_slice(bytes);
}

pub(crate) fn read_bytes<'a>(input: &mut Decoder<'a>) -> Option<&'a [u8]> {
    let len = read_varint(input)?.try_into().ok()?;
    input.take(len)
}

macro_rules! varints {
    ($($unsigned:ty, $signed:ty;)*) => {$(
        impl Value for $unsigned {
            fn encode(&self, out: &mut Vec<u8>) {
                write_varint((*self).into(), out);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                read_varint(input)?.try_into().ok()
            }
        }

        /// Zigzag: 0, -1, 1, -2 become 0, 1, 2, 3.
        impl Value for $signed {
            fn encode(&self, out: &mut Vec<u8>) {
                Value::encode(&(((self << 1) ^ (self >> (Self::BITS - 1))) as $unsigned), out);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                let zigzag: $unsigned = Value::decode(input)?;
                Some((zigzag >> 1) as Self ^ -((zigzag & 1) as Self))
            }
        }
    )*};
}

varints!(u16, i16; u32, i32; u64, i64; u128, i128;);

/// These are stored as they are in a key.
macro_rules! as_keys {
    ($($ty:ty),*) => {$(
        impl Value for $ty {
            fn encode(&self, out: &mut Vec<u8>) {
                Key::encode(self, out, false);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                Key::decode(input, false)
            }
        }
    )*};
}

as_keys!((), bool, u8, i8, Address, Amount);
as_keys!(Decimal, Fraction, OperatorAddress, ConsensusAddress, ValidatorKey);

macro_rules! non_zero {
    ($($number:ty),*) => {$(
        impl Value for NonZero<$number> {
            fn encode(&self, out: &mut Vec<u8>) {
                Value::encode(&self.get(), out);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                Self::new(Value::decode(input)?)
            }
        }
    )*};
}

non_zero!(u32, u64);

impl<const N: usize> Value for [u8; N] {
    fn encode(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        Key::decode(input, false)
    }
}

impl Value for String {
    fn encode(&self, out: &mut Vec<u8>) {
        write_bytes(self.as_bytes(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        str::from_utf8(read_bytes(input)?).ok().map(Self::from)
    }
}

impl Value for Denom {
    fn encode(&self, out: &mut Vec<u8>) {
        write_bytes(self.as_str().as_bytes(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        str::from_utf8(read_bytes(input)?).ok()?.parse().ok()
    }
}

impl Value for Time {
    fn encode(&self, out: &mut Vec<u8>) {
        Value::encode(&self.unix_nanos(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        Self::from_unix_nanos(Value::decode(input)?).ok()
    }
}

impl Value for Duration {
    fn encode(&self, out: &mut Vec<u8>) {
        Value::encode(&self.as_nanos(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        read_varint(input).filter(|nanos| *nanos <= Self::MAX.as_nanos()).map(Self::from_nanos_u128)
    }
}

impl Value for Bytes {
    fn encode(&self, out: &mut Vec<u8>) {
        write_bytes(self, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        read_bytes(input).map(Self::copy_from_slice)
    }
}

impl Value for Any {
    fn encode(&self, out: &mut Vec<u8>) {
        Value::encode(&self.type_url, out);
        write_bytes(&self.value, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        Some(Self { type_url: Value::decode(input)?, value: read_bytes(input)?.into() })
    }
}

macro_rules! coins {
    ($($coin:ident, $list:ident;)*) => {$(
        impl Value for $coin {
            fn encode(&self, out: &mut Vec<u8>) {
                Value::encode(&self.amount, out);
                Value::encode(&self.denom, out);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                Some(Self { amount: Value::decode(input)?, denom: Value::decode(input)? })
            }
        }

        impl Value for $list {
            fn encode(&self, out: &mut Vec<u8>) {
                encode_items(self.iter(), out);
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                let len: u32 = Value::decode(input)?;
                Self::canonical((0..len).map(|_| Value::decode(input)).collect::<Option<_>>()?)
            }
        }
    )*};
}

coins!(Coin, Coins; DecimalCoin, DecimalCoins;);

impl<T: Value> Value for Box<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        T::encode(self, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        T::decode(input).map(Self::new)
    }

    fn layout() -> Layout {
        T::layout()
    }
}

impl<T: Value> Value for Option<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(u8::from(self.is_some()));
        if let Some(value) = self {
            value.encode(out);
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        if <bool as Value>::decode(input)? { T::decode(input).map(Some) } else { Some(None) }
    }

    fn layout() -> Layout {
        Layout::new("Option").value::<T>("some")
    }
}

fn encode_items<'a, T: Value>(items: impl ExactSizeIterator<Item = &'a T>, out: &mut Vec<u8>) {
    write_varint(items.len() as u128, out);
    items.for_each(|item| item.encode(out));
}

impl<T: Value> Value for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_items(self.iter(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let len: u32 = Value::decode(input)?;
        (0..len).map(|_| T::decode(input)).collect()
    }

    fn layout() -> Layout {
        Layout::new("Vec").value::<T>("item")
    }
}

impl<T: Value + Ord> Value for BTreeSet<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_items(self.iter(), out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let items = <Vec<T> as Value>::decode(input)?;
        items.is_sorted_by(|a, b| a < b).then(|| items.into_iter().collect())
    }

    fn layout() -> Layout {
        Layout::new("BTreeSet").value::<T>("item")
    }
}

impl<K: Value + Ord, V: Value> Value for BTreeMap<K, V> {
    fn encode(&self, out: &mut Vec<u8>) {
        write_varint(self.len() as u128, out);
        for (key, value) in self {
            key.encode(out);
            value.encode(out);
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let entries = <Vec<(K, V)> as Value>::decode(input)?;
        entries.is_sorted_by(|a, b| a.0 < b.0).then(|| entries.into_iter().collect())
    }

    fn layout() -> Layout {
        Layout::new("BTreeMap").value::<K>("key").value::<V>("value")
    }
}

macro_rules! tuples {
    ($(($($part:ident $at:tt),*))*) => {$(
        impl<$($part: Value),*> Value for ($($part),*) {
            fn encode(&self, out: &mut Vec<u8>) {
                $(self.$at.encode(out);)*
            }

            fn decode(input: &mut Decoder<'_>) -> Option<Self> {
                Some(($($part::decode(input)?),*))
            }

            fn layout() -> Layout {
                Layout::new("tuple")$(.value::<$part>(""))*
            }
        }
    )*};
}

tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));
