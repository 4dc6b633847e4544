//! Records as queries show them.

use orrery::full_prelude::*;

use crate::records::Redelegation;
use crate::validator::Described;
use crate::{Delegation, Staking, StakingFx, StakingModule as Module, Validator, proto};

pub fn described(fx: &StakingFx, validator: Validator) -> Result<proto::Validator> {
    let description = Module::DESCRIPTIONS.get_or_default(fx, &validator.operator)?;
    Ok(Described(validator, description).to_wire())
}

pub fn with_balance(fx: &StakingFx, record: Delegation) -> Result<proto::DelegationResponse> {
    let tokens = fx.require_validator(&record.validator_address)?.payout(record.shares)?;
    let balance = Coin::new(tokens, &fx.bond_denom()?).to_wire();
    Ok(proto::DelegationResponse { delegation: record.to_wire(), balance })
}

pub fn with_balances(fx: &StakingFx, mut all: Redelegation) -> Result<proto::RedelegationResponse> {
    let (destination, mut entries) = (fx.validator(&all.validator_dst_address)?, Vec::new());
    for entry in all.entries.drain(..) {
        let balance = destination.as_ref().map(|validator| validator.payout(entry.shares_dst));
        let balance = balance.transpose()?.unwrap_or_default().to_wire();
        let redelegation_entry = entry.to_wire();
        entries.push(proto::RedelegationEntryResponse { redelegation_entry, balance });
    }
    Ok(proto::RedelegationResponse { entries, redelegation: all.to_wire() })
}
