//! What other modules may ask of the bank.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::Metadata;

/// Moving coins. Moving none does nothing, and locked coins do not move.
#[effect]
pub trait Bank {
    /// How much of a denom an address holds, locked or not.
    fn balance(&self, who: &Address, denom: &Denom) -> Result<Amount>;

    /// How much of a denom there is.
    fn supply(&self, denom: &Denom) -> Result<Amount>;

    /// Pays an address, whose account it creates if need be. A module's account is refused, unless
    /// it is declared `payable`.
    fn send(&mut self, from: &Signer, to: &Address, coins: &Coins) -> Result<()>;

    /// Pays the module account with this name.
    fn send_to_module(&mut self, from: &Signer, account: &str, coins: &Coins) -> Result<()>;

    /// Destroys coins.
    fn burn(&mut self, from: &Signer, coins: &Coins) -> Result<()>;
}

/// Pays an address as [`Bank::send`] does, but refuses no module's account. It is for coins that
/// are owed, such as a refund in a block function, where a refusal would halt the chain.
pub fn repay(
    fx: &mut (impl Bank + Chain),
    from: &Signer,
    to: &Address,
    coins: &Coins,
) -> Result<()> {
    match fx.module_account(to).map(|declared| declared.name) {
        Some(name) => fx.send_to_module(from, name, coins),
        None => fx.send(from, to, coins),
    }
}

/// What an address holds and may spend, and whether a payment would be allowed.
#[effect]
pub trait Balances {
    /// Everything that an address holds. Anyone can add denoms to that, and each costs a read.
    fn all_balances(&self, who: &Address) -> Result<Coins>;

    /// How much of a denom an address holds, less what is locked.
    fn spendable_balance(&self, who: &Address, denom: &Denom) -> Result<Amount>;

    /// Everything that an address holds, less what is locked.
    fn spendable_balances(&self, who: &Address) -> Result<Coins>;

    /// Whether [`Bank::send`] and [`Mint::mint`] take this recipient.
    fn may_receive(&self, who: &Address) -> Result<bool>;

    /// Fails if users may not send one of these denoms. A message with which a user pays another
    /// asks this first. [`Bank::send`] does not, so that fees and refunds always go through.
    fn require_sendable(&self, coins: &Coins) -> Result<()>;
}

/// Making coins for others.
#[effect]
pub trait Mint {
    /// Adds coins to the supply and gives them to an address. A module's account is refused, unless
    /// it is declared `payable`.
    fn mint(&mut self, to: &Address, coins: &Coins) -> Result<()>;
}

/// Making coins for the caller.
#[effect]
pub trait Issue {
    /// Adds coins to the supply and gives them to an account that the caller can sign for.
    fn mint_to_module(&mut self, account: &Signer, coins: &Coins) -> Result<()>;
}

/// Putting up coins as a stake, which stays the owner's. Locked coins may be bonded, so the caller
/// must give them back with `unbond`, and to the account that they came from.
#[effect]
pub trait Bond {
    /// Moves coins to the module account with this name.
    fn bond(&mut self, from: &Signer, pool: &str, coins: &Coins) -> Result<()>;

    /// Gives bonded coins back, even to a module's account. Those that were locked are so again.
    fn unbond(&mut self, pool: &Signer, to: &Address, coins: &Coins) -> Result<()>;
}

/// How wallets show each denom.
#[effect]
pub trait Denoms {
    /// What is known of a denom, if anything.
    fn denom_metadata(&self, denom: &Denom) -> Result<Option<Metadata>>;

    /// Sets what is known of the denom `metadata.base`.
    fn set_denom_metadata(&mut self, metadata: &Metadata) -> Result<()>;
}
