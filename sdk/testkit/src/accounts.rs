//! Accounts that have a name, and a key that follows from it.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use orrery::crypto::SecretKey;
use orrery::{Address, Description, OperatorAddress, Profile, ValidatorKey};
use sha2::{Digest, Sha256};

use crate::TestValidator;
use crate::validator::consensus_key;

/// An address that the test chain can sign for. `.into()` gives the text that a message takes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Account(Address);

impl Account {
    /// Its address.
    pub fn address(self) -> Address {
        self.0
    }
}

impl Deref for Account {
    type Target = Address;

    fn deref(&self) -> &Address {
        &self.0
    }
}

impl From<Account> for Address {
    fn from(account: Account) -> Self {
        account.0
    }
}

impl From<Account> for String {
    fn from(account: Account) -> Self {
        account.to_string()
    }
}

impl PartialEq<Account> for Address {
    fn eq(&self, account: &Account) -> bool {
        *self == account.0
    }
}

impl Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

/// Every account that has been named. Clones share them, since a name always gives the same key.
#[derive(Clone)]
pub(crate) struct Keyring {
    profile: Profile,
    named: Arc<Mutex<BTreeMap<String, (Address, SecretKey)>>>,
    validators: Arc<Mutex<BTreeMap<ValidatorKey, SecretKey>>>,
}

impl Keyring {
    pub fn new(profile: &Profile) -> Self {
        Self { profile: profile.clone(), named: Arc::default(), validators: Arc::default() }
    }

    fn named(&self) -> MutexGuard<'_, BTreeMap<String, (Address, SecretKey)>> {
        self.named.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn account(&self, name: &str) -> Account {
        let mut named = self.named();
        let (address, _) = named.entry(name.into()).or_insert_with(|| {
            let secrets = (0..=u8::MAX).map(|round| Sha256::digest(format!("{round} {name}")));
            let key = secrets
                .filter_map(|secret| SecretKey::new(self.profile.scheme, &secret.into()).ok())
                .next()
                .expect("a scheme takes most strings of 32 bytes as secrets");
            (key.public_key().address(self.profile.prefix), key)
        });
        Account(*address)
    }

    pub fn key(&self, address: &Address) -> Option<SecretKey> {
        self.named().values().find(|(own, _)| own == address).map(|(_, key)| key.clone())
    }

    pub fn has_key(&self, address: &Address) -> bool {
        self.named().values().any(|(own, _)| own == address)
    }

    #[track_caller]
    pub fn keys(&self, signers: &[Address]) -> Vec<SecretKey> {
        let mut keys = Vec::new();
        for signer in signers {
            let Some(key) = self.key(signer) else {
                panic!(
                    "the test chain has no key for the signer {signer}: take it from \
                     `chain.account(NAME)`, or sign as another with `TestTx::signed_by`"
                );
            };
            keys.push(key);
        }
        keys
    }

    pub fn validator(&self, name: &str) -> TestValidator {
        let secret = consensus_key(name);
        let validator = TestValidator::new(self.account(name), &secret);
        self.validators().insert(validator.key(), secret);
        validator
    }

    /// The secrets of the validators that have been named.
    pub fn validators(&self) -> MutexGuard<'_, BTreeMap<ValidatorKey, SecretKey>> {
        self.validators.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The text with `@name` for each address that has a name.
    pub fn label(&self, app: &Description, text: impl Display) -> String {
        let named = self.named();
        let people = named.iter().map(|(name, (address, _))| (name.as_str(), *address));
        let modules = app.module_accounts().iter().map(|account| (account.name, account.address));
        people.chain(modules).fold(text.to_string(), |text, (name, address)| {
            text.replace(&address.to_string(), &format!("@{name}"))
                .replace(&OperatorAddress::from(address).to_string(), &format!("@{name}:operator"))
        })
    }
}
