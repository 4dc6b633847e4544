//! The stored bytes, which decide roots and gas and so can never change.

use orrery::Profile;
use orrery::codec::{Decoder, Key, Value};
use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::chain::stranger;

fn key_bytes(key: &impl Key) -> Vec<u8> {
    let mut bytes = Vec::new();
    key.encode(&mut bytes, true);
    bytes
}

#[track_caller]
fn key_is<K: Key + PartialEq>(key: K, expected: &str) {
    let (bytes, profile) = (key_bytes(&key), Profile::default());
    assert_eq!(hex::encode(&bytes), expected.replace(' ', ""));
    assert_eq!(K::decode(&mut Decoder::new(&bytes, &profile), true), Some(key));
}

#[track_caller]
fn value_is<V: Value + PartialEq>(value: V, expected: &str) {
    let (mut bytes, profile) = (Vec::new(), Profile::default());
    value.encode(&mut bytes);
    assert_eq!(hex::encode(&bytes), expected.replace(' ', ""));
    for len in 0..bytes.len() {
        assert_eq!(V::decode(&mut Decoder::new(&bytes[..len], &profile)), None);
    }
    assert_eq!(V::decode(&mut Decoder::new(&bytes, &profile)), Some(value));
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Key, Value)]
enum Shape {
    Point,
    Label(String, i16),
    Sized { side: u8 },
}

#[test]
fn keys_have_these_bytes() {
    key_is(258u32, "00000102");
    key_is((-1i16, 1i8, true), "7fff 81 01");
    key_is((String::from("a\0b"), String::from("a\0b")), "61 00ff 62 0000 61 00 62");
    key_is(
        (stranger(7), "atom".parse::<Denom>().unwrap()),
        &format!("14 {} 61746f6d", "07".repeat(20)),
    );
    key_is((Amount::ZERO, Amount::from(256)), "00 020100");
    key_is(Time::from_unix_nanos(1).unwrap(), "80000000000000000000000000000001");
    key_is(Shape::Label("a".into(), 1), "01 610000 8001");
}

#[test]
fn values_have_these_bytes() {
    value_is(300u64, "ac02");
    value_is((0i64, -1i64, 1i64, -2i64), "00 01 02 03");
    value_is(i128::MIN, &format!("{} 03", "ff".repeat(18)));
    value_is((true, 200u8, Some(String::from("é")), None::<u8>), "01 c8 01 02c3a9 00");
    value_is("256atom,1stake".parse::<Coins>().unwrap(), "02 020100 0461746f6d 0101 057374616b65");
    value_is(Amount::MAX, &format!("20 {}", "ff".repeat(32)));
    value_is(
        vec![Shape::Point, Shape::Sized { side: 9 }, Shape::Label("a".into(), 1)],
        "03 00 0209 01 0161 02",
    );
    value_is(CoinMessage { denom: "a".into(), amount: String::new() }, "03 0a0161");
}

#[test]
fn keys_sort_as_their_values_do_and_never_collide() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut bytes = || {
        (0..random.random_range(0..4))
            .map(|_| [0, 1, 0xff][random.random_range(0..3)])
            .collect::<Vec<u8>>()
    };
    let mut keys: Vec<_> = (0..3000i32)
        .map(|at| (bytes(), (at % 3 - 1) * 70_000, Amount::from(1 << (at % 4 * 7)), bytes()))
        .collect();
    keys.sort();
    for pair in keys.windows(2) {
        assert_eq!(
            key_bytes(&pair[0]).cmp(&key_bytes(&pair[1])),
            pair[0].cmp(&pair[1]),
            "{pair:?}"
        );
    }
}

