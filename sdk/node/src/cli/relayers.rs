//! The check that a relayer can serve an app which has IBC.

use orrery::Description;

use crate::Result;

const CREATE_CLIENT: &str = "ibc.core.client.v1.Msg.CreateClient";
/// A relayer creates no client of a chain before it has read the unbonding time here.
const STAKING_PARAMS: &str = "cosmos.staking.v1beta1.Query.Params";

pub(super) fn check(app: &Description) -> Result<()> {
    let methods = app.modules().into_iter().flat_map(|module| [module.messages, module.queries]);
    let methods = Vec::from_iter(methods.flatten());
    let has = |name| methods.iter().any(|method| method.full_name() == name);
    if has(CREATE_CLIENT) && !has(STAKING_PARAMS) {
        return Err("this app has IBC and no staking, so no relayer could learn its unbonding \
                    time; add UnbondingModule, of the crate orrery-unbonding, to its list of modules"
            .into());
    }
    Ok(())
}
