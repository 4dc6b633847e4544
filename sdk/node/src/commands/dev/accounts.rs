//! The accounts of a development chain, and the genesis that favours them.

use orrery::{Address, Coins};
use orrery_client::keys::{Entry, HdPath, Keyring, Phrase};
use serde_json::json;

use crate::Result;
use crate::cli::Context;
use crate::commands::genesis::{fund, has_module};

/// Keys 0 to 2 of the public test phrase.
const NAMES: [&str; 3] = ["alice", "bob", "carol"];
const BALANCE: u64 = 1_000_000_000_000;
const FAUCET_CAP_PER_BLOCK: u64 = 1_000_000_000;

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

/// Funds the accounts, opens the faucet and puts the first account in charge, as far as the app
/// has the modules for it.
pub(super) fn app_state(cx: &Context<'_>, accounts: &[Account]) -> Result<String> {
    let mut state = "{}".to_owned();
    if has_module(cx, "bank") {
        let coins: Coins = balance(cx).parse()?;
        for account in accounts {
            state = fund(&state, has_module(cx, "auth"), &account.address, &coins)?;
        }
    }
    let cap = json!({ "denom": cx.description.profile().denom.as_str(), "amount": FAUCET_CAP_PER_BLOCK.to_string() });
    let authority = json!({ "authority": accounts[0].address.to_string() });
    for (module, genesis) in [
        ("faucet", json!({ "cap_per_block": [cap] })),
        ("validators", authority.clone()),
        ("upgrade", authority),
    ] {
        if has_module(cx, module) {
            state = orrery_engine::json::set(&state, module, &genesis.to_string())?;
        }
    }
    Ok(state)
}
