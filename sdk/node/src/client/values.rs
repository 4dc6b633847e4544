//! What was typed for a field, as that field's JSON.

use std::path::Path;
use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::proto::cosmos::base::v1beta1::Coin as WireCoin;
use orrery::proto::prost_reflect::{EnumValueDescriptor, FieldDescriptor, Kind, MessageDescriptor};
use orrery::proto::{Described, Number, is_operator};
use orrery::{Address, Amount, Coin, Coins, Denom, OperatorAddress, Time};
use orrery_client::keys::{ExportedKey, public_key_bytes};
use orrery_client::text::bare;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::options::{is_lowercase, is_scalar};
use super::services::kebab;
use crate::path::typed;
use crate::terminal::failure::{Failure, Result, fail};

/// The scalar of a string that holds an address on another chain.
pub(super) const FOREIGN_ADDRESS: &str = "orrery.ForeignAddress";
/// The scalar of a number that holds nanoseconds since 1970, or 0 for never.
pub(super) const DEADLINE: &str = "orrery.Deadline";
pub(super) const IBC_HEIGHT: &str = "ibc.core.client.v1.Height";

/// What stands for an address.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    /// Turns an address or a key's name into an address.
    pub(super) resolve: &'a dyn Fn(&str) -> Result<Address>,
    /// The app's authority, which a field named `authority` or `signer` has when it is left out.
    pub(super) authority: Option<Address>,
}

/// Reads a file that an argument names.
pub(super) type ReadFile<'a> = &'a dyn Fn(&Path) -> Result<String>;

pub(super) fn label(field: &FieldDescriptor) -> String {
    shouty(field.name())
}

pub(super) fn shouty(name: &str) -> String {
    kebab(name).replace('-', "_").to_ascii_uppercase()
}

pub(super) fn holds(field: &FieldDescriptor, full_name: &str) -> bool {
    field.kind().as_message().is_some_and(|message| message.full_name() == full_name)
}

/// Whether one value of the field is typed as a word, rather than as JSON.
pub(super) fn is_word(field: &FieldDescriptor) -> bool {
    let words =
        [WireCoin::FULL_NAME, "google.protobuf.Timestamp", "google.protobuf.Duration", IBC_HEIGHT];
    field.kind().as_message().is_none_or(|message| words.contains(&message.full_name()))
}

/// The two fields of the messages in a list, if each can be typed as `FIRST=SECOND`.
pub(super) fn pair_of(field: &FieldDescriptor) -> Option<[FieldDescriptor; 2]> {
    let kind = Some(field.kind()).filter(|_| field.is_list() && !is_word(field))?;
    let pair = <[_; 2]>::try_from(Vec::from_iter(kind.as_message()?.fields())).ok()?;
    (pair[0].kind().as_enum().is_some() && pair.iter().all(|part| is_word(part) && !part.is_list()))
        .then_some(pair)
}

/// An enum's value without the enum's own name before it: `yes` for `VOTE_OPTION_YES`.
pub(super) fn short_name(value: &EnumValueDescriptor) -> String {
    let (name, kind) = (kebab(value.name()), kebab(value.parent_enum().name()) + "-");
    name.strip_prefix(&kind).unwrap_or(&name).to_owned()
}

/// The JSON of a field, from its argument.
pub(super) fn whole(field: &FieldDescriptor, text: &str, read: ReadFile) -> Result<String> {
    // Hex that starts with a digit would read as an amount, with the rest as its denom.
    if holds(field, WireCoin::FULL_NAME) && ExportedKey::parse(text).is_ok() {
        fail!("this looks like a private key or a hash, and is no coin");
    }
    if let Some(pair) = pair_of(field).filter(|_| !bare(text).starts_with(['[', '@'])) {
        let items = text.split(',').map(|item| pair_json(&pair, bare(item)));
        return Ok(items.collect::<Result<Value>>()?.to_string());
    }
    if !is_word(field) || (field.is_list() && bare(text).starts_with('[')) {
        let json = match bare(text).strip_prefix('@') {
            Some(path) => read(&typed(path.into()).map_err(Failure::new)?)?,
            None => bare(text).to_owned(),
        };
        return match serde_json::from_str::<&RawValue>(&json) {
            Ok(json) => Ok(json.get().to_owned()),
            Err(error) => fail!("it is not JSON: {error}"),
        };
    }
    let value = if !field.is_list() {
        word(field, text)?
    } else if holds(field, WireCoin::FULL_NAME) {
        bare(text).parse::<Coins>()?.iter().map(coin_json).collect()
    } else {
        let items = text.split(',').map(bare).filter(|item| !item.is_empty());
        items.map(|item| word(field, item)).collect::<Result<_>>()?
    };
    Ok(value.to_string())
}

fn pair_json([first, second]: &[FieldDescriptor; 2], text: &str) -> Result<Value> {
    let Some((a, b)) = text.split_once('=') else {
        fail!("{text:?} is not {}={}", label(first), label(second));
    };
    Ok(json!({first.name(): word(first, bare(a))?, second.name(): word(second, bare(b))?}))
}

