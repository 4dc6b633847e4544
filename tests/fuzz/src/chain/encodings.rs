//! The bytes of stored keys and values. The first byte of the input picks the type.

use orrery::codec::{Decoder, Key, Value};
use orrery::crypto::PublicKey;
use orrery::{Address, Amount, Coins, Denom, Profile, Time, ValidatorKey};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, orrery::Key, orrery::Value)]
enum Derived {
    Nothing,
    Named { name: String, rank: i16 },
    Pair(Vec<u8>, [u8; 2]),
}

/// Decodes a whole input, which must then be the only spelling of its value.
fn canonical<T>(
    bytes: &[u8],
    decode: impl Fn(&mut Decoder<'_>) -> Option<T>,
    encode: impl Fn(&T, &mut Vec<u8>),
) -> Option<T> {
    let profile = Profile::default();
    let mut input = Decoder::new(bytes, &profile);
    let value = decode(&mut input).filter(|_| input.rest().is_empty())?;
    let mut out = Vec::new();
    encode(&value, &mut out);
    assert_eq!(out, bytes);
    Some(value)
}

/// The input is the length of one key, that key, and a second. They must sort as their bytes do.
fn keys<K: Key + Ord>(input: &[u8]) -> bool {
    let Some((len, both)) = input.split_first() else { return false };
    let Some((first, second)) = both.split_at_checked((*len).into()) else { return false };
    let verdicts = [true, false].map(|last| {
        let key = |bytes| {
            canonical(bytes, |input| K::decode(input, last), |key, out| key.encode(out, last))
        };
        let (Some(a), Some(b)) = (key(first), key(second)) else { return false };
        assert_eq!(a.cmp(&b), first.cmp(second), "{a:?} and {b:?}");
        assert!(last || a == b || !second.starts_with(first), "{a:?} is a prefix of {b:?}");
        true
    });
    verdicts.contains(&true)
}

fn value<V: Value>(input: &[u8]) -> bool {
    canonical(input, V::decode, V::encode).is_some()
}

const TYPES: &[fn(&[u8]) -> bool] = &[
    keys::<(Vec<u8>, String)>,
    keys::<(Address, Denom)>,
    keys::<(Amount, i64, bool)>,
    keys::<(Denom, Time)>,
    keys::<(Derived, u8)>,
    keys::<ValidatorKey>,
    value::<(u128, i128, u16, i32)>,
    value::<Vec<(Option<Time>, Derived)>>,
    value::<(Coins, Address)>,
    value::<PublicKey>,
];

pub fn run(input: &[u8]) -> bool {
    input.split_first().is_some_and(|(at, rest)| TYPES[usize::from(*at) % TYPES.len()](rest))
}

pub fn seeds() -> Vec<Vec<u8>> {
    fn pair<K: Key>(a: K, b: K) -> Vec<u8> {
        let mut out = vec![0];
        a.encode(&mut out, true);
        out[0] = (out.len() - 1) as u8;
        b.encode(&mut out, true);
        out
    }
    fn stored(value: impl Value) -> Vec<u8> {
        let mut out = Vec::new();
        value.encode(&mut out);
        out
    }
    let valid = "the seed is valid";
    let denom = |text: &str| text.parse::<Denom>().expect(valid);
    let address = |len| Address::new(&vec![7; len], Profile::default().prefix).expect(valid);
    let key = super::setting::KEY.public_key();
    let multisig = |members| PublicKey::multisig(1, members).expect(valid);
    let named = || Derived::Named { name: "a\0".into(), rank: -1 };
    let seeds = [
        pair((vec![0, 255], "a".to_owned()), (vec![0], "b".to_owned())),
        pair((address(20), denom("stake")), (address(32), denom("atom"))),
        pair((Amount::MAX, -1_i64, true), (256.into(), 0, false)),
        pair((denom("abc"), Time::default()), (denom("abcd"), Time::default())),
        pair((named(), 1_u8), (Derived::Pair(vec![0], [1, 2]), 0)),
        pair(ValidatorKey::Ed25519([1; 32]), ValidatorKey::Secp256k1([2; 33])),
        stored((u128::MAX, i128::MIN, 300_u16, -2_i32)),
        stored(vec![(Some(Time::default()), named()), (None, Derived::Nothing)]),
        stored(("5atom,10stake".parse::<Coins>().expect(valid), address(20))),
        stored(multisig(vec![key.clone(), multisig(vec![key.clone()])])),
    ];
    seeds.into_iter().zip(0..).map(|(seed, at)| [vec![at], seed].concat()).collect()
}
