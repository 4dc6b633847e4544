//! Recovery phrases, and keys on disk.
//!
//! A [`Phrase`] derives secret keys. An [`Entry`] gives a key a name, and a [`Keyring`] keeps
//! entries under a home folder. An [`ExportedKey`] is a key that another program wrote.
//!
//! ```
//! use orrery_client::keys::{Entry, HdPath, Keyring, Phrase};
//! # let home = tempfile::tempdir()?;
//!
//! let profile = orrery::Profile::default();
//! let key = Phrase::public_test().derive(&profile, &HdPath::new(&profile, 0)?)?;
//! let keyring = Keyring::test(&home, &profile);
//! keyring.add(&Entry::plain("alice", &key)?)?;
//!
//! let address = keyring.unlock("alice", None)?.public_key().address(profile.prefix);
//! assert_eq!(address.to_string(), "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod armor;
mod entry;
mod exported;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod keyring;
mod phrase;
mod public;
mod seal;

use std::io;
use std::path::PathBuf;

pub use armor::to_armor;
pub use entry::Entry;
pub use exported::ExportedKey;
pub use keyring::Keyring;
pub use phrase::{HdPath, Phrase};
pub use public::{parse_public_key, public_key_bytes};

/// What went wrong with a phrase, a key or a keyring. None of these holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text is not a recovery phrase. The reason gives positions, never words.
    #[error("the recovery phrase is not valid: {0}")]
    Phrase(String),
    /// A private key was given in place of a phrase. The text names its form.
    #[error(
        "this looks like {0}, not a recovery phrase; bring it in with `keys import NAME FILE`, or \
         with `keys import-hex NAME`, which reads stdin"
    )]
    NotAPhrase(&'static str),
    /// A private key from another program, or for one, can't be used.
    #[error("{0}")]
    Exported(&'static str),
    /// The text is not a public key of this app.
    #[error("{0}")]
    Public(String),
    /// The text is not a derivation path.
    #[error(
        "the HD path is not valid: write it like m/44'/118'/0'/0/0, with at most 32 numbers, each below 2^31"
    )]
    Path,
    /// The name is not allowed. It is not shown, since it may be a secret in the wrong place.
    #[error(
        "a key's name is 1 to {} of the characters a-z 0-9 . _ -, starts with a letter or digit, \
         and is not a key in hex",
        entry::MAX_NAME_BYTES
    )]
    Name,
    /// The keyring has a key of that name.
    #[error("a key named {0} exists already; choose another name, or replace it")]
    Exists(String),
    /// The keyring has no key of that name.
    #[error("there is no key named {0}")]
    Missing(String),
    /// The entry is a public key or a multisig.
    #[error("{0} cannot sign: only its public key is kept here")]
    PublicOnly(String),
    /// No secret belongs to the public key.
    #[error("the public key is not a point of its curve, so it is mistyped")]
    OffCurve,
    /// A secret in the clear was offered to the file keyring.
    #[error("the file keyring keeps no secret in the clear; encrypt {0} with a passphrase")]
    Unencrypted(String),
    /// A new passphrase is too short.
    #[error("a passphrase needs at least {} characters", entry::MIN_PASSPHRASE_CHARS)]
    ShortPassphrase,
    /// The passphrase is absent, or does not open the key.
    #[error("the passphrase for {0} is wrong, or its file was altered")]
    WrongPassphrase(String),
    /// A key's file can't be understood.
    #[error("cannot use the key file {}: {reason}", path.display())]
    #[non_exhaustive]
    Format {
        /// The file.
        path: PathBuf,
        /// What is wrong, and what to do.
        reason: String,
    },
    /// A file or folder can't be read or written.
    #[error("cannot access {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The operating system gave no random bytes.
    #[error("the system's random source failed: {0}")]
    Random(String),
}

fn fill_random(bytes: &mut [u8]) -> Result<(), KeyError> {
    getrandom::fill(bytes).map_err(|error| KeyError::Random(error.to_string()))
}
