//! Everything outside `app_state`, from either of the Cosmos SDK's layouts to CometBFT's.

use orrery::Time;
use orrery_engine::{Genesis, Home};
use serde_json::{Map, Value, json};

use super::Changes;
use crate::Result;
use crate::commands::init;
use crate::genesis::MAX_BLOCK_GAS;
use crate::genesis::walk::Members;

/// The Cosmos SDK gives a validator one unit of power for this much stake.
const STAKE_PER_POWER: u128 = 1_000_000;

pub(super) fn convert(
    document: Members<'_>,
    modules: &Members<'_>,
    home: &Home,
    changes: &mut Changes,
) -> Result<Genesis> {
    let parsed = document.into_iter().map(|(key, json)| Ok((key, json.get().parse()?)));
    let mut old: Map<String, Value> = parsed.collect::<Result<_>>()?;
    let mut take = |key| old.remove(key).unwrap_or_default();
    let (chain_id, time, height) = (take("chain_id"), take("genesis_time"), take("initial_height"));
    let chain_id = chain_id.as_str().ok_or("it has no chain_id, so it is not a genesis")?;
    let mut section = take("consensus");
    // Before 0.50 both stand at the top.
    let [params, validators] = [("params", "consensus_params"), ("validators", "validators")]
        .map(|(later, earlier)| section.get_mut(later).map_or(take(earlier), Value::take));
    for (key, _) in old.iter().filter(|(_, value)| !is_blank(value)) {
        changes.add(key, "left out, since CometBFT has no use for it");
    }

    let mut new: Value = init::genesis(chain_id, &[], |_| {})?.to_json().parse()?;
    if let Some(time) = time.as_str() {
        let in_utc = time.parse::<Time>().map_err(|error| format!("genesis_time: {error}"))?;
        new["genesis_time"] = in_utc.to_string().into();
    }
    if !height.is_null() {
        new["initial_height"] = quoted(&height);
    }
    carry_params(&params, &mut new["consensus_params"], changes);
    new["validators"] = choose_validators(&validators, modules, home, changes)?.into();
    Ok(Genesis::from_json(format!("{new:#}\n"))?)
}

/// Each parameter that CometBFT still has takes its old value.
fn carry_params(old: &Value, new: &mut Value, changes: &mut Changes) {
    for (section, fields) in old.as_object().into_iter().flatten() {
        for (field, value) in fields.as_object().into_iter().flatten() {
            let path = format!("consensus_params.{section}.{field}");
            match new.get_mut(section).and_then(|section| section.get_mut(field)) {
                Some(_) if field == "max_gas" && quoted(value) == "-1" => changes.add(
                    path,
                    format!(
                        "{MAX_BLOCK_GAS} in place of -1, with which one block can stall every node"
                    ),
                ),
                Some(place) if !value.is_null() => *place = quoted(value),
                _ if is_blank(value) => {}
                _ => changes.add(path, "left out, since CometBFT 0.38 has no such parameter"),
            }
        }
    }
}

/// Those that are listed, else those that the gentxs would make, else this node.
fn choose_validators(
    listed: &Value,
    modules: &Members<'_>,
    home: &Home,
    changes: &mut Changes,
) -> Result<Vec<Value>> {
    let mut validators = listed.as_array().cloned().unwrap_or_default();
    for power in validators.iter_mut().filter_map(|validator| validator.get_mut("power")) {
        *power = quoted(power);
    }
    if !validators.is_empty() {
        return Ok(validators);
    }
    let genutil: Value =
        modules.get("genutil").map_or(Ok(Value::Null), |json| json.get().parse())?;
    let txs = genutil["gen_txs"].as_array().into_iter().flatten();
    let messages = txs.flat_map(|tx| tx["body"]["messages"].as_array().into_iter().flatten());
    let validators = Vec::from_iter(messages.filter_map(created_validator));
    if !validators.is_empty() {
        let count = validators.len();
        changes.add("validators", format!(
            "the {count} that the gentxs create, with the power of their stake, which is not bonded and stays in their balances"
        ));
        return Ok(validators);
    }
    let own = Genesis::new("any", std::slice::from_ref(home)).map_err(|error| {
        format!("it has no validator and no gentx, and this node has no key to be one; run `init` first ({error})")
    })?;
    changes.add("validators", "this node alone, since the file has none");
    Ok(serde_json::from_value(own.to_json().parse::<Value>()?["validators"].take())?)
}

fn created_validator(message: &Value) -> Option<Value> {
    let kind = match message["pubkey"]["@type"].as_str()? {
        "/cosmos.crypto.ed25519.PubKey" => "tendermint/PubKeyEd25519",
        "/cosmos.crypto.secp256k1.PubKey" => "tendermint/PubKeySecp256k1",
        // The check of the genesis then names this validator.
        other => other,
    };
    let stake: u128 = message["value"]["amount"].as_str()?.parse().ok()?;
    Some(json!({
        "pub_key": { "type": kind, "value": message["pubkey"]["key"] },
        "power": (stake / STAKE_PER_POWER).max(1).to_string(),
        "name": message["description"]["moniker"].as_str().unwrap_or_default(),
    }))
}

/// CometBFT reads an integer only in quotes.
fn quoted(value: &Value) -> Value {
    if value.is_number() { value.to_string().into() } else { value.clone() }
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || *value == "" || *value == "0"
}
