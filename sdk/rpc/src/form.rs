//! The ways in which CometBFT writes a value. One Rust type can have several: bytes are base64 in
//! one field and hex in the next.

use std::fmt;
use std::marker::PhantomData;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use serde::de::{Error, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use tendermint_proto::google::protobuf::Timestamp;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// From the year 1 to the year 9999, which is all that protobuf allows.
const UNIX_SECONDS: std::ops::RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;

/// One way to write and read a `T`. An absent field is read as `null`.
pub trait Form<T> {
    /// Whether an object leaves the field out when it has its default value.
    const OMIT_DEFAULT: bool = false;

    fn write<S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error>;
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error>;
}

/// The usual form of each type: a 64-bit integer is in quotes, and bytes are base64 or `null`.
pub struct Usual;
/// Bytes in base64, even if there are none.
pub struct Base64;
/// Bytes in upper-case hex.
pub struct Hex;
/// A list whose items have the form `F`.
pub struct List<F = Usual>(F);
/// The form `F`, or `null` for the default value.
pub struct OrNull<F = Usual>(F);
/// An `Option`: the form `F`, or `null` for none.
pub struct Optional<F>(F);
/// The form `F`, or no key for the default value.
pub struct OrAbsent<F = Usual>(F);
/// The usual form, for a value that may not be `null` or absent.
pub struct Required;

/// The JSON of a part of an answer, such as a header.
pub fn json<T>(part: &T) -> Value
where
    Usual: Form<T>,
{
    Usual::write(part, serde_json::value::Serializer).unwrap_or_default()
}

/// Lets serde write a `T` in the form `F`.
pub(crate) struct Written<'a, F, T>(pub(crate) &'a T, pub(crate) PhantomData<F>);
/// Lets serde read a `T` in the form `F`.
pub(crate) struct Read<F, T>(pub(crate) T, PhantomData<F>);

impl<F: Form<T>, T> Serialize for Written<'_, F, T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        F::write(self.0, to)
    }
}

impl<'de, F: Form<T>, T> Deserialize<'de> for Read<F, T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(F::read(from)?, PhantomData))
    }
}

/// Reads text with `parse`, and `null` as the default. A whole number counts as its digits only
/// if `takes_numbers`.
struct Text<T> {
    expected: &'static str,
    takes_numbers: bool,
    parse: fn(&str) -> Option<T>,
}

impl<T: Default> Visitor<'_> for Text<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_unit<E: Error>(self) -> Result<T, E> {
        Ok(T::default())
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        (self.parse)(text).ok_or_else(|| E::custom(format_args!("not {}", self.expected)))
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<T, E> {
        match self.takes_numbers {
            true => self.visit_str(&number.to_string()),
            false => Err(E::invalid_type(Unexpected::Signed(number), &self)),
        }
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<T, E> {
        match self.takes_numbers {
            true => self.visit_str(&number.to_string()),
            false => Err(E::invalid_type(Unexpected::Unsigned(number), &self)),
        }
    }
}

macro_rules! integers {
    ($($type:ty => $write:ident),*) => {$(
        impl Form<$type> for Usual {
            fn write<S: Serializer>(number: &$type, to: S) -> Result<S::Ok, S::Error> {
                to.$write(number)
            }

            fn read<'de, D: Deserializer<'de>>(from: D) -> Result<$type, D::Error> {
                let parse = |digits: &str| digits.parse().ok();
                from.deserialize_any(Text { expected: "a number in range", takes_numbers: true, parse })
            }
        }
    )*};
}
// `serialize_some` writes the bare number.
integers!(i64 => collect_str, u64 => collect_str, i32 => serialize_some, u32 => serialize_some);

/// The types that CometBFT writes as serde does.
macro_rules! plain {
    ($($type:ty),*) => {$(
        impl Form<$type> for Usual {
            fn write<S: Serializer>(value: &$type, to: S) -> Result<S::Ok, S::Error> {
                value.serialize(to)
            }

            fn read<'de, D: Deserializer<'de>>(from: D) -> Result<$type, D::Error> {
                Ok(Option::deserialize(from)?.unwrap_or_default())
            }
        }
    )*};
}
plain!(bool, String);

