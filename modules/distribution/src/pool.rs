//! The community pool. It is stored by denom, since anybody can add one.

use orrery::full_prelude::*;
use orrery_bank::Bank;

use crate::{CommunityPoolInterpreter, DistributionError, DistributionModule as Module};

impl CommunityPoolInterpreter for Module {
    fn fund_community_pool(&self, fx: &mut Fx<Self>, from: &Signer, coins: &Coins) -> Result<()> {
        fx.send_to_module(from, Self::ACCOUNT.name(), coins)?;
        add(fx, &coins.into())
    }
}

pub fn all(fx: &impl Store<Module>) -> Result<DecimalCoins> {
    let entries = Module::POOL.all().to_vec(fx)?;
    DecimalCoins::new(entries.into_iter().map(|(denom, amount)| DecimalCoin { amount, denom }))
}

/// Gives the pool coins that are already in the module's account.
pub fn add(fx: &mut impl Store<Module>, coins: &DecimalCoins) -> Result<()> {
    coins.iter().try_for_each(|coin| {
        let held = Module::POOL.get_or_default(fx, &coin.denom)?;
        Module::POOL.set(fx, &coin.denom, &held.try_add(coin.amount)?)
    })
}

pub fn take(fx: &mut impl Store<Module>, coins: &Coins) -> Result<()> {
    coins.iter().try_for_each(|coin| {
        let left = Module::POOL.get_or_default(fx, &coin.denom)?.try_sub(coin.amount)?;
        ensure!(!left.is_negative(), DistributionError::PoolTooSmall(coin.clone()));
        Module::POOL.set_or_remove(fx, &coin.denom, &left)
    })
}