pub(super) fn coin_json(coin: &Coin) -> Value {
    json!({"denom": coin.denom.as_str(), "amount": coin.amount.to_string()})
}

pub(super) fn word(field: &FieldDescriptor, text: &str) -> Result<Value> {
    let bare = bare(text);
    Ok(match field.kind() {
        _ if Number::of(field).is_some() => json!(bare),
        Kind::String => json!(text),
        _ if is_scalar(field, DEADLINE) => json!(deadline(bare, SystemTime::now())?.to_string()),
        _ if holds(field, IBC_HEIGHT) => ibc_height(bare)?,
        _ if holds(field, "google.protobuf.Duration")
            && let Ok(span) = duration(bare) =>
        {
            json!(format!("{}s", span.as_secs()))
        }
        _ if holds(field, "google.protobuf.Timestamp")
            && let Ok(time) = time(bare) =>
        {
            json!(time.to_string())
        }
        Kind::Message(_) if holds(field, WireCoin::FULL_NAME) => coin_json(&bare.parse()?),
        Kind::Message(_) => json!(bare),
        Kind::Bytes => json!(base64(bare)?),
        Kind::Bool => match bare.to_ascii_lowercase().parse::<bool>() {
            Ok(value) => json!(value),
            Err(_) => fail!("{bare:?} is not true or false"),
        },
        Kind::Enum(kind) => {
            let short = shouty(bare);
            let long = format!("{}_{short}", shouty(kind.name()));
            let known = [bare, &short, &long].into_iter().find_map(|n| kind.get_value_by_name(n));
            json!(known.as_ref().map_or(bare, |value| value.name()))
        }
        _ => json!(integer::<i128>(bare)?.to_string()),
    })
}

/// Plain decimal digits only: other tools read `010` as 8 and `0x10` as 16.
pub(super) fn integer<N: std::str::FromStr + ToString>(text: &str) -> Result<N> {
    match bare(text).parse::<N>() {
        Ok(number) if number.to_string() == bare(text) => Ok(number),
        _ => fail!("{text:?} is not a whole number in range, in decimal with no leading zero"),
    }
}

/// Whole seconds, from a number of them or from text such as `90s`, `1h30m` or `21d`.
pub(super) fn duration(text: &str) -> Result<Duration> {
    let text = bare(text);
    let part = |part: &str| {
        let digits = part.trim_end_matches(['s', 'm', 'h', 'd']);
        let unit = match &part[digits.len()..] {
            "s" => 1,
            "" if part == text => 1,
            "m" => 60,
            "h" => 60 * 60,
            "d" => 24 * 60 * 60,
            _ => return None,
        };
        integer::<u64>(digits).ok()?.checked_mul(unit)
    };
    let mut parts = text.split_inclusive(|c: char| !c.is_ascii_digit());
    match parts.try_fold(0_u64, |sum, each| sum.checked_add(part(each)?)) {
        Some(seconds) if !text.is_empty() => Ok(Duration::from_secs(seconds)),
        _ => fail!("{text:?} is not a length of time, like 90s, 5m, 12h or 21d"),
    }
}

/// A time, from RFC 3339 or from seconds since 1970.
pub(crate) fn time(text: &str) -> Result<Time> {
    match (integer(text), bare(text).parse()) {
        (Ok(seconds), _) => Ok(Time::from_unix_seconds(seconds)?),
        (_, Ok(time)) => Ok(time),
        _ => fail!("{text:?} is not a time like 2030-01-31T12:00:00Z, or seconds since 1970"),
    }
}

/// Nanoseconds since 1970, from that number, from a time, or from a length of time after `now`.
fn deadline(text: &str, now: SystemTime) -> Result<u64> {
    let nanos = match (integer::<u64>(text), text.parse::<Time>(), duration(text)) {
        (Ok(nanos), ..) => Some(nanos),
        (_, Ok(time), _) => time.unix_nanos().try_into().ok(),
        (.., Ok(wait)) => (now.duration_since(SystemTime::UNIX_EPOCH).ok())
            .and_then(|now| now.checked_add(wait)?.as_nanos().try_into().ok()),
        _ => fail!("{text:?} is not a wait like 10m, a time like 2030-01-31T12:00:00Z, or 0"),
    };
    nanos.ok_or_else(|| Failure::new(format_args!("{text:?} is not between 1970 and 2554")))
}

fn ibc_height(text: &str) -> Result<Value> {
    match text.split_once('-').map(|(revision, height)| [revision, height].map(integer::<u64>)) {
        Some([Ok(revision), Ok(height)]) => Ok(
            json!({"revision_number": revision.to_string(), "revision_height": height.to_string()}),
        ),
        _ => fail!("{text:?} is not REVISION-HEIGHT, like 1-200 for block 200 of the chain east-1"),
    }
}

