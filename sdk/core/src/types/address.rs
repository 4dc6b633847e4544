use std::cmp::Ordering;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use bech32::Bech32;
use bech32::primitives::decode::{CheckedHrpstring, CheckedHrpstringError};
use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use super::bech32 as canonical;
use crate::error::{Code, Error, Quoted, Result};

const MAX_PREFIX: usize = 20;

/// The human-readable part of an address: 1 to 20 lower-case letters or digits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Prefix {
    text: [u8; MAX_PREFIX],
    len: u8,
    /// The bech32 checksum of the text, in bytes so that an address needs no alignment.
    checksum: [u8; 4],
}

impl Prefix {
    /// `cosmos`, the default.
    pub const COSMOS: Self = Self::unchecked(b"cosmos");

    const fn unchecked(bytes: &[u8]) -> Self {
        let mut text = [0; MAX_PREFIX];
        text.split_at_mut(bytes.len()).0.copy_from_slice(bytes);
        Self { text, len: bytes.len() as u8, checksum: canonical::start(bytes).to_ne_bytes() }
    }

    fn as_bytes(&self) -> &[u8] {
        &self.text[..usize::from(self.len)]
    }

    fn suffixed(&self, suffix: &str) -> SmallVec<[u8; 32]> {
        self.as_bytes().iter().copied().chain(suffix.bytes()).collect()
    }

    fn checksum(&self) -> u32 {
        u32::from_ne_bytes(self.checksum)
    }

    /// The prefix as text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).expect("a prefix is ASCII")
    }
}

impl FromStr for Prefix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
        if !(1..=MAX_PREFIX).contains(&text.len()) || !text.bytes().all(allowed) {
            return Err(Code::INVALID_ADDRESS.because(format_args!(
                "the prefix {} is not 1 to {MAX_PREFIX} lower-case letters or digits",
                Quoted(text)
            )));
        }
        Ok(Self::unchecked(text.as_bytes()))
    }
}

impl Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// An account: 20 or 32 bytes. It prints in lower-case bech32, and compares by its bytes alone.
///
/// ```
/// # use orrery::{Address, Prefix};
/// let text = "cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta";
/// let address = Address::parse(&text.to_uppercase(), Prefix::COSMOS)?;
/// assert_eq!(address, Address::of_module("fee_collector", Prefix::COSMOS));
/// assert_eq!(address.to_string(), text);
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy)]
pub struct Address {
    bytes: [u8; 32],
    len: u8,
    prefix: Prefix,
}

impl Address {
    /// The address with these 20 or 32 bytes.
    pub fn new(bytes: &[u8], prefix: Prefix) -> Result<Self> {
        let len = bytes.len();
        if len != 20 && len != 32 {
            let detail = format_args!("an address has 20 or 32 bytes, not {len}");
            return Err(Code::INVALID_ADDRESS.because(detail));
        }
        let mut address = Self { bytes: [0; 32], len: len as u8, prefix };
        address.bytes[..len].copy_from_slice(bytes);
        Ok(address)
    }

    pub(crate) fn short(bytes: [u8; 20], prefix: Prefix) -> Self {
        Self::new(&bytes, prefix).expect("20 bytes are an address")
    }

    /// Parses bech32 text, in lower or upper case, and refuses any other chain's prefix.
    pub fn parse(text: &str, prefix: Prefix) -> Result<Self> {
        if let Some(bytes) = canonical::decode(prefix.as_bytes(), prefix.checksum(), text) {
            return Ok(Self::short(bytes, prefix));
        }
        let address: Self = text.parse()?;
        if address.prefix != prefix {
            return Err(Code::INVALID_ADDRESS.because(format_args!(
                "{} has the prefix {}, and this chain's is {prefix}",
                Quoted(text),
                address.prefix
            )));
        }
        Ok(address)
    }

    /// Parses an address whose prefix ends in `suffix`, and starts with `prefix` if one is given.
    pub(super) fn parse_suffixed(text: &str, prefix: Option<Prefix>, suffix: &str) -> Result<Self> {
        if let Some(prefix) = prefix
            && let whole = prefix.suffixed(suffix)
            && let Some(bytes) = canonical::decode(&whole, canonical::start(&whole), text)
        {
            return Ok(Self::short(bytes, prefix));
        }
        let (found, bytes) = decode(text)?;
        let wanted = prefix.as_ref().map(Prefix::as_str);
        match found.strip_suffix(suffix) {
            Some(own) if wanted.is_none_or(|wanted| wanted == own) => {
                Self::new(&bytes, own.parse()?)
            }
            _ => Err(Code::INVALID_ADDRESS.because(format_args!(
                "{} has the prefix {found}, and this kind of address has {}{suffix}",
                Quoted(text),
                wanted.unwrap_or("one that ends in ")
            ))),
        }
    }

    pub(super) fn write_suffixed(&self, suffix: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (whole, mut buffer) = (self.prefix.suffixed(suffix), [0; _]);
        f.write_str(canonical::encode(
            &whole,
            canonical::start(&whole),
            self.as_bytes(),
            &mut buffer,
        ))
    }

    /// The address of the module account with this name, as the Cosmos SDK derives it.
    pub fn of_module(name: &str, prefix: Prefix) -> Self {
        Self::new(&Sha256::digest(name)[..20], prefix).expect("20 bytes are an address")
    }

    /// The 20 or 32 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// The prefix that it prints with.
    pub fn prefix(&self) -> Prefix {
        self.prefix
    }
}

impl FromStr for Address {
    type Err = Error;

    /// Takes any prefix. For text from a user, call [`Address::parse`].
    fn from_str(text: &str) -> Result<Self> {
        let (prefix, bytes) = decode(text)?;
        Self::new(&bytes, prefix.parse()?)
    }
}

/// The prefix of any bech32 text, in lower case, and its bytes.
fn decode(text: &str) -> Result<(String, Vec<u8>)> {
    let invalid = |why: &dyn Display| {
        let detail = format_args!("{} is not a bech32 address: {why}", Quoted(text));
        Code::INVALID_ADDRESS.because(detail)
    };
    if text.is_empty() {
        return Err(Code::INVALID_ADDRESS.because("empty address string is not allowed"));
    }
    let checked = CheckedHrpstring::new::<Bech32>(text).map_err(|error| {
        if matches!(error, CheckedHrpstringError::Checksum(_)) {
            return invalid(&"its checksum fails, so a character is wrong or missing");
        }
        let mut cause: &dyn std::error::Error = &error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        invalid(&cause)
    })?;
    // Spare bits would give one account several spellings.
    checked.validate_segwit_padding().map_err(|error| invalid(&error))?;
    Ok((checked.hrp().to_lowercase(), checked.byte_iter().collect()))
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, mut buffer) = (&self.prefix, [0; _]);
        f.write_str(canonical::encode(
            prefix.as_bytes(),
            prefix.checksum(),
            self.as_bytes(),
            &mut buffer,
        ))
    }
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        (self.len, &self.bytes) == (other.len, &other.bytes)
    }
}

impl Eq for Address {}

impl Ord for Address {
    /// The order of keys: short addresses first.
    fn cmp(&self, other: &Self) -> Ordering {
        (self.len, &self.bytes).cmp(&(other.len, &other.bytes))
    }
}

impl PartialOrd for Address {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Address {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}
