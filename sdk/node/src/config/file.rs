//! app.toml: its template, its parser, and the one edit that `dev` makes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use orrery::Denom;
use orrery_engine::file;
use toml::{Spanned, Value};

use super::{Config, SETTINGS, Setting, brief, foreign, similar};
use crate::program::Program;
use crate::{Result, home};

type Entries = BTreeMap<Spanned<String>, Spanned<Value>>;

const MAX_FAULTS_LISTED: usize = 20;

impl Setting {
    fn line(&self, value: &str) -> String {
        let value = if self.quoted { Value::from(value).to_string() } else { value.to_owned() };
        format!("{} = {value}", self.key)
    }
}

/// The price that a new home asks for a unit of gas. With none, anyone could fill its disk for free.
pub(crate) fn initial_gas_price(denom: &Denom) -> String {
    format!("0.001{denom}")
}

/// Writes a new home's app.toml, unless it has one. It is private, since `node` may have a password.
pub(crate) fn create(program: &Program, dir: &Path, denom: &Denom) -> Result<()> {
    let text = with_value(template(program), "min_gas_prices", &initial_gas_price(denom))?;
    Ok(file::create_private(&home::config_file(dir), &text)?)
}

/// Every setting at its default, as a comment, so that a later release's defaults take effect.
fn template(program: &Program) -> String {
    let mut text = format!(
        "# The application's settings. Each is shown at its default: remove the # to change it.\n\
         # A flag (--halt-height) beats a variable ({}), which beats this file.\n",
        program.variable("halt_height")
    );
    for setting in SETTINGS {
        let (example, default) = (setting.line(setting.example), setting.line(setting.default));
        text += &format!("\n# {}\n# For example: {example}\n# {default}\n", setting.help.trim());
    }
    text
}

/// Applies a file's text. An error has the file, line and key of each fault.
pub(super) fn apply(config: &mut Config, path: &Path, text: &str) -> Result<(), String> {
    let place = |offset: usize| {
        let line = 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        format!("{}:{line}", path.display())
    };
    let entries: Entries = toml::from_str(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let start =
            text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
        let line = text[start..].lines().next().unwrap_or_default().trim();
        // Before an @, a URL has a password.
        let line = line.rsplit_once('@').map_or(line.to_owned(), |(_, rest)| format!("…@{rest}"));
        brief(format!("{}, in {line:?}", error.message()), &place(offset))
    })?;
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut seen = BTreeSet::new();
    let fault = |(key, value): (Spanned<String>, Spanned<Value>)| {
        let (offset, key, value) = (key.span().start, key.into_inner(), value.into_inner());
        let is_named = |own: &str| own == key || foreign::aliases(own).any(|alias| alias == key);
        let setting = SETTINGS.iter().find(|setting| is_named(setting.key) && !value.is_table());
        let fault = match setting {
            Some(setting) if !seen.insert(setting.key) => {
                format!("{} is set twice, once under the Cosmos SDK's name; keep one", setting.key)
            }
            Some(setting) => format!("{key}: {}", (setting.apply)(config, &as_text(&value)).err()?),
            None => foreign::advice(&key).unwrap_or_else(|| match similar(&key) {
                Some(known) => format!("unknown key {key:?} (did you mean {known:?}?)"),
                None => format!("unknown key {key:?}"),
            }),
        };
        Some(brief(fault, &place(offset)))
    };
    let faults: Vec<_> = entries.into_iter().filter_map(fault).take(MAX_FAULTS_LISTED).collect();
    if faults.is_empty() { Ok(()) } else { Err(faults.join("; ")) }
}

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// Makes the file's `node` this URL, and leaves the rest of it as it is.
pub(crate) fn record_node(program: &Program, home: &Path, url: &str) -> Result<()> {
    let path = home::config_file(home);
    file::create_private(&path, &template(program))?;
    let text = home::read(&path)?.unwrap_or_default();
    let edited = with_value(text.clone(), "node", url)?;
    if edited != text {
        file::write(&path, &edited)?;
    }
    Ok(())
}

