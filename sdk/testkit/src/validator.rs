//! Validators that have a name, and a consensus key that follows from it.

use orrery::ValidatorKey;
use orrery::crypto::{Ed25519, PublicKey, SecretKey};
use orrery::proto::Any;
use orrery::{ConsensusAddress, OperatorAddress};
use sha2::{Digest, Sha256};

use crate::Account;

/// The account of some name, with the Ed25519 consensus key of that name.
///
/// It validates only once the genesis or the app puts its key in the set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TestValidator {
    account: Account,
    key: ValidatorKey,
}

/// The consensus key of a name.
pub(crate) fn consensus_key(name: &str) -> SecretKey {
    let secret = Sha256::digest(format!("validator {name}")).into();
    SecretKey::new(&Ed25519, &secret).expect("any 32 bytes are an Ed25519 secret")
}

impl TestValidator {
    pub(crate) fn new(account: Account, secret: &SecretKey) -> Self {
        let key = ValidatorKey::ed25519(secret.public_key().as_single().unwrap_or_default());
        Self { account, key: key.expect("a consensus key is an Ed25519 key") }
    }

    /// The account that signs for it.
    pub fn account(self) -> Account {
        self.account
    }

    /// Its operator's address, as a message takes it: `cosmosvaloper1...`.
    pub fn operator(self) -> String {
        OperatorAddress::from(*self.account).to_string()
    }

    /// Its consensus address, as a message takes it: `cosmosvalcons1...`.
    pub fn consensus_address(self) -> String {
        ConsensusAddress::of(&self.key, self.account.prefix()).to_string()
    }

    /// Its consensus key.
    pub fn key(self) -> ValidatorKey {
        self.key
    }

    /// Its consensus key, as a message's `Any` field takes it.
    pub fn pubkey(self) -> Option<Any> {
        PublicKey::single(&Ed25519, self.key.as_bytes()).ok().map(|key| key.to_any())
    }
}

impl From<TestValidator> for ValidatorKey {
    fn from(validator: TestValidator) -> Self {
        validator.key
    }
}
