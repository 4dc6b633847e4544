//! Heights of any chain, and the timeouts of packets.

use std::fmt::{self, Display};
use std::str::FromStr;

use orrery::full_prelude::*;

use crate::proto;

/// A block of some chain. Heights compare by their revisions first. As text: `4-1000`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Wire)]
#[wire(proto::Height)]
pub struct Height {
    /// The number that ends the chain's id, as 4 does `cosmoshub-4`, or else 0.
    pub revision_number: u64,
    /// The block's height.
    pub revision_height: u64,
}

impl Height {
    /// Stands for no height.
    pub const ZERO: Self = Self { revision_number: 0, revision_height: 0 };

    /// A height of the chain with this id.
    pub fn of(chain_id: &str, revision_height: u64) -> Self {
        let revision = chain_id.rsplit_once('-').filter(|(name, number)| {
            !name.is_empty() && !name.ends_with(['-', '\n']) && !number.starts_with(['0', '+'])
        });
        let revision_number = revision.and_then(|(_, number)| number.parse().ok()).unwrap_or(0);
        Self { revision_number, revision_height }
    }

    /// This chain's height.
    pub(crate) fn here(fx: &impl Block) -> Self {
        Self::of(fx.chain_id(), fx.height())
    }
}

impl Display for Height {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.revision_number, self.revision_height)
    }
}

impl FromStr for Height {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (revision, height) = text.split_once('-').unwrap_or_default();
        let (Ok(revision_number), Ok(revision_height)) = (revision.parse(), height.parse()) else {
            bail!(Code::INVALID_REQUEST, "a height is written REVISION-HEIGHT, as in 4-1000")
        };
        Ok(Self { revision_number, revision_height })
    }
}

/// When the destination stops taking a packet. Either limit is enough, and a packet needs one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeout {
    /// The destination's first height that is too late, or [`Height::ZERO`] for none.
    pub height: Height,
    /// Its first time that is too late, in nanoseconds since 1970, or 0 for none.
    pub timestamp: u64,
}

impl Timeout {
    /// A timeout by the destination's clock.
    pub fn at(time: Time) -> Self {
        Self { height: Height::ZERO, timestamp: nanos(time).max(1) }
    }

    /// A timeout by the destination's height.
    pub fn at_height(height: Height) -> Self {
        Self { height, timestamp: 0 }
    }

    /// Whether a block of the destination is too late.
    pub(crate) fn has_passed(self, height: Height, time: Time) -> bool {
        (self.height != Height::ZERO && height >= self.height)
            || (self.timestamp != 0 && time.unix_nanos() >= self.timestamp.into())
    }
}

impl Display for Timeout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = Time::from_unix_nanos(self.timestamp.into()).unwrap_or(Time::MAX);
        match (self.height, self.timestamp) {
            (height, 0) => write!(f, "height {height}"),
            (Height::ZERO, _) => write!(f, "{time}"),
            (height, _) => write!(f, "height {height} or {time}"),
        }
    }
}

/// A time as IBC counts it, which is from 1970 to 2554.
pub(crate) fn nanos(time: Time) -> u64 {
    time.unix_nanos().max(0).try_into().unwrap_or(u64::MAX)
}
