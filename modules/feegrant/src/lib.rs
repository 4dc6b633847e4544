//! Paying another account's fees, as `cosmos.feegrant.v1beta1`.
//!
//! A granter gives a grantee an allowance, and the grantee then names the granter in a transaction's
//! fee. The stage `Fees` hands such a transaction to this module, through [`FeeGrants`].
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_feegrant::FeegrantModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(FeegrantModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod allowance;
pub mod events;

use orrery::collections::{Mandates, Schedule};
use orrery::prelude::*;
use orrery::proto::Any;
use orrery::{Export, Mandate};
use orrery_ante::{FeeGrants, FeeGrantsHandler, pay_fee};
use orrery_auth::Auth;
use orrery_bank::{Balances, Bank, BankError};

use self::allowance::{Allowance, Left};
use self::events::*;
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

const PRUNED_IN_A_BLOCK: usize = 200;
const PRUNED_BY_A_MESSAGE: usize = 75;

/// Why an allowance was refused, or did not pay. The codes are the Cosmos SDK's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum FeegrantError {
    /// The fee is above the total or the period's limit.
    #[code(2, "the fee is {fee}, and {left:?} is left: fee limit exceeded")]
    LimitExceeded {
        /// The fee.
        fee: Coins,
        /// What is left of that limit.
        left: Coins,
    },
    /// The allowance ended at this time.
    #[code(3, "it ended at {0}: fee allowance expired")]
    Expired(Time),
    /// The expiration is before 1970.
    #[code(4, "expiration time cannot be negative: invalid duration")]
    NegativeExpiration,
    /// The message has no allowance.
    #[code(5, "allowance: is missing: no allowance")]
    NoAllowance,
    /// The list of messages is empty.
    #[code(6, "allowed messages are empty")]
    NoMessages,
    /// The transaction has a message of this type, which the allowance does not list.
    #[code(7, "{0}: message not allowed")]
    MessageNotAllowed(String),
}

/// A grantee, then its granter.
type Pair = (Address, Address);

#[derive(Clone, Wire)]
#[wire(Grant)]
struct Granted {
    granter: Mandate<FeegrantModule>,
    grantee: Address,
    allowance: Allowance,
}

/// The module `feegrant`.
#[derive(Debug, Default)]
pub struct FeegrantModule;

#[module(
    name = "feegrant",
    uses(Auth, Bank, Balances),
    handles(FeeGrants),
    errors(FeegrantError),
    types(BasicAllowance, PeriodicAllowance, AllowedMsgAllowance)
)]
impl FeegrantModule {
    #[state(1)]
    const ALLOWANCES: Map<Self, Pair, Allowance>;
    /// By granter, then by grantee.
    #[state(2)]
    const MANDATES: Mandates<Self, (Address, Address)>;
    #[state(3)]
    const EXPIRIES: Schedule<Self, Time, Pair, ()>;

    #[msg]
    fn grant_allowance(
        fx: &mut Fx<Self>,
        granter: Signer,
        grantee: Address,
        allowance: Option<Allowance>,
    ) -> Result<()> {
        let allowance = allowance.ok_or(FeegrantError::NoAllowance)?;
        allowance.check_new(fx.time())?;
        ensure!(fx.may_receive(&grantee)?, BankError::ModuleRecipient(grantee));
        Self::insert(fx, &Granted { granter: Mandate::new(&granter), grantee, allowance })?;
        fx.emit(SetFeegrant { granter: granter.address(), grantee });
        Ok(())
    }

    #[msg]
    fn revoke_allowance(
        fx: &mut (impl Store<Self> + Events),
        granter: Signer,
        grantee: Address,
    ) -> Result<()> {
        let pair = distinct(grantee, granter.address())?;
        let allowance = Self::find(fx, pair)?;
        Self::revoke(fx, pair, &allowance)
    }

    #[msg]
    fn prune_allowances(
        fx: &mut (impl Store<Self> + Block + Events),
        pruner: Signer,
    ) -> Result<()> {
        fx.emit(PruneFeegrant { pruner: pruner.address() });
        Self::remove_expired(fx, PRUNED_BY_A_MESSAGE)
    }

    #[end_block]
    fn prune(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
        Self::remove_expired(fx, PRUNED_IN_A_BLOCK)
    }

    #[query]
    fn allowance(
        fx: &impl Store<Self>,
        granter: Address,
        grantee: Address,
    ) -> Result<QueryAllowanceResponse> {
        let pair = (grantee, granter);
        Ok(QueryAllowanceResponse { allowance: Some(to_grant((pair, Self::find(fx, pair)?))) })
    }

    #[query]
    fn allowances(
        fx: &impl Store<Self>,
        grantee: Address,
        pagination: Page,
    ) -> Result<QueryAllowancesResponse> {
        let (entries, pagination) = Self::ALLOWANCES.prefixed(&grantee).page(fx, pagination)?;
        Ok(QueryAllowancesResponse {
            allowances: entries.into_iter().map(to_grant).collect(),
            pagination,
        })
    }

    #[query]
    fn allowances_by_granter(
        fx: &impl Store<Self>,
        granter: Address,
        pagination: Page,
    ) -> Result<QueryAllowancesByGranterResponse> {
        let (allowances, pagination) =
            Self::MANDATES.prefixed(&granter).page_with(fx, pagination, |((_, grantee), _)| {
                Ok(Self::allowance(fx, granter, grantee)?.allowance)
            })?;
        Ok(QueryAllowancesByGranterResponse { allowances, pagination })
    }