pub(super) fn with_value(mut text: String, key: &str, value: &str) -> Result<String> {
    let value = Value::from(value).to_string();
    let entries: Entries = toml::from_str(&text)?;
    let present = entries.iter().find(|(found, _)| found.get_ref() == key);
    if let Some((_, old)) = present {
        text.replace_range(old.span(), &value);
    } else {
        let ending = if text.contains("\r\n") { "\r\n" } else { "\n" };
        // Beside its comment, unless that is only a part of a long string.
        let place = text.find(&format!("\n# {key} = ")).map_or(0, |newline| newline + 1);
        let place =
            if entries.values().any(|value| value.span().contains(&place)) { 0 } else { place };
        text.insert_str(place, &format!("{key} = {value}{ending}"));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Config, String> {
        let mut config = Config::default();
        apply(&mut config, Path::new("app.toml"), text).map(|()| config)
    }

    fn shop_template() -> String {
        template(&Program { name: "shop".into() })
    }

    #[test]
    fn the_template_shows_the_defaults_and_each_example_takes_effect() {
        let template = shop_template();
        assert_eq!(parse(&template), Ok(Config::default()));
        let lines: Vec<_> = template.lines().collect();
        let shown: Vec<_> = (lines.windows(2))
            .filter_map(|pair| Some((pair[0].strip_prefix("# For example: ")?, &pair[1][2..])))
            .collect();
        assert_eq!(shown.len(), SETTINGS.len());
        for (example, default) in shown {
            assert_eq!(parse(default), Ok(Config::default()), "{default}");
            assert_ne!(parse(example).unwrap(), Config::default(), "{example}");
        }
    }

    #[test]
    fn each_fault_has_its_file_line_and_key() {
        let error =
            parse("# é\r\n\r\nkeep_recnt = 5\r\nhalt_height = -1\r\n[web]\r\n").unwrap_err();
        assert_eq!(
            error,
            "app.toml:3: unknown key \"keep_recnt\" (did you mean \"keep_recent\"?); \
             app.toml:4: halt_height: \"-1\" is not a whole number from 0 to 18446744073709551615; \
             app.toml:5: unknown key \"web\""
        );
        let error = parse("\ngrpc = off\n").unwrap_err();
        assert!(
            error.starts_with("app.toml:2: ") && error.ends_with("in \"grpc = off\""),
            "{error}"
        );
        assert!(parse("log_level = \"inof\"").unwrap_err().contains("log_level: \"inof\" is not"));
    }

    #[test]
    fn an_error_is_short_and_has_no_password() {
        let many: String = (0..5000).map(|n| format!("k{n}{} = 1\n", "x".repeat(100))).collect();
        assert_eq!(parse(&many).unwrap_err().matches("unknown key").count(), MAX_FAULTS_LISTED);
        assert!(parse(&format!("core = '{}'", "é".repeat(9999))).unwrap_err().len() < 1000);
        for text in ["node = https://me:hunter2@a.example", "node = 'ftp://me:hunter2@a.example'"] {
            let error = parse(text).unwrap_err();
            assert!(error.starts_with("app.toml:1: ") && !error.contains("hunter2"), "{error}");
        }
        assert!(
            !format!("{:?}", parse("node = 'http://me:hunter2@a'").unwrap()).contains("hunter2")
        );
    }

    #[test]
    fn values_as_people_type_them_read_like_clean_ones() {
        for (key, typed, clean) in [
            ("abci", "' TCP://127.0.0.1:7/ '", "'tcp://127.0.0.1:7'"),
            ("grpc", "'HTTP://LocalHost:7/'", "'127.0.0.1:7'"),
            ("minimum-gas-prices", "'0.50stake'", "'0.5stake'"),
            ("rest", "'OFF'", "'off'"),
            ("core", "' Memory'", "'memory'"),
            ("halt_height", "' 1_000 '", "1000"),
            ("log_level", "'INFO, Orrery=DEBUG'", "'info,orrery=debug'"),
            ("cors_origins", "['http://a', ' http://b']", "'http://a,http://b'"),
        ] {
            let [typed, clean] = [typed, clean].map(|value| parse(&format!("{key} = {value}")));
            assert_eq!(typed, Ok(clean.unwrap()), "{key}");
        }
        for (line, cause) in [
            ("grpc = 9090", "such as 127.0.0.1:9090"),
            ("pruning = 'default'", "of the Cosmos SDK; set keep_recent"),
            ("[grpc]\nenable = true", "of the Cosmos SDK; set grpc to an address"),
            ("min_gas_prices = ''\nminimum-gas-prices = '1stake'", "set twice"),
            ("threads = 33", "from 0 to 32"),
            ("query_gas = 0", "from 1 to"),
            ("HALT-HEIGHT = 1", "did you mean \"halt_height\""),
        ] {
            assert!(parse(line).unwrap_err().contains(cause), "{line}");
        }
    }

    #[test]
    fn recording_the_node_changes_nothing_else() {
        let edited =
            with_value("halt_height = 7 # mine\r\nnode = 'a:1' # too\r\n".into(), "node", "b:2");
        assert_eq!(edited.unwrap(), "halt_height = 7 # mine\r\nnode = \"b:2\" # too\r\n");
        let fresh = with_value(shop_template(), "node", "http://127.0.0.1:5").unwrap();
        assert_eq!(parse(&fresh).unwrap().node.0, "http://127.0.0.1:5");
    }
}
