//! Transactions that use no sequence, so that one account can send many in any order.
//!
//! Such a transaction sets `unordered` and a timeout at most ten minutes ahead. This module keeps
//! each signer with that timeout until the timeout has passed, and refuses the same pair again.
//! Both are signed, so no new encoding of a transaction gets past that.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_unordered::UnorderedModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(UnorderedModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

use orrery::crypto::PublicKey;
use orrery::full_prelude::*;
use orrery_ante::{UnorderedTxs, UnorderedTxsHandler};
use orrery_auth::AccountKeys;

/// How far ahead of the block's time a timeout may be.
pub const MAX_TIMEOUT: Duration = Duration::from_secs(600);

/// For each signer. It covers storing the record, and removing it later.
const RECORD_GAS: u64 = 10_000;
/// A block removes this many records, and one more for each that it added. So removal keeps up with
/// any traffic, and its work is bounded by the block's gas.
const PRUNED_IN_A_BLOCK: u32 = 200;

/// The module `unordered`.
#[derive(Debug, Default)]
pub struct UnorderedModule;

#[module(name = "unordered", uses(AccountKeys), handles(UnorderedTxs))]
impl UnorderedModule {
    /// By timeout, then by signer.
    #[state(1)]
    const SEEN: Schedule<Self, Time, Address, ()>;
    /// How many records this block has added. Unset between blocks.
    #[state(2)]
    const ADDED: Var<Self, u32>;

    #[end_block]
    fn prune(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
        let most = PRUNED_IN_A_BLOCK.saturating_add(Self::ADDED.get_or_default(fx)?);
        Self::ADDED.remove(fx)?;
        // CheckTx still takes a transaction whose timeout is this block's time.
        let passed = fx.time().saturating_sub(Duration::from_nanos(1));
        Self::SEEN.take_due(fx, &passed, most as usize).map(drop)
    }
}

impl UnorderedTxsHandler for UnorderedModule {
    fn record_unordered(
        &self,
        fx: &mut Fx<Self>,
        signer: &Signer,
        key: &PublicKey,
        timeout: Option<Time>,
    ) -> Result<Option<()>> {
        let now = fx.time();
        // Encoders write "no timeout" as 1970 or as the year 1.
        let Some(timeout) = timeout.filter(|timeout| timeout.unix_seconds() > 0) else {
            bail!(Code::INVALID_REQUEST, "unordered transaction must have timeout_timestamp set");
        };
        require!(timeout >= now, "timeout_timestamp: {timeout} has already passed, at {now}");
        let times = format_args!("timeout_timestamp is {timeout}, and the block's time is {now}");
        require!(
            timeout <= now.saturating_add(MAX_TIMEOUT),
            "unordered tx ttl exceeds 10m0s: {times}"
        );
        fx.flat(RECORD_GAS, |fx| {
            let is_new = Self::SEEN.get(fx, &timeout, signer)?.is_none();
            let replay = format_args!("sender {signer} has already used timeout {timeout}");
            require!(is_new, "failed to add unordered nonce: {replay}");
            let added = Self::ADDED.get_or_default(fx)?.saturating_add(1);
            Self::ADDED.set(fx, &added)?;
            Self::SEEN.insert(fx, &timeout, signer, &())
        })?;
        fx.record_key(signer, key).map(Some)
    }
}
