//! Checking a header, with CometBFT's light-client verifier.
//!
//! The verifier takes the trusted validators on faith, charges nothing, and panics if a height or
//! a power overflows. This file makes up for each.

use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use orrery::full_prelude::*;
use orrery::proto::prost::Message;
use orrery::proto::tendermint::crypto::public_key::Sum;
use orrery::proto::tendermint::types::{Validator, ValidatorSet};
use tendermint::block::signed_header::SignedHeader;
use tendermint::crypto::signature;
use tendermint::{Hash, PublicKey, Signature, validator};
use tendermint_light_client_verifier::operations::{
    ProdVotingPowerCalculator, ProvidedVotingPowerCalculator, VotingPowerCalculator,
};
use tendermint_light_client_verifier::options::Options;
use tendermint_light_client_verifier::types::{TrustedBlockState, UntrustedBlockState};
use tendermint_light_client_verifier::{ProdVerifier, Verdict};
use tendermint_proto::v0_38::types as raw;

use super::{Active, Consensus, state};
use crate::{ClientError, Cx, Height, proto};

/// The verifier's time grows with the square of a set's size.
const MAX_VALIDATORS: usize = 2000;
const ED25519_VALIDATOR_GAS: u64 = 1000;
/// Reading such a key takes a square root.
const SECP256K1_VALIDATOR_GAS: u64 = 5000;
const ED25519_SIGNATURE_GAS: u64 = 15_000;
const SECP256K1_SIGNATURE_GAS: u64 = 35_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The client is to trust the header.
    Update,
    /// The header only has to be signed. Its time and its validators may be the very misbehaviour.
    Evidence,
}

pub struct Verified {
    pub height: Height,
    pub hash: Hash,
    pub consensus: Consensus,
}

pub fn verify(fx: &Cx, client: &Active, form: &proto::Header, why: Purpose) -> Result<Verified> {
    let trusted_height: Height = parse(form.trusted_height, fx.profile())?;
    let trusted = client.consensus(fx, trusted_height)?;
    let is_fresh = !client.state.has_expired(&trusted, fx.time());
    ensure!(is_fresh, invalid("trusted_height: is older than the trusting period"));

    let validators = validator_set(fx, &form.validator_set).context("validator_set")?;
    let vouchers = validator_set(fx, &form.trusted_validators).context("trusted_validators")?;
    let signed: SignedHeader =
        convert::<raw::SignedHeader, _>(&form.signed_header).context("signed_header")?;
    let (header, vouchers_hash) = (&signed.header, vouchers.hash());
    let chain_id = &client.state.chain_id;
    ensure!(header.chain_id.as_str() == chain_id, invalid(format!("is not of {chain_id}")));
    let height = Height::of(chain_id, header.height.value());
    ensure!(
        trusted_height.revision_number == height.revision_number && trusted_height < height,
        invalid(format!("trusted_height: must be below {height}, in the same revision"))
    );
    ensure!(
        vouchers_hash.as_bytes() == trusted.next_validators_hash,
        invalid(format!("trusted_validators: are not those that follow {trusted_height}"))
    );
    let level = state::threshold(&client.state.trust_level)?;
    let fits = vouchers.total_voting_power().value().checked_mul(level.denominator()).is_some();
    ensure!(fits, invalid("trusted_validators: have too much power for so fine a trust level"));

    let verifier = ProdVerifier::default();
    let new = UntrustedBlockState {
        signed_header: &signed,
        validators: &validators,
        next_validators: None,
    };
    passed(verifier.verify_validator_sets(&new))?;
    if why == Purpose::Update {
        let old = TrustedBlockState {
            chain_id: &header.chain_id,
            header_time: comet_time(trusted.timestamp)?,
            height: trusted_height.revision_height.try_into().map_err(unreadable)?,
            next_validators: &vouchers,
            next_validators_hash: vouchers_hash,
        };
        let options = Options {
            trust_threshold: level,
            trusting_period: client.state.trusting_period,
            clock_drift: client.state.max_clock_drift,
        };
        let now = comet_time(fx.time())?;
        passed(verifier.validate_against_trusted(&new, &old, &options, now))?;
        passed(verifier.check_header_is_from_past(&new, &options, now))?;
    }

    let is_next = height.revision_height - trusted_height.revision_height == 1
        && header.validators_hash == vouchers_hash;
    let tally = |votes: &dyn VotingPowerCalculator| {
        let enough = match is_next {
            true => votes.check_signers_overlap(&signed, &validators),
            false => votes.check_enough_trust_and_signers(&signed, &vouchers, level, &validators),
        };
        enough.map_err(|error| invalid(error.detail()))
    };
    // A tally stops once it has enough power. A dry run finds the signatures that it will check.
    let price = AtomicU64::new(0);
    tally(&ProvidedVotingPowerCalculator::new(Pricing(&price)))?;
    fx.charge(price.into_inner(), "HeaderSignatures")?;
    tally(&ProdVotingPowerCalculator::default())?;

    let consensus = Consensus {
        timestamp: Time::from_unix_nanos(header.time.unix_timestamp_nanos())?,
        root: header.app_hash.as_bytes().into(),
        next_validators_hash: header.next_validators_hash.into(),
    };
    Ok(Verified { height, hash: signed.commit.block_id.hash, consensus })
}

