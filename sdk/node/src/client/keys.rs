//! `keys add`, `list`, `show` and `delete`.

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::{Arg, ArgMatches, Command};
use orrery::crypto::{PublicKey, SecretKey};
use orrery::proto::Any;
use orrery::proto::prost::Message;
use orrery_client::keys::{Entry, HdPath, KeyError, Phrase};
use orrery_client::text::bare;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::failure::{Failure, Result, fail};
use super::fields::faults;
use super::output::{self, Format, note};
use super::prompt::Prompt;
use super::wallet::FILE;
use super::{Context, chosen, group, number, option, required, switch};

const ANY: &str = "google.protobuf.Any";
/// How many accounts of the public test phrase `dev` funds.
const DEV_ACCOUNTS: u32 = 3;
const PUBLIC_WARNING: &str = "a public test key: anyone can spend from it";
/// The default of auth's `tx_sig_limit`. A larger multisig could receive coins and never spend them.
const USUAL_KEY_LIMIT: u64 = 7;
/// Room for a new key's whole output, so that no reallocation copies its phrase.
const OUTPUT_BYTES: usize = 4096;

pub(super) fn command() -> Command {
    let name = Arg::new("name").value_name("NAME").required(true).help("The key's name");
    let secret = ["recover", "index", "hd-path", "bip39-passphrase"];
    let add = Command::new("add").about("Make a key, or bring one in").args([
        name.clone(),
        switch("recover", "Read an existing recovery phrase from the terminal or stdin"),
        number::<u32>("index", "Which of the phrase's keys to take [default: 0]"),
        option("hd-path", "PATH", "A whole derivation path, like m/44'/118'/0'/0/0")
            .conflicts_with("index"),
        switch("bip39-passphrase", "Also ask for the phrase's own passphrase, its \"25th word\""),
        option("pubkey", "KEY", "Keep only this public key, as `keys show` prints it")
            .conflicts_with_all(secret),
        option("multisig", "NAMES", "Make a multisig of these keys, with commas between them")
            .value_delimiter(',')
            .requires("threshold")
            .conflicts_with("pubkey")
            .conflicts_with_all(secret),
        number::<u32>("threshold", "How many of the members must sign")
            .alias("multisig-threshold")
            .requires("multisig"),
        switch("no-sort", "Keep the members in the order given, not that of their addresses")
            .requires("multisig"),
        switch("overwrite", "Replace a key that has this name"),
    ]);
    let show = Command::new("show")
        .about("Show a key's address and public key")
        .args([name.clone(), switch("address", "Print the address alone").short('a')]);
    let delete = Command::new("delete")
        .about("Remove a key")
        .args([name, switch("yes", "Do not ask first").short('y')]);
    let list = Command::new("list").about("List the keys");
    group("keys", "Manage the keys in this home").subcommands([add, list, show, delete])
}

pub(super) fn run(cx: &Context, matches: &ArgMatches) -> Result<()> {
    match chosen(matches) {
        ("add", matches) => add(cx, matches),
        ("show", matches) => show(cx, matches),
        ("delete", matches) => delete(cx, matches),
        _ => {
            let all = cx.wallet.all(|error| note(format_args!("warning: {error}")))?;
            let public = dev_keys(cx)?;
            let entries = all.iter().map(|held| describe(cx, held.kind, &held.entry, &public));
            cx.format.print(&entries.collect::<Result<_>>()?)
        }
    }
}

