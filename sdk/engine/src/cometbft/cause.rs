//! The failures of CometBFT that have a known repair, told from its last words.

use crate::Error;

/// Why CometBFT could not start, or go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The application is past CometBFT's last block, which is this one.
    AppAhead(u64),
    /// The application's next block is before CometBFT's oldest, which is this one.
    AppBehind(u64),
    /// CometBFT has blocks up to this one, and has applied none.
    NoneApplied(u64),
    /// CometBFT's two databases are at heights that it cannot reconcile.
    DatabasesDiffer,
    /// The application's hash or results are not those that CometBFT has, or that the chain signed.
    HashMismatch,
    /// A block is from the future, by this machine's clock.
    SlowClock,
    /// State sync's trusted block is not one of this chain.
    ForeignTrust,
    /// State sync failed for another reason.
    StateSync,
}

impl Error {
    /// What made CometBFT fail, if it is a failure that is known.
    pub fn known_cause(&self) -> Option<Cause> {
        let Self::CometBft { reason, .. } = self else { return None };
        let says = |words: &[&str]| words.iter().any(|words| reason.contains(words));
        let number_after = |words| reason.split_once(words)?.1.split(')').next()?.parse().ok();
        Some(if let Some(last) = number_after("is higher than core (") {
            Cause::AppAhead(last)
        } else if let Some(oldest) = number_after("too far below block store base (") {
            Cause::AppBehind(oldest)
        } else if says(&["> StateBlockHeight + 1 (1)"]) {
            Cause::NoneApplied(number_after("StoreBlockHeight (")?)
        } else if says(&["> StateBlockHeight + 1", "> StoreBlockHeight", ") height mismatch"]) {
            Cause::DatabasesDiffer
        } else if says(&WRONG_HASHES) || says(&["AppHash does not match"]) {
            Cause::HashMismatch
        } else if says(&["too far in the future"]) {
            Cause::SlowClock
        } else if !says(&["failed to start state sync", STATE_SYNC_FAILED]) {
            return None;
        } else if says(&["height requested is too high", "belongs to another chain"]) {
            Cause::ForeignTrust
        } else {
            Cause::StateSync
        })
    }
}

/// CometBFT compares these only once it knows that the validators signed the block.
pub(super) const WRONG_HASHES: [&str; 2] =
    ["wrong Block.Header.AppHash", "wrong Block.Header.LastResultsHash"];
pub(super) const STATE_SYNC_FAILED: &str = "State sync failed";