#[test]
fn any_bytes_decode_to_nothing_or_to_the_one_value_that_has_them() {
    type Whole = (Vec<Shape>, Option<i64>, Amount, u16);
    let (mut random, profile, mut decoded) =
        (Xoshiro256PlusPlus::seed_from_u64(5), Profile::default(), 0);
    for _ in 0..20_000 {
        let bytes: Vec<u8> = (0..random.random_range(0..10))
            .map(|_| [0, 0, 1, 2, 0x80, 0xff][random.random_range(0..6)])
            .collect();
        let mut input = Decoder::new(&bytes, &profile);
        if let Some(value) = <Whole as Value>::decode(&mut input) {
            let mut again = Vec::new();
            Value::encode(&value, &mut again);
            assert_eq!([&again, input.rest()].concat(), bytes);
            decoded += 1;
        }
        if let Some(key) =
            <(Shape, Amount, Vec<u8>) as Key>::decode(&mut Decoder::new(&bytes, &profile), true)
        {
            assert_eq!(key_bytes(&key), bytes);
        }
    }
    assert!(decoded > 100);
}

struct Parity;

impl Index for Parity {
    type Value = u8;
    type Key = bool;

    fn key(value: &u8) -> bool {
        value % 2 == 1
    }
}

struct Shelf;

#[module(name = "shelf")]
impl Shelf {
    #[state(1)]
    const VAR: Var<Self, u8>;
    #[state(2)]
    const MAP: Map<Self, u8, u8>;
    #[state(3)]
    const SET: Set<Self, u8>;
    #[state(4)]
    const SEQUENCE: Sequence<Self>;
    #[state(5)]
    const ARRAY: Array<Self, u8>;
    #[state(6)]
    const LIST: List<Self, u8>;
    #[state(7)]
    const INDEXED: IndexedMap<Self, u8, u8, Parity>;
}

#[test]
fn collections_lay_out_their_entries_and_charge_for_them_like_this() {
    let mut rig = Rig::new(
        HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Shelf)),
        PureCore::new(),
        "",
    )
    .unwrap();
    let run = rig.run(&[], |fx, _| {
        Shelf::VAR.set(fx, &0xaa)?;
        Shelf::MAP.set(fx, &0xbb, &0xaa)?;
        Shelf::SET.insert(fx, &0xbb)?;
        Shelf::SEQUENCE.next(fx)?;
        Shelf::ARRAY.push(fx, &0xaa)?;
        Shelf::LIST.push_front(fx, &0xaa)?;
        Shelf::INDEXED.set(fx, &0xbb, &0xab)
    });
    run.result.unwrap();
    let changes = rig.changes();
    let entries = changes.iter().filter(|(module, ..)| *module == "shelf");
    let entries: Vec<_> = entries
        .map(|(_, key, value)| format!("{}={}", hex::encode(key), hex::encode(value.unwrap())))
        .collect();
    let expected = [
        "01=01aa",
        "02bb=01aa",
        "03bb=01",
        "04=0101",
        "0500=010002",
        "05018000000000000000=01aa",
        "0600=010100",
        "06017fffffffffffffff=01aa",
        "0700bb=01ab",
        "070101bb=01",
    ];
    assert_eq!(entries, expected);

    let mut gas = |run: fn(&mut Fx<'_, Shelf>) -> Result<()>| rig.run(&[], |fx, _| run(fx)).gas;
    assert_eq!(gas(|fx| Shelf::MAP.get(fx, &0xbb).map(drop)), 1000 + 3 * 4);
    assert_eq!(gas(|fx| Shelf::MAP.get(fx, &0).map(drop)), 1000 + 3 * 2);
    assert_eq!(
        gas(|fx| Shelf::MAP.all().to_vec(fx).map(drop)),
        3000 + (100 + 3 * 2) + (1000 + 3 * 4) + 100
    );
    assert_eq!(gas(|fx| Shelf::SET.all().to_vec(fx).map(drop)), 3000 + (100 + 3 * 2) + 100);
    assert_eq!(gas(|fx| Shelf::MAP.set(fx, &0, &0)), 2000 + 30 * 4);
    assert_eq!(gas(|fx| Shelf::MAP.remove(fx, &0)), 2000 + 30 * 2);
}
