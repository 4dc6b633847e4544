//! JSON values, taken only as CometBFT's decoder takes them. It reads integers, times and
//! hexadecimal from between their quotes without undoing escapes.

use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use tendermint_proto::google::protobuf::Timestamp;

/// How much of a wrong value an error repeats.
const MAX_QUOTED_CHARS: usize = 80;

fn in_quotes<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<T, D::Error> {
    let found = <&RawValue>::deserialize(deserializer)?.get();
    found.strip_prefix('"').and_then(|text| parse(text.strip_suffix('"')?)).ok_or_else(|| {
        let found = found.lines().next().unwrap_or_default();
        de::Error::custom(format_args!("expected {expected}, found {found:.MAX_QUOTED_CHARS$}"))
    })
}

/// A 64-bit integer, which CometBFT reads and writes only in quotes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quoted<T>(pub(crate) T);

impl<T: Display> Serialize for Quoted<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: FromStr + Display> Deserialize<'de> for Quoted<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = r#"an integer in quotes, such as "10", with no space, + or leading 0"#;
        in_quotes(deserializer, expected, |text| {
            text.parse().ok().filter(|number: &T| number.to_string() == text).map(Self)
        })
    }
}

pub(crate) fn time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
    in_quotes(deserializer, r#"a time in UTC, such as "2030-01-31T12:00:00Z""#, |text| {
        crate::parse_time(text).filter(|_| text.ends_with('Z'))
    })
}

pub(crate) fn hex<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    in_quotes(deserializer, "hexadecimal in quotes", |text| {
        hex::decode(text).ok().map(hex::encode_upper)
    })
}

/// A struct that must be written as an object. Serde would also take a list of its fields.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(transparent)]
pub(crate) struct Object<T>(pub(crate) T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        object(deserializer).map(Self)
    }
}

/// [`Object`], for a field.
pub(crate) fn object<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    struct Fields<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
        type Value = T;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
            T::deserialize(MapAccessDeserializer::new(fields))
        }
    }

    deserializer.deserialize_map(Fields(PhantomData))
}
