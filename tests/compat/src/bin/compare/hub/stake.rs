//! Messages of staking, slashing and distribution.

use cosmrs::Any;
use cosmrs::proto::cosmos::crypto::ed25519::PubKey;
use cosmrs::proto::cosmos::distribution::v1beta1::{
    MsgFundCommunityPool, MsgSetWithdrawAddress, MsgWithdrawDelegatorReward,
    MsgWithdrawValidatorCommission,
};
use cosmrs::proto::cosmos::slashing::v1beta1::MsgUnjail;
use cosmrs::proto::cosmos::staking::v1beta1::*;

use super::genesis::{consensus_key, operator};
use super::script::{Script, coin, pack, percent, stake};

const KEEP: &str = "[do-not-modify]";

pub fn create_validator(
    who: &str,
    key: usize,
    stake: u64,
    commission: u64,
    min_self_delegation: u64,
) -> MsgCreateValidator {
    let moniker = format!("validator {key}");
    MsgCreateValidator {
        description: Some(Description { moniker, ..Description::default() }),
        commission: Some(CommissionRates {
            rate: percent(commission),
            max_rate: percent(50),
            max_change_rate: percent(10),
        }),
        min_self_delegation: min_self_delegation.to_string(),
        validator_address: operator(who),
        pubkey: Some(pack(&PubKey { key: consensus_key(key).into() })),
        value: Some(coin(stake, "stake")),
        ..MsgCreateValidator::default()
    }
}

