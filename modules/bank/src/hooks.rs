//! What the bank asks of other modules.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{Params, SendEnabled};

/// Coins that their owner may bond, and may not spend. The bank asks at every debit.
#[hook]
pub trait Locks {
    /// How much of an address's balance must stay there. The first module to answer decides.
    ///
    /// Paying a fee has a flat price, so this must take only a few reads of bounded size.
    fn locked(&self, who: &Address, denom: &Denom) -> Result<Option<Amount>>;

    /// The address has bonded these coins, of which some may have been locked.
    #[optional]
    fn bonded(&mut self, who: &Address, coins: &Coins) -> Result<()>;

    /// The address has got these coins back from bonding. This may run in a block function.
    #[optional]
    fn unbonded(&mut self, who: &Address, coins: &Coins) -> Result<()>;
}

/// Which denoms users may send.
#[derive(Clone, Debug, PartialEq)]
pub struct Switches {
    /// Whether they may send a denom that is not listed.
    pub default: bool,
    /// The denoms that have a switch of their own.
    pub denoms: Vec<SendEnabled>,
}

impl Default for Switches {
    fn default() -> Self {
        Self { default: true, denoms: Vec::new() }
    }
}

impl Switches {
    pub(crate) fn params(&self) -> Params {
        Params { send_enabled: Vec::new(), default_send_enabled: self.default }
    }
}

/// Turning sends of a denom off. The module that handles this keeps the [`Switches`], and the bank
/// shows them in its queries and its genesis. With no such module, every denom can be sent.
#[hook]
pub trait SendSwitches {
    /// Whether users may send this denom.
    fn is_send_enabled(&self, denom: &Denom) -> Result<Option<bool>>;

    /// All the switches, in the order of their denoms.
    fn send_switches(&self) -> Result<Option<Switches>>;

    /// Stores the switches of the bank's genesis, whose denoms have not been checked.
    fn import_send_switches(&mut self, switches: &Switches) -> Result<Option<()>>;
}
