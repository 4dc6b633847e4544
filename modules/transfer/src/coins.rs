//! Where coins go when they leave, and where they come from when they arrive.
//!
//! A voucher that goes back the way it came is burned. Any other coin waits in the escrow of its
//! channel. Only that channel can release it, and no more than the module has recorded.

use orrery::DerivedAccount;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{DenomUnit, Metadata};
use orrery_bank::{Bank, Denoms, Issue};
use orrery_ibc::ChannelId;

use crate::events::Denomination;
use crate::path::hash_of;
use crate::{DenomPath, PORT, TransferError, TransferModule as Module};

pub fn escrow_of(channel: &ChannelId) -> DerivedAccount<Module> {
    Module::ESCROWS.derive_short(format!("{PORT}/{channel}"))
}

fn is_going_back(path: &DenomPath, channel: &ChannelId) -> bool {
    path.last_hop() == Some((PORT, channel.as_str()))
}

/// Takes a coin that is about to leave.
pub fn take(
    fx: &mut (impl Store<Module> + Bank),
    channel: &ChannelId,
    path: &DenomPath,
    from: &Signer,
    amount: Amount,
) -> Result<()> {
    let denom = path.denom()?;
    let coins = Coins::of(amount, &denom);
    if is_going_back(path, channel) {
        return fx.burn(from, &coins);
    }
    fx.send(from, &fx.address_of(escrow_of(channel)), &coins)?;
    let key = (denom, channel.clone());
    let out = Module::OUT.get(fx, &key)?.unwrap_or_default();
    Module::OUT.set(fx, &key, &out.try_add(amount)?)
}

/// Undoes [`take`].
pub fn give_back(
    fx: &mut (impl Store<Module> + Bank + Issue),
    channel: &ChannelId,
    path: &DenomPath,
    to: &Address,
    amount: Amount,
) -> Result<()> {
    let coin = Coin { amount, denom: path.denom()? };
    match is_going_back(path, channel) {
        true => mint(fx, to, coin),
        false => release(fx, channel, to, coin),
    }
}

/// Pays a coin out of a channel's escrow.
pub fn release(
    fx: &mut (impl Store<Module> + Bank),
    channel: &ChannelId,
    to: &Address,
    coin: Coin,
) -> Result<()> {
    let key = (coin.denom.clone(), channel.clone());
    let out = Module::OUT.get(fx, &key)?.unwrap_or_default();
    ensure!(coin.amount <= out, TransferError::NotEscrowed { coin, channel: key.1, out });
    match out.try_sub(coin.amount)? {
        Amount::ZERO => Module::OUT.remove(fx, &key)?,
        left => Module::OUT.set(fx, &key, &left)?,
    }
    fx.as_account(escrow_of(channel), |fx, escrow| fx.send(escrow, to, &coin.into()))
}

/// Mints the voucher for a coin that has arrived. The first of its kind records its origin.
pub fn issue_voucher(
    fx: &mut (impl Store<Module> + Bank + Issue + Denoms + Events),
    path: &DenomPath,
    to: &Address,
    amount: Amount,
) -> Result<()> {
    let denom = path.denom()?;
    if !Module::VOUCHERS.contains(fx, &denom)? {
        // A genesis can hold such coins, as of a channel that it lacks. They are not this one's.
        ensure!(fx.supply(&denom)?.is_zero(), TransferError::DenomTaken(denom));
        Module::VOUCHERS.set(fx, &denom, path)?;
        if fx.denom_metadata(&denom)?.is_none() {
            fx.set_denom_metadata(&metadata(path, &denom))?;
        }
    }
    fx.emit(Denomination { denom_hash: hash_of(&denom), denom: path.to_json().to_string() });
    mint(fx, to, Coin { amount, denom })
}

/// By way of the module's account, since wallets find what they were paid by its `transfer` event.
fn mint(fx: &mut (impl Store<Module> + Bank + Issue), to: &Address, coin: Coin) -> Result<()> {
    let coins = coin.into();
    fx.as_account(Module::MINTER, |fx, minter| {
        fx.mint_to_module(minter, &coins)?;
        fx.send(minter, to, &coins)
    })
}

fn metadata(path: &DenomPath, denom: &Denom) -> Metadata {
    Metadata {
        description: format!("IBC token from {path}"),
        denom_units: vec![DenomUnit { denom: path.base().into(), ..DenomUnit::default() }],
        base: denom.to_string(),
        display: path.to_string(),
        name: format!("{path} IBC token"),
        symbol: path.base().to_ascii_uppercase(),
        ..Metadata::default()
    }
}
