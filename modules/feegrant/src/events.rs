//! The module's events, as the Cosmos SDK emits them. The granter pays the fees of the grantee.

use orrery::prelude::*;

orrery::events! {
    /// An allowance was granted.
    SetFeegrant { granter: Address, grantee: Address }
    /// An allowance paid a fee.
    UseFeegrant { granter: Address, grantee: Address }
    /// An allowance paid a fee, and has something left.
    UpdateFeegrant { granter: Address, grantee: Address }
    /// An allowance was revoked, or used up.
    RevokeFeegrant { granter: Address, grantee: Address }
    /// An account had expired allowances removed.
    PruneFeegrant { pruner: Address }
}
