//! The interpreters. Every change to a balance is a debit or a credit here.

use orrery::ForkFundsHandler;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::Metadata;
use orrery_auth::Auth;

use crate::events::{Burn, CoinReceived, CoinSpent, Coinbase, Message, Transfer};
use crate::{
    BalancesInterpreter, BankError, BankInterpreter, BankModule, BondInterpreter,
    DenomsInterpreter, IssueInterpreter, Locks, MintInterpreter, SendSwitches,
};

type Ledger<'a> = Fx<'a, BankModule>;

/// Which of an account's coins a debit may take.
#[derive(Clone, Copy)]
enum Reach {
    Spendable,
    LockedToo,
}

impl BankInterpreter for BankModule {
    fn balance(&self, fx: &Ledger<'_>, who: &Address, denom: &Denom) -> Result<Amount> {
        Ok(Self::BALANCES.get(fx, &(*who, denom.clone()))?.unwrap_or_default())
    }

    fn supply(&self, fx: &Ledger<'_>, denom: &Denom) -> Result<Amount> {
        Ok(Self::SUPPLY.get(fx, denom)?.unwrap_or_default())
    }

    fn send(&self, fx: &mut Ledger<'_>, from: &Signer, to: &Address, coins: &Coins) -> Result<()> {
        ensure!(may_receive(fx, to), BankError::ModuleRecipient(*to));
        transfer(fx, from, to, coins)
    }

    fn send_to_module(
        &self,
        fx: &mut Ledger<'_>,
        from: &Signer,
        account: &str,
        coins: &Coins,
    ) -> Result<()> {
        let to = declared(fx, account)?;
        transfer(fx, from, &to, coins)
    }

    fn burn(&self, fx: &mut Ledger<'_>, from: &Signer, coins: &Coins) -> Result<()> {
        if !coins.is_empty() {
            debit(fx, from, coins, Reach::Spendable)?;
            change_supply(fx, coins, Amount::try_sub)?;
            fx.emit(Burn { burner: from.address(), amount: coins.clone() });
        }
        Ok(())
    }
}

impl BalancesInterpreter for BankModule {
    fn all_balances(&self, fx: &Ledger<'_>, who: &Address) -> Result<Coins> {
        let held = Self::BALANCES.prefixed(who).to_vec(fx)?;
        Coins::new(held.into_iter().map(|((_, denom), amount)| Coin { amount, denom }))
    }

    fn spendable_balance(&self, fx: &Ledger<'_>, who: &Address, denom: &Denom) -> Result<Amount> {
        unlocked(fx, who, denom, self.balance(fx, who, denom)?)
    }

    fn spendable_balances(&self, fx: &Ledger<'_>, who: &Address) -> Result<Coins> {
        let spendable = Self::BALANCES.prefixed(who).iter(fx).map(|entry| {
            let ((_, denom), held) = entry?;
            Ok(Coin { amount: unlocked(fx, who, &denom, held)?, denom })
        });
        Coins::new(spendable.collect::<Result<Vec<_>>>()?)
    }

    fn may_receive(&self, fx: &Ledger<'_>, who: &Address) -> Result<bool> {
        Ok(may_receive(fx, who))
    }

    fn require_sendable(&self, fx: &Ledger<'_>, coins: &Coins) -> Result<()> {
        require_sendable(fx, coins)
    }
}

impl MintInterpreter for BankModule {
    fn mint(&self, fx: &mut Ledger<'_>, to: &Address, coins: &Coins) -> Result<()> {
        ensure!(may_receive(fx, to), BankError::ModuleRecipient(*to));
        mint(fx, to, coins)
    }
}

impl IssueInterpreter for BankModule {
    fn mint_to_module(&self, fx: &mut Ledger<'_>, account: &Signer, coins: &Coins) -> Result<()> {
        mint(fx, account, coins)
    }
}

impl ForkFundsHandler for BankModule {
    fn top_up(&self, fx: &mut Ledger<'_>, who: &Address, at_least: &Coin) -> Result<()> {
        let Coin { amount, denom } = at_least.clone();
        let lacking = amount.try_sub(self.balance(fx, who, &denom)?.min(amount))?;
        mint(fx, who, &Coin { amount: lacking, denom }.into())
    }
}

/// As in the Cosmos SDK, bonding and unbonding emit no `transfer`.
impl BondInterpreter for BankModule {
    fn bond(&self, fx: &mut Ledger<'_>, from: &Signer, pool: &str, coins: &Coins) -> Result<()> {
        let pool = declared(fx, pool)?;
        if !coins.is_empty() {
            debit(fx, from, coins, Reach::LockedToo)?;
            credit(fx, &pool, coins)?;
            fx.bonded(from, coins)?;
        }
        Ok(())
    }