fn add(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let (name, overwrite) = (required(matches, "name"), matches.get_flag("overwrite"));
    let (kind, keyring) = &cx.wallet.keyrings()[0];
    let taken = || {
        let name = bare(name);
        Failure::new(format_args!(
            "a key named {name} exists already; add --overwrite to replace it"
        ))
    };
    // Checked before any prompt. `add` checks again, atomically.
    for (other, keyring) in cx.wallet.keyrings() {
        match keyring.get(name) {
            Ok(None) => {}
            Err(error @ (KeyError::Name | KeyError::Io { .. })) => return Err(error.into()),
            _ if other != kind => {
                fail!("the {other} keyring has a key of that name; choose one with --keyring")
            }
            _ if !overwrite => return Err(taken()),
            _ => {}
        }
    }

    let (mut new_phrase, mut public) = (None, dev_keys(cx)?);
    let entry = if let Some(members) = matches.get_many::<String>("multisig") {
        Entry::offline(name, &multisig(cx, members, matches)?)?
    } else if let Some(text) = matches.get_one::<String>("pubkey") {
        Entry::offline(name, &parse_key(cx, text).map_err(|failure| failure.within("--pubkey"))?)?
    } else {
        let mut prompt = Prompt::stdin();
        let (key, phrase) = derive(cx, matches, *kind == FILE, &mut prompt)?;
        if phrase.words().eq(Phrase::public_test().words()) && !matches.get_flag("bip39-passphrase")
        {
            public.push(key.public_key().clone());
        }
        new_phrase = (!matches.get_flag("recover")).then_some(phrase);
        if *kind == FILE {
            let what = "a passphrase to encrypt the key (or use --keyring test for none)";
            Entry::encrypted(name, &key, &prompt.new_secret(what)?)?
        } else {
            Entry::plain(name, &key)?
        }
    };
    let shown = describe(cx, kind, &entry, &public)?;
    match if overwrite { keyring.replace(&entry) } else { keyring.add(&entry) } {
        Err(KeyError::Exists(_)) => return Err(taken()),
        saved => saved?,
    }
    let Some(phrase) = new_phrase else { return cx.format.print(&shown) };
    print_with_phrase(cx.format, &shown, &phrase)?;
    note(
        "Write the mnemonic down and keep it safe. It is not stored, and nothing else recovers the key.",
    );
    Ok(())
}

fn derive(
    cx: &Context,
    matches: &ArgMatches,
    will_encrypt: bool,
    prompt: &mut Prompt,
) -> Result<(SecretKey, Phrase)> {
    let profile = cx.app.profile();
    let path: HdPath = match matches.get_one::<String>("hd-path") {
        Some(path) => path.parse()?,
        None => HdPath::new(profile, matches.get_one("index").copied().unwrap_or(0))?,
    };
    if !path.to_string().contains('\'') {
        note(
            "warning: the HD path has no hardened step; if a shell took its quotes, write 44h for 44'",
        );
    }
    let extended = matches.get_flag("bip39-passphrase");
    let mut phrase = if matches.get_flag("recover") {
        prompt.phrase(usize::from(extended) + usize::from(will_encrypt))?
    } else {
        Phrase::generate()?
    };
    if extended {
        phrase = phrase.with_passphrase(&prompt.new_secret("the BIP-39 passphrase")?);
    }
    Ok((phrase.derive(profile, &path)?, phrase))
}

/// Puts the words in by hand, since a JSON value and its text could not be zeroed.
fn print_with_phrase(format: Format, shown: &Value, phrase: &Phrase) -> Result<()> {
    let (before, after) = match format {
        Format::Text => (output::text(shown) + "mnemonic: ", "\n"),
        Format::Json => {
            let json = format!("{shown:#}");
            (format!("{},\n  \"mnemonic\": \"", json.trim_end_matches(['\n', '}'])), "\"\n}\n")
        }
    };
    let mut text = Zeroizing::new(String::with_capacity(before.len() + OUTPUT_BYTES));
    text.push_str(&before);
    phrase.words().for_each(|word| text.extend([word, " "]));
    text.pop();
    text.push_str(after);
    // Here a reader that has gone is a failure too.
    output::write(&text).map_err(|error| {
        Failure::new(format_args!(
            "the key was saved, but its mnemonic is lost, so delete it: {error}"
        ))
    })
}

