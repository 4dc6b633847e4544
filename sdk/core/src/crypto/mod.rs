//! Signature schemes and keys.
//!
//! ```
//! use orrery::crypto::{Scheme, Secp256k1, SecretKey};
//!
//! let key = SecretKey::new(&Secp256k1, &[7; 32])?;
//! let public = key.public_key().as_single().expect("one secret makes one key");
//! assert!(Secp256k1.verify(public, b"hello", &key.sign(b"hello")));
//! # orrery::Result::<()>::Ok(())
//! ```

mod public_key;
mod scheme;
mod secret_key;

pub use public_key::PublicKey;
#[doc(hidden)]
pub use scheme::VerifyFn;
pub use scheme::{Ed25519, Scheme, Secp256k1};
pub use secret_key::SecretKey;
