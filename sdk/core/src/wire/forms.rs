//! The protobuf forms of the built-in types.

use std::collections::BTreeMap;

use bytes::Bytes;
use orrery_proto::cosmos::base::v1beta1::{Coin as CoinMessage, DecCoin};
use orrery_proto::cosmos::crypto::{ed25519, secp256k1};
use orrery_proto::{Any, Described, Timestamp};

use super::{Parser, Wire};
use crate::consensus::ValidatorKey;
use crate::crypto::PublicKey;
use crate::error::{Code, Quoted};
use crate::types::{
    Address, Amount, Coin, Coins, ConsensusAddress, Decimal, DecimalCoin, DecimalCoins, Denom,
    Fraction, OperatorAddress, Time,
};

/// Room is set aside for no more of a list than this, until its items turn out valid.
const MAX_RESERVED_ITEMS: usize = 1024;

crate::__verbatim!(bool, u8, u32, u64, i32, i64, String, Bytes, Any, orrery_proto::Duration);
crate::__singular!(Time, Timestamp);
crate::__required!(Any, Any);
crate::__required!(PublicKey, Any);
crate::__required!(ValidatorKey, Any);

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
    OperatorAddress: |text, parser| OperatorAddress::parse(text, parser.profile.prefix);
    ConsensusAddress: |text, parser| ConsensusAddress::parse(text, parser.profile.prefix);
    Decimal: |text, _| text.parse();
    Fraction: |text, _| text.parse();
    Amount: |text, _| text.parse();
    Denom: |text, _| text.parse();
}

macro_rules! coins {
    ($($coin:ident, $list:ident: $message:ident;)*) => {$(
        impl Wire<$message> for $coin {
            fn parse(form: $message, parser: &mut Parser<'_>) -> Option<Self> {
                let denom = parser.field("denom", form.denom);
                let amount = parser.field("amount", form.amount);
                Some(Self { denom: denom?, amount: amount? })
            }

            fn to_wire(self) -> $message {
                $message { denom: self.denom.as_str().into(), amount: self.amount.to_wire() }
            }
        }

        crate::__singular!($coin, $message);

        impl Wire<Vec<$message>> for $list {
            fn parse(form: Vec<$message>, parser: &mut Parser<'_>) -> Option<Self> {
                let listed: Vec<$coin> = Wire::parse(form, parser)?;
                let canonical = listed.is_sorted_by_key(|coin| &coin.denom)
                    && listed.iter().all(|coin| !coin.amount.is_zero());
                let coins = parser.check(Self::new(listed))?;
                if !canonical && !parser.lenient {
                    let detail = "coins must be positive and sorted by denom";
                    parser.fault(Code::INVALID_COINS.because(detail));
                    return None;
                }
                Some(coins)
            }

            fn to_wire(self) -> Vec<$message> {
                self.iter().cloned().map(Wire::to_wire).collect()
            }
        }
    )*};
}

coins! {
    Coin, Coins: CoinMessage;
    DecimalCoin, DecimalCoins: DecCoin;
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

impl Wire<Any> for ValidatorKey {
    fn parse(form: Any, parser: &mut Parser<'_>) -> Option<Self> {
        let invalid = |detail: &str| Code::INVALID_PUBKEY.because(detail);
        parser.check(if let Some(message) = ed25519::PubKey::from_any(&form) {
            Self::ed25519(&message.key)
        } else if let Some(message) = secp256k1::PubKey::from_any(&form) {
            let key = message.key.try_into().map(Self::Secp256k1);
            key.map_err(|_| invalid("a key of type secp256k1 has 33 bytes"))
        } else {
            let url = Quoted(&form.type_url);
            Err(invalid(&format!("this {url} is neither an ed25519 nor a secp256k1 key")))
        })
    }

    fn to_wire(self) -> Any {
        match self {
            Self::Ed25519(key) => ed25519::PubKey { key: key.into() }.to_any(),
            Self::Secp256k1(key) => secp256k1::PubKey { key: key.into() }.to_any(),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<F, T: Wire<F>> Wire<F> for Box<T> {
    fn parse(form: F, parser: &mut Parser<'_>) -> Option<Self> {
        T::parse(form, parser).map(Self::new)
    }

    fn to_wire(self) -> F {
        T::to_wire(*self)
    }

    fn identity(&self) -> Option<(&'static str, Vec<u8>)> {
        T::identity(self)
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
