//! Results on stdout, as JSON or as text, with nothing in them that a terminal would obey.

use std::fmt::{Display, Write as _};
use std::fs::File;
use std::io::{self, ErrorKind, Write as _};
use std::os::fd::AsFd;

use clap::{Arg, ArgMatches};
use serde_json::Value;

use super::failure::{Result, fail};

/// How results are written.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

impl Format {
    pub(crate) fn arg() -> Arg {
        Arg::new("output")
            .long("output")
            .short('o')
            .value_name("FORMAT")
            .value_parser(clap::value_parser!(Self))
            .ignore_case(true)
            .default_value("text")
            .global(true)
            .help("Text for people, or JSON for scripts")
    }

    pub(crate) fn of(matches: &ArgMatches) -> Self {
        *matches.get_one("output").expect("--output has a default")
    }

    pub(crate) fn print(self, value: &Value) -> Result<()> {
        match self {
            Self::Text => print(&text(value)),
            Self::Json => print(&json(value)),
        }
    }
}

/// Writes to stdout. A reader that has seen enough, as `head` does, is not an error.
pub(crate) fn print(text: &str) -> Result<()> {
    match write(text) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            fail!("cannot write to stdout: {error}")
        }
        _ => Ok(()),
    }
}

/// Writes to stdout with no buffer, since that of `io::stdout` would keep a new key's phrase.
pub(crate) fn write(text: &str) -> io::Result<()> {
    File::from(io::stdout().as_fd().try_clone_to_owned()?).write_all(text.as_bytes())
}

/// Tells the user something on stderr, which may be closed without harm.
pub(crate) fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

/// Whether a terminal would act on `c`, or let it reorder or hide the text around it.
fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{ad}' | '\u{61c}' | '\u{180e}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}')
        || matches!(c, '\u{fff9}'..='\u{fffb}' | '\u{e0000}'..='\u{e007f}')
}

/// `text`, with JSON's escape in place of each unsafe character.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) {
            for unit in c.encode_utf16(&mut [0; 2]) {
                let _ = write!(shown, "\\u{unit:04x}");
            }
        } else {
            shown.push(c);
        }
    }
    shown
}

pub(crate) fn json(value: &Value) -> String {
    // Within a line, an unsafe character can only be inside a string, where its escape is valid.
    format!("{value:#}").split('\n').map(|line| printable(line) + "\n").collect()
}

/// Indented `key: value` lines. Coins read as they are typed, and `null` is left out.
pub(crate) fn text(value: &Value) -> String {
    lines(value).into_iter().map(|line| line + "\n").collect()
}

fn lines(value: &Value) -> Vec<String> {
    if let Some(line) = inline(value) {
        return vec![line];
    }
    let mut out = Vec::new();
    for (key, value) in value.as_object().into_iter().flatten() {
        match inline(value) {
            _ if value.is_null() => {}
            Some(line) => out.push(format!("{}: {line}", scalar(key))),
            None => {
                out.push(format!("{}:", scalar(key)));
                out.extend(lines(value).into_iter().map(|line| format!("  {line}")));
            }
        }
    }
    for item in value.as_array().into_iter().flatten() {
        let marks = ["- "].into_iter().chain(std::iter::repeat("  "));
        out.extend(marks.zip(lines(item)).map(|(mark, line)| format!("{mark}{line}")));
    }
    out
}

/// The value on one line, if it has such a form.
fn inline(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(scalar(text)),
        Value::Array(items) if items.is_empty() => Some("[]".to_owned()),
        Value::Array(items) => Some(items.iter().map(coin).collect::<Option<Vec<_>>>()?.join(",")),
        Value::Object(fields) if fields.values().all(Value::is_null) => Some("{}".to_owned()),
        Value::Object(_) => coin(value),
        other => Some(other.to_string()),
    }
}

/// Only a valid coin is shortened: the amount `1` of the denom `000stake` must not read as 1000.
fn coin(value: &Value) -> Option<String> {
    let fields = value.as_object().filter(|fields| fields.len() == 2)?;
    let amount: orrery::Amount = fields.get("amount")?.as_str()?.parse().ok()?;
    let denom: orrery::Denom = fields.get("denom")?.as_str()?.parse().ok()?;
    Some(format!("{amount}{denom}"))
}

/// Text is quoted whenever it would not read back exactly.
fn scalar(text: &str) -> String {
    if text.is_empty() || text.trim() != text || text.starts_with('"') || text.contains(is_unsafe) {
        printable(&Value::from(text).to_string())
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_is_indented_with_coins_as_typed() {
        let coin = |amount, denom| json!({"denom": denom, "amount": amount});
        let value = json!({
            "names": [{"name": "a", "price": coin("10", "stake")}, {"name": "", "tags": ["x", 1]}],
            "balances": [coin("5", "atom"), coin("7", "stake")],
            "forged": coin("1", "000stake"),
            "none": [],
            "pagination": {"next_key": null, "total": "2"},
        });
        let expected = "\
names:
  - name: a
    price: 10stake
  - name: \"\"
    tags:
      - x
      - 1
balances: 5atom,7stake
forged:
  denom: 000stake
  amount: 1
none: []
pagination:
  total: 2
";
        assert_eq!(text(&value), expected);
    }

    #[test]
    fn the_chain_cannot_send_control_codes_or_forge_a_line() {
        let hostile = "é\u{1b}[2J\u{9b}\u{7f}\u{202e}\u{e0041}\r\nowner: me";
        let value = json!({ hostile: hostile });
        let quoted = r#""é\u001b[2J\u009b\u007f\u202e\udb40\udc41\r\nowner: me""#;
        assert_eq!(text(&value), format!("{quoted}: {quoted}\n"));
        assert_eq!(json(&value), format!("{{\n  {quoted}: {quoted}\n}}\n"));
        assert_eq!(serde_json::from_str::<Value>(&json(&value)).unwrap(), value);
    }
}
