//! Changing the denom of bids on a running chain.

use orrery::prelude::*;

use crate::Nameservice;
use crate::proto::MsgUpdateParams;

/// Changing the nameservice's parameters.
#[effect]
pub trait NameAdmin {
    /// Sets the denom of bids. It is refused while a name has an owner, since a bid in one denom
    /// cannot be compared with a price in another.
    fn set_bid_denom(&mut self, denom: &Denom) -> Result<()>;
}

impl NameAdminInterpreter for Nameservice {
    fn set_bid_denom(&self, fx: &mut Fx<'_, Self>, denom: &Denom) -> Result<()> {
        match Self::WHOIS.all().values().next(fx)? {
            Some(held) if held.price.denom != *denom => {
                Err(Code::INVALID_REQUEST.because(format_args!(
                    "denom: cannot change while names have owners, and {} is held at {}",
                    held.name, held.price
                )))
            }
            _ => Self::DENOM.set(fx, denom),
        }
    }
}

/// The module `nameservice_params`, by which the app's authority sets the denom of bids. List it
/// after the nameservice.
#[derive(Debug, Default)]
pub struct NameserviceParams;

#[module(name = "nameservice_params", uses(NameAdmin))]
impl NameserviceParams {
    #[msg]
    fn update_params(
        fx: &mut (impl NameAdmin + Chain),
        authority: Signer,
        denom: Denom,
    ) -> Result<()> {
        authority.require(fx.authority())?;
        fx.set_bid_denom(&denom)
    }
}
