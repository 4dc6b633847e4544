use std::fmt;
use std::marker::PhantomData;

use super::Signer;
use crate::error::Code;
use crate::types::Address;
use crate::wire::{Parser, Wire};

/// An account's standing consent for module `M` to act for it, by
/// [`Store::as_mandated`](crate::Store::as_mandated).
///
/// It comes from that account's [`Signer`], or from an address field of a genesis. It is not a
/// [`Value`](crate::codec::Value), since anybody can decode one of those from bytes of their own
/// choosing. Keep it in a [`Mandates`](crate::collections::Mandates).
pub struct Mandate<M>(Address, PhantomData<fn(M) -> M>);

impl<M> Mandate<M> {
    /// The signer's consent. Take it only in a message by which the signer means to give it.
    pub fn new(from: &Signer<'_>) -> Self {
        Self::of(from.address())
    }

    pub(crate) fn of(address: Address) -> Self {
        Self(address, PhantomData)
    }

    /// Who gave it.
    pub fn address(&self) -> Address {
        self.0
    }
}

impl<M> Clone for Mandate<M> {
    fn clone(&self) -> Self {
        Self::of(self.0)
    }
}

impl<M> fmt::Debug for Mandate<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mandate({})", self.0)
    }
}

/// It parses only in a genesis, which speaks for every account.
impl<M: 'static> Wire<String> for Mandate<M> {
    fn parse(form: String, parser: &mut Parser<'_>) -> Option<Self> {
        if !parser.is_genesis() {
            let detail = "only a genesis can name a mandate: make one from a `Signer`";
            return parser.check(Err(Code::UNAUTHORIZED.because(detail)));
        }
        <Address as Wire<String>>::parse(form, parser).map(Self::of)
    }

    fn to_wire(self) -> String {
        self.0.to_string()
    }
}
