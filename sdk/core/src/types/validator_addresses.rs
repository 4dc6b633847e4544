//! The two addresses of a validator. Each prints under the chain's prefix with a suffix.

use std::fmt::{self, Display};
use std::str::FromStr;

use super::{Address, Prefix};
use crate::consensus::ValidatorKey;
use crate::error::{Code, Error, Result};

const OPERATOR: &str = "valoper";
const CONSENSUS: &str = "valcons";

/// A validator, named by the bytes of its operator's account. As text: `cosmosvaloper1…`.
///
/// ```
/// # use orrery::{Address, OperatorAddress, Prefix};
/// let account = Address::new(&[1; 20], Prefix::COSMOS)?;
/// let text = OperatorAddress::from(account).to_string();
/// assert!(text.starts_with("cosmosvaloper1"));
/// assert_eq!(OperatorAddress::parse(&text, Prefix::COSMOS)?.account(), account);
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OperatorAddress(Address);

impl OperatorAddress {
    /// Parses bech32 text, given the prefix of the chain's accounts.
    pub fn parse(text: &str, prefix: Prefix) -> Result<Self> {
        Address::parse_suffixed(text, Some(prefix), OPERATOR).map(Self)
    }

    /// The account that signs for the validator.
    pub fn account(self) -> Address {
        self.0
    }

    /// The 20 or 32 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl From<Address> for OperatorAddress {
    fn from(account: Address) -> Self {
        Self(account)
    }
}

impl FromStr for OperatorAddress {
    type Err = Error;

    /// Takes any chain's prefix. For text from a user, call [`OperatorAddress::parse`].
    fn from_str(text: &str) -> Result<Self> {
        Address::parse_suffixed(text, None, OPERATOR).map(Self)
    }
}

impl Display for OperatorAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.write_suffixed(OPERATOR, f)
    }
}

/// The 20 bytes by which votes and evidence name a validator's key. As text: `cosmosvalcons1…`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConsensusAddress(Address);

impl ConsensusAddress {
    /// The address with these 20 bytes, given the prefix of the chain's accounts.
    pub fn new(bytes: &[u8], prefix: Prefix) -> Result<Self> {
        let bytes = bytes.try_into().map_err(|_| {
            let detail = format_args!("a consensus address has 20 bytes, not {}", bytes.len());
            Code::INVALID_ADDRESS.because(detail)
        })?;
        Ok(Self(Address::short(bytes, prefix)))
    }

    /// The address of a key.
    pub fn of(key: &ValidatorKey, prefix: Prefix) -> Self {
        Self(Address::short(key.address(), prefix))
    }

    /// Parses bech32 text, given the prefix of the chain's accounts.
    pub fn parse(text: &str, prefix: Prefix) -> Result<Self> {
        Self::new(Address::parse_suffixed(text, Some(prefix), CONSENSUS)?.as_bytes(), prefix)
    }

    /// The 20 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl FromStr for ConsensusAddress {
    type Err = Error;

    /// Takes any chain's prefix. For text from a user, call [`ConsensusAddress::parse`].
    fn from_str(text: &str) -> Result<Self> {
        let address = Address::parse_suffixed(text, None, CONSENSUS)?;
        Self::new(address.as_bytes(), address.prefix())
    }
}

impl Display for ConsensusAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.write_suffixed(CONSENSUS, f)
    }
}
