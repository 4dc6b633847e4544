use std::fmt::Debug;
use std::time::Duration;

use ruint::aliases::{U256, U320};

use super::{Decoder, Layout};
use crate::types::{
    Address, Amount, ConsensusAddress, Decimal, Denom, Fraction, OperatorAddress, Time,
};

/// A type that can key a collection. Its bytes sort as its values do, and no two values share them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the key of a collection",
    note = "put `#[derive(Debug, Key)]` on it, or use integers, text, `Address`, `Denom` or a tuple of those"
)]
pub trait Key: Debug + Sized + 'static {
    /// Appends the bytes. Unless this is the `last` part of the key, they must show where they end.
    fn encode(&self, out: &mut Vec<u8>, last: bool);

    /// Reads what [`encode`](Self::encode) wrote with the same `last`.
    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self>;

    /// What the bytes hold, by which a change to them is noticed. The default is the type's name.
    fn layout() -> Layout {
        Layout::named_after::<Self>()
    }
}

/// Says that `Self` is the leading part of the tuple key `K`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the first part of the key `{K}`",
    note = "`prefixed` takes the first element of a tuple key, or a tuple of its first elements"
)]
pub trait KeyPrefix<K>: Key {}

impl<A: Key, B> KeyPrefix<(A, B)> for A {}
impl<A: Key, B, C> KeyPrefix<(A, B, C)> for A {}
impl<A: Key, B, C, D> KeyPrefix<(A, B, C, D)> for A {}
impl<A: Key, B: Key, C> KeyPrefix<(A, B, C)> for (A, B) {}
impl<A: Key, B: Key, C, D> KeyPrefix<(A, B, C, D)> for (A, B) {}
impl<A: Key, B: Key, C: Key, D> KeyPrefix<(A, B, C, D)> for (A, B, C) {}

/// Big-endian, with the sign bit flipped so that negative numbers come first.
macro_rules! integers {
    ($($ty:ty),*) => {$(
        impl Key for $ty {
            fn encode(&self, out: &mut Vec<u8>, _last: bool) {
                out.extend((self ^ <$ty>::MIN).to_be_bytes());
            }

            fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
                let bytes = input.take(size_of::<Self>())?.try_into().ok()?;
                Some(Self::from_be_bytes(bytes) ^ <$ty>::MIN)
            }
        }
    )*};
}

integers!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128);

impl Key for () {
    fn encode(&self, _out: &mut Vec<u8>, _last: bool) {}

    fn decode(_input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        Some(())
    }
}

impl Key for bool {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        out.push(u8::from(*self));
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        input.byte().filter(|byte| *byte <= 1).map(|byte| byte == 1)
    }
}

/// As the last part, the bytes themselves. Before that, each 00 becomes 00 FF and 00 00 ends them.
fn encode_bytes(bytes: &[u8], out: &mut Vec<u8>, last: bool) {
    if last {
        return out.extend_from_slice(bytes);
    }
    for &byte in bytes {
        out.push(byte);
        if byte == 0 {
            out.push(0xff);
        }
    }
    out.extend([0, 0]);
}

impl Key for Vec<u8> {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        encode_bytes(self, out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        if last {
            return Some(input.rest().to_vec());
        }
        let mut bytes = Vec::new();
        loop {
            match input.byte()? {
                0 => match input.byte()? {
                    0 => return Some(bytes),
                    0xff => bytes.push(0),
                    _ => return None,
                },
                byte => bytes.push(byte),
            }
        }
    }
}

impl<const N: usize> Key for [u8; N] {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        out.extend_from_slice(self);
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        input.take(N)?.try_into().ok()
    }
}

impl Key for String {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        encode_bytes(self.as_bytes(), out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        Self::from_utf8(Key::decode(input, last)?).ok()
    }
}

impl Key for Denom {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        encode_bytes(self.as_str().as_bytes(), out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        <String as Key>::decode(input, last)?.parse().ok()
    }
}

impl Key for Address {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        super::write_bytes(self.as_bytes(), out);
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        let len = input.byte()?;
        Self::new(input.take(len.into())?, input.profile().prefix).ok()
    }
}

/// The count of significant bytes, then those bytes, big-endian.
impl Key for Amount {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        let bytes = self.0.to_be_bytes::<32>();
        super::write_bytes(&bytes[32 - self.0.byte_len()..], out);
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        let len = input.byte()?;
        let bytes = input.take(len.into()).filter(|bytes| bytes.first() != Some(&0))?;
        U256::try_from_be_slice(bytes).map(Self)
    }
}

impl Key for Time {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        self.unix_nanos().encode(out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        Self::from_unix_nanos(Key::decode(input, last)?).ok()
    }
}

impl Key for Duration {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        (self.as_secs(), self.subsec_nanos()).encode(out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        let (seconds, nanos) = Key::decode(input, last)?;
        (nanos < 1_000_000_000).then(|| Self::new(seconds, nanos))
    }
}

/// 80 plus the count of significant bytes, then those bytes, big-endian. A negative number has 80
/// minus the count, and its bytes inverted.
impl Key for Decimal {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        let len = self.units().byte_len();
        let (head, units) = match self.is_negative() {
            true => (0x80 - len, !self.units()),
            false => (0x80 + len, self.units()),
        };
        out.push(head as u8);
        out.extend_from_slice(&units.to_be_bytes::<40>()[40 - len..]);
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        let head = input.byte()?;
        let (negative, len) = (head < 0x80, usize::from(head.abs_diff(0x80)));
        let mut bytes = [if negative { 0xff } else { 0 }; 40];
        bytes[40_usize.checked_sub(len)?..].copy_from_slice(input.take(len)?);
        let stored = U320::from_be_bytes(bytes);
        let units = if negative { !stored } else { stored };
        Self::from_units(negative, units).filter(|_| units.byte_len() == len)
    }
}

impl Key for Fraction {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        Decimal::encode(self, out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        Decimal::decode(input, last)?.try_into().ok()
    }
}

impl Key for OperatorAddress {
    fn encode(&self, out: &mut Vec<u8>, last: bool) {
        self.account().encode(out, last);
    }

    fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
        Address::decode(input, last).map(Self::from)
    }
}

impl Key for ConsensusAddress {
    fn encode(&self, out: &mut Vec<u8>, _last: bool) {
        out.extend_from_slice(self.as_bytes());
    }

    fn decode(input: &mut Decoder<'_>, _last: bool) -> Option<Self> {
        Self::new(input.take(20)?, input.profile().prefix).ok()
    }
}

macro_rules! tuples {
    ($(($($part:ident $at:tt),*; $end:ident $end_at:tt))*) => {$(
        impl<$($part: Key,)* $end: Key> Key for ($($part,)* $end) {
            fn encode(&self, out: &mut Vec<u8>, last: bool) {
                $(self.$at.encode(out, false);)*
                self.$end_at.encode(out, last);
            }

            fn decode(input: &mut Decoder<'_>, last: bool) -> Option<Self> {
                Some(($($part::decode(input, false)?,)* $end::decode(input, last)?))
            }

            fn layout() -> Layout {
                Layout::new("tuple")$(.key::<$part>(""))*.key::<$end>("")
            }
        }
    )*};
}

tuples!((A 0; B 1) (A 0, B 1; C 2) (A 0, B 1, C 2; D 3));