    fn unbond(
        &self,
        fx: &mut Ledger<'_>,
        pool: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        if !coins.is_empty() {
            debit(fx, pool, coins, Reach::Spendable)?;
            credit(fx, to, coins)?;
            fx.unbonded(to, coins)?;
        }
        Ok(())
    }
}

impl DenomsInterpreter for BankModule {
    fn denom_metadata(&self, fx: &Ledger<'_>, denom: &Denom) -> Result<Option<Metadata>> {
        Self::METADATA.get(fx, denom)
    }

    fn set_denom_metadata(&self, fx: &mut Ledger<'_>, metadata: &Metadata) -> Result<()> {
        let base = metadata.base.parse().map_err(|error: Error| error.context("base"))?;
        Self::METADATA.set(fx, &base, metadata)
    }
}

/// What is left of a balance of `held` beside the locked coins.
pub fn unlocked(fx: &impl Locks, who: &Address, denom: &Denom, held: Amount) -> Result<Amount> {
    fx.locked(who, denom)?.map_or(Ok(held), |locked| held.try_sub(locked.min(held)))
}

pub fn require_sendable(fx: &impl SendSwitches, coins: &Coins) -> Result<()> {
    for Coin { denom, .. } in coins {
        ensure!(fx.is_send_enabled(denom)?.unwrap_or(true), BankError::SendDisabled(denom.clone()));
    }
    Ok(())
}

fn may_receive(fx: &impl Chain, who: &Address) -> bool {
    fx.module_account(who).is_none_or(|account| account.payable)
}

fn declared(fx: &impl Chain, name: &str) -> Result<Address> {
    let found = fx.module_accounts().iter().find(|account| account.name == name);
    found.map(|account| account.address).ok_or_else(|| {
        Code::UNKNOWN_ADDRESS.because(format_args!("no module declares the account {name:?}"))
    })
}

fn mint(fx: &mut Ledger<'_>, to: &Address, coins: &Coins) -> Result<()> {
    if !coins.is_empty() {
        change_supply(fx, coins, Amount::try_add)?;
        credit(fx, to, coins)?;
        fx.emit(Coinbase { minter: *to, amount: coins.clone() });
    }
    Ok(())
}

/// The credit reads the balance after the debit has written it, so paying oneself changes nothing.
fn transfer(fx: &mut Ledger<'_>, from: &Signer, to: &Address, coins: &Coins) -> Result<()> {
    if !coins.is_empty() {
        debit(fx, from, coins, Reach::Spendable)?;
        credit(fx, to, coins)?;
        fx.emit(Transfer { recipient: *to, sender: from.address(), amount: coins.clone() });
        fx.emit(Message { sender: from.address() });
    }
    Ok(())
}

/// The one way out of an account, so that fees, burns and deposits all meet its locks.
fn debit(fx: &mut Ledger<'_>, from: &Signer, coins: &Coins, reach: Reach) -> Result<()> {
    for coin in coins {
        let key = (from.address(), coin.denom.clone());
        let held = BankModule::BALANCES.get(fx, &key)?.unwrap_or_default();
        let within_reach = match reach {
            Reach::Spendable => unlocked(fx, from, &coin.denom, held)?,
            Reach::LockedToo => held,
        };
        ensure!(
            within_reach >= coin.amount,
            BankError::InsufficientFunds {
                held: Coin { amount: within_reach, denom: key.1 },
                needed: coin.clone()
            }
        );
        put(fx, &BankModule::BALANCES, &key, held.try_sub(coin.amount)?)?;
    }
    fx.emit(CoinSpent { spender: from.address(), amount: coins.clone() });
    Ok(())
}

fn credit(fx: &mut Ledger<'_>, to: &Address, coins: &Coins) -> Result<()> {
    // Whoever holds coins has an account, which spares most payments a read.
    let mut has_account = false;
    for coin in coins {
        let key = (*to, coin.denom.clone());
        let held = BankModule::BALANCES.get(fx, &key)?;
        has_account |= held.is_some();
        put(fx, &BankModule::BALANCES, &key, held.unwrap_or_default().try_add(coin.amount)?)?;
    }
    if !has_account {
        fx.ensure_account(to)?;
    }
    fx.emit(CoinReceived { receiver: *to, amount: coins.clone() });
    Ok(())
}

fn change_supply(
    fx: &mut Ledger<'_>,
    coins: &Coins,
    change: fn(Amount, Amount) -> Result<Amount>,
) -> Result<()> {
    coins.iter().try_for_each(|coin| {
        let supply = BankModule::SUPPLY.get(fx, &coin.denom)?.unwrap_or_default();
        put(fx, &BankModule::SUPPLY, &coin.denom, change(supply, coin.amount)?)
    })
}

fn put<K: orrery::codec::Key>(
    fx: &mut Ledger<'_>,
    map: &Map<BankModule, K, Amount>,
    key: &K,
    amount: Amount,
) -> Result<()> {
    if amount.is_zero() { map.remove(fx, key) } else { map.set(fx, key, &amount) }
}