/// Passes every signature unseen, and adds up what checking them would cost.
struct Pricing<'a>(&'a AtomicU64);

impl signature::Verifier for Pricing<'_> {
    fn verify(&self, key: PublicKey, _: &[u8], _: &Signature) -> Result<(), signature::Error> {
        let price = key.ed25519().map_or(SECP256K1_SIGNATURE_GAS, |_| ED25519_SIGNATURE_GAS);
        self.0.fetch_add(price, Relaxed);
        Ok(())
    }
}

fn validator_set(fx: &Cx, form: &Option<ValidatorSet>) -> Result<validator::Set> {
    let members = form.as_ref().map_or(&[][..], |set| &set.validators);
    ensure!(
        (1..=MAX_VALIDATORS).contains(&members.len()),
        invalid(format!("must have 1 to {MAX_VALIDATORS} validators, not {}", members.len()))
    );
    let price = |member: &Validator| match member.pub_key.as_ref().and_then(|key| key.sum.as_ref())
    {
        Some(Sum::Ed25519(_)) => ED25519_VALIDATOR_GAS,
        _ => SECP256K1_VALIDATOR_GAS,
    };
    fx.charge(members.iter().map(price).sum(), "HeaderValidators")?;
    convert::<raw::ValidatorSet, _>(form)
}

/// Reads a field as the verifier's type, by way of that crate's form `F` of the same message.
fn convert<F, T>(field: &Option<impl Message>) -> Result<T>
where
    F: Message + Default,
    T: TryFrom<F, Error = tendermint::Error>,
{
    let bytes = field.as_ref().ok_or_else(|| invalid("is missing"))?.encode_to_vec();
    T::try_from(F::decode(&*bytes).map_err(invalid)?).map_err(unreadable)
}

fn comet_time(time: Time) -> Result<tendermint::Time> {
    let nanos = time.unix_nanos().rem_euclid(1_000_000_000) as u32;
    tendermint::Time::from_unix_timestamp(time.unix_seconds(), nanos).map_err(unreadable)
}

fn passed(verdict: Verdict) -> Result<()> {
    match verdict {
        Verdict::Success => Ok(()),
        Verdict::NotEnoughTrust(tally) => Err(invalid(tally)),
        Verdict::Invalid(detail) => Err(invalid(detail)),
    }
}

fn unreadable(error: tendermint::Error) -> Error {
    invalid(error.detail())
}

fn invalid(why: impl Display) -> Error {
    // Some of the verifier's errors list every byte of a key and a vote.
    ClientError::InvalidHeader(why.to_string().chars().take(240).collect()).into()
}
