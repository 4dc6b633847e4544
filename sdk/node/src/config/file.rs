//! app.toml: its template, its parser, and the one edit that `dev` makes.

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Spanned, Value};

use super::{Config, SETTINGS, Setting};
use crate::program::Program;
use crate::{Result, home};

type Entries = BTreeMap<Spanned<String>, Spanned<Value>>;

impl Setting {
    fn line(&self, value: &str) -> String {
        let value = if self.quoted { Value::from(value).to_string() } else { value.to_owned() };
        format!("{} = {value}", self.key)
    }
}

/// Every setting at its default, as a comment, so that a later release's defaults take effect.
pub(crate) fn template(program: &Program) -> String {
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
        format!("{}: {}, in {line:?}", place(offset), error.message())
    })?;
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut faults = Vec::new();
    for (key, value) in entries {
        let (place, key) = (place(key.span().start), key.into_inner());
        let Some(setting) = SETTINGS.iter().find(|setting| setting.key == key) else {
            faults.push(format!("{place}: unknown key {key:?}{}", suggestion(&key)));
            continue;
        };
        if let Err(fault) = (setting.apply)(config, &as_text(value.get_ref())) {
            faults.push(format!("{place}: {key}: {fault}"));
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.join("; ")) }
}

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

fn suggestion(key: &str) -> String {
    const SIMILAR: f64 = 0.8;
    let scored = SETTINGS.iter().map(|setting| (strsim::jaro(key, setting.key), setting.key));
    let best = scored.filter(|(score, _)| *score >= SIMILAR).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, known)| format!(" (did you mean {known:?}?)")).unwrap_or_default()
}

/// Makes the file's `node` this URL, and leaves the rest of it as it is.
pub(crate) fn record_node(program: &Program, home: &Path, url: &str) -> Result<()> {
    let path = home::config_file(home);
    let text = home::read(&path)?.unwrap_or_else(|| template(program));
    home::write(&path, &with_node(text, url)?)
}

fn with_node(mut text: String, url: &str) -> Result<String> {
    let value = Value::from(url).to_string();
    let entries: Entries = toml::from_str(&text)?;
    let present = entries.iter().find(|(key, _)| key.get_ref() == "node");
    if let Some((_, old)) = present {
        text.replace_range(old.span(), &value);
    } else {
        let ending = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let place = text.find("\n# node = ").map_or(0, |newline| newline + 1);
        text.insert_str(place, &format!("node = {value}{ending}"));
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
            parse("# é\r\n\r\nkeep_recnt = 5\r\nhalt_height = -1\r\n[api]\r\n").unwrap_err();
        assert_eq!(
            error,
            "app.toml:3: unknown key \"keep_recnt\" (did you mean \"keep_recent\"?); \
             app.toml:4: halt_height: \"-1\" is not a whole number from 0 to 18446744073709551615; \
             app.toml:5: unknown key \"api\""
        );
        let error = parse("\ngrpc = off\n").unwrap_err();
        assert!(
            error.starts_with("app.toml:2: ") && error.ends_with("in \"grpc = off\""),
            "{error}"
        );
        assert!(parse("log_level = \"inof\"").unwrap_err().contains("log_level: \"inof\" is not"));
    }

    #[test]
    fn recording_the_node_changes_nothing_else() {
        let edited = with_node("halt_height = 7 # mine\r\nnode = 'a:1' # too\r\n".into(), "b:2");
        assert_eq!(edited.unwrap(), "halt_height = 7 # mine\r\nnode = \"b:2\" # too\r\n");
        let fresh = with_node(shop_template(), "http://127.0.0.1:5").unwrap();
        assert_eq!(parse(&fresh).unwrap().node.0, "http://127.0.0.1:5");
    }
}
