//! `keys add`, and how any new key is saved.

use std::path::PathBuf;

use clap::{Arg, ArgGroup, ArgMatches, Command};
use orrery::crypto::{PublicKey, SecretKey};
use orrery_client::keys::{
    Entry, ExportedKey, HdPath, KeyError, Keyring, Phrase, parse_public_key,
};
use orrery_client::text::bare;
use serde_json::Value;
use zeroize::Zeroizing;

use super::{describe, name_arg};
use crate::client::prompt::Prompt;
use crate::client::wallet::FILE;
use crate::client::{ClientContext, files, number, option, required, switch};
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::{self, Format, note};
use crate::test_keys::TestKeys;

/// The default of auth's `tx_sig_limit`. A larger multisig could receive coins and never spend them.
const USUAL_KEY_LIMIT: u64 = 7;
/// Room for a new key's whole output, so that no reallocation copies its phrase.
const OUTPUT_BYTES: usize = 4096;

pub(super) fn command() -> Command {
    let steps = ["index", "account", "coin-type"];
    let secret = ["recover", "hd-path", "bip39-passphrase", "raw-passphrase", "source"];
    let add = Command::new("add").about("Make a key, or bring one in").args([
        name_arg(),
        switch("recover", "Read an existing recovery phrase from the terminal or stdin"),
        option("source", "FILE", "Read that phrase from a file")
            .value_parser(crate::path::arg())
            .requires("recover"),
        number::<u32>("index", "Which of the phrase's keys to take [default: 0]"),
        number::<u32>("account", "The account's number in the path [default: 0]"),
        number::<u32>("coin-type", "The coin type in the path [default: the app's]"),
        option("hd-path", "PATH", "A whole derivation path, like m/44'/118'/0'/0/0")
            .conflicts_with_all(steps),
        switch("bip39-passphrase", "Also ask for the phrase's own passphrase, its \"25th word\""),
        switch("raw-passphrase", "Skip BIP-39's normal form for it, as the Cosmos SDK does")
            .requires("bip39-passphrase"),
        option("pubkey", "KEY", "Keep only this public key, as `keys show` prints it")
            .alias("pubkey-base64"),
        option("multisig", "NAMES", "Make a multisig of these keys, with commas between them")
            .value_delimiter(',')
            .action(clap::ArgAction::Append)
            .requires("threshold"),
        number::<u32>("threshold", "How many of the members must sign")
            .alias("multisig-threshold")
            .requires("multisig"),
        switch("no-sort", "Keep the members in the order given, not that of their addresses")
            .alias("nosort")
            .requires("multisig"),
        overwrite_arg(),
        switch("dry-run", "Show the key, and do not save it"),
        switch("no-backup", "Do not print a new key's phrase"),
        key_type_arg(),
    ]);
    let public = ArgGroup::new("public").args(["pubkey", "multisig"]);
    add.group(public.conflicts_with_all(secret).conflicts_with_all(steps))
}

pub(super) fn overwrite_arg() -> Arg {
    switch("overwrite", "Replace a key that has this name")
}

pub(super) fn key_type_arg() -> Arg {
    option("key-type", "SCHEME", "Must be the app's own scheme").alias("algo").hide(true)
}

/// Where a new key will go.
pub(super) struct Saving<'a> {
    cx: &'a ClientContext<'a>,
    name: &'a str,
    kind: &'static str,
    keyring: &'a Keyring,
    overwrite: bool,
    dry_run: bool,
}

impl<'a> Saving<'a> {
    /// Refuses what it can before any prompt. [`Saving::save`] checks the name again, atomically.
    pub(super) fn check(cx: &'a ClientContext<'a>, matches: &'a ArgMatches) -> Result<Self> {
        let scheme = cx.app.profile().scheme.type_url();
        if let Ok(Some(wanted)) = matches.try_get_one::<String>("key-type")
            && !scheme.split('.').any(|part| part.eq_ignore_ascii_case(bare(wanted)))
        {
            fail!("this chain's accounts have keys of the type {scheme}, and no other");
        }
        let (name, overwrite) = (required(matches, "name"), matches.get_flag("overwrite"));
        let dry_run = matches!(matches.try_get_one("dry-run"), Ok(Some(true)));
        let (kind, keyring) = &cx.wallet.keyrings()[0];
        let saving = Self { cx, name, kind, keyring, overwrite, dry_run };
        for (other, keyring) in cx.wallet.keyrings() {
            match keyring.get(name) {
                Ok(None) => {}
                Err(error @ (KeyError::Name | KeyError::Io { .. })) => return Err(error.into()),
                _ if dry_run => {}
                _ if other != kind => {
                    fail!("the {other} keyring has a key of that name; choose one with --keyring")
                }
                _ if !overwrite => return Err(saving.taken()),
                _ => {}
            }
        }
        Ok(saving)
    }

