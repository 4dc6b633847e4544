//! Grants, by which one account lets another send messages for it, as `cosmos.authz.v1beta1`.
//!
//! A grant holds an *authorization*, which says what the grantee may do with one type of message.
//! This module knows the generic, send and stake kinds. Any module can add a kind, by handling
//! [`Authorizations`].
//!
//! ```
//! use orrery::Router;
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_authz::AuthzModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(Router).with(AuthzModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod grants;
mod kinds;

use std::time::Duration;

use orrery::collections::{Mandates, Schedule};
use orrery::prelude::*;
use orrery::proto::Any;
use orrery::{Dispatch, Export, Mandate, for_each_item};
use orrery_auth::Auth;
use orrery_staking::proto::StakeAuthorization;

use self::grants::{announce, no_grant};
pub use self::kinds::{Authorizations, AuthorizationsHandler, Remainder, SendAuthorizationError};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// With the limit on an authorization's size, this bounds the work of a block's pruning.
const MAX_PRUNED_PER_BLOCK: usize = 200;

/// Why the module refused.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum AuthzError {
    /// The granter, the grantee and the type URL that no grant has.
    #[code(2, "{0} has not granted {1} the message {2:.140}: authorization not found")]
    NoGrant(Address, Address, String),
    /// A new grant's expiration, and the block's time.
    #[code(3, "grant.expiration: {0} is not after the block's time, {1}")]
    PastExpiration(Time, Time),
    /// The kind, which no module of the app knows.
    #[code(4, "{0}: unknown authorization type")]
    UnknownKind(String),
    /// When the grant expired.
    #[code(6, "authorization expired at {0}")]
    Expired(Time),
    /// An account needs no grant from itself.
    #[code(7, "grantee and granter should be different")]
    GranteeIsGranter,
    /// How many signers a message in `MsgExec` has.
    #[code(9, "a granted message has one signer, not {0}")]
    SeveralSigners(usize),
    /// A stake authorization's limit is below zero.
    #[code(12, "max_tokens must not be negative")]
    NegativeMaxTokens,
}

/// The granter, the grantee, and the type URL of the message.
type GrantKey = (Address, Address, String);

#[derive(Clone, Debug, Value, Wire)]
#[wire(GrantAuthorization)]
struct Record {
    granter: Address,
    grantee: Address,
    authorization: Any,
    expiration: Option<Time>,
}

/// A grant in the genesis, which speaks for its granter.
#[derive(Clone, Wire)]
#[wire(GrantAuthorization)]
struct Listed {
    granter: Mandate<AuthzModule>,
    grantee: Address,
    authorization: Any,
    expiration: Option<Time>,
}

#[derive(Clone, Wire)]
#[wire(Grant)]
struct Terms {
    authorization: Any,
    expiration: Option<Time>,
}

#[derive(Index)]
#[index(Record, grantee: Address)]
struct ByGrantee;

/// The module `authz`.
#[derive(Debug, Default)]
pub struct AuthzModule;

#[module(
    name = "authz",
    uses(Auth, Dispatch),
    calls(Authorizations),
    handles(Authorizations),
    errors(AuthzError, SendAuthorizationError = "bank"),
    types(GenericAuthorization, SendAuthorization, StakeAuthorization)
)]
impl AuthzModule {
    #[state(1)]
    const GRANTS: IndexedMap<Self, GrantKey, Record, ByGrantee>;
    #[state(2)]
    const MANDATES: Mandates<Self, GrantKey>;
    #[state(3)]
    const EXPIRIES: Schedule<Self, Time, GrantKey, ()>;

    #[msg]
    fn grant(fx: &mut Fx<'_, Self>, granter: Signer, grantee: Address, grant: Terms) -> Result<()> {
        let Terms { authorization, expiration } = grant;
        let record = Record { granter: *granter, grantee, authorization, expiration };
        let key = Self::key_of(fx, &record)?;
        ensure!(fx.has_handler(&key.2)?, Code::INVALID_TYPE, "the app has no {:.140}", key.2);
        if let Some(past) = expiration.filter(|expiration| *expiration <= fx.time()) {
            return Err(AuthzError::PastExpiration(past, fx.time()).into());
        }
        // The grantee needs an account to sign with, and may never have held coins.
        fx.ensure_account(&grantee)?;
        Self::remove(fx, &key)?;
        Self::insert(fx, &key, &record, &Mandate::new(&granter))?;
        announce(fx, "cosmos.authz.v1beta1.EventGrant", &key)
    }

    #[msg]
    fn exec(fx: &mut Fx<'_, Self>, grantee: Signer, msgs: Vec<Any>) -> Result<MsgExecResponse> {
        ensure!(!msgs.is_empty(), Code::INVALID_REQUEST.because("msgs: there are none"));
        let mut results = Vec::new();
        for (index, message) in msgs.iter().enumerate() {
            let response = Self::run(fx, &grantee, index, message);
            results.push(response.map_err(|error| error.context(format!("msgs[{index}]")))?.value);
        }
        Ok(MsgExecResponse { results })
    }

