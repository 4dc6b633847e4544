//! A call's parameters. They are spelt one way in JSON and another in a URL.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::{Failure, Outcome};

const DEFAULT_PER_PAGE: usize = 30;
const MAX_PER_PAGE: usize = 100;

pub(super) enum Args {
    Json(Value),
    Url(HashMap<String, String>),
}

impl Args {
    /// Gives names to parameters that came as an array.
    pub(super) fn named(self, names: &[&str]) -> Outcome<Self> {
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

    pub(super) fn integer(&self, name: &str) -> Outcome<Option<i64>> {
        let json = |value: &Value| value.as_str()?.parse().ok();
        let url = |text: &str| text.trim_matches('"').parse().ok();
        self.read(name, "a 64-bit integer, which in JSON is a string", json, url)
    }

    pub(super) fn flag(&self, name: &str) -> Outcome<bool> {
        Ok(self
            .read(name, "true or false", Value::as_bool, |text| text.parse().ok())?
            .unwrap_or(false))
    }

    pub(super) fn text(&self, name: &str) -> Outcome<String> {
        let json = |value: &Value| value.as_str().map(str::to_owned);
        let url = |text: &str| String::from_utf8(url_bytes(text)?).ok();
        Ok(self.read(name, "UTF-8 text in double quotes", json, url)?.unwrap_or_default())
    }

    pub(super) fn base64(&self, name: &str) -> Outcome<Vec<u8>> {
        let json = |value: &Value| BASE64_STANDARD.decode(value.as_str()?).ok();
        let expected = "base64 in JSON, and 0x and hexadecimal in a URL";
        Ok(self.read(name, expected, json, url_bytes)?.unwrap_or_default())
    }

    pub(super) fn hex(&self, name: &str) -> Outcome<Vec<u8>> {
        let json = |value: &Value| hex::decode(value.as_str()?).ok();
        let expected = "hexadecimal, which in a URL starts with 0x";
        Ok(self.read(name, expected, json, url_bytes)?.unwrap_or_default())
    }

    /// The length of a page, from the parameter of this name.
    pub(super) fn per_page(&self, name: &str) -> Outcome<usize> {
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

/// Collects one page of a stream of results, and counts them all.
pub(super) struct Page<T> {
    number: i64,
    length: usize,
    items: Vec<T>,
    total: usize,
}

impl<T> Page<T> {
    pub(super) fn new(args: &Args) -> Outcome<Self> {
        let (number, length) = (args.integer("page")?.unwrap_or(1), args.per_page("per_page")?);
        Ok(Self { number, length, items: Vec::new(), total: 0 })
    }

    pub(super) fn offer(&mut self, item: T) {
        if usize::try_from(self.number) == Ok(self.total / self.length + 1) {
            self.items.push(item);
        }
        self.total += 1;
    }

    /// The page, and the total.
    pub(super) fn finish(self) -> Outcome<(Vec<T>, usize)> {
        let Self { number, length, items, total } = self;
        if items.is_empty() && number != 1 {
            let pages = total.div_ceil(length).max(1);
            return Err(format!("page should be within [1, {pages}] range, given {number}").into());
        }
        Ok((items, total))
    }
}
