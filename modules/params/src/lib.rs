//! The messages with which the app's authority changes the parameters of auth, of the bank and of
//! consensus. They are a module of their own, so that an app takes them only if it lists it.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_params::ParamsModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(ParamsModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod forms;

use orrery::ConsensusAdmin;
use orrery::full_prelude::*;
use orrery_auth::{Auth, AuthAdmin};
use orrery_bank::{SendSwitches, SendSwitchesHandler, Switches};

use self::forms::{AuthParams, BankParams, ConsensusUpdate, Switch};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

orrery::events! {
    /// The authority changed the consensus parameters.
    UpdateConsensusParams { authority: Address }
}

/// The module `params`.
#[derive(Debug, Default)]
pub struct ParamsModule;

// The bank imports and exports the switches.
#[module(
    name = "params",
    uses(Auth, AuthAdmin, ConsensusAdmin),
    handles(SendSwitches),
    empty_genesis(GenesisState)
)]
impl ParamsModule {
    /// Set while a denom with no switch of its own cannot be sent.
    #[state(1)]
    const OFF_BY_DEFAULT: Var<Self, ()>;
    #[state(2)]
    const SWITCHES: Map<Self, Denom, bool>;

    #[governed(cosmos_auth_v1beta1::MsgUpdateParams)]
    fn update_auth_params(fx: &mut Fx<Self>, authority: Signer, params: AuthParams) -> Result<()> {
        let key = fx.account(&authority)?.and_then(|account| account.key);
        let (keys, limit) = (key.map_or(1, |key| key.key_count()), params.0.tx_sig_limit);
        let fault = format_args!("{limit} would lock out the authority, which has {keys} keys");
        require!(keys <= limit, "params: tx_sig_limit: {fault}");
        fx.set_auth_params(&params.0)
    }

    #[governed(cosmos_bank_v1beta1::MsgUpdateParams)]
    fn update_bank_params(fx: &mut impl Store<Self>, params: Option<BankParams>) -> Result<()> {
        let Some(params) = params else { bail!(Code::INVALID_REQUEST, "params: is missing") };
        Self::set_default(fx, params.default_send_enabled)
    }

    #[governed]
    fn set_send_enabled(
        fx: &mut impl Store<Self>,
        send_enabled: Vec<Switch>,
        use_default_for: Vec<Denom>,
    ) -> Result<()> {
        Self::set_switches(fx, &send_enabled)?;
        use_default_for.iter().try_for_each(|denom| Self::SWITCHES.remove(fx, denom))
    }

    #[governed(cosmos_consensus_v1::MsgUpdateParams)]
    fn update_consensus_params(fx: &mut Fx<Self>, by: Signer, msg: ConsensusUpdate) -> Result<()> {
        fx.emit(UpdateConsensusParams { authority: by.address() });
        fx.set_consensus_params(&msg.params())
    }

    fn set_default(fx: &mut impl Store<Self>, enabled: bool) -> Result<()> {
        if enabled { Self::OFF_BY_DEFAULT.remove(fx) } else { Self::OFF_BY_DEFAULT.set(fx, &()) }
    }

    fn set_switches(fx: &mut impl Store<Self>, switches: &[Switch]) -> Result<()> {
        switches.iter().try_for_each(|each| Self::SWITCHES.set(fx, &each.denom, &each.enabled))
    }
}

impl SendSwitchesHandler for ParamsModule {
    fn is_send_enabled(&self, fx: &Fx<Self>, denom: &Denom) -> Result<Option<bool>> {
        match Self::SWITCHES.get(fx, denom)? {
            None => Ok(Some(Self::OFF_BY_DEFAULT.get(fx)?.is_none())),
            own => Ok(own),
        }
    }

    fn send_switches(&self, fx: &Fx<Self>) -> Result<Option<Switches>> {
        let stored = Self::SWITCHES.all().to_vec(fx)?.into_iter();
        let denoms = stored.map(|(denom, enabled)| Switch { denom, enabled }.to_wire()).collect();
        Ok(Some(Switches { default: Self::OFF_BY_DEFAULT.get(fx)?.is_none(), denoms }))
    }

    fn import_send_switches(&self, fx: &mut Fx<Self>, switches: &Switches) -> Result<Option<()>> {
        let denoms = orrery::parse_leniently(switches.denoms.clone(), fx.profile());
        let denoms: Vec<Switch> = denoms.context("send_enabled")?;
        Self::set_switches(fx, &denoms)?;
        Self::set_default(fx, switches.default).map(Some)
    }
}
