//! `app_state`, cut down to what the app's schema has.

use std::collections::{BTreeMap, BTreeSet};

use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{self as auth, BaseAccount, ModuleAccount};
use orrery::proto::cosmos::bank::v1beta1::{self as bank, Balance};
use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery::{Address, Coin, Description};
use serde_json::{Map, Value, json};

use super::Changes;
use crate::Result;
use crate::genesis::walk::{Members, holds_addresses, items, members, walk};

/// The Cosmos SDK's module accounts that hold coins. A genesis need not list them.
const POOLS: [&str; 4] = ["bonded_tokens_pool", "not_bonded_tokens_pool", "distribution", "gov"];
/// Such a file keeps its coins in its accounts, so cutting it down would lose them all.
const TOO_OLD: &str = "as before 0.40 of the Cosmos SDK; bring the file up to date with that \
    chain's own `migrate` command first";

pub(super) fn convert(
    app: &Description,
    modules: &Members<'_>,
    changes: &mut Changes,
) -> Result<String> {
    if modules.get("accounts").is_some_and(|accounts| !items(accounts).is_empty()) {
        return Err(format!("app_state.accounts is a list, {TOO_OLD}").into());
    }
    let (own, mut kept) = (app.modules(), Map::new());
    for (name, json) in modules {
        let path = format!("app_state.{name}");
        let module = own.iter().find(|module| module.name == name);
        match module.and_then(|module| module.genesis.as_ref()) {
            Some(kind) => {
                // The Cosmos SDK quotes its large numbers. The import refuses any that this rounds.
                let mut value = json.get().parse()?;
                Fitter { app, changes }.message(kind, &mut value, &path)?;
                kept.insert(name.clone(), value);
            }
            None => changes.add(
                path,
                format!("left out, since this app has no such module{}", lists_in(json.get())),
            ),
        }
    }
    let state = Value::from(kept).to_string();
    note_stranded_coins(app, &state, changes);
    Ok(state)
}

/// How much a module held, such as ` (delegations: 12)`.
fn lists_in(module: &str) -> String {
    let lengths = members(module).into_iter().map(|(key, json)| (key, items(json).len()));
    let lists = lengths.filter(|(_, length)| *length > 0);
    let lists = Vec::from_iter(lists.map(|(key, length)| format!("{key}: {length}")));
    if lists.is_empty() { String::new() } else { format!(" ({})", lists.join(", ")) }
}

/// Stake, rewards and deposits lie in module accounts, and their owners were in the modules.
fn note_stranded_coins(app: &Description, state: &str, changes: &mut Changes) {
    let mut names = BTreeSet::from(POOLS.map(str::to_owned));
    walk(app, state, &mut |message| {
        names.extend(message.is::<ModuleAccount>().then(|| message.text("name").into()));
    });
    names.retain(|name| !app.module_accounts().iter().any(|account| account.name == name));
    let address = |name: &str| Address::of_module(name, app.profile().prefix).to_string();
    let orphans = BTreeMap::from_iter(names.iter().map(|name| (address(name), name)));
    walk(app, state, &mut |message| {
        if message.is::<Balance>()
            && let Some(name) = orphans.get(&*message.text("address"))
            && let coins @ [_, ..] = &message.coins("coins")[..]
        {
            let change = format!(
                "the module account {name} keeps its coins, and nothing in this app can pay them out"
            );
            changes.add_with(message.path, change, coins.to_vec());
        }
    });
}

struct Fitter<'a> {
    app: &'a Description,
    changes: &'a mut Changes,
}