fn multisig<'a>(
    cx: &Context,
    names: impl Iterator<Item = &'a String>,
    matches: &ArgMatches,
) -> Result<PublicKey> {
    let mut members: Vec<PublicKey> = Vec::new();
    for name in names {
        let key = cx.wallet.named(name)?.entry.public_key().clone();
        if members.contains(&key) {
            fail!("{} is a member twice, so one signature would count as two", bare(name));
        }
        members.push(key);
    }
    if !matches.get_flag("no-sort") {
        members.sort_by_key(|key| key.address(cx.app.profile().prefix));
    }
    let threshold = *matches.get_one("threshold").expect("--multisig requires it");
    let key = PublicKey::multisig(threshold, members)?;
    if key.key_count() > USUAL_KEY_LIMIT {
        note(format_args!(
            "warning: chains mostly allow {USUAL_KEY_LIMIT} keys in a transaction, and this has {}; \
             check tx_sig_limit in `query auth params` before funding it",
            key.key_count()
        ));
    }
    Ok(key)
}

/// A key from its JSON, or from its bytes in hex or base64.
fn parse_key(cx: &Context, text: &str) -> Result<PublicKey> {
    let (text, scheme) = (bare(text), cx.app.profile().scheme);
    if text.starts_with('{') {
        let any = cx.app.schema().from_json(ANY, text).map_err(faults)?;
        return Ok(PublicKey::from_any(&Any::decode(&*any).map_err(Failure::new)?, scheme)?);
    }
    let bytes =
        hex::decode(text.trim_start_matches("0x")).or_else(|_| BASE64_STANDARD.decode(text));
    let Ok(bytes) = bytes else { fail!("it is not JSON, hex or base64") };
    Ok(PublicKey::single(scheme, &bytes)?)
}

fn show(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let held = cx.wallet.named(required(matches, "name"))?;
    if matches.get_flag("address") {
        let address = held.entry.public_key().address(cx.app.profile().prefix);
        if is_public(held.entry.public_key(), &dev_keys(cx)?) {
            note(format_args!("warning: {PUBLIC_WARNING}"));
        }
        return cx.format.print(&json!(address.to_string()));
    }
    cx.format.print(&describe(cx, held.kind, &held.entry, &dev_keys(cx)?)?)
}

fn delete(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let name = required(matches, "name");
    // A damaged file can be deleted too, so this goes by what is there, not by what is readable.
    let mut holders = cx.wallet.keyrings().iter().filter(|(_, keyring)| {
        matches!(keyring.get(name), Ok(Some(_)) | Err(KeyError::Format { .. }))
    });
    let (kind, keyring) = match (holders.next(), holders.next()) {
        (Some(only), None) => only,
        (Some(_), Some(_)) => fail!("each keyring has a key of that name; choose with --keyring"),
        (None, _) => return cx.wallet.named(name).map(drop),
    };
    let (name, mut prompt) = (bare(name), Prompt::stdin());
    let question = format!("Delete {name}? Only its recovery phrase can bring it back.");
    let asks = !matches.get_flag("yes") && (*kind == FILE || prompt.is_terminal());
    if asks && !prompt.confirm(&question)? {
        fail!("{name} was not deleted; answer y, or add --yes");
    }
    keyring.delete(name)?;
    note(format_args!("Deleted {name} from the {kind} keyring."));
    Ok(())
}

/// The keys of `dev`'s accounts, whose secrets everyone has.
fn dev_keys(cx: &Context) -> Result<Vec<PublicKey>> {
    let (profile, phrase) = (cx.app.profile(), Phrase::public_test());
    let key =
        |index| Ok(phrase.derive(profile, &HdPath::new(profile, index)?)?.public_key().clone());
    (0..DEV_ACCOUNTS).map(key).collect()
}

/// Whether the `public` keys are enough to sign for `key`.
fn is_public(key: &PublicKey, public: &[PublicKey]) -> bool {
    match key.as_multisig() {
        Some((threshold, members)) => {
            members.iter().filter(|member| is_public(member, public)).count() >= threshold as usize
        }
        None => public.contains(key),
    }
}

fn describe(cx: &Context, kind: &str, entry: &Entry, public: &[PublicKey]) -> Result<Value> {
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
    let is_public = is_public(key, public);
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