impl Script<'_> {
    pub fn validators(&self) -> Vec<Validator> {
        let all: Option<QueryValidatorsResponse> = self.ask(QueryValidatorsRequest::default());
        all.unwrap_or_default().validators
    }

    fn validator_of(&self, who: &str) -> Option<Validator> {
        let request = QueryValidatorRequest { validator_addr: operator(who) };
        self.ask::<_, QueryValidatorResponse>(request)?.validator
    }

    /// Mostly one that is not jailed, and now and then an address that may be no validator's.
    pub fn some_validator(&mut self) -> Option<String> {
        if self.dice.one_in(30) {
            return Some(operator(&self.anyone()));
        }
        let takes_jailed = self.dice.one_in(8);
        let mut validators = self.validators();
        validators.retain(|validator| takes_jailed || !validator.jailed);
        Some(self.dice.pick(&validators)?.operator_address)
    }

    /// A validator of `who`, and all of its stake there, a part, or a little too much.
    fn some_stake(&mut self, who: &str) -> Option<(String, u64)> {
        if self.dice.one_in(30) {
            return Some((self.some_validator()?, 5));
        }
        let request =
            QueryDelegatorDelegationsRequest { delegator_addr: who.into(), pagination: None };
        let all: QueryDelegatorDelegationsResponse = self.ask(request)?;
        let chosen = self.dice.pick(&all.delegation_responses)?;
        let held: u64 = chosen.balance?.amount.parse().ok()?;
        let amount = match self.dice.below(12) {
            0 => held + 1,
            1..6 => held.max(1),
            _ => self.dice.amount(held),
        };
        Some((chosen.delegation?.validator_address, amount))
    }

    fn unbondings(&self, who: &str) -> Option<Vec<UnbondingDelegation>> {
        let delegator_addr = who.into();
        let request =
            QueryDelegatorUnbondingDelegationsRequest { delegator_addr, pagination: None };
        Some(
            self.ask::<_, QueryDelegatorUnbondingDelegationsResponse>(request)?.unbonding_responses,
        )
    }

    pub fn delegate(&mut self, who: &str) -> Option<Any> {
        Some(pack(&MsgDelegate {
            delegator_address: who.into(),
            validator_address: self.some_validator()?,
            amount: Some(coin(self.dice.amount(20_000_000), "stake")),
        }))
    }

    /// No account has unbondings and redelegations at once, since the Cosmos SDK would then take
    /// one slash from both.
    pub fn undelegate(&mut self, who: &str) -> Option<Any> {
        let request =
            QueryRedelegationsRequest { delegator_addr: who.into(), ..Default::default() };
        let moving: QueryRedelegationsResponse = self.ask(request)?;
        let (validator_address, amount) =
            self.some_stake(who).filter(|_| moving.redelegation_responses.is_empty())?;
        let amount = Some(coin(amount, "stake"));
        Some(pack(&MsgUndelegate { delegator_address: who.into(), validator_address, amount }))
    }

    pub fn redelegate(&mut self, who: &str) -> Option<Any> {
        let is_free = self.unbondings(who)?.is_empty();
        let (source, amount) = self.some_stake(who).filter(|_| is_free)?;
        Some(pack(&MsgBeginRedelegate {
            delegator_address: who.into(),
            validator_dst_address: self.some_validator().filter(|it| *it != source)?,
            validator_src_address: source,
            amount: Some(coin(amount, "stake")),
        }))
    }

    pub fn cancel_unbonding(&mut self, who: &str) -> Option<Any> {
        let unbonding = self.dice.pick(&self.unbondings(who)?)?;
        let entry = self.dice.pick(&unbonding.entries)?;
        let left: u64 = entry.balance.parse().ok()?;
        let amount = if self.dice.one_in(2) { left.max(1) } else { self.dice.amount(left + 2) };
        Some(pack(&MsgCancelUnbondingDelegation {
            delegator_address: who.into(),
            validator_address: unbonding.validator_address,
            amount: Some(coin(amount, "stake")),
            creation_height: entry.creation_height + i64::from(self.dice.one_in(10)),
        }))
    }

    /// The key is new, or else the first validator's. Orrery alone refuses one that was tombstoned.
    pub fn create_validator(&mut self, who: &str) -> Option<Any> {
        let key = if self.dice.one_in(10) { 0 } else { self.dice.below(1 << 30) as usize };
        let stake = self.dice.amount(90_000_000);
        let (commission, least) = (self.dice.below(40), self.dice.amount(stake));
        Some(pack(&create_validator(who, key, stake, commission, least)))
    }

    pub fn edit_validator(&mut self, who: &str) -> Option<Any> {
        let validator = self.validator_of(who)?;
        let [identity, website, security_contact] = [KEEP; 3].map(String::from);
        let (moniker, details) = (KEEP.into(), format!("edited at {}", self.now));
        let mut message = MsgEditValidator {
            description: Some(Description {
                moniker,
                identity,
                website,
                security_contact,
                details,
            }),
            validator_address: validator.operator_address,
            ..MsgEditValidator::default()
        };
        match self.dice.below(4) {
            0 => message.min_self_delegation = self.dice.amount(40_000_000).to_string(),
            1 | 2 => message.commission_rate = self.dice.below(3 * 10_u64.pow(17)).to_string(),
            _ => {}
        }
        Some(pack(&message))
    }

    pub fn unjail(&mut self, who: &str) -> Option<Any> {
        let is_jailed = self.validator_of(who).is_some_and(|validator| validator.jailed);
        let message = MsgUnjail { validator_addr: operator(who) };
        (is_jailed || self.dice.one_in(40)).then(|| pack(&message))
    }

    pub fn withdraw_reward(&mut self, who: &str) -> Option<Any> {
        let (validator_address, _) = self.some_stake(who)?;
        Some(pack(&MsgWithdrawDelegatorReward { delegator_address: who.into(), validator_address }))
    }

    pub fn withdraw_commission(&mut self, who: &str) -> Option<Any> {
        let message = MsgWithdrawValidatorCommission { validator_address: operator(who) };
        (self.validator_of(who).is_some() || self.dice.one_in(10)).then(|| pack(&message))
    }

    pub fn set_withdraw_address(&mut self, who: &str) -> Option<Any> {
        let other = self.another(who).filter(|_| self.dice.one_in(2));
        let withdraw_address = other.unwrap_or_else(|| who.into());
        Some(pack(&MsgSetWithdrawAddress { delegator_address: who.into(), withdraw_address }))
    }

    pub fn fund_community_pool(&mut self, who: &str) -> Option<Any> {
        let amount = stake(self.dice.amount(100_000));
        Some(pack(&MsgFundCommunityPool { amount, depositor: who.into() }))
    }
}
