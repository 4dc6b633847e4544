//! Checking a grant, using it, and ending it.

use orrery::Emitted;

use crate::*;

const MAX_AUTHORIZATION_BYTES: usize = 32 << 10;
/// Each use parses the authorization again, at the price of a transaction's bytes.
const ACCEPT_GAS_PER_BYTE: u64 = 10;

impl AuthzModule {
    /// Validates a grant, and gives its key.
    pub(crate) fn key_of(fx: &impl Authorizations, record: &Record) -> Result<GrantKey> {
        let Record { granter, grantee, authorization, .. } = record;
        ensure!(granter != grantee, AuthzError::GranteeIsGranter);
        let (size, limit) = (authorization.value.len(), MAX_AUTHORIZATION_BYTES);
        require!(size <= limit, "authorization: it has {size} bytes, and the limit is {limit}");
        let covered = fx.covered_message(authorization).context("authorization")?;
        Ok((*granter, *grantee, covered.ok_or_else(|| unknown_kind(authorization))?))
    }

    /// Runs the message at this index of a `MsgExec`.
    pub(crate) fn run(
        fx: &mut Authz,
        grantee: &Signer,
        index: usize,
        message: &Any,
    ) -> Result<Any> {
        let call = fx.parse_message(message)?;
        let dispatch = |fx: &mut Authz, signer: &Signer| {
            fx.tagged("authz_msg_index", index, |fx| fx.dispatch(&call, &[signer]))
        };
        let &[granter] = call.signers() else {
            bail!(AuthzError::SeveralSigners(call.signers().len()))
        };
        if granter == **grantee {
            return dispatch(fx, grantee);
        }
        let mandate = Self::spend(fx, &(granter, **grantee, message.type_url.clone()), message)?;
        fx.as_mandated(&mandate, dispatch)
    }

    /// Takes a message out of its grant. That comes first, since the message may use the grant again.
    fn spend(fx: &mut Authz, key: &GrantKey, message: &Any) -> Result<Mandate<Self>> {
        let found = Self::GRANTS.get(fx, key)?.zip(Self::MANDATES.get(fx, key)?);
        let (record, mandate) = found.ok_or_else(|| no_grant(key))?;
        ensure!(record.end() >= fx.time(), AuthzError::Expired(record.end()));
        fx.charge(ACCEPT_GAS_PER_BYTE * record.authorization.value.len() as u64, "authorization")?;
        let remainder = fx.accept(&record.authorization, message)?;
        match remainder.ok_or_else(|| unknown_kind(&record.authorization))? {
            Remainder::Unchanged => {}
            Remainder::UsedUp => Self::end_grant(fx, key)?,
            Remainder::Changed(authorization) => {
                let record = Record { authorization, ..record };
                let is_same = Self::key_of(fx, &record)? == *key;
                ensure!(is_same, Code::LOGIC, "what remains of the grant is for another message");
                Self::GRANTS.set(fx, key, &record)?;
            }
        }
        Ok(mandate)
    }

    pub(crate) fn end_grant(fx: &mut Authz, key: &GrantKey) -> Result<()> {
        Self::remove(fx, key)?;
        announce(fx, "cosmos.authz.v1beta1.EventRevoke", key)
    }

    pub(crate) fn remove(fx: &mut Authz, key: &GrantKey) -> Result<()> {
        Self::MANDATES.remove(fx, key)?;
        Self::GRANTS.remove(fx, key)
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
    fx: &mut Authz,
    kind: &str,
    (granter, grantee, url): &GrantKey,
) -> Result<()> {
    let (granter, grantee) = (granter.to_string(), grantee.to_string());
    let attributes = [("grantee", &grantee), ("granter", &granter), ("msg_type_url", url)];
    fx.emit_raw(&Emitted::new(
        kind,
        attributes.map(|(key, text)| (key.into(), format!("{text:?}"))),
    ))
}
