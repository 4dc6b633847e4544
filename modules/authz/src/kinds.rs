//! The kinds of authorization: the hook that adds one, and the three that the Cosmos SDK has.

use std::collections::BTreeSet;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::{Any, Described};
use orrery::{OperatorAddress, Profile, parse};
use orrery_staking::proto::stake_authorization::ValidatorsOneOf;
use orrery_staking::proto::{
    AuthorizationType, MsgBeginRedelegate, MsgCancelUnbondingDelegation, MsgDelegate,
    MsgUndelegate, StakeAuthorization,
};

use crate::proto::{GenericAuthorization, SendAuthorization};
use crate::{AuthzError, AuthzModule};

/// A kind of authorization. Its module handles this hook, and names its message in `types(..)`.
/// Each method gives `None` for an authorization of another kind.
#[hook]
pub trait Authorizations {
    /// Validates an authorization, and gives the type URL of the messages that it is for. The
    /// answer must never change while the grant lasts.
    fn covered_message(&self, authorization: &Any) -> Result<Option<String>>;

    /// Fails unless the authorization allows this message, which is valid and of that type.
    fn accept(&self, authorization: &Any, message: &Any) -> Result<Option<Remainder>>;
}

/// What is left of an authorization once it has allowed a message.
#[derive(Debug)]
pub enum Remainder {
    /// All of it.
    Unchanged,
    /// This one, which is for the same type of message.
    Changed(Any),
    /// Nothing, so the grant ends.
    UsedUp,
}

/// Why a send authorization is invalid. The Cosmos SDK has this code in the bank's codespace.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum SendAuthorizationError {
    /// An address that `allow_list` has twice.
    #[code(8, "allow_list has {0} twice: duplicate entry")]
    Repeated(Address),
}

impl AuthorizationsHandler for AuthzModule {
    fn covered_message(&self, fx: &Fx<'_, Self>, authorization: &Any) -> Result<Option<String>> {
        if let Some(send) = SendAuthorization::from_any(authorization) {
            parse::<Sending, _>(send, fx.profile())?;
            Ok(Some(MsgSend::TYPE_URL.into()))
        } else if let Some(stake) = StakeAuthorization::from_any(authorization) {
            Ok(Some(Staking::new(&stake, fx.profile())?.type_url.into()))
        } else {
            Ok(GenericAuthorization::from_any(authorization).map(|generic| generic.msg))
        }
    }

    fn accept(
        &self,
        fx: &Fx<'_, Self>,
        authorization: &Any,
        message: &Any,
    ) -> Result<Option<Remainder>> {
        if let Some(send) = SendAuthorization::from_any(authorization) {
            accept_send(send, message, fx.profile()).map(Some)
        } else if let Some(stake) = StakeAuthorization::from_any(authorization) {
            accept_stake(stake, message, fx.profile()).map(Some)
        } else {
            Ok(GenericAuthorization::from_any(authorization).map(|_| Remainder::Unchanged))
        }
    }
}

#[derive(Clone, Wire)]
#[wire(SendAuthorization, check = Self::check)]
struct Sending {
    spend_limit: Coins,
    allow_list: Vec<Address>,
}

impl Sending {
    fn check(&self) -> Result<()> {
        ensure!(!self.spend_limit.is_empty(), Code::INVALID_COINS.because("spend_limit: is empty"));
        let mut seen = BTreeSet::new();
        let repeated = self.allow_list.iter().find(|address| !seen.insert(**address));
        repeated.map_or(Ok(()), |address| Err(SendAuthorizationError::Repeated(*address).into()))
    }
}

fn accept_send(send: SendAuthorization, message: &Any, profile: &Profile) -> Result<Remainder> {
    let Sending { spend_limit, allow_list } = parse(send, profile)?;
    let MsgSend { to_address, amount, .. } = MsgSend::from_any(message).unwrap_or_default();
    let spend_limit = deduct(&spend_limit, &parse(amount, profile)?)?;
    let to: Address = parse(to_address, profile)?;
    ensure!(allow_list.is_empty() || allow_list.contains(&to), not_allowed(to));
    if spend_limit.is_empty() {
        return Ok(Remainder::UsedUp);
    }
    let left: SendAuthorization = Sending { spend_limit, allow_list }.to_wire();
    Ok(Remainder::Changed(left.to_any()))
}

