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

use orrery::full_prelude::*;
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

impl Record {
    fn end(&self) -> Time {
        self.expiration.unwrap_or(Time::MAX)
    }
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

#[derive(Index)]
#[index(Record, end(): Time)]
struct ByEnd;

/// The module `authz`.
#[derive(Debug, Default)]
pub struct AuthzModule;

type Authz<'a> = Fx<'a, AuthzModule>;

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
    const GRANTS: IndexedMap<Self, GrantKey, Record, (ByGrantee, ByEnd)>;
    #[state(2)]
    const MANDATES: Mandates<Self, GrantKey>;

    #[msg]
    fn grant(fx: &mut Authz, granter: Signer, grantee: Address, grant: Terms) -> Result<()> {
        let Terms { authorization, expiration } = grant;
        let record = Record { granter: *granter, grantee, authorization, expiration };
        let key = Self::key_of(fx, &record)?;
        ensure!(fx.has_handler(&key.2)?, Code::INVALID_TYPE, "the app has no {:.140}", key.2);
        ensure!(record.end() > fx.time(), AuthzError::PastExpiration(record.end(), fx.time()));
        // The grantee needs an account to sign with, and may never have held coins.
        fx.ensure_account(&grantee)?;
        Self::MANDATES.set(fx, &key, &Mandate::new(&granter))?;
        Self::GRANTS.set(fx, &key, &record)?;
        announce(fx, "cosmos.authz.v1beta1.EventGrant", &key)
    }

    #[msg]
    fn exec(fx: &mut Authz, grantee: Signer, msgs: Vec<Any>) -> Result<MsgExecResponse> {
        require!(!msgs.is_empty(), "msgs: there are none");
        let mut results = Vec::new();
        for_each_item("msgs", msgs.iter().enumerate(), |(index, message)| {
            Self::run(fx, &grantee, index, message).map(|response| results.push(response.value))
        })?;
        Ok(MsgExecResponse { results })
    }

    #[msg]
    fn revoke(fx: &mut Authz, from: Signer, grantee: Address, msg_type_url: String) -> Result<()> {
        ensure!(*from != grantee, AuthzError::GranteeIsGranter);
        require!(!msg_type_url.is_empty(), "msg_type_url: is empty");
        let key = (*from, grantee, msg_type_url);
        ensure!(Self::GRANTS.contains(fx, &key)?, no_grant(&key));
        Self::end_grant(fx, &key)
    }

    #[query(-> grants, pagination)]
    fn grants(
        fx: &Authz,
        granter: Address,
        grantee: Address,
        msg_type_url: String,
        pagination: Page,
    ) -> Result<Paged<Terms>> {
        let terms = |Record { authorization, expiration, .. }| Terms { authorization, expiration };
        if msg_type_url.is_empty() {
            let records = Self::GRANTS.prefixed(&(granter, grantee)).values();
            return records.map_page(fx, pagination, |record| Ok(terms(record)));
        }
        let key = (granter, grantee, msg_type_url);
        Ok((vec![terms(Self::GRANTS.get(fx, &key)?.ok_or_else(|| no_grant(&key))?)], None))
    }

    #[query(-> grants, pagination)]
    fn granter_grants(fx: &Authz, granter: Address, pagination: Page) -> Result<Paged<Record>> {
        Self::GRANTS.prefixed(&granter).values().page(fx, pagination)
    }

    #[query(-> grants, pagination)]
    fn grantee_grants(fx: &Authz, grantee: Address, pagination: Page) -> Result<Paged<Record>> {
        Self::GRANTS.by(ByGrantee, &grantee).values().page(fx, pagination)
    }

    /// A grant can still be used at the very time of its expiration.
    #[begin_block]
    fn prune(fx: &mut Authz) -> Result<()> {
        let expired = Self::GRANTS.range_by(ByEnd, ..fx.time()).keys();
        expired.first(fx, MAX_PRUNED_PER_BLOCK)?.iter().try_for_each(|key| Self::remove(fx, key))
    }

    #[genesis]
    fn genesis(fx: &mut Authz, authorization: Vec<Listed>) -> Result<()> {
        for_each_item("authorization", authorization, |listed| {
            let Listed { granter, grantee, authorization, expiration } = listed;
            let record = Record { granter: granter.address(), grantee, authorization, expiration };
            let key = Self::key_of(fx, &record)?;
            let is_new = !Self::GRANTS.contains(fx, &key)?;
            require!(is_new, "an earlier entry has the same granter, grantee and type of message");
            Self::MANDATES.set(fx, &key, &granter)?;
            Self::GRANTS.set(fx, &key, &record)
        })
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let grants = Self::GRANTS.all().values().iter(fx);
        Ok(Export::new(GenesisState::default()).wire_list(|state| &mut state.authorization, grants))
    }

    /// Each grant is valid, and has its granter's mandate. No mandate outlives its grant.
    #[invariant]
    fn grants_are_whole(fx: &Authz) -> Result<()> {
        let mut mandates = Self::MANDATES.all();
        for entry in Self::GRANTS.all().iter(fx) {
            let (key, record) = entry?;
            let consents =
                mandates.next(fx)?.is_some_and(|(at, by)| at == key && by.address() == key.0);
            let is_whole = consents && Self::key_of(fx, &record)? == key;
            ensure!(is_whole, Code::LOGIC, "the records of {key:?} disagree");
        }
        ensure!(mandates.next(fx)?.is_none(), Code::LOGIC, "a mandate has outlived its grant");
        Ok(())
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/grants.md")]
struct Manual;
