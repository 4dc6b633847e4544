//! What the code of `orrery-build` and of `#[derive(Wire)]` expands to, and calls.
#![expect(missing_docs, reason = "only generated code calls these")]

use std::fmt::Display;
use std::ops::RangeInclusive;

use orrery_proto::{Any, Described, MAX_DEPTH};
use prost::encoding::{DecodeContext, WireType, decode_key};

use super::{Parser, Wire};
use crate::codec::{Decoder, Layout, read_bytes, write_bytes};
use crate::error::{Code, Error, Quoted};

/// Lets a type that parses from a message also parse from a singular field of that message.
/// As in proto3, an absent message is an empty one.
#[doc(hidden)]
#[macro_export]
macro_rules! __singular {
    ($ty:ty, $form:ty) => {
        impl $crate::Wire<::core::option::Option<$form>> for $ty {
            fn parse(
                form: ::core::option::Option<$form>,
                parser: &mut $crate::Parser<'_>,
            ) -> ::core::option::Option<Self> {
                <Self as $crate::Wire<$form>>::parse(form.unwrap_or_default(), parser)
            }

            fn to_wire(self) -> ::core::option::Option<$form> {
                ::core::option::Option::Some(<Self as $crate::Wire<$form>>::to_wire(self))
            }
        }
    };
}

/// The same for an `Any` or a oneof, which has no empty value, and so must be there.
#[doc(hidden)]
#[macro_export]
macro_rules! __required {
    ($ty:ty, $form:ty) => {
        impl $crate::Wire<::core::option::Option<$form>> for $ty {
            fn parse(
                form: ::core::option::Option<$form>,
                parser: &mut $crate::Parser<'_>,
            ) -> ::core::option::Option<Self> {
                let form = parser.check(form.ok_or_else($crate::__private::missing))?;
                <Self as $crate::Wire<$form>>::parse(form, parser)
            }

            fn to_wire(self) -> ::core::option::Option<$form> {
                ::core::option::Option::Some(<Self as $crate::Wire<$form>>::to_wire(self))
            }
        }
    };
}

/// Lets a type be taken as it comes.
#[doc(hidden)]
#[macro_export]
macro_rules! __verbatim {
    ($($ty:ty),*) => {$(
        impl $crate::Wire<$ty> for $ty {
            fn parse(form: Self, _: &mut $crate::Parser<'_>) -> ::core::option::Option<Self> {
                ::core::option::Option::Some(form)
            }

            fn to_wire(self) -> Self {
                self
            }
        }
    )*};
}

/// Makes a generated message usable as a parameter, a stored value and a response.
#[doc(hidden)]
#[macro_export]
macro_rules! __described {
    ($ty:ty) => {
        $crate::__verbatim!($ty);
        $crate::__singular!($ty, $ty);

        #[diagnostic::do_not_recommend]
        impl $crate::codec::Value for $ty {
            fn encode(&self, out: &mut ::std::vec::Vec<u8>) {
                $crate::__private::encode_message(self, out);
            }

            fn decode(input: &mut $crate::codec::Decoder<'_>) -> ::core::option::Option<Self> {
                $crate::__private::decode_message(input)
            }

            fn layout() -> $crate::codec::Layout {
                $crate::codec::Layout::message::<Self>()
            }
        }

        #[diagnostic::do_not_recommend]
        impl $crate::__private::Response for $ty {
            const NAME: ::core::option::Option<&'static str> =
                ::core::option::Option::Some(<Self as $crate::proto::Described>::FULL_NAME);

            fn into_bytes(self) -> ::std::vec::Vec<u8> {
                $crate::proto::prost::Message::encode_to_vec(&self)
            }
        }
    };
}

/// Makes a generated enum a checked parameter, and a key and a value by its number.
#[doc(hidden)]
#[macro_export]
macro_rules! __enumeration {
    ($ty:ty, $name:literal, $cases:expr) => {
        #[diagnostic::do_not_recommend]
        impl $crate::Wire<i32> for $ty {
            fn parse(form: i32, parser: &mut $crate::Parser<'_>) -> ::core::option::Option<Self> {
                let known = <Self as ::core::convert::TryFrom<i32>>::try_from(form);
                parser.check(known.map_err(|_| $crate::__private::not_in_enum(form, $name)))
            }

            fn to_wire(self) -> i32 {
                self as i32
            }
        }

        $crate::__enumeration!(@stored Value, $ty, $cases);
        $crate::__enumeration!(@stored Key, $ty, $cases, last);
    };
    (@stored $codec:ident, $ty:ty, $cases:expr $(, $last:ident)?) => {
        #[diagnostic::do_not_recommend]
        impl $crate::codec::$codec for $ty {
            fn encode(&self, out: &mut ::std::vec::Vec<u8> $(, $last: bool)?) {
                $crate::codec::$codec::encode(&(*self as i32), out $(, $last)?);
            }

            fn decode(
                input: &mut $crate::codec::Decoder<'_> $(, $last: bool)?
            ) -> ::core::option::Option<Self> {
                let number: i32 = $crate::codec::$codec::decode(input $(, $last)?)?;
                ::core::convert::TryFrom::try_from(number).ok()
            }

            fn layout() -> $crate::codec::Layout {
                $crate::__private::layout_of_cases(&$cases)
            }
        }
    };
}

