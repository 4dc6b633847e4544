use std::fmt;

use zeroize::Zeroizing;

use super::{PublicKey, Scheme};
use crate::error::{Code, Result};

/// A key that signs. It is zeroed when dropped, and `Debug` shows only its public half.
#[derive(Clone)]
pub struct SecretKey {
    scheme: &'static dyn Scheme,
    // Boxed, so that moving the key leaves no copy of the secret behind.
    secret: Box<Zeroizing<[u8; 32]>>,
    public: PublicKey,
}

impl SecretKey {
    /// The key with these secret bytes. It copies them, so zero yours afterwards.
    pub fn new(scheme: &'static dyn Scheme, bytes: &[u8; 32]) -> Result<Self> {
        let mut secret = Box::new(Zeroizing::new([0; 32]));
        secret.copy_from_slice(bytes);
        let Some(public) = scheme.public_key(&secret) else {
            let detail = format_args!("those bytes are not a {scheme:?} secret key");
            return Err(Code::INVALID_PUBKEY.because(detail));
        };
        Ok(Self { scheme, secret, public: PublicKey::single(scheme, &public)? })
    }

    /// The public half.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }

    /// Signs a message, deterministically.
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.scheme.sign(&self.secret, message)
    }

    /// The secret bytes, for a keyring to store.
    pub fn expose(&self) -> &[u8; 32] {
        &self.secret
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKey").field("public", &self.public).finish_non_exhaustive()
    }
}
