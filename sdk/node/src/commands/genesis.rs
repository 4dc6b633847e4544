//! `genesis add-account` and `genesis validate`.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::{Address, Coin, Coins, PureCore};
use orrery_engine::{Genesis, Home};
use serde_json::{Map, Value, json};

use crate::Result;
use crate::cli::{self, Context};
use crate::home::Lock;
use crate::program::Program;

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let add_account = Command::new("add-account")
        .about("Give an address coins from the first block")
        .arg(Arg::new("address").value_name("ADDRESS").required(true).help("Whom to fund"))
        .arg(Arg::new("coins").value_name("COINS").required(true).help("Such as 1000stake,5atom"));
    let file = Arg::new("file").value_name("FILE").value_parser(value_parser!(PathBuf));
    let validate = Command::new("validate")
        .about("Check a genesis by importing it in memory")
        .arg(file.help("[default: HOME/config/genesis.json]"));
    Command::new(name)
        .about("Edit or check the genesis")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([add_account, validate])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let own = || {
        let file = Home::at(&cx.home).genesis_file();
        let advice =
            || format!("there is no {}; run `{} init` first", file.display(), cx.program.name);
        if file.exists() { Ok(file) } else { Err(advice()) }
    };
    match arguments.subcommand().expect("a subcommand is required") {
        ("validate", arguments) => {
            let file = arguments.get_one::<PathBuf>("file").cloned().map_or_else(own, Ok)?;
            import(cx, &file, &Genesis::read(&file)?)?;
            cli::print(&format!("{} is valid\n", file.display()))
        }
        (_, arguments) => {
            let text = |id| arguments.get_one::<String>(id).expect("both are required").trim();
            let address = Address::parse(text("address"), cx.description.profile().prefix)?;
            add_account(cx, &own()?, &address, &text("coins").parse()?)
        }
    }
}

/// The verdict is the one that starting the chain would give, since it is the same code.
pub(super) fn import(cx: &Context<'_>, file: &Path, genesis: &Genesis) -> Result<()> {
    let app = cx.compile(PureCore::new())?;
    // What a rehearsal logs would read as if the chain had started.
    let silence = tracing::subscriber::NoSubscriber::default();
    let imported =
        tracing::subscriber::with_default(silence, || app.try_init_chain(genesis.init_chain()));
    imported.map(drop).map_err(|halt| format!("{}: {halt}", file.display()).into())
}

fn add_account(cx: &Context<'_>, file: &Path, address: &Address, coins: &Coins) -> Result<()> {
    if !has_module(cx, "bank") {
        return Err("this app has no bank module, so its accounts hold no coins".into());
    }
    let _lock = Lock::take(&cx.home)?;
    if Home::at(&cx.home).engine().is_some() {
        return Err(format!(
            "the chain in {} has started, so its genesis is fixed",
            cx.home.display()
        )
        .into());
    }
    let mut genesis = Genesis::read(file)?;
    // Rewriting would hide a fault such as a repeated key, and the edit relies on the shape.
    import(cx, file, &genesis)?;
    let mut state = match genesis.app_state() {
        "" => Map::new(),
        text => serde_json::from_str(text)?,
    };
    fund(&mut state, has_module(cx, "auth"), address, coins)?;
    genesis.set_app_state(&state.into());
    import(cx, file, &genesis)?;
    Ok(genesis.write(file)?)
}

pub(super) fn has_module(cx: &Context<'_>, name: &str) -> bool {
    cx.description.modules().iter().any(|module| module.name == name)
}

