//! Structs as JSON objects, from a table with a row for each.
//!
//! serde's derive can't do this for another crate's types without a copy of each. It would also
//! read a list as a struct, and so `[]` as a result whose code is success.

use std::borrow::Cow;
use std::marker::PhantomData;

use serde::de::value::UnitDeserializer;
use serde::de::{Error, MapAccess};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serializer};

use crate::form::{Form, Read, Usual, Written};

/// A struct that has a row in a table of [`objects!`].
pub trait Object: Sized {
    /// Writes each field, or if `sparse` only those that don't have their default value.
    fn write_fields<S: Serializer>(&self, sparse: bool, to: S) -> Result<S::Ok, S::Error>;
    fn read_fields<'de, M: MapAccess<'de>>(map: M) -> Result<Self, M::Error>;
}

/// An object without the fields that have their default value.
pub struct Sparse;

/// Implements [`Object`]. A field is `NAME`, then `= "KEY"` if CometBFT has another name for it,
/// then `as FORM` if its form is not [`Usual`]. Both names are read.
macro_rules! objects {
    ($($type:path { $($field:ident $(= $key:literal)? $(as $form:ty)?),* $(,)? })*) => {$(#[allow(non_snake_case, reason = "the fields are CometBFT's")] const _: () = {
        use serde::de::{IgnoredAny, MapAccess};
        use serde::ser::{SerializeMap, Serializer};
        use $crate::object::{Key, Object, OrUsual, or_absent, read_field, write_field};

        impl Object for $type {
            fn write_fields<S: Serializer>(&self, sparse: bool, to: S) -> Result<S::Ok, S::Error> {
                let mut map = to.serialize_map(None)?;
                $(
                    let key = [$($key,)? stringify!($field)][0];
                    write_field::<OrUsual<$($form)?>, _, _>(&mut map, key, &self.$field, sparse)?;
                )*
                map.end()
            }

            fn read_fields<'de, M: MapAccess<'de>>(mut map: M) -> Result<Self, M::Error> {
                $(let mut $field = None;)*
                while let Some(Key(found)) = map.next_key()? {
                    match &*found {
                        $($($key |)? stringify!($field) => {
                            $field = Some(read_field::<OrUsual<$($form)?>, _, _>(&mut map, &found)?);
                        })*
                        _ => _ = map.next_value::<IgnoredAny>()?,
                    }
                }
                Ok(Self {$(
                    $field: or_absent::<OrUsual<$($form)?>, _, M::Error>($field, stringify!($field))?,
                )*})
            }
        }
    };)*};
}

/// Defines structs whose fields have CometBFT's names, and gives them serde's traits.
macro_rules! answers {
    ($(
        $(#[$doc:meta])*
        pub struct $name:ident { $($(#[$note:meta])* $field:ident: $type:ty $(as $form:ty)?,)* }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        #[allow(missing_docs, non_snake_case, reason = "the fields are CometBFT's")]
        pub struct $name { $($(#[$note])* pub $field: $type,)* }

        objects!($name { $($field $(as $form)?),* });

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                $crate::object::Object::write_fields(self, false, to)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                <$crate::form::Usual as $crate::form::Form<Self>>::read(from)
            }
        }
    )*};
}

pub(crate) type OrUsual<F = Usual> = F;

#[derive(Deserialize)]
#[serde(transparent)]
pub(crate) struct Key<'a>(#[serde(borrow)] pub(crate) Cow<'a, str>);

pub(crate) fn write_field<F: Form<T>, T: Default + PartialEq, M: SerializeMap>(
    map: &mut M,
    key: &str,
    value: &T,
    sparse: bool,
) -> Result<(), M::Error> {
    if (sparse || F::OMIT_DEFAULT) && *value == T::default() {
        return Ok(());
    }
    map.serialize_entry(key, &Written::<F, T>(value, PhantomData))
}

pub(crate) fn read_field<'de, F: Form<T>, T, M: MapAccess<'de>>(
    map: &mut M,
    key: &str,
) -> Result<T, M::Error> {
    let read = map.next_value::<Read<F, T>>();
    read.map(|read| read.0).map_err(|error| M::Error::custom(format_args!("{key}: {error}")))
}

pub(crate) fn or_absent<F: Form<T>, T, E: Error>(read: Option<T>, key: &str) -> Result<T, E> {
    let missing = |_: E| E::custom(format_args!("it has no {key}"));
    read.map_or_else(|| F::read(UnitDeserializer::new()).map_err(missing), Ok)
}

impl<T: Object> Form<T> for Usual {
    fn write<S: Serializer>(object: &T, to: S) -> Result<S::Ok, S::Error> {
        object.write_fields(false, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        struct Fields<T>(PhantomData<T>);
        impl<'de, T: Object> serde::de::Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<T, M::Error> {
                T::read_fields(map)
            }
        }
        from.deserialize_map(Fields(PhantomData))
    }
}

impl<T: Object> Form<T> for Sparse {
    fn write<S: Serializer>(object: &T, to: S) -> Result<S::Ok, S::Error> {
        object.write_fields(true, to)
    }

    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        Usual::read(from)
    }
}
