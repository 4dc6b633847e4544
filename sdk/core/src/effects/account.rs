//! The accounts that a module holds, which have no keys.

use std::marker::PhantomData;

use sha2::{Digest, Sha256};

use crate::types::{Address, Prefix};

/// An Ed25519 key's address is the same hash as a short derived address. With the zero after it, a
/// name of this length fixes 64 bits of what is hashed, so that no user's key is among them.
const MIN_SHORT_NAME_BYTES: usize = 7;

/// An account that module `M` holds, with no key. Declare it in the module's `impl`, as
/// `#[account("escrow")] const ESCROW: ModuleAccount<Self>;`.
///
/// The bank refuses plain payments to it, unless it is declared as `#[account("escrow", payable)]`.
pub struct ModuleAccount<M>(&'static str, PhantomData<fn(M) -> M>);

impl<M> ModuleAccount<M> {
    #[doc(hidden)]
    pub const fn __declare(name: &'static str) -> Self {
        Self(name, PhantomData)
    }

    /// The name that its address is derived from.
    pub const fn name(self) -> &'static str {
        self.0
    }

    /// A further account of the module, one for each key. Its address has 32 bytes, and is what
    /// the Cosmos SDK's ADR-028 derives from this account's name and the key.
    pub fn derive(self, key: impl AsRef<[u8]>) -> DerivedAccount<M> {
        let hash = self.hash(Sha256::new_with_prefix(Sha256::digest("module")), key.as_ref());
        DerivedAccount { hash, len: 32, module: PhantomData }
    }

    /// As [`derive`](Self::derive), in the form of ICS-20's escrows: the first 20 bytes of the
    /// SHA-256 of the name, a zero and the key.
    ///
    /// # Panics
    ///
    /// If this account's name has fewer than 7 bytes, since the address could then be a user's.
    pub fn derive_short(self, key: impl AsRef<[u8]>) -> DerivedAccount<M> {
        assert!(
            self.0.len() >= MIN_SHORT_NAME_BYTES,
            "derive_short needs an account whose name has at least {MIN_SHORT_NAME_BYTES} bytes, not {:?}",
            self.0
        );
        let hash = self.hash(Sha256::new(), key.as_ref());
        DerivedAccount { hash, len: 20, module: PhantomData }
    }

    /// No two accounts share a name, and no name has a zero, so no two modules hash the same bytes.
    fn hash(self, start: Sha256, key: &[u8]) -> [u8; 32] {
        start.chain_update(self.0).chain_update([0]).chain_update(key).finalize().into()
    }
}

impl<M> Clone for ModuleAccount<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for ModuleAccount<M> {}

/// An account of module `M` that [`ModuleAccount::derive`] has made at run time. To other modules
/// it is an ordinary address, which anybody may pay.
pub struct DerivedAccount<M> {
    hash: [u8; 32],
    /// How much of the hash is the address.
    len: usize,
    module: PhantomData<fn(M) -> M>,
}

impl<M> Clone for DerivedAccount<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for DerivedAccount<M> {}

/// A [`ModuleAccount`] or a [`DerivedAccount`] of module `M`. Nothing else can implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an account of module `{M}`",
    note = "a module acts only for the accounts that it declares with `#[account(..)]`, and those derived from them"
)]
pub trait AccountOf<M>: sealed::Addressed<M> {}

pub(super) mod sealed {
    use crate::types::{Address, Prefix};

    pub trait Addressed<M> {
        fn address(self, prefix: Prefix) -> Address;
    }
}

#[diagnostic::do_not_recommend]
impl<M> AccountOf<M> for ModuleAccount<M> {}

impl<M> sealed::Addressed<M> for ModuleAccount<M> {
    fn address(self, prefix: Prefix) -> Address {
        Address::of_module(self.0, prefix)
    }
}

#[diagnostic::do_not_recommend]
impl<M> AccountOf<M> for DerivedAccount<M> {}

impl<M> sealed::Addressed<M> for DerivedAccount<M> {
    fn address(self, prefix: Prefix) -> Address {
        Address::new(&self.hash[..self.len], prefix).expect("20 or 32 bytes are an address")
    }
}