/// Makes a generated oneof of this message a parameter and a stored value.
#[doc(hidden)]
#[macro_export]
macro_rules! __oneof {
    ($ty:ty, $message:ty, $cases:expr) => {
        $crate::__verbatim!($ty);
        $crate::__required!($ty, $ty);

        #[diagnostic::do_not_recommend]
        impl $crate::codec::Value for $ty {
            fn encode(&self, out: &mut ::std::vec::Vec<u8>) {
                let mut field = ::std::vec::Vec::new();
                Self::encode(self, &mut field);
                $crate::codec::Value::encode(&$crate::Bytes::from(field), out);
            }

            fn decode(input: &mut $crate::codec::Decoder<'_>) -> ::core::option::Option<Self> {
                $crate::__private::decode_oneof(input, &$cases, Self::merge)
            }

            fn layout() -> $crate::codec::Layout {
                $crate::codec::Layout::new("oneof")
                    .part("cases", $crate::__private::layout_of_cases(&$cases))
                    .value::<$message>("of")
            }
        }
    };
}

orrery_proto::each_type!(__described, __enumeration, __oneof);

pub fn encode_message(message: &impl prost::Message, out: &mut Vec<u8>) {
    write_bytes(&message.encode_to_vec(), out);
}

pub fn decode_message<T: prost::Message + Default>(input: &mut Decoder<'_>) -> Option<T> {
    T::decode(read_bytes(input)?).ok()
}

type Merge<'a, T> = fn(
    &mut Option<T>,
    u32,
    WireType,
    &mut &'a [u8],
    DecodeContext,
) -> Result<(), prost::DecodeError>;

pub fn decode_oneof<'a, T>(
    input: &mut Decoder<'a>,
    cases: &[(u32, &str)],
    merge: Merge<'a, T>,
) -> Option<T> {
    let (mut bytes, mut value) = (read_bytes(input)?, None);
    // `merge` panics on any other number.
    let is_case = |number| cases.iter().any(|case| case.0 == number);
    let (number, kind) = decode_key(&mut bytes).ok().filter(|key| is_case(key.0))?;
    merge(&mut value, number, kind, &mut bytes, DecodeContext::default()).ok()?;
    value.filter(|_| bytes.is_empty())
}

/// A stored enum or oneof may gain cases with higher numbers, and none may go or change its number.
pub fn layout_of_cases(cases: &[(i32, &str)]) -> Layout {
    let add = |layout: Layout, (number, name): &(i32, &str)| {
        layout.part(name, Layout::new(&format!("number {number}")))
    };
    cases.iter().fold(Layout::new("enum"), add)
}

/// Parses the message in an `Any` whose type URL is that of `F`.
pub fn unpack<F: Described, T: Wire<F>>(any: &Any, parser: &mut Parser<'_>) -> Option<T> {
    if parser.unpacking == MAX_DEPTH {
        let detail = format_args!("messages nest more than {MAX_DEPTH} deep");
        return parser.check(Err(Code::TX_DECODE.because(detail)));
    }
    let form = parser.check(F::decode(&*any.value).map_err(|e| Code::TX_DECODE.because(e)))?;
    parser.unpacking += 1;
    let value = T::parse(form, parser);
    parser.unpacking -= 1;
    value
}

pub fn within<T: PartialOrd + Display>(value: &T, range: RangeInclusive<T>) -> Result<(), Error> {
    crate::require!(
        range.contains(value),
        "must be {} to {}, not {value}",
        range.start(),
        range.end()
    );
    Ok(())
}

pub fn no_longer(length: usize, most: usize) -> Result<(), Error> {
    crate::require!(length <= most, "its length is {length}, and the limit is {most}");
    Ok(())
}

pub fn missing() -> Error {
    Code::INVALID_REQUEST.because("is required")
}

pub fn not_in_enum(number: i32, name: &str) -> Error {
    Code::INVALID_REQUEST.because(format_args!("{number} is not a value of the enum {name}"))
}

pub fn not_among_values(number: i32, values: &[(&str, i32)]) -> Error {
    let values: Vec<_> = values.iter().map(|(name, number)| format!("{name} ({number})")).collect();
    Code::INVALID_REQUEST.because(format_args!("{number} is not one of {}", values.join(", ")))
}

pub fn not_among_types(any: &Any, urls: &[&str]) -> Error {
    let (url, urls) = (Quoted(&any.type_url), urls.join(", "));
    Code::INVALID_TYPE.because(format_args!("the type {url} is not one of {urls}"))
}