/// Adds a balance, keeps any stated supply true, and gives the account the next number.
pub(super) fn fund(
    state: &mut Map<String, Value>,
    with_auth: bool,
    address: &Address,
    coins: &Coins,
) -> Result<()> {
    if coins.is_empty() {
        return Err("an account needs more than zero coins".into());
    }
    let is_ours = |entry: &Value| {
        entry["address"]
            .as_str()
            .is_some_and(|text| text.eq_ignore_ascii_case(&address.to_string()))
    };
    let balances = list(state, "bank", "balances")?;
    if balances.iter().any(is_ours) {
        return Err(format!(
            "{address} has a balance in the genesis already; edit the file to change it"
        )
        .into());
    }
    balances.push(json!({ "address": address.to_string(), "coins": coins_json(coins) }));

    if let Some(Value::Array(supply)) =
        state["bank"].get_mut("supply").filter(|supply| supply[0].is_object())
    {
        let stated = supply
            .iter()
            .map(|coin| format!("{}{}", plain(&coin["amount"]), plain(&coin["denom"])).parse());
        let all = stated.chain(coins.iter().cloned().map(Ok)).collect::<Result<Vec<Coin>, _>>()?;
        *supply = coins_json(&Coins::sum(all)?);
    }

    if with_auth {
        let accounts = list(state, "auth", "accounts")?;
        let base = |account: &Value| {
            either(account, "base_account", "baseAccount").unwrap_or(account).clone()
        };
        if !accounts.iter().any(|account| is_ours(&base(account))) {
            let number = |account: &Value| {
                either(&base(account), "account_number", "accountNumber")
                    .and_then(|n| plain(n).parse::<u64>().ok())
            };
            let next =
                accounts.iter().map(|account| number(account).unwrap_or(0).saturating_add(1)).max();
            accounts.push(json!({
                "@type": "/cosmos.auth.v1beta1.BaseAccount",
                "address": address.to_string(),
                "account_number": next.unwrap_or(0).to_string(),
                "sequence": "0",
            }));
        }
    }
    Ok(())
}

/// A module's list, made if it is absent.
fn list<'a>(
    state: &'a mut Map<String, Value>,
    module: &str,
    field: &str,
) -> Result<&'a mut Vec<Value>> {
    fn entry<'a>(object: &'a mut Map<String, Value>, key: &str, empty: Value) -> &'a mut Value {
        let value = object.entry(key).or_insert(Value::Null);
        if value.is_null() {
            *value = empty;
        }
        value
    }
    let fields = entry(state, module, json!({})).as_object_mut();
    let items = fields.and_then(|fields| entry(fields, field, json!([])).as_array_mut());
    Ok(items.ok_or_else(|| format!("app_state.{module}.{field} is not a list"))?)
}

/// Protobuf's JSON has two spellings of each field.
fn either<'a>(object: &'a Value, snake: &str, camel: &str) -> Option<&'a Value> {
    object.get(snake).or_else(|| object.get(camel))
}

/// A string or a number, without quotes.
fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn coins_json(coins: &Coins) -> Vec<Value> {
    coins
        .iter()
        .map(|coin| json!({ "denom": coin.denom.as_str(), "amount": coin.amount.to_string() }))
        .collect()
}

#[cfg(test)]
mod tests {
    use orrery::Prefix;

    use super::*;

    #[test]
    fn funding_keeps_the_supply_true_and_takes_the_next_number() {
        let [old, new] = [1, 2].map(|byte| Address::new(&[byte; 20], Prefix::COSMOS).unwrap());
        let held = json!([{ "denom": "stake", "amount": "7" }]);
        let Value::Object(mut state) = json!({
            "auth": { "accounts": [{ "base_account": { "accountNumber": 4 } }] },
            "bank": { "balances": [{ "address": old.to_string().to_uppercase(), "coins": held }], "supply": held },
        }) else {
            panic!("not an object")
        };
        let coins = "5stake,1atom".parse().unwrap();

        assert!(fund(&mut state, true, &old, &coins).unwrap_err().to_string().contains("already"));
        fund(&mut state, true, &new, &coins).unwrap();
        assert_eq!(state["auth"]["accounts"][1]["account_number"], "5");
        let supply =
            json!([{ "denom": "atom", "amount": "1" }, { "denom": "stake", "amount": "12" }]);
        assert_eq!(state["bank"]["supply"], supply);
    }
}
