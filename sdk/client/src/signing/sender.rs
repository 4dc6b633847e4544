//! An account that signs, and how its signatures are drawn.

use k256::ecdsa::signature::RandomizedSigner;
use k256::ecdsa::{Signature, SigningKey};
use orrery::crypto::{PublicKey, Scheme, Secp256k1, SecretKey};

use crate::{Error, Result};

/// An account's key, with whichever of its secrets are at hand.
///
/// `Sender::from(secret)` is an ordinary account. A multisig is [`Sender::new`] of its public key,
/// and [`Sender::with_secret`] for each member who signs here.
#[derive(Debug, Clone)]
pub struct Sender {
    key: PublicKey,
    secrets: Vec<SecretKey>,
    amino: bool,
}

impl Sender {
    /// A sender with no secrets, which is enough to prepare and simulate.
    pub fn new(key: PublicKey) -> Self {
        Self { key, secrets: Vec::new(), amino: false }
    }

    /// Adds the key's own secret, or a member's.
    #[must_use]
    pub fn with_secret(mut self, secret: SecretKey) -> Self {
        self.secrets.push(secret);
        self
    }

    /// Signs amino JSON, rather than in direct mode.
    #[must_use]
    pub fn amino(self) -> Self {
        Self { amino: true, ..self }
    }

    /// The account's key.
    pub fn public_key(&self) -> &PublicKey {
        &self.key
    }

    pub(super) fn secrets(&self) -> &[SecretKey] {
        &self.secrets
    }

    pub(super) fn is_amino(&self) -> bool {
        self.amino
    }
}

impl From<SecretKey> for Sender {
    fn from(secret: SecretKey) -> Self {
        Self::new(secret.public_key().clone()).with_secret(secret)
    }
}

/// Whether signing the same bytes twice gives two signatures, or one.
///
/// Two programs that mean the same payment at once sign the same bytes. With one signature they
/// would make one transaction, and at different nodes both would see it succeed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Nonce {
    /// RFC 6979 with added entropy, which stays safe if the entropy is poor.
    Random,
    Fixed,
}

impl Nonce {
    pub(super) fn of(scheme: &dyn Scheme) -> Self {
        if scheme.type_url() == Secp256k1.type_url() { Self::Random } else { Self::Fixed }
    }

    pub(super) fn sign(self, key: &SecretKey, message: &[u8]) -> Result<Vec<u8>> {
        if self == Self::Fixed {
            return Ok(key.sign(message));
        }
        let signature: Signature = SigningKey::from_slice(key.expose())
            .and_then(|key| key.try_sign_with_rng(&mut getrandom::SysRng, message))
            .map_err(|_| Error::invalid("cannot sign: the system's random source failed"))?;
        Ok(signature.normalize_s().to_bytes().to_vec())
    }
}
