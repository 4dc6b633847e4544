//! The kinds of authorization: the hook that adds one, and the three that the Cosmos SDK has.

use orrery::Profile;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_staking::proto::{self as staking, stake_authorization::ValidatorsOneOf};

use crate::*;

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
    fn covered_message(&self, fx: &Authz, authorization: &Any) -> Result<Option<String>> {
        if let Some(send) = SendAuthorization::from_any(authorization) {
            parse::<Sending, _>(send, fx.profile())?;
            Ok(Some(MsgSend::TYPE_URL.into()))
        } else if let Some(stake) = StakeAuthorization::from_any(authorization) {
            let covered = staking_message(&stake)?;
            staking_limits(&stake, fx.profile()).map(|_| Some(covered.into()))
        } else {
            Ok(GenericAuthorization::from_any(authorization).map(|generic| generic.msg))
        }
    }

    fn accept(&self, fx: &Authz, authorization: &Any, message: &Any) -> Result<Option<Remainder>> {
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

/// The type URL of the messages that a stake authorization is for.
fn staking_message(stake: &StakeAuthorization) -> Result<&'static str> {
    use staking::AuthorizationType::*;

    let unknown = || format!("authorization_type {}", stake.authorization_type);
    let is_negative = stake.max_tokens.as_ref().is_some_and(|max| max.amount.starts_with('-'));
    ensure!(!is_negative, AuthzError::NegativeMaxTokens);
    Ok(match stake.authorization_type() {
        Delegate => staking::MsgDelegate::TYPE_URL,
        Undelegate => staking::MsgUndelegate::TYPE_URL,
        Redelegate => staking::MsgBeginRedelegate::TYPE_URL,
        CancelUnbondingDelegation => staking::MsgCancelUnbondingDelegation::TYPE_URL,
        Unspecified => bail!(AuthzError::UnknownKind(unknown())),
    })
}

/// Its `max_tokens`, its allow list and its deny list.
type Limits = (Option<Coin>, Vec<OperatorAddress>, Vec<OperatorAddress>);

fn staking_limits(stake: &StakeAuthorization, profile: &Profile) -> Result<Limits> {
    let (allowed, denied) = match stake.validators.clone() {
        Some(ValidatorsOneOf::AllowList(list)) => (list.address, Vec::new()),
        Some(ValidatorsOneOf::DenyList(list)) => (Vec::new(), list.address),
        None => Default::default(),
    };
    let max_tokens = parse(stake.max_tokens.clone(), profile).context("max_tokens")?;
    let allowed = parse(allowed, profile).context("allow_list")?;
    Ok((max_tokens, allowed, parse(denied, profile).context("deny_list")?))
}

fn accept_stake(stake: StakeAuthorization, message: &Any, profile: &Profile) -> Result<Remainder> {
    let (max_tokens, allowed, denied) = staking_limits(&stake, profile)?;
    let (validator, amount) = validator_and_amount(message, profile)?;
    let is_allowed = allowed.is_empty() || allowed.contains(&validator);
    ensure!(is_allowed && !denied.contains(&validator), not_allowed(validator));
    let Some(max_tokens) = max_tokens else { return Ok(Remainder::Unchanged) };
    let left = deduct(&max_tokens.into(), &amount.into())?;
    let Some(left) = left.first() else { return Ok(Remainder::UsedUp) };
    let max_tokens = left.clone().to_wire();
    Ok(Remainder::Changed(StakeAuthorization { max_tokens, ..stake }.to_any()))
}

/// For a redelegation, the validator that gets the stake.
fn validator_and_amount(any: &Any, profile: &Profile) -> Result<(OperatorAddress, Coin)> {
    let (validator, amount) = if let Some(message) = staking::MsgDelegate::from_any(any) {
        (message.validator_address, message.amount)
    } else if let Some(message) = staking::MsgUndelegate::from_any(any) {
        (message.validator_address, message.amount)
    } else if let Some(message) = staking::MsgBeginRedelegate::from_any(any) {
        (message.validator_dst_address, message.amount)
    } else {
        let message = staking::MsgCancelUnbondingDelegation::from_any(any).unwrap_or_default();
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
