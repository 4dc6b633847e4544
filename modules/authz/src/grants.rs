//! Every change to a grant. Its record, its mandate and its expiry come and go together.

use orrery::prelude::*;
use orrery::proto::Any;
use orrery::{Emitted, Mandate};

use crate::{Authorizations, AuthzError, AuthzModule, GrantKey, Record, Remainder};

const MAX_AUTHORIZATION_BYTES: usize = 32 << 10;
/// Each use parses the authorization again, at the price of a transaction's bytes.
const ACCEPT_GAS_PER_BYTE: u64 = 10;

impl AuthzModule {
    /// Validates a grant, and gives its key.
    pub(crate) fn key_of(fx: &impl Authorizations, record: &Record) -> Result<GrantKey> {
        let Record { granter, grantee, authorization, .. } = record;
        ensure!(granter != grantee, AuthzError::GranteeIsGranter);
        let size = authorization.value.len();
        ensure!(
            size <= MAX_AUTHORIZATION_BYTES,
            Code::INVALID_REQUEST,
            "authorization: it has {size} bytes, and the limit is {MAX_AUTHORIZATION_BYTES}"
        );
        let covered = fx.covered_message(authorization);
        let covered = covered.map_err(|error| error.context("authorization"))?;
        Ok((*granter, *grantee, covered.ok_or_else(|| unknown_kind(authorization))?))
    }

    /// Takes a message out of its grant. That comes first, since the message may use the grant again.
    pub(crate) fn spend(
        fx: &mut Fx<'_, Self>,
        key: &GrantKey,
        message: &Any,
    ) -> Result<Mandate<Self>> {
        let found = Self::GRANTS.get(fx, key)?.zip(Self::MANDATES.get(fx, key)?);
        let (record, mandate) = found.ok_or_else(|| no_grant(key))?;
        if let Some(past) = record.expiration.filter(|expiration| *expiration < fx.time()) {
            return Err(AuthzError::Expired(past).into());
        }
        fx.charge(ACCEPT_GAS_PER_BYTE * record.authorization.value.len() as u64, "authorization")?;
        let remainder = fx.accept(&record.authorization, message)?;
        match remainder.ok_or_else(|| unknown_kind(&record.authorization))? {
            Remainder::Unchanged => {}
            Remainder::UsedUp => Self::end_grant(fx, key)?,
            Remainder::Changed(authorization) => {
                let record = Record { authorization, ..record };
                let moved = Code::LOGIC.because("what remains of the grant is for another message");
                ensure!(Self::key_of(fx, &record)? == *key, moved);
                Self::GRANTS.set(fx, key, &record)?;
            }
        }
        Ok(mandate)
    }

    pub(crate) fn end_grant(fx: &mut (impl Store<Self> + Events), key: &GrantKey) -> Result<()> {
        ensure!(Self::remove(fx, key)?, no_grant(key));
        announce(fx, "cosmos.authz.v1beta1.EventRevoke", key)
    }

    pub(crate) fn insert(
        fx: &mut impl Store<Self>,
        key: &GrantKey,
        record: &Record,
        mandate: &Mandate<Self>,
    ) -> Result<()> {
        if let Some(expiration) = record.expiration {
            Self::EXPIRIES.insert(fx, &expiration, key, &())?;
        }
        Self::MANDATES.set(fx, key, mandate)?;
        Self::GRANTS.set(fx, key, record)
    }

    /// Says whether there was such a grant.
    pub(crate) fn remove(fx: &mut impl Store<Self>, key: &GrantKey) -> Result<bool> {
        let Some(record) = Self::GRANTS.get(fx, key)? else { return Ok(false) };
        if let Some(expiration) = record.expiration {
            Self::EXPIRIES.remove(fx, &expiration, key)?;
        }
        Self::MANDATES.remove(fx, key)?;
        Self::GRANTS.remove(fx, key)?;
        Ok(true)
    }
}

pub(crate) fn no_grant((granter, grantee, type_url): &GrantKey) -> AuthzError {
    AuthzError::NoGrant(*granter, *grantee, type_url.clone())
}

fn unknown_kind(authorization: &Any) -> AuthzError {
    AuthzError::UnknownKind(authorization.type_url.clone())
}

/// Clients read each value of these events as a JSON string.
pub(crate) fn announce(
    fx: &mut impl Events,
    kind: &str,
    (granter, grantee, url): &GrantKey,
) -> Result<()> {
    let quoted = |key: &str, value: &str| (key.into(), format!("{value:?}"));
    let attributes = [
        quoted("grantee", &grantee.to_string()),
        quoted("granter", &granter.to_string()),
        quoted("msg_type_url", url),
    ];
    fx.emit_raw(&Emitted::new(kind, attributes))
}