struct Staking {
    type_url: &'static str,
    max_tokens: Option<Coin>,
    allowed: Vec<OperatorAddress>,
    denied: Vec<OperatorAddress>,
}

impl Staking {
    fn new(stake: &StakeAuthorization, profile: &Profile) -> Result<Self> {
        let is_negative = stake.max_tokens.as_ref().is_some_and(|max| max.amount.starts_with('-'));
        ensure!(!is_negative, AuthzError::NegativeMaxTokens);
        let type_url = match stake.authorization_type() {
            AuthorizationType::Delegate => MsgDelegate::TYPE_URL,
            AuthorizationType::Undelegate => MsgUndelegate::TYPE_URL,
            AuthorizationType::Redelegate => MsgBeginRedelegate::TYPE_URL,
            AuthorizationType::CancelUnbondingDelegation => MsgCancelUnbondingDelegation::TYPE_URL,
            AuthorizationType::Unspecified => {
                let kind = format!("authorization_type {}", stake.authorization_type);
                return Err(AuthzError::UnknownKind(kind).into());
            }
        };
        let (allowed, denied) = match stake.validators.clone() {
            Some(ValidatorsOneOf::AllowList(list)) => (list.address, Vec::new()),
            Some(ValidatorsOneOf::DenyList(list)) => (Vec::new(), list.address),
            None => Default::default(),
        };
        let named = |field| move |error: Error| error.context(field);
        Ok(Self {
            type_url,
            max_tokens: parse(stake.max_tokens.clone(), profile).map_err(named("max_tokens"))?,
            allowed: parse(allowed, profile).map_err(named("allow_list"))?,
            denied: parse(denied, profile).map_err(named("deny_list"))?,
        })
    }
}

fn accept_stake(stake: StakeAuthorization, message: &Any, profile: &Profile) -> Result<Remainder> {
    let Staking { max_tokens, allowed, denied, .. } = Staking::new(&stake, profile)?;
    let (validator, amount) = validator_and_amount(message, profile)?;
    let is_allowed = allowed.is_empty() || allowed.contains(&validator);
    ensure!(is_allowed && !denied.contains(&validator), not_allowed(validator));
    let Some(max_tokens) = max_tokens else { return Ok(Remainder::Unchanged) };
    let left = deduct(&max_tokens.into(), &amount.into())?;
    Ok(left.first().map_or(Remainder::UsedUp, |left| {
        let max_tokens = left.clone().to_wire();
        Remainder::Changed(StakeAuthorization { max_tokens, ..stake }.to_any())
    }))
}

/// For a redelegation, the validator that gets the stake.
fn validator_and_amount(any: &Any, profile: &Profile) -> Result<(OperatorAddress, Coin)> {
    let (validator, amount) = if let Some(message) = MsgDelegate::from_any(any) {
        (message.validator_address, message.amount)
    } else if let Some(message) = MsgUndelegate::from_any(any) {
        (message.validator_address, message.amount)
    } else if let Some(message) = MsgBeginRedelegate::from_any(any) {
        (message.validator_dst_address, message.amount)
    } else {
        let message = MsgCancelUnbondingDelegation::from_any(any).unwrap_or_default();
        (message.validator_address, message.amount)
    };
    Ok((parse(validator, profile)?, parse(amount, profile)?))
}

fn deduct(limit: &Coins, spent: &Coins) -> Result<Coins> {
    let detail = format_args!("{spent} is more than the grant's limit, {limit}");
    limit.try_sub(spent).map_err(|_| Code::INSUFFICIENT_FUNDS.because(detail))
}

fn not_allowed(address: impl std::fmt::Display) -> Error {
    Code::UNAUTHORIZED.because(format_args!("the grant does not allow {address}"))
}
