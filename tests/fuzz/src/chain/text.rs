//! Coins, prices, times and addresses as text.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32, Hrp};
use orrery::{Address, Amount, Coin, Coins, Denom, Error, GasPrices, Prefix, Time};

/// Parses the text. What it then prints as must parse to the same value, and an error must be short.
fn stable<T: FromStr<Err = Error> + Display + Debug + PartialEq>(text: &str) -> Option<T> {
    let value = text.parse::<T>().inspect_err(|error| assert!(error.detail().len() < 2000)).ok()?;
    assert_eq!(value.to_string().parse::<T>().ok().as_ref(), Some(&value));
    Some(value)
}

pub fn coins(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let bare: String = text.split_whitespace().collect();
    let amount = stable::<Amount>(text).inspect(|amount| {
        assert_eq!(amount.to_string(), text, "an amount has one spelling");
        assert_eq!(amount.to_u128(), text.parse().ok());
    });
    let denom = stable::<Denom>(text).inspect(|denom| assert_eq!(denom.as_str(), text));
    // `0 x1a` is nothing of a denom, and prints as what is refused for looking hexadecimal.
    if matches!(bare.as_bytes(), [b'0', b'x' | b'X', b'0'..=b'9', ..]) {
        return amount.is_some() || text.parse::<Coins>().is_ok();
    }
    stable::<Coin>(text).inspect(|coin| assert_eq!(coin.to_string(), bare));
    let coins = stable::<Coins>(text).inspect(|coins| {
        assert!(coins.is_sorted_by(|a, b| a.denom < b.denom));
        let mut listed: Vec<_> = bare.split_terminator(',').collect();
        listed.retain(|coin| !coin.starts_with('0'));
        assert_eq!(listed.len(), coins.len());
        assert!(coins.iter().all(|coin| listed.contains(&coin.to_string().as_str())));
    });
    let prices = stable::<GasPrices>(text).inspect(|prices| {
        assert_eq!(prices.fee(u64::MAX).len(), prices.fee(1).len(), "a fee is rounded up");
        coins.iter().for_each(|whole| assert_eq!(&prices.fee(1), whole));
    });
    let time = stable::<Time>(text);
    amount.is_some() || denom.is_some() || coins.is_some() || prices.is_some() || time.is_some()
}

pub fn coin_seeds() -> Vec<Vec<u8>> {
    let most = Amount::MAX.to_string();
    let seeds = [
        "10stake",
        " 5 atom , 0dust,7ibc/A:b._-",
        "0.025stake,.5atom",
        "2030-01-31T12:00:00.5+01:00",
        &most,
        &format!("{most}stake"),
    ];
    seeds.map(Vec::from).into()
}

/// The `bech32` crate's verdict, for text with exactly one spelling in each case.
fn reference(text: &str, prefix: &str) -> Option<Vec<u8>> {
    let bytes: Vec<u8> = CheckedHrpstring::new::<Bech32>(text).ok()?.byte_iter().collect();
    let spelled = bech32::encode::<Bech32>(Hrp::parse(prefix).ok()?, &bytes).ok()?;
    let is_spelled = text == spelled || text == spelled.to_uppercase();
    (is_spelled && [20, 32].contains(&bytes.len())).then_some(bytes)
}

/// Text is parsed. Other input is a prefix and the bytes of an address, which is printed and then
/// parsed, since mutation alone would seldom get a checksum right.
pub fn addresses(input: &[u8]) -> bool {
    if let Ok(text) = str::from_utf8(input) {
        let parsed = Address::parse(text, Prefix::COSMOS).ok();
        assert_eq!(parsed.map(|address| address.as_bytes().to_vec()), reference(text, "cosmos"));
        return stable::<Address>(text).is_some();
    }
    let mut halves = input.splitn(2, |byte| *byte == 0xff);
    let name = halves.next().and_then(|name| str::from_utf8(name).ok()).unwrap_or_default();
    let (Ok(prefix), Some(bytes)) = (name.parse::<Prefix>(), halves.next()) else { return false };
    let Ok(text) = bech32::encode::<Bech32>(Hrp::parse_unchecked(name), bytes) else {
        return false;
    };
    let address = Address::new(bytes, prefix).ok();
    for spelling in [text.clone(), text.to_uppercase()] {
        assert_eq!(Address::parse(&spelling, prefix).ok(), address);
    }
    address.inspect(|address| assert_eq!(address.to_string(), text)).is_some()
}

pub fn address_seeds() -> Vec<Vec<u8>> {
    let text = Address::of_module("any", Prefix::COSMOS).to_string();
    let raw = |prefix: &str, len| [prefix.as_bytes(), &[0xff], &vec![7; len]].concat();
    vec![text.to_uppercase().into(), text.into(), raw("cosmos", 20), raw("x1y1", 32)]
}
