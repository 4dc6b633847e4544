//! What was typed for a field, as that field's JSON.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::proto::Described;
use orrery::proto::cosmos::base::v1beta1::Coin as WireCoin;
use orrery::proto::prost_reflect::{self, FieldDescriptor, Kind, MessageDescriptor};
use orrery::{Address, Amount, Coin, Coins, Denom};
use orrery_client::keys::{ExportedKey, public_key_bytes};
use orrery_client::text::bare;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::services::kebab;
use crate::path::typed;
use crate::terminal::failure::{Failure, Result, fail};

/// Turns an address or a key's name into an address.
pub(super) type Resolve<'a> = &'a dyn Fn(&str) -> Result<Address>;
/// Reads a file that an argument names.
pub(super) type ReadFile<'a> = &'a dyn Fn(&Path) -> Result<String>;

pub(super) fn label(field: &FieldDescriptor) -> String {
    shouty(field.name())
}

fn shouty(name: &str) -> String {
    kebab(name).replace('-', "_").to_ascii_uppercase()
}

pub(super) fn holds(field: &FieldDescriptor, full_name: &str) -> bool {
    field.kind().as_message().is_some_and(|message| message.full_name() == full_name)
}

/// Whether one value of the field is typed as a word, rather than as JSON.
pub(super) fn is_word(field: &FieldDescriptor) -> bool {
    let words = [WireCoin::FULL_NAME, "google.protobuf.Timestamp", "google.protobuf.Duration"];
    field.kind().as_message().is_none_or(|message| words.contains(&message.full_name()))
}

fn option(field: &FieldDescriptor, name: &str) -> Option<prost_reflect::Value> {
    let extension = field.parent_pool().get_extension_by_name(name)?;
    Some(field.options().get_extension(&extension).into_owned())
}

pub(super) fn is_scalar(field: &FieldDescriptor, scalar: &str) -> bool {
    option(field, "cosmos_proto.scalar").is_some_and(|value| value.as_str() == Some(scalar))
}

/// The JSON of a field, from its argument.
pub(super) fn whole(field: &FieldDescriptor, text: &str, read: ReadFile) -> Result<String> {
    // Hex that starts with a digit would read as an amount, with the rest as its denom.
    if holds(field, WireCoin::FULL_NAME) && ExportedKey::parse(text).is_ok() {
        fail!("this looks like a private key or a hash, and is no coin");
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

pub(super) fn coin_json(coin: &Coin) -> Value {
    json!({"denom": coin.denom.as_str(), "amount": coin.amount.to_string()})
}

pub(super) fn word(field: &FieldDescriptor, text: &str) -> Result<Value> {
    let bare = bare(text);
    Ok(match field.kind() {
        Kind::String => json!(text),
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
    resolve: Resolve,
) -> Result<()> {
    if message.full_name() == "google.protobuf.Any" {
        let name = json["@type"].as_str().and_then(|url| url.strip_prefix('/'));
        let inner = name.and_then(|name| message.parent_pool().get_message_by_name(name));
        return (inner.filter(|inner| inner != message))
            .map_or(Ok(()), |inner| refine_message(&inner, json, resolve));
    }
    if message.full_name() == WireCoin::FULL_NAME && json.is_object() {
        return coin_of(json).map(drop);
    }
    for field in message.fields() {
        if let Some(value) = json.get_mut(field.name()) {
            refine(&field, value, resolve).map_err(|failure| failure.within(label(&field)))?;
        }
    }
    Ok(())
}

fn coin_of(json: &Value) -> Result<Coin> {
    let text = |key: &str| json[key].as_str().unwrap_or_default();
    Ok(Coin { amount: text("amount").parse()?, denom: text("denom").parse::<Denom>()? })
}

/// Checks a value against what the field's options say that it holds, and makes it canonical.
fn refine(field: &FieldDescriptor, json: &mut Value, resolve: Resolve) -> Result<()> {
    match (field.kind(), json) {
        (_, Value::Array(items)) if holds(field, WireCoin::FULL_NAME) => {
            let coins = Coins::new(items.iter().map(coin_of).collect::<Result<Vec<_>>>()?)?;
            *items = coins.iter().map(coin_json).collect();
        }
        (_, Value::Array(items)) => {
            items.iter_mut().try_for_each(|item| refine(field, item, resolve))?;
        }
        (Kind::Message(entry), Value::Object(map)) if field.is_map() => {
            let field = entry.map_entry_value_field();
            map.values_mut().try_for_each(|value| refine(&field, value, resolve))?;
        }
        (Kind::Message(message), json) => refine_message(&message, json, resolve)?,
        (Kind::String, Value::String(text)) if !text.is_empty() => {
            let lowercase = option(field, "orrery.options.v1.lowercase");
            if is_scalar(field, "cosmos.AddressString") {
                *text = resolve(text)?.to_string();
            } else if is_scalar(field, "cosmos.Int") {
                let digits = bare(text);
                digits.strip_prefix('-').unwrap_or(digits).parse::<Amount>()?;
                *text = digits.to_owned();
            } else if lowercase.and_then(|value| value.as_bool()) == Some(true) {
                *text = bare(text).to_lowercase();
            }
        }
        _ => {}
    }
    Ok(())
}
