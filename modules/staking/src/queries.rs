//! Records as queries show them.

use orrery::OperatorAddress;
use orrery::prelude::*;

use crate::errors::{INVALID, not_found};
use crate::records::{Redelegation, RedelegationsFrom};
use crate::validator::Described;
use crate::{Delegation, Staking, StakingFx, StakingModule, Validator, proto, stake};

pub fn described(fx: &StakingFx, validator: Validator) -> Result<proto::Validator> {
    let description = StakingModule::DESCRIPTIONS.get(fx, &validator.operator)?;
    Ok(Described(validator, description.unwrap_or_default()).to_wire())
}

pub fn delegation(
    fx: &StakingFx,
    delegator: Address,
    operator: OperatorAddress,
) -> Result<Delegation> {
    let found = StakingModule::DELEGATIONS.get(fx, &(delegator, operator))?;
    found.ok_or_else(|| not_found(format_args!("delegation of {delegator} to {operator}")))
}

pub fn with_balance(fx: &StakingFx, record: Delegation) -> Result<proto::DelegationResponse> {
    let tokens = stake::find(fx, &record.validator_address)?.payout(record.shares)?;
    let balance = Coin::new(tokens, &fx.bond_denom()?).to_wire();
    Ok(proto::DelegationResponse { delegation: record.to_wire(), balance })
}

pub fn redelegations(
    fx: &StakingFx,
    delegator: Option<Address>,
    [source, destination]: [Option<OperatorAddress>; 2],
    page: Page,
) -> Result<proto::QueryRedelegationsResponse> {
    let records = match (delegator, source) {
        (Some(delegator), _) => StakingModule::REDELEGATIONS.prefixed(&delegator),
        (None, Some(source)) => StakingModule::REDELEGATIONS.by(RedelegationsFrom, &source),
        (None, None) => {
            return Err(INVALID.because("delegator_addr: give it, or src_validator_addr"));
        }
    };
    let (redelegation_responses, pagination) =
        records.page_with(fx, page, |((_, from, to), record)| {
            let is_wanted =
                source.is_none_or(|only| only == from) && destination.is_none_or(|only| only == to);
            is_wanted.then(|| with_balances(fx, record)).transpose()
        })?;
    Ok(proto::QueryRedelegationsResponse { redelegation_responses, pagination })
}

fn with_balances(fx: &StakingFx, mut record: Redelegation) -> Result<proto::RedelegationResponse> {
    let destination = fx.validator(&record.validator_dst_address)?;
    let entries = record.entries.drain(..).map(|entry| {
        let balance = destination.as_ref().map(|validator| validator.payout(entry.shares_dst));
        let balance = balance.transpose()?.unwrap_or_default().to_wire();
        Ok(proto::RedelegationEntryResponse { redelegation_entry: entry.to_wire(), balance })
    });
    Ok(proto::RedelegationResponse {
        entries: entries.collect::<Result<_>>()?,
        redelegation: record.to_wire(),
    })
}

pub fn historical_info(fx: &StakingFx, height: u64) -> Result<proto::HistoricalInfo> {
    fx.require_height(height)?;
    let mut validators = fx.bonded_validators()?;
    validators.sort_by_key(|validator| -validator.power());
    let header = orrery::proto::tendermint::types::Header {
        chain_id: fx.chain_id().into(),
        height: height.to_wire(),
        time: fx.time().to_wire(),
        ..Default::default()
    };
    let valset = validators.into_iter().map(|validator| described(fx, validator));
    Ok(proto::HistoricalInfo { header: Some(header), valset: valset.collect::<Result<_>>()? })
}
