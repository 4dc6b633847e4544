//! A home's keyrings as one, in which keys are found by name or by address.

use std::path::{Path, PathBuf};

use clap::Arg;
use clap::builder::{PossibleValue, PossibleValuesParser};
use orrery::crypto::{Ed25519, PublicKey, SecretKey};
use orrery::{Address, Profile};
use orrery_client::keys::{Entry, ExportedKey, KeyError, Keyring};
use orrery_client::text::bare;
use zeroize::Zeroizing;

use super::prompt::Prompt;
use crate::home;
use crate::terminal::failure::{Failure, Result, fail};

pub(super) const FILE: &str = "file";
const TEST: &str = "test";
/// The Cosmos SDK's keyrings that the system encrypts. The file keyring stands in for them.
const SYSTEM_KINDS: [&str; 3] = ["os", "kwallet", "pass"];
/// The files in which a node keeps its private keys.
const NODE_KEYS: [&str; 2] = ["config/priv_validator_key.json", "config/node_key.json"];

pub(super) struct Wallet {
    home: PathBuf,
    /// The folder that has the keyrings: the home, unless `--keyring-dir` names another.
    folder: PathBuf,
    profile: Profile,
    /// The one that `--keyring` names, or else both. New keys go to the first.
    keyrings: Vec<(&'static str, Keyring)>,
}

/// An entry, and where it is kept.
pub(super) struct Held<'a> {
    pub(super) kind: &'static str,
    pub(super) keyring: &'a Keyring,
    pub(super) entry: Entry,
}

impl Wallet {
    pub(super) fn arg() -> Arg {
        let others = SYSTEM_KINDS.into_iter().chain(["memory"]);
        let others = others.map(|kind| PossibleValue::new(kind).hide(true));
        let kinds = [FILE, TEST].map(PossibleValue::new).into_iter().chain(others);
        Arg::new("keyring")
            .long("keyring")
            .alias("keyring-backend")
            .value_name("KIND")
            .value_parser(PossibleValuesParser::new(kinds))
            .ignore_case(true)
            .global(true)
            .help("`file` encrypts keys and `test` does not [default: look in both, add to file]")
    }

