use std::fmt;
use std::ops::Deref;

use crate::error::{Code, Result};
use crate::types::Address;

/// Proof that an address authorised the message being run. It cannot be made, or kept for later.
///
/// A message's handler gets one by naming it as a parameter. A module gets one for an account of
/// its own from [`Store::as_account`](crate::Store::as_account), and for a user who gave it a
/// [`Mandate`](crate::Mandate). It derefs to its [`Address`].
pub struct Signer<'msg>(&'msg Address);

impl<'msg> Signer<'msg> {
    pub(crate) fn new(address: &'msg Address) -> Self {
        Self(address)
    }

    /// Who signed.
    pub fn address(&self) -> Address {
        *self.0
    }

    /// Fails as unauthorized unless this is `authority`. With `None`, nobody is.
    pub fn require(&self, authority: Option<Address>) -> Result<()> {
        let refusal = match authority {
            Some(authority) if authority == *self.0 => return Ok(()),
            Some(authority) => format!("only {authority} may do this, not {self}"),
            None => "nobody may do this: neither the app nor its genesis names an authority".into(),
        };
        Err(Code::UNAUTHORIZED.because(refusal))
    }
}

impl Deref for Signer<'_> {
    type Target = Address;

    fn deref(&self) -> &Address {
        self.0
    }
}

impl fmt::Debug for Signer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.0, f)
    }
}

impl fmt::Display for Signer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.0, f)
    }
}
