//! Adds an account to `app_state`, as an edit of its text that leaves every other value alone.

use std::borrow::Cow;

use orrery::{Address, Coin, Coins};
use orrery_engine::json::{get, push, set};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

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

/// Adds a balance, keeps any stated supply true, and gives the account the next number.
pub(crate) fn fund(
    state: &str,
    with_auth: bool,
    address: &Address,
    coins: &Coins,
) -> Result<String> {
    if coins.is_empty() {
        return Err("an account needs more than zero coins".into());
    }
    let (state, address) = (if state.is_empty() { "{}" } else { state }, address.to_string());
    let state = set(state, "bank", &credit(get(state, "bank")?.unwrap_or("{}"), &address, coins)?)?;
    if !with_auth {
        return Ok(state);
    }
    Ok(set(&state, "auth", &enrol(get(&state, "auth")?.unwrap_or("{}"), &address)?)?)
}

fn credit(bank: &str, address: &str, coins: &Coins) -> Result<String> {
    let balances = get(bank, "balances")?.unwrap_or("[]");
    if serde_json::from_str::<Vec<Holder<'_>>>(balances)?.iter().any(|holder| holder.is(address)) {
        return Err(format!(
            "{address} has a balance in the genesis already; edit the file to change it"
        )
        .into());
    }
    let balance = json!({ "address": address, "coins": coins_json(coins) });
    let bank = set(bank, "balances", &push(balances, &balance.to_string())?)?;

    let supply: Vec<Stated<'_>> = serde_json::from_str(get(&bank, "supply")?.unwrap_or("[]"))?;
    if supply.is_empty() {
        return Ok(bank);
    }
    let stated = supply.iter().map(|coin| {
        Ok(Coin { amount: plain(coin.amount).parse()?, denom: plain(coin.denom).parse()? })
    });
    let all = stated.chain(coins.iter().cloned().map(Ok)).collect::<Result<Vec<_>>>()?;
    Ok(set(&bank, "supply", &coins_json(&Coins::sum(all)?).to_string())?)
}

fn enrol(auth: &str, address: &str) -> Result<String> {
    let list = get(auth, "accounts")?.unwrap_or("[]");
    let mut next = 0_u64;
    for account in serde_json::from_str::<Vec<Holder<'_>>>(list)? {
        let account = account.base_account.as_deref().unwrap_or(&account);
        if account.is(address) {
            return Ok(auth.to_owned());
        }
        let number = account.account_number.map_or(Ok(0), |number| plain(number).parse::<u64>())?;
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

/// A string or a number, without quotes or stray spaces.
fn plain(value: &RawValue) -> String {
    let text = serde_json::from_str::<String>(value.get());
    text.as_deref().unwrap_or(value.get()).trim().to_owned()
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
    }
}
