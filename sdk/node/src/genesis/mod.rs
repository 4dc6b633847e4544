//! Reading a genesis for what could go wrong, as the node, `export` and `genesis validate` all do.

pub(crate) mod cosmos_sdk;
pub(crate) mod gentxs;
pub(crate) mod review;
pub(crate) mod walk;

/// What `init` writes. CometBFT's default is no limit, and then nothing bounds the time of a block. Most of that time is
/// CometBFT's, for the events: `tests/stress/run blocks` measures it.
pub(crate) const MAX_BLOCK_GAS: u64 = 200_000_000;