/// Bytes as base64, from base64, from hex, or from a public key as CometBFT and wallets print one.
fn base64(text: &str) -> Result<String> {
    if let Some(key) = public_key_bytes(text) {
        return Ok(BASE64_STANDARD.encode(key));
    }
    if let Some(base64) = text.strip_prefix("base64:") {
        return Ok(base64.to_owned());
    }
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).map(hex::decode) {
        Some(Ok(bytes)) => Ok(BASE64_STANDARD.encode(bytes)),
        Some(Err(error)) => fail!("{text:?} is not hex: {error}"),
        None if !text.is_empty() && hex::decode(text).is_ok() => {
            fail!("{text:?} could be hex or base64; put 0x or base64: before it")
        }
        None => Ok(text.to_owned()),
    }
}

pub(super) fn refine_message(
    message: &MessageDescriptor,
    json: &mut Value,
    names: Names,
) -> Result<()> {
    if message.full_name() == "google.protobuf.Any" {
        let name = json["@type"].as_str().and_then(|url| url.strip_prefix('/'));
        let inner = name.and_then(|name| message.parent_pool().get_message_by_name(name));
        return (inner.filter(|inner| inner != message))
            .map_or(Ok(()), |inner| refine_message(&inner, json, names));
    }
    if message.full_name() == WireCoin::FULL_NAME && json.is_object() {
        return coin_of(json).map(drop);
    }
    for field in message.fields() {
        if let Some(value) = json.get_mut(field.name()) {
            refine(&field, value, names).map_err(|failure| failure.within(label(&field)))?;
        }
    }
    Ok(())
}

fn coin_of(json: &Value) -> Result<Coin> {
    let text = |key: &str| json[key].as_str().unwrap_or_default();
    Ok(Coin { amount: text("amount").parse()?, denom: text("denom").parse::<Denom>()? })
}

/// Checks a value against what the field's options say that it holds, and makes it canonical.
fn refine(field: &FieldDescriptor, json: &mut Value, names: Names) -> Result<()> {
    match (field.kind(), json) {
        (_, Value::Array(items)) if holds(field, WireCoin::FULL_NAME) => {
            let coins = Coins::new(items.iter().map(coin_of).collect::<Result<Vec<_>>>()?)?;
            *items = coins.iter().map(coin_json).collect();
        }
        (_, Value::Array(items)) => {
            items.iter_mut().try_for_each(|item| refine(field, item, names))?;
        }
        (Kind::Message(entry), Value::Object(map)) if field.is_map() => {
            let field = entry.map_entry_value_field();
            map.values_mut().try_for_each(|value| refine(&field, value, names))?;
        }
        (Kind::Message(message), json) => refine_message(&message, json, names)?,
        (Kind::String, Value::String(text)) if text.is_empty() => {
            let is_for_authority = matches!(field.name(), "authority" | "signer");
            let authority = names.authority.filter(|_| is_for_authority);
            text.extend(authority.map(|address| address.to_string()));
        }
        (Kind::String, Value::String(text)) => {
            if is_scalar(field, "cosmos.AddressString") {
                *text = (names.resolve)(text)?.to_string();
            } else if is_scalar(field, FOREIGN_ADDRESS) {
                *text = foreign_address(bare(text), names)?;
            } else if is_scalar(field, "cosmos.ValidatorAddressString") {
                *text = operator(field, bare(text), names)?;
            } else if is_scalar(field, "cosmos.Int") {
                let digits = bare(text);
                digits.strip_prefix('-').unwrap_or(digits).parse::<Amount>()?;
                *text = digits.to_owned();
            } else if is_lowercase(field) {
                *text = bare(text).to_lowercase();
            }
        }
        _ => {}
    }
    Ok(())
}

/// An operator's address as it is, or that of an account or a key.
fn operator(field: &FieldDescriptor, text: &str, names: Names) -> Result<String> {
    // Elsewhere the option is only a note, and the module may well take an account's address.
    let is_kept = !is_operator(field) && text.parse::<Address>().is_ok();
    if is_kept || text.to_ascii_lowercase().contains("valoper1") {
        return Ok(text.to_owned());
    }
    Ok(OperatorAddress::from((names.resolve)(text)?).to_string())
}

/// Only the other chain can judge its addresses, but a plain word is meant as a key's name.
fn foreign_address(text: &str, names: Names) -> Result<String> {
    match (names.resolve)(text) {
        Ok(own) => Ok(own.to_string()),
        Err(failure) if text.chars().all(char::is_alphabetic) => Err(failure),
        Err(_) => Ok(text.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadline_is_a_wait_a_time_or_nanoseconds() {
        let read = |text| deadline(text, SystemTime::UNIX_EPOCH + Duration::from_secs(100)).ok();
        assert_eq!(read("10m"), Some(700_000_000_000));
        assert_eq!(read("1970-01-01T00:00:07Z"), Some(7_000_000_000));
        assert_eq!(["0", "55"].map(read), [Some(0), Some(55)]);
        for bad in ["", "soon", "-5", "1969-01-01T00:00:00Z", "999999d", "18446744073709551615s"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn a_height_has_its_revision() {
        let height = json!({"revision_number": "1", "revision_height": "200"});
        assert_eq!(ibc_height("1-200").ok(), Some(height));
        for bad in ["200", "1-", "-1", "1-2-3", "1-02"] {
            assert!(ibc_height(bad).is_err(), "{bad}");
        }
    }
}