/// The types whose usual form is one of the others.
macro_rules! usually {
    ($($type:ty => $form:ty),*) => {$(
        impl Form<$type> for Usual {
            fn write<S: Serializer>(value: &$type, to: S) -> Result<S::Ok, S::Error> {
                <$form>::write(value, to)
            }

            fn read<'de, D: Deserializer<'de>>(from: D) -> Result<$type, D::Error> {
                <$form>::read(from)
            }
        }
    )*};
}
usually!(Vec<u8> => OrNull<Base64>, Bytes => OrNull<Base64>);

impl Form<Timestamp> for Usual {
    fn write<S: Serializer>(time: &Timestamp, to: S) -> Result<S::Ok, S::Error> {
        time.serialize(to)
    }

    // `Timestamp`'s own reader panics if an offset moves a time past the year 9999.
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Timestamp, D::Error> {
        let parse = |text: &str| {
            let time = OffsetDateTime::parse(text, &Rfc3339).ok()?;
            let (seconds, nanos) = (time.unix_timestamp(), time.nanosecond().cast_signed());
            UNIX_SECONDS.contains(&seconds).then_some(Timestamp { seconds, nanos })
        };
        from.deserialize_any(Text { expected: "an RFC 3339 time", takes_numbers: false, parse })
    }
}

impl<T> Form<Option<T>> for Usual
where
    Self: Form<T>,
{
    fn write<S: Serializer>(value: &Option<T>, to: S) -> Result<S::Ok, S::Error> {
        <Optional<Self> as Form<Option<T>>>::write(value, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
        <Optional<Self> as Form<Option<T>>>::read(from)
    }
}

impl<F: Form<T>, T> Form<Option<T>> for Optional<F> {
    fn write<S: Serializer>(value: &Option<T>, to: S) -> Result<S::Ok, S::Error> {
        value.as_ref().map(|value| Written::<F, T>(value, PhantomData)).serialize(to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
        Ok(Option::<Read<F, T>>::deserialize(from)?.map(|read| read.0))
    }
}

impl<T: AsRef<[u8]> + From<Vec<u8>>> Form<T> for Base64 {
    fn write<S: Serializer>(bytes: &T, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        let parse = |text: &str| BASE64_STANDARD.decode(text).ok();
        from.deserialize_any(Text { expected: "base64", takes_numbers: false, parse }).map(T::from)
    }
}

impl Form<Vec<u8>> for Hex {
    fn write<S: Serializer>(bytes: &Vec<u8>, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode_upper(bytes))
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        let parse = |text: &str| hex::decode(text).ok();
        from.deserialize_any(Text { expected: "hex", takes_numbers: false, parse })
    }
}

impl<F: Form<T>, T> Form<Vec<T>> for List<F> {
    fn write<S: Serializer>(items: &Vec<T>, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(items.iter().map(|item| Written::<F, T>(item, PhantomData)))
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<T>, D::Error> {
        let items = Option::<Vec<Read<F, T>>>::deserialize(from)?.unwrap_or_default();
        Ok(items.into_iter().map(|read| read.0).collect())
    }
}

impl<F: Form<T>, T: Default + PartialEq> Form<T> for OrNull<F> {
    fn write<S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
        if *value == T::default() { to.serialize_none() } else { F::write(value, to) }
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        Ok(Optional::<F>::read(from)?.unwrap_or_default())
    }
}

impl<F: Form<T>, T> Form<T> for OrAbsent<F> {
    const OMIT_DEFAULT: bool = true;

    fn write<S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
        F::write(value, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        F::read(from)
    }
}

impl<T> Form<T> for Required
where
    Usual: Form<T>,
{
    fn write<S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
        Usual::write(value, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        let read = Option::<Read<Usual, T>>::deserialize(from)?;
        read.map(|read| read.0).ok_or_else(|| D::Error::custom("it is null"))
    }
}
