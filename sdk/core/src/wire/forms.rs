//! The protobuf forms of the built-in types.

use std::collections::BTreeMap;

use orrery_proto::cosmos::base::v1beta1::Coin as CoinMessage;
use orrery_proto::{Any, Timestamp};

use super::{Parser, Wire};
use crate::crypto::PublicKey;
use crate::error::Code;
use crate::types::{Address, Amount, Coin, Coins, Denom, Time};

/// Room is set aside for no more of a list than this, until its items turn out valid.
const MAX_RESERVED_ITEMS: usize = 1024;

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

orrery_proto::each_message!(__described);
__verbatim!(bool, u8, u32, u64, i32, i64, String, Any, orrery_proto::Duration);
__singular!(Coin, CoinMessage);
__singular!(Time, Timestamp);

macro_rules! strings {
    ($($ty:ty: $parse:expr;)*) => {$(
        impl Wire<String> for $ty {
            fn parse(form: String, parser: &mut Parser<'_>) -> Option<Self> {
                let parse: fn(&str, &Parser<'_>) -> crate::Result<Self> = $parse;
                parser.check(parse(parser.tidy(&form), parser))
            }

            fn to_wire(self) -> String {
                self.to_string()
            }
        }

        /// The empty string is `None`.
        impl Wire<String> for Option<$ty> {
            fn parse(form: String, parser: &mut Parser<'_>) -> Option<Self> {
                if parser.tidy(&form).is_empty() {
                    return Some(None);
                }
                <$ty as Wire<String>>::parse(form, parser).map(Some)
            }

            fn to_wire(self) -> String {
                self.map(|value| value.to_string()).unwrap_or_default()
            }
        }
    )*};
}

strings! {
    Address: |text, parser| Address::parse(text, parser.profile.prefix);
    Amount: |text, _| text.parse();
    Denom: |text, _| text.parse();
}

impl Wire<CoinMessage> for Coin {
    fn parse(form: CoinMessage, parser: &mut Parser<'_>) -> Option<Self> {
        let denom = parser.field("denom", form.denom);
        let amount = parser.field("amount", form.amount);
        Some(Self { denom: denom?, amount: amount? })
    }

    fn to_wire(self) -> CoinMessage {
        CoinMessage { denom: self.denom.as_str().into(), amount: self.amount.to_string() }
    }
}

impl Wire<Vec<CoinMessage>> for Coins {
    fn parse(form: Vec<CoinMessage>, parser: &mut Parser<'_>) -> Option<Self> {
        let listed: Vec<Coin> = Wire::parse(form, parser)?;
        let canonical = listed.is_sorted_by_key(|coin| &coin.denom)
            && listed.iter().all(|coin| !coin.amount.is_zero());
        let coins = parser.check(Self::new(listed))?;
        if !canonical && !parser.lenient {
            parser.fault(Code::INVALID_COINS.because("coins must be positive and sorted by denom"));
            return None;
        }
        Some(coins)
    }

    fn to_wire(self) -> Vec<CoinMessage> {
        self.iter().cloned().map(Wire::to_wire).collect()
    }
}

impl Wire<Timestamp> for Time {
    fn parse(form: Timestamp, parser: &mut Parser<'_>) -> Option<Self> {
        parser.check(Self::from_parts(form.seconds, form.nanos))
    }

    fn to_wire(self) -> Timestamp {
        self.timestamp()
    }
}

impl Wire<Any> for PublicKey {
    fn parse(form: Any, parser: &mut Parser<'_>) -> Option<Self> {
        parser.check(Self::from_any(&form, parser.profile.scheme))
    }

    fn to_wire(self) -> Any {
        self.to_any()
    }
}

impl<F, T: Wire<F>> Wire<Option<F>> for Option<T> {
    fn parse(form: Option<F>, parser: &mut Parser<'_>) -> Option<Self> {
        form.map_or(Some(None), |form| T::parse(form, parser).map(Some))
    }

    fn to_wire(self) -> Option<F> {
        self.map(T::to_wire)
    }
}

impl<F, T: Wire<F>> Wire<Vec<F>> for Vec<T> {
    fn parse(form: Vec<F>, parser: &mut Parser<'_>) -> Option<Self> {
        let count = form.len();
        let mut items = Vec::with_capacity(count.min(MAX_RESERVED_ITEMS));
        let mut seen = BTreeMap::new();
        for (index, form) in form.into_iter().enumerate() {
            if parser.has_enough() {
                return None;
            }
            items.extend(parser.within(format_args!("[{index}]"), |parser| {
                let item = T::parse(form, parser)?;
                if let Some((field, identity)) = item.identity()
                    && let Some(first) = seen.insert(identity, index)
                {
                    let repeat =
                        Code::INVALID_REQUEST.because(format_args!("repeats entry {first}"));
                    parser.refuse(field, repeat);
                    return None;
                }
                Some(item)
            }));
        }
        (items.len() == count).then_some(items)
    }

    fn to_wire(self) -> Vec<F> {
        self.into_iter().map(T::to_wire).collect()
    }
}

impl<K, F, T> Wire<BTreeMap<K, F>> for BTreeMap<K, T>
where
    K: Ord + Clone + std::fmt::Debug + Send + Sync + 'static,
    T: Wire<F>,
{
    fn parse(form: BTreeMap<K, F>, parser: &mut Parser<'_>) -> Option<Self> {
        let count = form.len();
        let entries = form.into_iter().filter_map(|(key, form)| {
            if parser.has_enough() {
                return None;
            }
            let value =
                parser.within(format_args!("[{key:?}]"), |parser| T::parse(form, parser))?;
            Some((key, value))
        });
        Some(entries.collect::<Self>()).filter(|entries| entries.len() == count)
    }

    fn to_wire(self) -> BTreeMap<K, F> {
        self.into_iter().map(|(key, value)| (key, value.to_wire())).collect()
    }
}
