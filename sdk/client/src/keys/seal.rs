//! A secret under a passphrase: Argon2id stretches it, and XChaCha20-Poly1305 encrypts.

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::{KeyError, fill_random};

/// RFC 9106's choice for machines that can't spare gigabytes.
const COST: Cost = Cost { memory_kib: 64 << 10, passes: 3, lanes: 4 };
/// A file names its own cost, so a damaged one could otherwise exhaust the machine.
const MAX_COST: Cost = Cost { memory_kib: 256 << 10, passes: 8, lanes: 16 };
/// No character's NFKD form is more than this many times its length.
pub(super) const MAX_NFKD_GROWTH: usize = 11;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Cost {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

/// An encrypted secret, with all but the passphrase that is needed to open it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sealed {
    argon2id: Cost,
    #[serde(with = "hex")]
    salt: [u8; 16],
    #[serde(with = "hex")]
    nonce: [u8; 24],
    #[serde(with = "hex")]
    xchacha20poly1305: [u8; 48],
}

impl Sealed {
    /// Encrypts `secret`, and binds it to `context`.
    pub(super) fn new(
        secret: &[u8; 32],
        context: &[u8],
        passphrase: &str,
    ) -> Result<Self, KeyError> {
        let mut sealed =
            Self { argon2id: COST, salt: [0; 16], nonce: [0; 24], xchacha20poly1305: [0; 48] };
        fill_random(&mut sealed.salt)?;
        fill_random(&mut sealed.nonce)?;
        let cipher = sealed.cipher(passphrase).expect("the standard cost is in range");
        let encrypted = cipher
            .encrypt(&sealed.nonce.into(), Payload { msg: secret, aad: context })
            .expect("a key is far below the cipher's length limit");
        sealed.xchacha20poly1305 = encrypted.try_into().expect("the tag adds 16 bytes");
        Ok(sealed)
    }

    /// Decrypts, or gives `None` if the passphrase, the context or any stored byte differs.
    pub(super) fn open(&self, context: &[u8], passphrase: &str) -> Option<Zeroizing<Vec<u8>>> {
        let payload = Payload { msg: &self.xchacha20poly1305, aad: context };
        self.cipher(passphrase)?.decrypt(&self.nonce.into(), payload).ok().map(Zeroizing::new)
    }

    pub(super) fn check_cost(&self) -> Result<(), String> {
        let Cost { memory_kib, passes, lanes } = MAX_COST;
        self.params().map(drop).ok_or_else(|| {
            format!(
                "its Argon2 cost is out of range, which ends at {memory_kib} KiB, {passes} passes \
                 and {lanes} lanes"
            )
        })
    }

    fn params(&self) -> Option<Params> {
        let Cost { memory_kib, passes, lanes } = self.argon2id;
        (memory_kib <= MAX_COST.memory_kib && passes <= MAX_COST.passes && lanes <= MAX_COST.lanes)
            .then(|| Params::new(memory_kib, passes, lanes, None).ok())?
    }

    fn cipher(&self, passphrase: &str) -> Option<XChaCha20Poly1305> {
        let key = argon2id(self.params()?, &normalized(passphrase), &self.salt)?;
        XChaCha20Poly1305::new_from_slice(key.as_ref()).ok()
    }
}

/// Stretches a passphrase into a cipher's key, and zeroes the memory that it used.
pub(super) fn argon2id(
    params: Params,
    passphrase: &str,
    salt: &[u8],
) -> Option<Zeroizing<[u8; 32]>> {
    let mut memory = Zeroizing::new(vec![Block::new(); params.block_count()]);
    let mut key = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(
            passphrase.as_bytes(),
            salt,
            key.as_mut(),
            memory.as_mut_slice(),
        )
        .ok()?;
    Some(key)
}

/// Keyboards differ in how they encode an accent; NFKD makes those the same passphrase.
pub(super) fn normalized(passphrase: &str) -> Zeroizing<String> {
    let mut normal = Zeroizing::new(String::with_capacity(passphrase.len() * MAX_NFKD_GROWTH));
    normal.extend(passphrase.nfkd());
    normal
}
