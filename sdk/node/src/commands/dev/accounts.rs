//! The accounts of a development chain, and the genesis that favours them.

use orrery::abci::ValidatorUpdate;
use orrery::crypto::SecretKey;
use orrery::{Address, Coins, Existing, Funding};
use orrery_client::keys::{Entry, HdPath, Keyring, Phrase};

use super::partial::{Partial, merge};
use crate::Result;
use crate::context::Context;
use crate::genesis::gentxs::Gentxs;

/// Keys 0 to 2 of the public test phrase.
const NAMES: [&str; 3] = ["alice", "bob", "carol"];
const BALANCE: u64 = 1_000_000_000_000;

pub(super) struct Account {
    pub(super) name: String,
    pub(super) address: Address,
}

pub(super) fn balance(cx: &Context<'_>) -> String {
    format!("{BALANCE}{}", cx.description.profile().denom)
}

/// The three of [`NAMES`], and in an app with staking an operator for each further validator.
fn keys(cx: &Context<'_>, validators: u16) -> Result<Vec<(Account, SecretKey)>> {
    let (profile, phrase) = (cx.description.profile(), Phrase::public_test());
    let operators = Gentxs::of(&cx.description).map_or(0, |_| u32::from(validators));
    let further = (NAMES.len() as u32..operators).map(|index| format!("operator{index}"));
    let key = |(name, index)| {
        let key = phrase.derive(profile, &HdPath::new(profile, index)?)?;
        Ok((Account { name, address: key.public_key().address(profile.prefix) }, key))
    };
    NAMES.into_iter().map(str::to_owned).chain(further).zip(0..).map(key).collect()
}

pub(super) fn list(cx: &Context<'_>, validators: u16) -> Result<Vec<Account>> {
    Ok(keys(cx, validators)?.into_iter().map(|(account, _)| account).collect())
}

/// Puts the keys in the home's test keyring, where a key of the user's own is never replaced.
pub(super) fn install(cx: &Context<'_>, validators: u16) -> Result<()> {
    let profile = cx.description.profile();
    let keyring = Keyring::test(&cx.home, profile);
    for (Account { name, address }, key) in keys(cx, validators)? {
        match keyring.get(&name)? {
            None => keyring.add(&Entry::plain(&name, &key)?)?,
            Some(entry) if entry.public_key().address(profile.prefix) == address => {}
            Some(_) => tracing::warn!(
                "the test keyring has another key named {name}, so the funded one was not added"
            ),
        }
    }
    Ok(())
}

/// Whether a module of the app keeps coins.
pub(super) fn are_funded(cx: &Context<'_>) -> bool {
    let mut nobody = Funding::new(Vec::new(), Existing::Refuse);
    cx.description.fund("", &mut nobody).is_ok() && nobody.is_credited()
}

/// Funds the accounts, and lets each module set itself up with the first of them in charge.
pub(super) fn app_state(
    cx: &Context<'_>,
    accounts: &[Account],
    validators: &[ValidatorUpdate],
    changes: &str,
    partial: Option<&Partial>,
) -> Result<String> {
    let addresses = Vec::from_iter(accounts.iter().map(|account| account.address));
    let coins: Coins = balance(cx).parse()?;
    let fund = |state: &str| {
        let funds = addresses.iter().map(|address| (*address, coins.clone()));
        cx.description.fund(state, &mut Funding::new(funds.collect(), Existing::Keep))
    };
    let set_up = |state: &str| {
        cx.description
            .dev_genesis(state, &addresses, validators)
            .map(|state| merge(&state, changes))
    };
    let Some(partial) = partial else { return Ok(set_up(&fund("")?)?) };
    // The file's accounts and balances are added to. The rest of it has the last word.
    let (funds, rest) = partial.split(&fund("")?);
    let state = fund(&funds).and_then(|state| set_up(&state));
    Ok(merge(&state.map_err(|fault| format!("{}: {fault}", partial.file.display()))?, &rest))
}
