//! The validator set and the consensus parameters, kept so that no change to them can halt CometBFT.

mod key;
mod params;
mod sdk;
mod versions;

pub use key::ValidatorKey;
pub use orrery_proto::tendermint::types::ConsensusParams;
pub use params::check_consensus_params;
pub(crate) use params::convert;
pub(crate) use sdk::{ConsensusChanges, Sdk, validator_update};
pub(crate) use versions::Mismatch;

use crate::effect;
use crate::error::Result;

/// Changing who validates, and the rules of consensus. One module in an app may use it.
///
/// A change that CometBFT would halt on is an error here. At the end of a block the SDK sends the
/// net difference. New powers count two blocks later, and new parameters one block later.
#[effect]
pub trait Consensus {
    /// Every validator and its power, in the order of the keys, with this block's changes.
    fn validators(&self) -> Result<Vec<(ValidatorKey, i64)>>;

    /// The power of a key, which is 0 if it is not a validator's.
    fn power(&self, key: &ValidatorKey) -> Result<i64>;

    /// Adds a validator or changes its power. A power of 0 removes it.
    fn set_power(&mut self, key: &ValidatorKey, power: i64) -> Result<()>;

    /// The parameters, with every section present.
    fn consensus_params(&self) -> Result<ConsensusParams>;

    /// Replaces each section that `update` has, in whole.
    fn update_consensus_params(&mut self, update: &ConsensusParams) -> Result<()>;
}

/// The rules of consensus, for modules that leave the validators to another. Any module may use it.
#[effect]
pub trait ConsensusAdmin {
    /// The parameters, with every section present.
    fn current_consensus_params(&self) -> Result<ConsensusParams>;

    /// Replaces each section that `update` has, in whole. It refuses to withdraw a type of key,
    /// since the holder of [`Consensus`] may have candidates of that type.
    fn set_consensus_params(&mut self, update: &ConsensusParams) -> Result<()>;
}