    /// The keyring that serves for the one of this name.
    pub(super) fn kind(name: &str) -> Result<&'static str> {
        match &*name.to_ascii_lowercase() {
            TEST => Ok(TEST),
            name if name == FILE || SYSTEM_KINDS.contains(&name) => Ok(FILE),
            "memory" => fail!("there is no memory keyring; `keys add --dry-run` saves nothing"),
            _ => fail!("{name:?} is neither the file keyring nor the test keyring"),
        }
    }

    pub(super) fn new(home: &Path, folder: &Path, profile: &Profile, kind: Option<&str>) -> Self {
        let mut keyrings =
            vec![(FILE, Keyring::file(folder, profile)), (TEST, Keyring::test(folder, profile))];
        keyrings.retain(|(each, _)| kind.is_none_or(|kind| kind == *each));
        Self { home: home.into(), folder: folder.into(), profile: profile.clone(), keyrings }
    }

    /// Which of this home's keys `text` has the secret of, in whichever keyring that key is.
    pub(super) fn owner_of_secret_in(&self, text: &str) -> Option<String> {
        let secrets = Some(ExportedKey::possible_in(text)).filter(|found| !found.is_empty())?;
        let whole = Self::new(&self.home, &self.folder, &self.profile, None);
        let entries = whole.all(drop).unwrap_or_default();
        let keys = secrets.iter().filter_map(|each| SecretKey::new(self.profile.scheme, each).ok());
        let mut owners = keys.filter_map(|key| {
            let held = entries.iter().find(|held| held.entry.public_key() == key.public_key())?;
            Some(held.entry.name().to_owned())
        });
        let is_given = |file: &&str| {
            let text = home::read(&self.home.join(file)).ok().flatten().map(Zeroizing::new);
            let key = text.and_then(|text| ExportedKey::parse(&text).ok()?.open(&Ed25519, "").ok());
            key.is_some_and(|key| secrets.iter().any(|secret| **secret == *key.expose()))
        };
        owners.next().or_else(|| NODE_KEYS.into_iter().find(is_given).map(str::to_owned))
    }

    /// Each keyring in use, with its kind. New keys go to the first.
    pub(super) fn keyrings(&self) -> &[(&'static str, Keyring)] {
        &self.keyrings
    }

    /// Every readable entry. A damaged one goes to `damaged`, and hides no other.
    pub(super) fn all(&self, damaged: fn(KeyError)) -> Result<Vec<Held<'_>>> {
        let mut all = Vec::new();
        for (kind, keyring) in &self.keyrings {
            for name in keyring.names()? {
                match keyring.get(&name) {
                    Ok(entry) => all.extend(entry.map(|entry| Held { kind, keyring, entry })),
                    Err(error) => damaged(error),
                }
            }
        }
        Ok(all)
    }

    /// The key with this name, or else with this address.
    pub(super) fn named(&self, name: &str) -> Result<Held<'_>> {
        let has_address = |held: &Held| {
            let address = held.entry.public_key().address(self.profile.prefix);
            address.to_string().eq_ignore_ascii_case(bare(name))
        };
        match self.find(name)? {
            Some(held) => Ok(held),
            None => self.all(drop)?.into_iter().find(has_address).ok_or_else(|| self.missing(name)),
        }
    }

    fn find(&self, name: &str) -> Result<Option<Held<'_>>> {
        let mut found: Option<Held> = None;
        for (kind, keyring) in &self.keyrings {
            let Some(entry) = keyring.get(name)? else { continue };
            if found.as_ref().is_some_and(|first| first.entry.public_key() != entry.public_key()) {
                fail!("each keyring has its own key named {}; choose with --keyring", entry.name());
            }
            found = Some(Held { kind, keyring, entry });
        }
        Ok(found)
    }

    pub(super) fn missing(&self, name: &str) -> Failure {
        if let Err(error) = self.keyrings[0].1.get(name) {
            return error.into();
        }
        let (name, home) = (bare(name), self.folder.display());
        let is_foreign = |kind| self.folder.join(format!("keyring-{kind}/{name}.info")).exists();
        if is_foreign(FILE) || is_foreign(TEST) {
            return Failure::new(format_args!(
                "{name} is in a keyring of the Cosmos SDK's, which is not read here; run that \
                 program's `keys export`, and then `keys import`"
            ));
        }
        let place = match &self.keyrings[..] {
            [(kind, _)] => format!("the {kind} keyring of {home}"),
            _ => home.to_string(),
        };
        Failure::new(format_args!("there is no key named {name} in {place}; see `keys list`"))
    }

    /// An address as it is, or the address of the key with this name.
    pub(super) fn address(&self, text: &str) -> Result<Address> {
        let (text, prefix) = (bare(text), self.profile.prefix);
        let unparsed = match Address::parse(text, prefix) {
            Ok(address) => return Ok(address),
            Err(error) => error,
        };
        let is_name = !matches!(self.keyrings[0].1.get(text), Err(KeyError::Name));
        if is_name && let Some(held) = self.find(text)? {
            return Ok(held.entry.public_key().address(prefix));
        }
        let lower = text.to_ascii_lowercase();
        if lower.starts_with(&format!("{prefix}1")) || lower.parse::<Address>().is_ok() {
            Err(unparsed.into())
        } else if is_name {
            Err(self.missing(text))
        } else {
            fail!("it is not an address, and {}", KeyError::Name)
        }
    }

    /// The public key of an address, if a keyring has it.
    pub(super) fn public_key(&self, address: &Address) -> Result<Option<PublicKey>> {
        let mut keys = self.all(drop)?.into_iter().map(|held| held.entry.public_key().clone());
        Ok(keys.find(|key| key.address(self.profile.prefix) == *address))
    }

    /// Whether enough secrets are here to sign for `key`.
    pub(super) fn can_sign(&self, key: &PublicKey) -> bool {
        self.with_secrets().is_ok_and(|all| holders(key, &all).1)
    }

    /// The entries that can sign, those that need no passphrase first.
    fn with_secrets(&self) -> Result<Vec<Held<'_>>> {
        let mut all = self.all(drop)?;
        all.retain(|held| held.entry.can_sign());
        all.sort_by_key(|held| held.entry.is_encrypted());
        Ok(all)
    }

    /// The secrets here that sign for `key`: its own, or its members' up to the threshold.
    pub(super) fn secrets(&self, key: &PublicKey, prompt: &mut Prompt) -> Result<Vec<SecretKey>> {
        let all = self.with_secrets()?;
        let (holders, _) = holders(key, &all);
        holders.into_iter().map(|held| held.unlock(prompt)).collect()
    }
}

/// The entries that sign for `key`, and whether they are enough.
fn holders<'a, 'k>(key: &PublicKey, all: &'a [Held<'k>]) -> (Vec<&'a Held<'k>>, bool) {
    let Some((threshold, members)) = key.as_multisig() else {
        let own = all.iter().find(|held| held.entry.public_key() == key);
        return (own.into_iter().collect(), own.is_some());
    };
    let (mut found, mut complete) = (Vec::new(), 0);
    for member in members {
        if complete < threshold {
            let (more, enough) = holders(member, all);
            found.extend(more);
            complete += u32::from(enough);
        }
    }
    (found, complete == threshold)
}

impl Held<'_> {
    pub(super) fn unlock(&self, prompt: &mut Prompt) -> Result<SecretKey> {
        let name = self.entry.name();
        let ask = || prompt.secret(&format!("the passphrase for {name}"));
        let passphrase = self.entry.is_encrypted().then(ask).transpose()?;
        Ok(self.keyring.unlock(name, passphrase.as_ref().map(|text| text.as_str()))?)
    }
}
