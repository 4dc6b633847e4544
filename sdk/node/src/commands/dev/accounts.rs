//! The accounts of a development chain, and the genesis that favours them.

use orrery::abci::ValidatorUpdate;
use orrery::{Address, Coins, Existing, Funding};
use orrery_client::keys::{Entry, HdPath, Keyring, Phrase};

use crate::Result;
use crate::context::Context;

/// Keys 0 to 2 of the public test phrase.
const NAMES: [&str; 3] = ["alice", "bob", "carol"];
const BALANCE: u64 = 1_000_000_000_000;

pub(super) struct Account {
    pub(super) name: &'static str,
    pub(super) address: Address,
}

pub(super) fn balance(cx: &Context<'_>) -> String {
    format!("{BALANCE}{}", cx.description.profile().denom)
}

/// Puts the keys in the home's test keyring, where a key of the user's own is never replaced.
pub(super) fn install(cx: &Context<'_>) -> Result<Vec<Account>> {
    let profile = cx.description.profile();
    let (phrase, keyring) = (Phrase::public_test(), Keyring::test(&cx.home, profile));
    let account = |(name, index)| {
        let key = phrase.derive(profile, &HdPath::new(profile, index)?)?;
        let address = key.public_key().address(profile.prefix);
        match keyring.get(name)? {
            None => keyring.add(&Entry::plain(name, &key)?)?,
            Some(entry) if entry.public_key().address(profile.prefix) == address => {}
            Some(_) => tracing::warn!(
                "the test keyring has another key named {name}, so the funded one was not added"
            ),
        }
        Ok(Account { name, address })
    };
    NAMES.into_iter().zip(0..).map(account).collect()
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
) -> Result<String> {
    let addresses = Vec::from_iter(accounts.iter().map(|account| account.address));
    let coins: Coins = balance(cx).parse()?;
    let funds = addresses.iter().map(|address| (*address, coins.clone()));
    let funded = cx.description.fund("", &mut Funding::new(funds.collect(), Existing::Refuse))?;
    Ok(cx.description.dev_genesis(&funded, &addresses, validators)?)
}
