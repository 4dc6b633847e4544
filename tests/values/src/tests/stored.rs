//! The stored bytes, which decide roots and gas and so can never change.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::time::Duration;

use orrery::codec::{Decoder, Key, Value};
use orrery::harness::Rig;
use orrery::prelude::{HandlersContext, Map, ModuleList, PureCore, Secp256k1};
use orrery::proto::Any;
use orrery::{Address, Bytes, ConsensusAddress, Decimal, DecimalCoins, Fraction, OperatorAddress};
use orrery::{Prefix, Profile, ValidatorKey};

use super::read;
use crate::proto::Side;
use crate::proto::order::PriceOneOf;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn decoded<V: Value>(bytes: &[u8]) -> Option<V> {
    V::decode(&mut Decoder::new(bytes, &Profile::default()))
}

#[track_caller]
fn key_is<K: Key + PartialEq>(key: K, expected: &str) {
    let mut stored = Vec::new();
    key.encode(&mut stored, true);
    assert_eq!(stored, bytes(expected));
    assert_eq!(K::decode(&mut Decoder::new(&stored, &Profile::default()), true), Some(key));
}

#[track_caller]
fn value_is<V: Value + PartialEq>(value: V, expected: &str) {
    let mut stored = Vec::new();
    value.encode(&mut stored);
    assert_eq!(stored, bytes(expected));
    assert!((0..stored.len()).all(|len| decoded::<V>(&stored[..len]).is_none()));
    assert_eq!(decoded(&stored), Some(value));
}

#[test]
fn keys_have_these_bytes() {
    key_is((Decimal::ZERO, Decimal::new(258, 18), Decimal::new(-258, 18)), "80 820102 7efefd");
    key_is(Fraction::ONE, "88 0de0b6b3a7640000");
    key_is(Duration::new(1, 2), "0000000000000001 00000002");
    key_is(Side::Sell, "80000005");
    let operator = OperatorAddress::from(Address::new(&[7; 20], Prefix::COSMOS).unwrap());
    key_is(operator, &format!("14 {}", "07".repeat(20)));
    key_is(ConsensusAddress::new(&[7; 20], Prefix::COSMOS).unwrap(), &"07".repeat(20));
}

#[test]
fn values_have_these_bytes() {
    value_is(Decimal::MIN, &format!("58 f21f494c589c0000 {}", "00".repeat(32)));
    value_is(read::<DecimalCoins>("0.000000000000000001abc"), "01 8101 03616263");
    value_is(Duration::from_nanos(300), "ac02");
    value_is(Any { type_url: "/a".into(), value: vec![7] }, "022f61 0107");
    value_is((Bytes::from("a"), Box::new(2_u8), NonZeroU32::MIN), "0161 02 01");
    value_is(BTreeMap::from([(2_u8, true), (1, false)]), "02 0100 0201");
    value_is(BTreeSet::from([2_u8, 1]), "02 01 02");
    value_is(Side::Sell, "0a");
    value_is(PriceOneOf::Limit("7".into()), "03 120137");
    value_is(ValidatorKey::Ed25519([3; 32]), &format!("00 {}", "03".repeat(32)));
}

#[test]
fn no_other_bytes_decode() {
    let too_large = format!("a8 {}", "ff".repeat(40));
    let too_long = format!("a9 {}", "01".repeat(41));
    for text in ["8100", "7fff", "820001", &too_large, &too_long] {
        assert_eq!(decoded::<Decimal>(&bytes(text)), None, "{text}");
    }
    assert_eq!(decoded::<Fraction>(&bytes("88 0de0b6b3a7640001")), None);
    assert_eq!(decoded::<DecimalCoins>(&bytes("01 7ffe 03616263")), None);
    assert_eq!(decoded::<Duration>(&bytes(&format!("{}01", "ff".repeat(14)))), None);
    assert_eq!(decoded::<BTreeSet<u8>>(&bytes("02 01 01")), None);
    assert_eq!(decoded::<BTreeMap<u8, bool>>(&bytes("02 0201 0100")), None);
    assert_eq!(decoded::<Side>(&bytes("04")), None);
    for text in ["00", "03 220137", "06 120137 120137"] {
        assert_eq!(decoded::<PriceOneOf>(&bytes(text)), None, "{text}");
    }
}

struct Book;

#[orrery::module(name = "book")]
impl Book {
    #[state(1)]
    const PRICES: Map<Self, Side, PriceOneOf>;
}

#[test]
fn a_change_to_a_stored_enum_or_oneof_is_noticed() {
    let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Book));
    let app = Rig::new(app, PureCore::new(), "{}").unwrap().description();
    let layout = app.layout();
    let verdict = |now: &str, earlier: &str| {
        assert_eq!(layout.matches(now).count(), 1, "{now} in {layout}");
        app.check_layout(&layout.replace(now, earlier)).map_err(|halt| halt.to_string())
    };
    assert_eq!(verdict("2 SIDE_SELL: number 5", ""), Ok(()));
    for (now, earlier, fault) in [
        (
            "SIDE_SELL: number 5",
            "SIDE_SELL: number 2",
            "SIDE_SELL was number 2 and is now number 5",
        ),
        ("budget: number 3", "budget: number 7", "budget was number 7 and is now number 3"),
        ("limit: string", "limit: uint64", "limit was uint64 and is now string"),
    ] {
        let refusal = verdict(now, earlier).unwrap_err();
        assert!(refusal.contains(fault), "{refusal}");
    }
}