    #[genesis]
    fn genesis(fx: &mut (impl Store<Self> + Auth), allowances: Vec<Granted>) -> Result<()> {
        orrery::for_each_item("allowances", &allowances, |granted| Self::insert(fx, granted))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let grants = Self::ALLOWANCES.all().iter(fx).map(|entry| entry.map(to_grant));
        Ok(Export::new(GenesisState::default()).list(|state| &mut state.allowances, grants))
    }

    #[invariant]
    fn mandates_and_expiries_match_the_allowances(fx: &impl Store<Self>) -> Result<()> {
        let (mut mandates, mut expiries) = (Vec::new(), Vec::new());
        for entry in Self::ALLOWANCES.all().iter(fx) {
            let ((grantee, granter), allowance) = entry?;
            mandates.push((granter, grantee));
            expiries.extend(allowance.expiration().map(|end| (end, (grantee, granter), ())));
        }
        mandates.sort_unstable();
        expiries.sort_unstable();
        let stored = (Self::MANDATES.all().keys().to_vec(fx)?, Self::EXPIRIES.all().to_vec(fx)?);
        ensure!(stored == (mandates, expiries), Code::LOGIC, "one is missing, or has no allowance");
        Ok(())
    }

    fn find(fx: &impl Store<Self>, pair: Pair) -> Result<Allowance> {
        Self::ALLOWANCES.get(fx, &pair)?.ok_or_else(|| {
            Code::NOT_FOUND
                .because(format_args!("fee-grant not found from {} to {}", pair.1, pair.0))
        })
    }

    /// The grantee gets an account, so that it can sign without ever having held coins.
    fn insert(fx: &mut (impl Store<Self> + Auth), granted: &Granted) -> Result<()> {
        let pair @ (grantee, granter) = distinct(granted.grantee, granted.granter.address())?;
        ensure!(
            !Self::ALLOWANCES.contains(fx, &pair)?,
            Code::INVALID_REQUEST,
            "fee allowance already exists"
        );
        fx.ensure_account(&grantee)?;
        if let Some(end) = granted.allowance.expiration() {
            Self::EXPIRIES.insert(fx, &end, &pair, &())?;
        }
        Self::MANDATES.set(fx, &(granter, grantee), &granted.granter)?;
        Self::ALLOWANCES.set(fx, &pair, &granted.allowance)
    }

    fn revoke(
        fx: &mut (impl Store<Self> + Events),
        pair: Pair,
        allowance: &Allowance,
    ) -> Result<()> {
        if let Some(end) = allowance.expiration() {
            Self::EXPIRIES.remove(fx, &end, &pair)?;
        }
        fx.emit(RevokeFeegrant { granter: pair.1, grantee: pair.0 });
        Self::remove(fx, pair)
    }

    fn remove_expired(fx: &mut (impl Store<Self> + Block), most: usize) -> Result<()> {
        let now = fx.time();
        let expired = Self::EXPIRIES.take_due(fx, &now, most)?;
        expired.into_iter().try_for_each(|(_, pair, ())| Self::remove(fx, pair))
    }

    fn remove(fx: &mut impl Store<Self>, (grantee, granter): Pair) -> Result<()> {
        Self::MANDATES.remove(fx, &(granter, grantee))?;
        Self::ALLOWANCES.remove(fx, &(grantee, granter))
    }
}

impl FeeGrantsHandler for FeegrantModule {
    fn pay_granted_fee(
        &self,
        fx: &mut Fx<Self>,
        granter: &Address,
        payer: &Signer,
        fee: &Coins,
        messages: &[Any],
    ) -> Result<Option<()>> {
        let pair @ (grantee, granter) = (payer.address(), *granter);
        if granter == grantee {
            return pay_fee(fx, payer, fee).map(Some);
        }
        let refused = |error: Error| {
            error.context(format_args!("{granter} does not allow to pay fees for {grantee}"))
        };
        let mut allowance = Self::find(fx, pair).map_err(refused)?;
        let mandate = Self::MANDATES.get(fx, &(granter, grantee))?;
        let mandate = mandate.ok_or_else(|| Code::LOGIC.because("the allowance has no mandate"))?;
        if allowance.spend(fee, messages, fx.time()).map_err(refused)? == Left::Nothing {
            Self::revoke(fx, pair, &allowance)?;
            fx.emit(UseFeegrant { granter, grantee });
        } else {
            Self::ALLOWANCES.set(fx, &pair, &allowance)?;
            fx.emit(UseFeegrant { granter, grantee });
            fx.emit(UpdateFeegrant { granter, grantee });
        }
        fx.as_mandated(&mandate, |fx, granter| pay_fee(fx, granter, fee)).map(Some)
    }
}

fn distinct(grantee: Address, granter: Address) -> Result<Pair> {
    ensure!(
        grantee != granter,
        Code::INVALID_ADDRESS,
        "grantee: cannot self-grant fee authorization"
    );
    Ok((grantee, granter))
}

fn to_grant(((grantee, granter), allowance): (Pair, Allowance)) -> Grant {
    Grant { granter: granter.to_wire(), grantee: grantee.to_wire(), allowance: allowance.to_wire() }
}
