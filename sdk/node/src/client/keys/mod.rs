//! `keys`: the commands that list, show, rename and remove keys, and the way to the others.

mod adding;
mod moving;

use clap::{Arg, ArgMatches, Command};
use orrery::Address;
use orrery::proto::prost::Message;
use orrery_client::keys::{Entry, KeyError};
use orrery_client::text::bare;
use serde_json::{Value, json};

use super::prompt::Prompt;
use super::wallet::FILE;
use super::{ClientContext, chosen, group, option, required, switch};
use crate::terminal::failure::{Result, fail};
use crate::terminal::output::{self, Format, note};
use crate::test_keys::TestKeys;

const ANY: &str = "google.protobuf.Any";
const PUBLIC_WARNING: &str = "a public test key: anyone can spend from it";

fn name_arg() -> Arg {
    Arg::new("name").value_name("NAME").required(true).help("The key's name")
}

pub(super) fn command() -> Command {
    let yes = switch("yes", "Do not ask first").short('y');
    let show = Command::new("show").about("Show a key's address and public key").args([
        name_arg().help("The key's name or address"),
        switch("address", "Print the address alone").short('a'),
        switch("pubkey", "Print the public key alone").short('p').conflicts_with("address"),
        option("bech", "KIND", "Whose prefix the address has")
            .value_parser(["acc", "val", "cons"])
            .hide(true),
    ]);
    let delete = Command::new("delete").about("Remove keys").args([
        name_arg().num_args(1..),
        yes.clone(),
        switch("force", "Has no effect").short('f').hide(true),
    ]);
    let list = Command::new("list")
        .about("List the keys")
        .arg(switch("list-names", "Print their names alone").short('n'));
    let rename = Command::new("rename").about("Give a key another name").args([
        name_arg(),
        Arg::new("new").value_name("NEW_NAME").required(true).help("A name that is free"),
        yes.hide(true),
    ]);
    let parse = Command::new("parse")
        .about("Turn an address from bech32 to hex, or back")
        .arg(Arg::new("address").value_name("ADDRESS").required(true).help("In either form"));
    group("keys", "Manage the keys in this home")
        .subcommands([adding::command(), list, show, delete, rename, parse])
        .subcommands(moving::commands())
}

pub(super) fn run(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    match chosen(matches) {
        ("add", matches) => adding::add(cx, matches),
        ("import" | "import-hex", matches) => moving::import(cx, matches),
        ("export", matches) => moving::export(cx, matches),
        ("show", matches) => show(cx, matches),
        ("rename", matches) => rename(cx, matches),
        ("parse", matches) => parse(cx, bare(required(matches, "address"))),
        ("delete", matches) => {
            let (mut names, mut prompt) =
                (matches.get_many::<String>("name").into_iter().flatten(), Prompt::stdin());
            names.try_for_each(|name| delete(cx, name, matches.get_flag("yes"), &mut prompt))
        }
        (_, matches) => list(cx, matches),
    }
}

fn list(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let all = cx.wallet.all(|error| note(format_args!("warning: {error}")))?;
    if matches.get_flag("list-names") {
        return output::print(&String::from_iter(all.iter().flat_map(|h| [h.entry.name(), "\n"])));
    }
    let public = TestKeys::of(cx.app.profile());
    let entries = all
        .iter()
        .map(|held| describe(cx, held.kind, &held.entry, public.can_sign(held.entry.public_key())));
    cx.format.print(&entries.collect::<Result<_>>()?)
}

fn show(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let held = cx.wallet.named(required(matches, "name"))?;
    let (key, prefix) = (held.entry.public_key(), cx.app.profile().prefix);
    let is_public = TestKeys::of(cx.app.profile()).can_sign(key);
    let mut shown = describe(cx, held.kind, &held.entry, is_public)?;
    let suffix = match matches.get_one::<String>("bech").map(String::as_str) {
        Some("val") => "valoper",
        Some("cons") => "valcons",
        _ => "",
    };
    shown["address"] = key.address(format!("{prefix}{suffix}").parse()?).to_string().into();
    let Some(field) = ["address", "pubkey"].into_iter().find(|id| matches.get_flag(id)) else {
        return cx.format.print(&shown);
    };
    if is_public {
        note(format_args!("warning: {PUBLIC_WARNING}"));
    }
    // A script's `$(keys show NAME -a)` wants no quotes, whatever client.toml says.
    let format = if field == "address" { Format::of(matches) } else { Format::Text };
    format.print(&shown[field])
}

fn rename(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let (held, new) = (cx.wallet.named(required(matches, "name"))?, required(matches, "new"));
    for (_, keyring) in cx.wallet.keyrings() {
        if keyring.get(new)?.is_some() {
            fail!("a key named {} exists already", bare(new));
        }
    }
    // A crash between the two steps leaves the key under both names.
    held.keyring.add(&held.entry.clone().renamed(new)?)?;
    Ok(held.keyring.delete(held.entry.name())?)
}

fn parse(cx: &ClientContext, text: &str) -> Result<()> {
    let prefix = cx.app.profile().prefix;
    cx.format.print(&match hex::decode(text.trim_start_matches("0x")) {
        Ok(bytes) => json!({"formats": [Address::new(&bytes, prefix)?.to_string()]}),
        Err(_) => {
            let address: Address = text.parse()?;
            json!({"human": address.prefix().to_string(), "bytes": hex::encode_upper(address.as_bytes())})
        }
    })
}

fn delete(cx: &ClientContext, name: &str, is_sure: bool, prompt: &mut Prompt) -> Result<()> {
    // A damaged file can be deleted too, so this goes by what is there, not by what is readable.
    let mut holders = cx.wallet.keyrings().iter().filter(|(_, keyring)| {
        matches!(keyring.get(name), Ok(Some(_)) | Err(KeyError::Format { .. }))
    });
    let (kind, keyring) = match (holders.next(), holders.next()) {
        (Some(only), None) => only,
        (Some(_), Some(_)) => fail!("each keyring has a key of that name; choose with --keyring"),
        (None, _) => return Err(cx.wallet.missing(name)),
    };
    let name = bare(name);
    let question = format!("Delete {name}? Only its recovery phrase can bring it back.");
    let asks = !is_sure && (*kind == FILE || prompt.is_terminal());
    if asks && !prompt.confirm(&question)? {
        fail!("{name} was not deleted; answer y, or add --yes");
    }
    keyring.delete(name)?;
    note(format_args!("Deleted {name} from the {kind} keyring."));
    Ok(())
}

fn describe(cx: &ClientContext, kind: &str, entry: &Entry, is_public: bool) -> Result<Value> {
    let key = entry.public_key();
    let json = cx.app.schema().to_json(ANY, &key.to_any().encode_to_vec())?;
    let mut shown = json!({
        "name": entry.name(),
        "address": key.address(cx.app.profile().prefix).to_string(),
        "keyring": kind,
        "type": match key.as_multisig() {
            Some(_) => "multisig",
            None if entry.can_sign() => "local",
            None => "offline",
        },
        // On one line, so that it can be pasted after --pubkey.
        "pubkey": json.to_string(),
    });
    if cx.format == Format::Json {
        shown["encrypted"] = json!(entry.is_encrypted());
        shown["public_test_key"] = json!(is_public);
    }
    if is_public {
        shown["warning"] = json!(PUBLIC_WARNING);
    } else if entry.can_sign() && !entry.is_encrypted() {
        shown["warning"] = json!("stored unencrypted");
    }
    Ok(shown)
}
