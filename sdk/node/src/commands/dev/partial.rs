//! `dev --genesis FILE`: a part of an `app_state`, which is merged over what `dev` would write.
//!
//! It is handled as text, so that a long number keeps its digits.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use orrery::OperatorAddress;
use orrery::proto::json_members;
use orrery_engine::{Genesis, file};
use serde_json::Value;
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::accounts::Account;
use crate::Result;
use crate::genesis::walk::{items, object};

/// Well past the depth of any message.
const MAX_DEPTH: usize = 100;

pub(super) struct Partial {
    pub(super) file: PathBuf,
    /// With addresses in place of names.
    json: String,
}

impl Partial {
    pub(super) fn read(path: &Path, accounts: &[Account]) -> Result<Self> {
        let (text, _) = file::read(path, Genesis::MAX_FILE_BYTES)?;
        let parse = || {
            let state = match &json_members(&text)?[..] {
                [(key, state)] if key == "app_state" => *state,
                members if members.iter().any(|(key, _)| key == "app_state") => {
                    return Err("it is a whole genesis; keep only its app_state".into());
                }
                _ => text.as_str(),
            };
            json_members(state)?;
            with_addresses(serde_json::from_str(state)?, accounts, 0)
        };
        let json = parse().map_err(|fault| format!("{}: {fault}", path.display()))?;
        Ok(Self { file: path.to_owned(), json })
    }

    pub(super) fn digest(&self) -> String {
        hex::encode(Sha256::digest(&self.json))
    }

    /// The parts of the modules that `state` has too, and the rest.
    pub(super) fn split(&self, state: &str) -> (String, String) {
        let (parts, others) = (members(&self.json), members(state));
        let (shared, rest): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|(name, _)| others.iter().any(|(other, _)| other == name));
        (object(shared), object(rest))
    }
}

fn members(json: &str) -> Vec<(Cow<'_, str>, &str)> {
    json_members(json).unwrap_or_default()
}

/// `over`, with whatever else `base` has, object by object. A list is replaced whole.
pub(super) fn merge(base: &str, over: &str) -> String {
    let (Ok(mut base), Ok(over)) = (json_members(base), json_members(over)) else {
        return over.to_owned();
    };
    // Protobuf's JSON has two spellings of each field.
    let plain = |key: &str| key.replace('_', "").to_ascii_lowercase();
    let mut merged = Vec::new();
    for (key, json) in over {
        let under = base.iter().position(|(other, _)| plain(other) == plain(&key));
        merged.push((key, under.map_or(json.to_owned(), |at| merge(base.remove(at).1, json))));
    }
    object(base.into_iter().map(|(key, json)| (key, json.to_owned())).chain(merged))
}

fn with_addresses(json: &RawValue, accounts: &[Account], depth: usize) -> Result<String> {
    let inner = |json: &RawValue| with_addresses(json, accounts, depth + 1);
    match json.get().as_bytes() {
        _ if depth > MAX_DEPTH => Err(format!("it nests more than {MAX_DEPTH} deep").into()),
        [b'{', ..] => {
            let member = |(key, json)| Ok((key, inner(serde_json::from_str(json)?)?));
            Ok(object(
                json_members(json.get())?.into_iter().map(member).collect::<Result<Vec<_>>>()?,
            ))
        }
        [b'[', ..] => Ok(format!(
            "[{}]",
            items(json).into_iter().map(inner).collect::<Result<Vec<_>>>()?.join(",")
        )),
        [b'"', b'@', ..] => {
            let text: String = serde_json::from_str(json.get())?;
            Ok(Value::from(address(&text[1..], accounts)?).to_string())
        }
        _ => Ok(json.get().to_owned()),
    }
}

/// What a string stands for, given all of it but its first `@`.
fn address(text: &str, accounts: &[Account]) -> Result<String> {
    let operator = text.strip_suffix(":operator");
    match accounts.iter().find(|account| account.name == operator.unwrap_or(text)) {
        Some(account) if operator.is_some() => {
            Ok(OperatorAddress::from(account.address).to_string())
        }
        Some(account) => Ok(account.address.to_string()),
        None if text.starts_with('@') => Ok(text.to_owned()),
        None => {
            let names = Vec::from_iter(accounts.iter().map(|account| format!("@{}", account.name)));
            let (text, names) = (format!("@{text:.100}"), names.join(", "));
            Err(format!("{text:?} is none of {names}; for text that starts with @, write @@")
                .into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn objects_merge_in_either_spelling_and_lists_are_replaced() {
        let base = r#"{"a": {"max_age": 1, "kept": 2, "list": [1]}, "b": 3}"#;
        let over = r#"{"a": {"maxAge": 100000000000000000000001, "list": []}}"#;
        let merged = r#"{"b":3,"a":{"kept":2,"maxAge":100000000000000000000001,"list":[]}}"#;
        assert_eq!(merge(base, over), merged);
    }

    #[test]
    fn names_become_addresses_in_values_alone() {
        let address = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz".parse().unwrap();
        let accounts = [Account { name: "bob".into(), address }];
        let read = |json| with_addresses(serde_json::from_str(json).unwrap(), &accounts, 0);
        let expected = format!(r#"{{"@bob":["{address}","@bob","a@bob"]}}"#);
        assert_eq!(read(r#"{"@bob": ["@bob", "@@bob", "a@bob"]}"#).unwrap(), expected);
        assert!(read(r#""@bob:operator""#).unwrap().starts_with("\"cosmosvaloper1jrkmdcwgq94"));
        assert!(read(r#""@bbo""#).unwrap_err().to_string().starts_with("\"@bbo\" is none of @bob"));
    }
}
