//! The interpreters. Every change to a balance is a debit or a credit here.

use orrery::prelude::*;
use orrery_auth::Auth;

use crate::events::{Burn, CoinReceived, CoinSpent, Coinbase, Message, Transfer};
use crate::{BankError, BankInterpreter, BankModule, MintInterpreter};

type Ledger<'a> = Fx<'a, BankModule>;

impl BankInterpreter for BankModule {
    fn balance(&self, fx: &Ledger<'_>, who: &Address, denom: &Denom) -> Result<Amount> {
        Ok(Self::BALANCES.get(fx, &(*who, denom.clone()))?.unwrap_or_default())
    }

    fn supply(&self, fx: &Ledger<'_>, denom: &Denom) -> Result<Amount> {
        Ok(Self::SUPPLY.get(fx, denom)?.unwrap_or_default())
    }

    fn send(&self, fx: &mut Ledger<'_>, from: &Signer, to: &Address, coins: &Coins) -> Result<()> {
        ensure!(fx.module_account(to).is_none(), BankError::ModuleRecipient(*to));
        transfer(fx, from, to, coins)
    }

    fn send_to_module(
        &self,
        fx: &mut Ledger<'_>,
        from: &Signer,
        account: &str,
        coins: &Coins,
    ) -> Result<()> {
        let Some(declared) = fx.module_accounts().iter().find(|each| each.name == account) else {
            return Err(Code::UNKNOWN_ADDRESS
                .because(format_args!("no module declares the account {account:?}")));
        };
        let to = declared.address;
        transfer(fx, from, &to, coins)
    }

    fn burn(&self, fx: &mut Ledger<'_>, from: &Signer, coins: &Coins) -> Result<()> {
        if !coins.is_empty() {
            debit(fx, from, coins)?;
            change_supply(fx, coins, Amount::try_sub)?;
            fx.emit(Burn { burner: from.address(), amount: coins.clone() });
        }
        Ok(())
    }
}

impl MintInterpreter for BankModule {
    fn mint(&self, fx: &mut Ledger<'_>, to: &Address, coins: &Coins) -> Result<()> {
        ensure!(fx.module_account(to).is_none(), BankError::ModuleRecipient(*to));
        if !coins.is_empty() {
            change_supply(fx, coins, Amount::try_add)?;
            credit(fx, to, coins)?;
            fx.emit(Coinbase { minter: *to, amount: coins.clone() });
        }
        Ok(())
    }
}

/// The credit reads the balance after the debit has written it, so paying oneself changes nothing.
fn transfer(fx: &mut Ledger<'_>, from: &Signer, to: &Address, coins: &Coins) -> Result<()> {
    if !coins.is_empty() {
        debit(fx, from, coins)?;
        credit(fx, to, coins)?;
        fx.emit(Transfer { recipient: *to, sender: from.address(), amount: coins.clone() });
        fx.emit(Message { sender: from.address() });
    }
    Ok(())
}

fn debit(fx: &mut Ledger<'_>, from: &Signer, coins: &Coins) -> Result<()> {
    for coin in coins {
        let key = (from.address(), coin.denom.clone());
        let held = BankModule::BALANCES.get(fx, &key)?.unwrap_or_default();
        ensure!(
            held >= coin.amount,
            BankError::InsufficientFunds {
                held: Coin { amount: held, denom: key.1 },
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
