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

use orrery::full_prelude::*;
use orrery_ante::{FeeGrants, FeeGrantsHandler, pay_fee};
use orrery_auth::Auth;
use orrery_bank::{Balances, Bank, BankError, Payment};

use self::allowance::{Allowance, ByEnd, Left};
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

type Feegrant<'a> = Fx<'a, FeegrantModule>;

#[module(
    name = "feegrant",
    uses(Auth, Bank, Balances),
    handles(FeeGrants),
    errors(FeegrantError),
    types(BasicAllowance, PeriodicAllowance, AllowedMsgAllowance)
)]
impl FeegrantModule {
    #[state(1)]
    const ALLOWANCES: IndexedMap<Self, Pair, Allowance, ByEnd>;
    /// By granter, then by grantee.
    #[state(2)]
    const MANDATES: Mandates<Self, (Address, Address)>;

    #[msg]
    fn grant_allowance(
        fx: &mut Feegrant,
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
    fn revoke_allowance(fx: &mut Feegrant, granter: Signer, grantee: Address) -> Result<()> {
        let pair = distinct(grantee, granter.address())?;
        Self::find(fx, pair)?;
        fx.emit(RevokeFeegrant { granter: granter.address(), grantee });
        Self::remove(fx, pair)
    }

    #[msg]
    fn prune_allowances(fx: &mut Feegrant, pruner: Signer) -> Result<()> {
        fx.emit(PruneFeegrant { pruner: pruner.address() });
        Self::remove_expired(fx, PRUNED_BY_A_MESSAGE)
    }

    #[end_block]
    fn prune(fx: &mut Feegrant) -> Result<()> {
        Self::remove_expired(fx, PRUNED_IN_A_BLOCK)
    }

    #[query(-> allowance)]
    fn allowance(fx: &Feegrant, granter: Address, grantee: Address) -> Result<Grant> {
        to_grant(((grantee, granter), Self::find(fx, (grantee, granter))?))
    }

    #[query(-> allowances, pagination)]
    fn allowances(fx: &Feegrant, grantee: Address, pagination: Page) -> Result<Paged<Grant>> {
        Self::ALLOWANCES.prefixed(&grantee).map_page(fx, pagination, to_grant)
    }

    #[query(QueryAllowancesByGranterRequest -> allowances, pagination)]
    fn by_granter(fx: &Feegrant, granter: Address, pagination: Page) -> Result<Paged<Grant>> {
        let pairs = Self::MANDATES.prefixed(&granter).keys();
        pairs.map_page(fx, pagination, |(_, grantee)| Self::allowance(fx, granter, grantee))
    }

    #[genesis]
    fn genesis(fx: &mut Feegrant, allowances: Vec<Granted>) -> Result<()> {
        for_each_item("allowances", &allowances, |granted| Self::insert(fx, granted))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let grants = Self::ALLOWANCES.all().iter(fx).map(|entry| to_grant(entry?));
        Ok(Export::new(GenesisState::default()).list(|state| &mut state.allowances, grants))
    }

    #[invariant]
    fn mandates_match_the_allowances(fx: &Feegrant) -> Result<()> {
        let mandates = Self::MANDATES.all().keys().to_vec(fx)?;
        let pairs = BTreeSet::from_iter(mandates.into_iter().map(|(from, to)| (to, from)));
        let allowed = BTreeSet::from_iter(Self::ALLOWANCES.all().keys().to_vec(fx)?);
        ensure!(pairs == allowed, Code::LOGIC, "one is missing, or has no allowance");
        Ok(())
    }

    fn find(fx: &Feegrant, pair @ (grantee, granter): Pair) -> Result<Allowance> {
        let missing = format_args!("fee-grant not found from {granter} to {grantee}");
        Self::ALLOWANCES.get(fx, &pair)?.ok_or_else(|| Code::NOT_FOUND.because(missing))
    }

    /// The grantee gets an account, so that it can sign without ever having held coins.
    fn insert(fx: &mut Feegrant, granted: &Granted) -> Result<()> {
        let pair @ (grantee, granter) = distinct(granted.grantee, granted.granter.address())?;
        require!(!Self::ALLOWANCES.contains(fx, &pair)?, "fee allowance already exists");
        fx.ensure_account(&grantee)?;
        Self::MANDATES.set(fx, &(granter, grantee), &granted.granter)?;
        Self::ALLOWANCES.set(fx, &pair, &granted.allowance)
    }

    fn remove_expired(fx: &mut Feegrant, most: usize) -> Result<()> {
        let expired = Self::ALLOWANCES.range_by(ByEnd, ..=fx.time()).keys().first(fx, most)?;
        expired.into_iter().try_for_each(|pair| Self::remove(fx, pair))
    }

    fn remove(fx: &mut Feegrant, (grantee, granter): Pair) -> Result<()> {
        Self::MANDATES.remove(fx, &(granter, grantee))?;
        Self::ALLOWANCES.remove(fx, &(grantee, granter))
    }
}

impl FeeGrantsHandler for FeegrantModule {
    fn pay_granted_fee(
        &self,
        fx: &mut Feegrant,
        granter: &Address,
        payer: &Signer,
        fee: &Coins,
        messages: &[Any],
    ) -> Result<Option<()>> {
        let pair @ (grantee, granter) = (payer.address(), *granter);
        if granter == grantee {
            return pay_fee(fx, payer, fee).map(Some);
        }
        let refused = format_args!("{granter} does not allow to pay fees for {grantee}");
        let mut allowance = Self::find(fx, pair).context(refused)?;
        let mandate = Self::MANDATES.get(fx, &(granter, grantee))?;
        let mandate = mandate.ok_or_else(|| Code::LOGIC.because("the allowance has no mandate"))?;
        if allowance.spend(fee, messages, fx.time()).context(refused)? == Left::Nothing {
            Self::remove(fx, pair)?;
            fx.emit(RevokeFeegrant { granter, grantee });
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
    let fault = "grantee: cannot self-grant fee authorization";
    ensure!(grantee != granter, Code::INVALID_ADDRESS.because(fault));
    Ok((grantee, granter))
}

fn to_grant(((grantee, granter), allowance): (Pair, Allowance)) -> Result<Grant> {
    let [granter, grantee] = [granter, grantee].map(Wire::to_wire);
    Ok(Grant { granter, grantee, allowance: allowance.to_wire() })
}
