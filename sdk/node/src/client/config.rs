//! `config`: the home's client.toml, by the Cosmos SDK's commands.

use std::path::Path;

use clap::{Arg, ArgMatches, Command};
use orrery::{Description, GasPrices};
use orrery_client::Rpc;
use orrery_client::text::bare;
use orrery_engine::file;
use toml::Value;

use super::denoms::Denoms;
use super::required;
use super::settings::{self, GAS_PRICES, KEYS, Key, NODE, entries, key_named};
use crate::home;
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output;

pub(super) fn command() -> Command {
    let word = |id: &'static str, help: String| {
        Arg::new(id).value_name(id.to_uppercase()).required(true).help(help)
    };
    let file = word("file", "`client`; `get` also reads `app` and `config`".into());
    let key = word("key", format!("Of client.toml: {}", key_names()));
    let value = word("value", "The new value; an empty one unsets the key".into());
    Command::new("config")
        .about("Read and change the client's settings, such as the chain that this home is tied to")
        .arg_required_else_help(true)
        // Before 0.50, the Cosmos SDK had `config KEY [VALUE]`.
        .args([Arg::new("key").hide(true), Arg::new("value").hide(true)])
        .subcommands([
            Command::new("set").about("Change a key").args([file.clone(), key.clone(), value]),
            Command::new("get").about("Print a key's value").args([file.clone(), key]),
            Command::new("view").about("Print the keys that are set").arg(file),
            Command::new("home").about("Print the home's path"),
        ])
}

pub(super) fn run(app: &Description, home: &Path, matches: &ArgMatches) -> Result<()> {
    let (name, matches) = matches.subcommand().unwrap_or(("", matches));
    let given = |id| matches.try_get_one::<String>(id).ok().flatten().map(|text| bare(text));
    let file = given("file").map_or("client", |file| file.trim_end_matches(".toml"));
    let path = match file {
        "client" => settings::file(home),
        "app" | "config" if name == "get" => home.join(format!("config/{file}.toml")),
        "app" | "config" => fail!(
            "`config {name}` is for client.toml alone; open {} in an editor",
            home.join(format!("config/{file}.toml")).display()
        ),
        _ => fail!("the file is one of client, app and config"),
    };
    match (name, given("key"), given("value")) {
        ("home", ..) => print_line(&home.display().to_string()),
        (_, Some(key), Some(value)) => set(app, &path, known(key)?, value),
        (_, Some(key), None) if file == "client" => {
            let key = known(key)?;
            print_line(&client_value(&path, key)?.unwrap_or_default())
        }
        (_, Some(_), None) => print_line(&other_value(&path, required(matches, "key"))?),
        (_, None, _) => KEYS.iter().try_for_each(|key| match client_value(&path, key)? {
            Some(value) => print_line(&format!("{} = {}", key.name, Value::from(value))),
            None => Ok(()),
        }),
    }
}

fn print_line(text: &str) -> Result<()> {
    output::print(&(output::printable(text) + "\n"))
}

fn key_names() -> String {
    KEYS.map(|key| key.name).join(", ")
}

fn known(name: &str) -> Result<&'static Key> {
    key_named(name).ok_or_else(|| {
        Failure::new(format_args!("client.toml has no key {name:?}; it has {}", key_names()))
    })
}

fn text_of(path: &Path) -> Result<String> {
    Ok(home::read(path).map_err(Failure::new)?.unwrap_or_default())
}

fn is_entry_of(name: &str, key: &Key) -> bool {
    key_named(name).is_some_and(|found| found.name == key.name)
}

fn client_value(path: &Path, key: &Key) -> Result<Option<String>> {
    let entries = entries(path, &text_of(path)?)?;
    let found = entries.iter().find(|(name, _)| is_entry_of(name.get_ref(), key));
    Ok(found.map(|(_, value)| shown(key.name, value.get_ref())))
}

/// The value of a dotted key, as the file has it.
fn other_value(path: &Path, key: &str) -> Result<String> {
    let entries = entries(path, &text_of(path)?)?;
    let mut steps = bare(key).split('.');
    let top = steps.next().and_then(|name| entries.get(name)).map(|value| value.get_ref());
    match top.and_then(|top| steps.try_fold(top, |table, name| table.get(name))) {
        Some(value) => Ok(shown(bare(key), value)),
        None => fail!("{} does not set {key}, so its default holds", path.display()),
    }
}

fn shown(key: &str, value: &Value) -> String {
    match value.as_str() {
        // As everywhere, a URL is shown without its password.
        Some(url) if key == NODE.name && url.contains('@') => {
            Rpc::new(url).map_or_else(|error| error.to_string(), |rpc| rpc.to_string())
        }
        Some(text) => text.to_owned(),
        None => value.to_string(),
    }
}

/// Changes one value, and no other byte of the file.
fn set(app: &Description, path: &Path, key: &Key, value: &str) -> Result<()> {
    if !value.is_empty() {
        (key.check)(value).map_err(|failure| failure.within(key.name))?;
    }
    if key.name == GAS_PRICES.name {
        let mut denoms = Denoms::default();
        denoms.add_coins(&value.parse::<GasPrices>()?.fee(1));
        denoms.check(app, None)?;
    }
    let (mut text, value) = (text_of(path)?, Value::from(value).to_string());
    let entries = entries(path, &text)?;
    match entries.iter().find(|(name, _)| is_entry_of(name.get_ref(), key)) {
        Some((_, old)) if old.get_ref().is_table() => {
            fail!("{} has a section named {}; remove it", path.display(), key.name)
        }
        Some((_, old)) => text.replace_range(old.span(), &value),
        // The top is the one place that is surely outside every section.
        None => text.insert_str(0, &format!("{} = {value}\n", key.name)),
    }
    file::write_private(path, &text).map_err(Failure::new)
}