impl Fitter<'_> {
    /// Fits a value to its type. One that has no counterpart becomes null.
    fn message(&mut self, kind: &MessageDescriptor, value: &mut Value, path: &str) -> Result<()> {
        let is_any = kind.full_name() == "google.protobuf.Any" && value.is_object();
        let held = if is_any { self.held_type(value, path)? } else { Some(kind.clone()) };
        let Some(kind) = held else {
            *value = Value::Null;
            return Ok(());
        };
        let Some(fields) = value.as_object_mut() else { return Ok(()) };
        for (key, mut value) in std::mem::take(fields) {
            let path = format!("{path}.{key}");
            match kind.get_field_by_name(&key).or_else(|| kind.get_field_by_json_name(&key)) {
                Some(field) => self.field(&field, &mut value, &path)?,
                None if is_any && key == "@type" => {}
                None => {
                    self.changes.add(path, "left out, since this app has no such field");
                    continue;
                }
            }
            fields.insert(key, value);
        }
        match kind.full_name() {
            auth::GenesisState::FULL_NAME => self.number_accounts(value, path),
            bank::GenesisState::FULL_NAME if !self.can_stop_sending() => {
                self.allow_sending(value, path)
            }
            _ => {}
        }
        Ok(())
    }

    fn field(&mut self, field: &FieldDescriptor, value: &mut Value, path: &str) -> Result<()> {
        match (field.kind(), value) {
            (_, Value::Array(items)) => {
                let path = format!("{path}[]");
                items.iter_mut().try_for_each(|item| self.field(field, item, &path))?;
                items.retain(|item| !item.is_null());
            }
            (Kind::Message(entry), Value::Object(entries)) if field.is_map() => {
                let field = entry.map_entry_value_field();
                entries.values_mut().try_for_each(|value| self.field(&field, value, path))?;
            }
            (Kind::Message(kind), value) => self.message(&kind, value, path)?,
            (Kind::String, Value::String(text)) => {
                let prefix = self.app.profile().prefix;
                if let Ok(address) = text.parse::<Address>()
                    && address.prefix() != prefix
                    && holds_addresses(field)
                {
                    *text = Address::new(address.as_bytes(), prefix)?.to_string();
                    let change = format!(
                        "the same address, with the prefix {prefix} for {}",
                        address.prefix()
                    );
                    self.changes.add(path, change);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The type in an `Any`. An account of a kind that the app lacks is made a plain one.
    fn held_type(&mut self, any: &mut Value, path: &str) -> Result<Option<MessageDescriptor>> {
        let Some(url) = any["@type"].as_str().map(str::to_owned) else {
            return Err(format!("{path} has no \"@type\", {TOO_OLD}").into());
        };
        let pool = self.app.schema().pool();
        if let Some(kind) = pool.get_message_by_name(url.trim_start_matches('/')) {
            return Ok(Some(kind));
        }
        let Some(Value::Object(base)) = find(any, "base_account") else {
            self.changes.add(path, format!("left out, since this app has no type {url}"));
            return Ok(None);
        };
        let locked = find(any, "original_vesting").and_then(Value::as_array).into_iter().flatten();
        let locked = Vec::from_iter(locked.filter_map(coin));
        let unlocked =
            if locked.is_empty() { "" } else { ", so none of its vesting coins is locked" };
        self.changes.add_with(
            path,
            format!("a plain account in place of a {url}{unlocked}"),
            locked,
        );
        let kind = ("@type".to_owned(), json!(format!("/{}", BaseAccount::FULL_NAME)));
        *any = [kind].into_iter().chain(base.clone()).collect();
        Ok(pool.get_message_by_name(BaseAccount::FULL_NAME))
    }

    /// The Cosmos SDK lists accounts with one number, often 0, and tells them apart as it imports them.
    fn number_accounts(&mut self, auth: &mut Value, path: &str) {
        let Some(accounts) = auth.get_mut("accounts").and_then(Value::as_array_mut) else { return };
        let number = |account: &Value| {
            let number = find(account, "account_number").unwrap_or(&Value::Null);
            number.as_u64().or_else(|| number.as_str()?.parse().ok()).unwrap_or(0)
        };
        let mut highest = accounts.iter().map(number).max().unwrap_or(0);
        let mut seen = BTreeSet::new();
        for account in accounts.iter_mut().filter(|account| !seen.insert(number(account))) {
            let places = ["/base_vesting_account/base_account", "/base_account"];
            let pointer =
                places.into_iter().find(|place| account.pointer(place).is_some()).unwrap_or("");
            if let Some(base) = account.pointer_mut(pointer).and_then(Value::as_object_mut) {
                highest = highest.saturating_add(1);
                base.insert("account_number".to_owned(), highest.to_string().into());
                let path = format!("{path}.accounts[].account_number");
                self.changes.add(path, "a new number, since an earlier account has the same");
            }
        }
    }

    fn can_stop_sending(&self) -> bool {
        self.app
            .schema()
            .pool()
            .get_message_by_name("cosmos.bank.v1beta1.MsgSetSendEnabled")
            .is_some()
    }

    fn allow_sending(&mut self, bank: &mut Value, path: &str) {
        const ALWAYS: &str = "left out, since this app cannot turn sending off";
        for list in ["/params/send_enabled", "/send_enabled"] {
            let switches = bank.pointer_mut(list).and_then(Value::as_array_mut);
            for switch in switches.map(std::mem::take).unwrap_or_default() {
                if switch["enabled"] != true {
                    let path = format!("{path}{}[]", list.replace('/', "."));
                    self.changes.add(path, format!("{ALWAYS} for {}", switch["denom"]));
                }
            }
        }
        if let Some(params) = bank.get_mut("params").and_then(Value::as_object_mut)
            && params.insert("default_send_enabled".to_owned(), true.into()) == Some(false.into())
        {
            self.changes.add(format!("{path}.params.default_send_enabled"), ALWAYS);
        }
    }
}

/// A field of this object, or of one that is nested in it.
fn find<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    let fields = value.as_object()?;
    fields.get(key).or_else(|| fields.values().find_map(|inner| find(inner, key)))
}

fn coin(json: &Value) -> Option<Coin> {
    let (amount, denom) = (json["amount"].as_str()?, json["denom"].as_str()?);
    Some(Coin { amount: amount.parse().ok()?, denom: denom.parse().ok()? })
}
