//! What a light client stores, and the rules for it.

use orrery::Parser;
use orrery::full_prelude::*;
use orrery::proto::Described;
use tendermint_light_client_verifier::types::TrustThreshold;

use super::proof;
use crate::height::nanos;
use crate::{ClientError, Height, proto};

/// Go holds no longer duration, so ibc-go could not read the client.
const MAX_PERIOD: Duration = Duration::from_nanos(i64::MAX as u64);
const MAX_UPGRADE_PATH_BYTES: usize = 256;
const MAX_ROOT_BYTES: usize = 64;

/// Whether a client can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientStatus {
    /// It takes headers and checks proofs.
    Active,
    /// Its latest header is older than its trusting period.
    Expired,
    /// It has been shown that its chain misbehaved.
    Frozen,
}

#[derive(Clone, Debug, PartialEq, Wire)]
#[wire(proto::ClientState, check = Self::check)]
pub struct Client {
    #[wire(check = is_chain_id)]
    pub chain_id: String,
    #[wire(check = threshold)]
    pub trust_level: proto::Fraction,
    #[wire(check = is_period)]
    pub trusting_period: Duration,
    #[wire(check = is_period)]
    pub unbonding_period: Duration,
    #[wire(check = is_period)]
    pub max_clock_drift: Duration,
    pub frozen_height: Height,
    pub latest_height: Height,
    #[wire(check = proof::are_known_specs)]
    pub proof_specs: Vec<proto::ProofSpec>,
    #[wire(check = is_upgrade_path)]
    pub upgrade_path: Vec<String>,
    pub allow_update_after_expiry: bool,
    pub allow_update_after_misbehaviour: bool,
}

impl Client {
    fn check(&self) -> Result<()> {
        let is_shorter = self.trusting_period < self.unbonding_period;
        ensure!(is_shorter, invalid("trusting_period: must be shorter than unbonding_period"));
        let Height { revision_height, .. } = self.latest_height;
        ensure!(
            revision_height > 0
                && self.latest_height == Height::of(&self.chain_id, revision_height),
            invalid("latest_height: must be above 0, in the revision that ends chain_id")
        );
        Ok(())
    }

    /// Whether a header is too old to vouch for others.
    pub fn has_expired(&self, header: &Consensus, now: Time) -> bool {
        header.timestamp.saturating_add(self.trusting_period) <= now
    }

    pub fn status(&self, latest: &Consensus, now: Time) -> ClientStatus {
        if self.frozen_height != Height::ZERO {
            ClientStatus::Frozen
        } else if self.has_expired(latest, now) {
            ClientStatus::Expired
        } else {
            ClientStatus::Active
        }
    }
}

pub fn invalid(why: &str) -> ClientError {
    ClientError::Invalid(why.into())
}

fn is_chain_id(text: &str) -> Result<()> {
    let is_id = text.parse::<tendermint::chain::Id>().is_ok();
    ensure!(is_id, invalid("must be 1 to 50 letters, digits or -_."));
    Ok(())
}

pub fn threshold(level: &proto::Fraction) -> Result<TrustThreshold> {
    // The verifier would overflow on a much larger numerator.
    let is_small = level.denominator <= u32::MAX.into();
    let level = is_small.then(|| TrustThreshold::new(level.numerator, level.denominator).ok());
    Ok(level.flatten().ok_or_else(|| invalid("must be 1/3 to 1, with a denominator below 2^32"))?)
}

fn is_period(period: &Duration) -> Result<()> {
    ensure!(!period.is_zero() && *period <= MAX_PERIOD, invalid("must be above 0, to 292 years"));
    Ok(())
}

/// A proof of absence holds two entries of any kind, so none may be large.
fn is_upgrade_path(keys: &[String]) -> Result<()> {
    let is_short = keys.iter().map(String::len).sum::<usize>() <= MAX_UPGRADE_PATH_BYTES;
    ensure!(
        is_short && keys.iter().all(|key| !key.trim().is_empty()),
        ClientError::Invalid(format!("has a blank key, or over {MAX_UPGRADE_PATH_BYTES} bytes"))
    );
    Ok(())
}

/// What a client keeps of one header.
#[derive(Clone, Debug, PartialEq, Wire)]
#[wire(proto::ConsensusState, check = Self::check)]
pub struct Consensus {
    pub timestamp: Time,
    #[wire(name = root.hash)]
    pub root: Vec<u8>,
    pub next_validators_hash: Vec<u8>,
}

impl Consensus {
    pub fn check(&self) -> Result<()> {
        let invalid = ClientError::InvalidConsensusState;
        ensure!(self.timestamp.unix_seconds() > 0, invalid("timestamp: must be after 1970"));
        let is_root = (1..=MAX_ROOT_BYTES).contains(&self.root.len());
        ensure!(is_root, invalid("root: must have 1 to 64 bytes"));
        let is_hash = self.next_validators_hash.len() == 32;
        ensure!(is_hash, invalid("next_validators_hash: must have 32 bytes"));
        Ok(())
    }
}

/// When this chain got the consensus state of a height.
#[derive(Clone, Debug, Wire)]
#[wire(proto::Arrival)]
pub struct Arrival {
    pub height: Height,
    pub processed_time: u64,
    pub processed_height: Height,
}

impl Arrival {
    pub fn now(fx: &impl Block, height: Height) -> Self {
        Self { height, processed_time: nanos(fx.time()), processed_height: Height::here(fx) }
    }
}

/// Lets a type travel in an `Any`, as the states of a client do.
macro_rules! packed {
    ($($ty:ty: $form:ty),*) => {$(
        impl Wire<Any> for $ty {
            fn parse(any: Any, parser: &mut Parser<'_>) -> Option<Self> {
                let form = <$form>::from_any(&any).ok_or(ClientError::WrongType(<$form>::FULL_NAME));
                <Self as Wire<$form>>::parse(parser.check(form)?, parser)
            }

            fn to_wire(self) -> Any {
                Wire::<$form>::to_wire(self).to_any()
            }
        }

        impl Wire<Option<Any>> for $ty {
            fn parse(any: Option<Any>, parser: &mut Parser<'_>) -> Option<Self> {
                <Self as Wire<Any>>::parse(any.unwrap_or_default(), parser)
            }

            fn to_wire(self) -> Option<Any> {
                Some(Wire::<Any>::to_wire(self))
            }
        }
    )*};
}

packed!(Client: proto::ClientState, Consensus: proto::ConsensusState);
