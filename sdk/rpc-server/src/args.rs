//! A call's parameters. They are spelt one way in JSON and another in a URL.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::{Failure, Outcome};

const DEFAULT_PER_PAGE: usize = 30;
const MAX_PER_PAGE: usize = 100;

/// The parameters of a call.
pub enum Args {
    /// From a body or a WebSocket: an object, or a list in the method's order.
    Json(Value),
    /// From a query string.
    Url(HashMap<String, String>),
}

impl Args {
    /// Gives names to parameters that came as an array.
    pub fn named(self, names: &[&str]) -> Outcome<Self> {
        match &self {
            Self::Json(Value::Array(values)) if values.len() == names.len() => {
                Ok(Self::Json(names.iter().copied().zip(values.iter().cloned()).collect()))
            }
            Self::Json(Value::Array(values)) => Err(self.invalid(format!(
                "expected {} parameters ([{}]), got {}",
                names.len(),
                names.join(" "),
                values.len()
            ))),
            Self::Json(Value::Object(_) | Value::Null) | Self::Url(_) => Ok(self),
            Self::Json(_) => Err(self.invalid("Expected map or array".to_owned())),
        }
    }

    fn invalid(&self, reason: String) -> Failure {
        let form = if matches!(self, Self::Json(_)) { "json" } else { "http" };
        Failure::Params(format!("error converting {form} params to arguments: {reason}"))
    }

    /// Reads a parameter, if it was given, in whichever way its form calls for.
    fn read<T>(
        &self,
        name: &str,
        expected: &str,
        json: impl FnOnce(&Value) -> Option<T>,
        url: impl FnOnce(&str) -> Option<T>,
    ) -> Outcome<Option<T>> {
        let parsed = match self {
            Self::Json(params) => params.get(name).filter(|value| !value.is_null()).map(json),
            Self::Url(params) => params.get(name).filter(|text| !text.is_empty()).map(|t| url(t)),
        };
        parsed
            .map(|value| value.ok_or_else(|| self.invalid(format!("{name} must be {expected}"))))
            .transpose()
    }

    /// A 64-bit integer, if it was given.
    pub fn integer(&self, name: &str) -> Outcome<Option<i64>> {
        let json = |value: &Value| value.as_str()?.parse().ok();
        let url = |text: &str| text.trim_matches('"').parse().ok();
        self.read(name, "a 64-bit integer, which in JSON is a string", json, url)
    }

    /// A boolean, which is false if it was not given.
    pub fn flag(&self, name: &str) -> Outcome<bool> {
        Ok(self
            .read(name, "true or false", Value::as_bool, |text| text.parse().ok())?
            .unwrap_or(false))
    }

    /// Text, which is empty if it was not given.
    pub fn text(&self, name: &str) -> Outcome<String> {
        let json = |value: &Value| value.as_str().map(str::to_owned);
        let url = |text: &str| String::from_utf8(url_bytes(text)?).ok();
        Ok(self.read(name, "UTF-8 text in double quotes", json, url)?.unwrap_or_default())
    }

    /// Bytes that JSON gives in base64.
    pub fn base64(&self, name: &str) -> Outcome<Vec<u8>> {
        let json = |value: &Value| BASE64_STANDARD.decode(value.as_str()?).ok();
        let expected = "base64 in JSON, and 0x and hexadecimal in a URL";
        Ok(self.read(name, expected, json, url_bytes)?.unwrap_or_default())
    }

    /// Bytes that JSON gives in hex.
    pub fn hex(&self, name: &str) -> Outcome<Vec<u8>> {
        let json = |value: &Value| hex::decode(value.as_str()?).ok();
        let expected = "hexadecimal, which in a URL starts with 0x";
        Ok(self.read(name, expected, json, url_bytes)?.unwrap_or_default())
    }

    /// The length of a page, from the parameter of this name.
    pub fn per_page(&self, name: &str) -> Outcome<usize> {
        let asked = self.integer(name)?.and_then(|count| usize::try_from(count).ok());
        Ok(asked
            .filter(|count| *count > 0)
            .map_or(DEFAULT_PER_PAGE, |count| count.min(MAX_PER_PAGE)))
    }
}

fn url_bytes(text: &str) -> Option<Vec<u8>> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => hex::decode(digits).ok(),
        None => serde_json::from_str::<String>(text).ok().map(String::into_bytes),
    }
}

/// The page of a list that a call asks for.
pub struct Page {
    number: i64,
    length: usize,
}

impl Page {
    /// Reads `page` and `per_page`.
    pub fn new(args: &Args) -> Outcome<Self> {
        Ok(Self { number: args.integer("page")?.unwrap_or(1), length: args.per_page("per_page")? })
    }

    /// Takes the page from a whole list.
    pub fn of<T>(&self, all: Vec<T>) -> Outcome<Vec<T>> {
        self.check(all.len() as u64)?;
        let (skip, take) = self.window();
        Ok(all.into_iter().skip(skip as usize).take(take).collect())
    }

    /// How many items come before the page, and how many it has room for.
    pub(crate) fn window(&self) -> (u64, usize) {
        let before = self.number.clamp(1, i32::MAX.into()).unsigned_abs() - 1;
        (before * self.length as u64, self.length)
    }

    pub(crate) fn check(&self, total: u64) -> Outcome<()> {
        Ok(orrery_rpc::check_page(self.number, self.length as u64, total)?)
    }
}
