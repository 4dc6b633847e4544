//! The module's events, as the Cosmos SDK emits them.

use orrery::prelude::*;

/// An allowance was granted.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct SetFeegrant {
    /// Who pays.
    pub granter: Address,
    /// Whose fees.
    pub grantee: Address,
}

/// An allowance paid a fee.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UseFeegrant {
    /// Who pays.
    pub granter: Address,
    /// Whose fees.
    pub grantee: Address,
}

/// An allowance paid a fee, and has something left.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct UpdateFeegrant {
    /// Who pays.
    pub granter: Address,
    /// Whose fees.
    pub grantee: Address,
}

/// An allowance was revoked, or used up.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct RevokeFeegrant {
    /// Who pays.
    pub granter: Address,
    /// Whose fees.
    pub grantee: Address,
}

/// An account had expired allowances removed.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct PruneFeegrant {
    /// Which.
    pub pruner: Address,
}
