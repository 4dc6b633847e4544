//! Changing the caps on a running chain.

use orrery::prelude::*;

use crate::FaucetModule;
use crate::proto::MsgUpdateParams;

/// Changing the faucet's parameters.
#[effect]
pub trait FaucetAdmin {
    /// Sets the denoms, and how much of each one block may give. With none, the faucet is off.
    fn set_faucet_caps(&mut self, caps: &Coins) -> Result<()>;
}

impl FaucetAdminInterpreter for FaucetModule {
    fn set_faucet_caps(&self, fx: &mut Fx<'_, Self>, caps: &Coins) -> Result<()> {
        if caps.is_empty() { Self::CAPS.remove(fx) } else { Self::CAPS.set(fx, caps) }
    }
}

/// The module `faucet_params`, by which the app's authority sets the caps. List it after the faucet.
#[derive(Debug, Default)]
pub struct FaucetParams;

#[module(name = "faucet_params", uses(FaucetAdmin))]
impl FaucetParams {
    #[msg]
    fn update_params(
        fx: &mut (impl FaucetAdmin + Chain),
        authority: Signer,
        cap_per_block: Coins,
    ) -> Result<()> {
        authority.require(fx.authority())?;
        fx.set_faucet_caps(&cap_per_block)
    }
}