    fn taken(&self) -> Failure {
        let name = bare(self.name);
        Failure::new(format_args!(
            "a key named {name} exists already; add --overwrite to replace it"
        ))
    }

    fn encrypts(&self) -> bool {
        self.kind == FILE && !self.dry_run
    }

    /// The entry for a secret, under a new passphrase if its keyring needs one.
    pub(super) fn entry(&self, key: &SecretKey, prompt: &mut Prompt) -> Result<Entry> {
        if !self.encrypts() {
            return Ok(Entry::plain(self.name, key)?);
        }
        let what = "a passphrase to encrypt the key (or use --keyring test for none)";
        Ok(Entry::encrypted(self.name, key, &prompt.new_secret(what)?)?)
    }

    /// Saves the entry, and describes it. `is_public` is for a key that is known to be.
    pub(super) fn save(&self, entry: &Entry, is_public: bool) -> Result<Value> {
        let is_public =
            is_public || TestKeys::of(self.cx.app.profile()).can_sign(entry.public_key());
        let mut shown = describe(self.cx, self.kind, entry, is_public)?;
        if self.dry_run {
            shown["warning"] = "not saved".into();
            return Ok(shown);
        }
        match if self.overwrite { self.keyring.replace(entry) } else { self.keyring.add(entry) } {
            Err(KeyError::Exists(_)) => Err(self.taken()),
            saved => Ok(saved.map(|()| shown)?),
        }
    }
}

pub(super) fn add(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let saving = Saving::check(cx, matches)?;
    let public = match (matches.get_many("multisig"), matches.get_one::<String>("pubkey")) {
        (Some(members), _) => Some(multisig(cx, members, matches)?),
        (_, Some(text)) => Some(public_key(cx, text).map_err(|why| why.within("--pubkey"))?),
        _ => None,
    };
    if let Some(key) = public {
        return cx.format.print(&saving.save(&Entry::offline(saving.name, &key)?, false)?);
    }
    let mut prompt = Prompt::stdin();
    let (key, phrase) = derive(cx, matches, saving.encrypts(), &mut prompt)?;
    let is_public =
        phrase.words().eq(Phrase::public_test().words()) && !matches.get_flag("bip39-passphrase");
    let shown = saving.save(&saving.entry(&key, &mut prompt)?, is_public)?;
    if matches.get_flag("recover") || matches.get_flag("no-backup") {
        return cx.format.print(&shown);
    }
    print_with_phrase(cx.format, &shown, &phrase)?;
    note(
        "Write the mnemonic down and keep it safe. It is not stored, and nothing else recovers the key.",
    );
    Ok(())
}

fn public_key(cx: &ClientContext, text: &str) -> Result<PublicKey> {
    parse_public_key(cx.app, text).map_err(|error| match ExportedKey::parse(text) {
        Ok(_) => Failure::new("this looks like a private key; `keys import-hex NAME` takes one"),
        Err(_) => error.into(),
    })
}

fn derive(
    cx: &ClientContext,
    matches: &ArgMatches,
    will_encrypt: bool,
    prompt: &mut Prompt,
) -> Result<(SecretKey, Phrase)> {
    let profile = cx.app.profile();
    let step = |id, default| matches.get_one::<u32>(id).copied().unwrap_or(default);
    let path: HdPath = match matches.get_one::<String>("hd-path") {
        Some(path) => path.parse()?,
        None => {
            let (coin_type, account) = (step("coin-type", profile.coin_type), step("account", 0));
            format!("m/44'/{coin_type}'/{account}'/0/{}", step("index", 0)).parse()?
        }
    };
    if !path.to_string().contains('\'') {
        note(
            "warning: the HD path has no hardened step; if a shell took its quotes, write 44h for 44'",
        );
    }
    let extended = matches.get_flag("bip39-passphrase");
    let mut phrase = match (matches.get_flag("recover"), matches.get_one::<PathBuf>("source")) {
        (_, Some(path)) => Zeroizing::new(files::read(path)?).parse()?,
        (true, None) => prompt.phrase(usize::from(extended) + usize::from(will_encrypt))?,
        (false, None) => Phrase::generate()?,
    };
    if extended {
        let passphrase = prompt.new_secret("the BIP-39 passphrase")?;
        phrase = if matches.get_flag("raw-passphrase") {
            phrase.with_raw_passphrase(&passphrase)
        } else {
            if Phrase::normalizing_changes(&passphrase) {
                note(
                    "warning: BIP-39 changes how some characters of this passphrase are encoded, \
                     and the Cosmos SDK does not; for a key that it made, add --raw-passphrase",
                );
            }
            phrase.with_passphrase(&passphrase)
        };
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
    cx: &ClientContext,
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
