//! Punishing a validator that has signed twice.

use orrery::full_prelude::*;
use orrery::{Misbehavior, Offense};
use orrery_staking::{BondStatus, Penalties};

use crate::events::{Jail, Slash};
use crate::{Signing, SlashingFx, SlashingModule as Module};

/// The last second of the year 9999, as in the Cosmos SDK.
const FOR_EVER: i64 = 253_402_300_799;

/// CometBFT has checked the evidence, and its age. A validator is punished once, however much comes.
pub fn punish(fx: &mut SlashingFx, evidence: &Misbehavior) -> Result<()> {
    if evidence.offense != Offense::Unknown
        && let Some((address, validator)) = Module::named(fx, &evidence.validator)?
        && validator.status != BondStatus::Unbonded
        && let signing @ Signing { tombstoned: false, .. } = Signing::at(fx, address)?
    {
        // The power with which it signed was set at the end of an earlier block.
        let (height, power) = (evidence.height.saturating_sub(1), evidence.power);
        let fraction = Module::PARAMS.require(fx)?.slash_fraction_double_sign;
        let burned_coins = fx.slash(&validator.operator, height, power, fraction)?;
        fx.emit(Slash { address, power, reason: "double_sign".into(), jailed: None, burned_coins });
        if !validator.jailed {
            fx.set_jailed(&validator.operator, true)?;
            fx.emit(Jail { jailed: address });
        }
        let jailed_until = Time::from_unix_seconds(FOR_EVER)?;
        Signing { tombstoned: true, jailed_until, ..signing }.save(fx)?;
    }
    Ok(())
}