    #[msg]
    fn revoke(
        fx: &mut (impl Store<Self> + Events),
        granter: Signer,
        grantee: Address,
        msg_type_url: String,
    ) -> Result<()> {
        ensure!(*granter != grantee, AuthzError::GranteeIsGranter);
        ensure!(!msg_type_url.is_empty(), Code::INVALID_REQUEST.because("msg_type_url: is empty"));
        Self::end_grant(fx, &(*granter, grantee, msg_type_url))
    }

    #[query]
    fn grants(
        fx: &impl Store<Self>,
        granter: Address,
        grantee: Address,
        msg_type_url: String,
        pagination: Page,
    ) -> Result<QueryGrantsResponse> {
        let (records, pagination) = if msg_type_url.is_empty() {
            Self::GRANTS.prefixed(&(granter, grantee)).values().page(fx, pagination)?
        } else {
            let key = (granter, grantee, msg_type_url);
            (vec![Self::GRANTS.get(fx, &key)?.ok_or_else(|| no_grant(&key))?], None)
        };
        let terms = |Record { authorization, expiration, .. }| Terms { authorization, expiration };
        let grants: Vec<_> = records.into_iter().map(terms).collect();
        Ok(QueryGrantsResponse { grants: grants.to_wire(), pagination })
    }

    #[query]
    fn granter_grants(
        fx: &impl Store<Self>,
        granter: Address,
        pagination: Page,
    ) -> Result<QueryGranterGrantsResponse> {
        let (grants, pagination) = Self::GRANTS.prefixed(&granter).values().page(fx, pagination)?;
        Ok(QueryGranterGrantsResponse { grants: grants.to_wire(), pagination })
    }

    #[query]
    fn grantee_grants(
        fx: &impl Store<Self>,
        grantee: Address,
        pagination: Page,
    ) -> Result<QueryGranteeGrantsResponse> {
        let held = Self::GRANTS.by(ByGrantee, &grantee);
        let (grants, pagination) = held.values().page(fx, pagination)?;
        Ok(QueryGranteeGrantsResponse { grants: grants.to_wire(), pagination })
    }

    /// A grant can still be used at the very time of its expiration.
    #[begin_block]
    fn prune(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
        let just_now = fx.time().saturating_sub(Duration::from_nanos(1));
        for (_, key, ()) in Self::EXPIRIES.take_due(fx, &just_now, MAX_PRUNED_PER_BLOCK)? {
            Self::remove(fx, &key)?;
        }
        Ok(())
    }

    #[genesis]
    fn genesis(fx: &mut Fx<'_, Self>, authorization: Vec<Listed>) -> Result<()> {
        for_each_item("authorization", authorization, |listed| Self::import(fx, listed))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let grants = Self::GRANTS.all().values().iter(fx).map(|record| Ok(record?.to_wire()));
        Ok(Export::new(GenesisState::default()).list(|state| &mut state.authorization, grants))
    }

    /// Each grant is valid, and has its mandate and its expiry. No mandate or expiry outlives one.
    #[invariant]
    fn grants_are_whole(fx: &(impl Store<Self> + Authorizations)) -> Result<()> {
        let (mut grants, mut expiring) = (0, 0);
        for entry in Self::GRANTS.all().iter(fx) {
            let (key, record) = entry?;
            let consenting = Self::MANDATES.get(fx, &key)?.map(|mandate| mandate.address());
            let mut is_whole = Self::key_of(fx, &record)? == key && consenting == Some(key.0);
            if let Some(expiration) = record.expiration {
                is_whole &= Self::EXPIRIES.get(fx, &expiration, &key)?.is_some();
                expiring += 1;
            }
            ensure!(is_whole, Code::LOGIC, "the records of {key:?} disagree");
            grants += 1;
        }
        let kept = (Self::MANDATES.all().iter(fx).count(), Self::EXPIRIES.all().iter(fx).count());
        let outlived = Code::LOGIC.because("a mandate or an expiry has outlived its grant");
        ensure!(kept == (grants, expiring), outlived);
        Ok(())
    }

    fn import(fx: &mut Fx<'_, Self>, listed: Listed) -> Result<()> {
        let Listed { granter, grantee, authorization, expiration } = listed;
        let record = Record { granter: granter.address(), grantee, authorization, expiration };
        let key = Self::key_of(fx, &record)?;
        let repeated = "an earlier entry has the same granter, grantee and type of message";
        ensure!(!Self::GRANTS.contains(fx, &key)?, Code::INVALID_REQUEST.because(repeated));
        Self::insert(fx, &key, &record, &granter)
    }

    fn run(fx: &mut Fx<'_, Self>, grantee: &Signer, index: usize, message: &Any) -> Result<Any> {
        let call = fx.parse_message(message)?;
        let dispatch = |fx: &mut Fx<'_, Self>, signer: &Signer| {
            fx.tagged("authz_msg_index", index, |fx| fx.dispatch(&call, &[signer]))
        };
        let &[granter] = call.signers() else {
            return Err(AuthzError::SeveralSigners(call.signers().len()).into());
        };
        if granter == **grantee {
            return dispatch(fx, grantee);
        }
        let mandate = Self::spend(fx, &(granter, **grantee, message.type_url.clone()), message)?;
        fx.as_mandated(&mandate, dispatch)
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/grants.md")]
struct Manual;
