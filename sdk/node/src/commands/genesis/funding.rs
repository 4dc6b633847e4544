//! Adds an account to `app_state`, as an edit of its text that leaves every other value alone.

use std::borrow::Cow;

use orrery::{Address, Coin, Coins};
use orrery_engine::json::{get, push, set};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::walk::text;
use crate::Result;

/// What is needed of a balance or an account. Protobuf's JSON has two spellings of each field.
#[derive(Deserialize)]
struct Holder<'a> {
    #[serde(default, borrow)]
    address: Cow<'a, str>,
    #[serde(borrow, alias = "accountNumber")]
    account_number: Option<&'a RawValue>,
    #[serde(borrow, alias = "baseAccount")]
    base_account: Option<Box<Holder<'a>>>,
}

#[derive(Deserialize)]
struct Stated<'a> {
    #[serde(borrow)]
    denom: &'a RawValue,
    #[serde(borrow)]
    amount: &'a RawValue,
}

/// Gives a new holder a balance, and the next account number.
pub(crate) fn fund(
    state: &str,
    with_auth: bool,
    address: &Address,
    coins: &Coins,
) -> Result<String> {
    let bank = get(or_empty(state), "bank")?.unwrap_or("{}");
    if balance_of(get(bank, "balances")?.unwrap_or("[]"), &address.to_string())?.is_some() {
        return Err(format!(
            "{address} has a balance in the genesis already; use --append to add to it"
        )
        .into());
    }
    top_up(state, with_auth, address, coins)
}

/// Like [`fund`], but it adds to any balance that the address has. A stated supply stays true.
pub(super) fn top_up(
    state: &str,
    with_auth: bool,
    address: &Address,
    coins: &Coins,
) -> Result<String> {
    if coins.is_empty() {
        return Err("an account needs more than zero coins".into());
    }
    let (state, address) = (or_empty(state), address.to_string());
    let state = set(state, "bank", &credit(get(state, "bank")?.unwrap_or("{}"), &address, coins)?)?;
    if !with_auth {
        return Ok(state);
    }
    Ok(set(&state, "auth", &enrol(get(&state, "auth")?.unwrap_or("{}"), &address)?)?)
}

fn or_empty(state: &str) -> &str {
    if state.is_empty() { "{}" } else { state }
}

/// The place of this address's balance in the list.
fn balance_of(balances: &str, address: &str) -> Result<Option<usize>> {
    let holders: Vec<Holder<'_>> = serde_json::from_str(balances)?;
    Ok(holders.iter().position(|holder| holder.is(address)))
}

fn credit(bank: &str, address: &str, coins: &Coins) -> Result<String> {
    let balances = get(bank, "balances")?.unwrap_or("[]");
    let balances = match balance_of(balances, address)? {
        Some(index) => {
            let all: Vec<&RawValue> = serde_json::from_str(balances)?;
            let mut all = Vec::from_iter(all.into_iter().map(RawValue::get));
            let held = get(all[index], "coins")?.unwrap_or("[]");
            let raised = set(all[index], "coins", &sum(held, coins)?)?;
            all[index] = &raised;
            format!("[{}]", all.join(","))
        }
        None => {
            push(balances, &json!({ "address": address, "coins": coins_json(coins) }).to_string())?
        }
    };
    let bank = set(bank, "balances", &balances)?;

    let supply = get(&bank, "supply")?.unwrap_or("[]");
    if serde_json::from_str::<Vec<Stated<'_>>>(supply)?.is_empty() {
        return Ok(bank);
    }
    Ok(set(&bank, "supply", &sum(supply, coins)?)?)
}

/// A list of coins, with these added to it.
fn sum(list: &str, coins: &Coins) -> Result<String> {
    let stated: Vec<Stated<'_>> = serde_json::from_str(list)?;
    let stated = stated.iter().map(|coin| {
        Ok(Coin { amount: text(coin.amount).parse()?, denom: text(coin.denom).parse()? })
    });
    let all = stated.chain(coins.iter().cloned().map(Ok)).collect::<Result<Vec<_>>>()?;
    Ok(coins_json(&Coins::sum(all)?).to_string())
}

fn enrol(auth: &str, address: &str) -> Result<String> {
    let list = get(auth, "accounts")?.unwrap_or("[]");
    let mut next = 0_u64;
    for account in serde_json::from_str::<Vec<Holder<'_>>>(list)? {
        let account = account.base_account.as_deref().unwrap_or(&account);
        if account.is(address) {
            return Ok(auth.to_owned());
        }
        let number = account.account_number.map_or(Ok(0), |number| text(number).parse::<u64>())?;
        next = next.max(number.saturating_add(1));
    }
    let account = json!({
        "@type": "/cosmos.auth.v1beta1.BaseAccount",
        "address": address,
        "account_number": next.to_string(),
        "sequence": "0",
    });
    Ok(set(auth, "accounts", &push(list, &account.to_string())?)?)
}

impl Holder<'_> {
    fn is(&self, address: &str) -> bool {
        self.address.trim().eq_ignore_ascii_case(address)
    }
}

fn coins_json(coins: &Coins) -> Value {
    let coin =
        |coin: &Coin| json!({ "denom": coin.denom.as_str(), "amount": coin.amount.to_string() });
    coins.iter().map(coin).collect()
}

#[cfg(test)]
mod tests {
    use orrery::Prefix;

    use super::*;

    #[test]
    fn funding_keeps_the_supply_true_takes_the_next_number_and_rounds_nothing() {
        let [old, new] = [1, 2].map(|byte| Address::new(&[byte; 20], Prefix::COSMOS).unwrap());
        let held = r#"[{"denom": "stake", "amount": 100000000000000000000007}]"#;
        let state = format!(
            r#"{{"auth": {{"accounts": [{{"base_account": {{"accountNumber": 4}}}}]}},
                "bank": {{"balances": [{{"address": "{}", "coins": {held}}}], "supply": {held}}}}}"#,
            old.to_string().to_uppercase()
        );
        let coins = "5stake,1atom".parse().unwrap();

        assert!(fund(&state, true, &old, &coins).unwrap_err().to_string().contains("already"));
        let text = fund(&state, true, &new, &coins).unwrap();
        assert!(text.contains(held), "{text}");
        let state: Value = text.parse().unwrap();
        assert_eq!(state["auth"]["accounts"][1]["account_number"], "5");
        let supply = json!([
            { "denom": "atom", "amount": "1" },
            { "denom": "stake", "amount": "100000000000000000000012" },
        ]);
        assert_eq!(state["bank"]["supply"], supply);

        let state: Value = top_up(&text, true, &old, &coins).unwrap().parse().unwrap();
        assert_eq!(state["bank"]["balances"][0]["coins"], supply);
        assert_eq!(state["bank"]["supply"][1]["amount"], "100000000000000000000017");
        assert_eq!(state["bank"]["balances"].as_array().unwrap().len(), 2);
    }
}
