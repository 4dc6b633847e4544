use std::fmt::Debug;

use super::{Decoder, Key, Layout};
use crate::types::{Address, Amount, Coin, Coins, Denom, Time};

/// A type that a collection can hold. Every generated protobuf message is one.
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

impl Value for Coin {
    fn encode(&self, out: &mut Vec<u8>) {
        Value::encode(&self.amount, out);
        Value::encode(&self.denom, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        Some(Self { amount: Value::decode(input)?, denom: Value::decode(input)? })
    }
}

impl Value for Coins {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_slice(self, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let listed = <Vec<Coin> as Value>::decode(input)?;
        Self::new(listed.iter().cloned()).ok().filter(|coins| **coins == listed)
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

fn encode_slice<T: Value>(items: &[T], out: &mut Vec<u8>) {
    write_varint(items.len() as u128, out);
    items.iter().for_each(|item| item.encode(out));
}

impl<T: Value> Value for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_slice(self, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let len: u32 = Value::decode(input)?;
        (0..len).map(|_| T::decode(input)).collect()
    }

    fn layout() -> Layout {
        Layout::new("Vec").value::<T>("item")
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
