//! `init`: a new node's home.

use std::hash::{BuildHasher, RandomState};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use orrery_engine::{Genesis, Home, file};
use serde_json::{Value, json};

use super::genesis::{own, warn};
use crate::context::Context;
use crate::genesis::MAX_BLOCK_GAS;
use crate::genesis::gentxs::Gentxs;
use crate::program::Program;
use crate::terminal::output::Format;
use crate::{Result, client, config, home};

/// Room for the largest transaction beside the most evidence. Transactions that succeed run out of
/// gas long before, so more room would only serve those that fail.
const MAX_BLOCK_BYTES: u64 = 6 << 20;

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let option = |id: &'static str, value| Arg::new(id).long(id).value_name(value);
    let switch = |id: &'static str| Arg::new(id).long(id).action(ArgAction::SetTrue);
    Command::new(name)
        .about(
            "Make a home: validator keys, settings, and a genesis with this node as its validator",
        )
        .args([
            Arg::new("moniker")
                .value_name("MONIKER")
                .help("The name by which peers and explorers show this node"),
            option("chain-id", "ID")
                .required_unless_present("moniker")
                .help("The chain's name, which every transaction signs"),
            option("initial-height", "N")
                .value_parser(value_parser!(u64).range(1..))
                .help("The height of the first block [default: 1]"),
            switch("overwrite")
                .help("Replace a genesis that has made no block. Keys and settings stay"),
            Format::arg().short(None),
            // With a value it is `--output`, as in other commands. Alone it is the Cosmos SDK's `--overwrite`.
            Arg::new("o")
                .short('o')
                .num_args(0..=1)
                .value_parser(value_parser!(Format))
                .ignore_case(true)
                .hide(true),
            option("default-denom", "DENOM").alias("staking-bond-denom").hide(true),
            option("consensus-key-algo", "KIND").value_parser(["ed25519"]).hide(true),
            switch("recover").hide(true),
        ])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let text = |id| arguments.get_one::<String>(id).map(|text| text.trim());
    let short_format = arguments.get_one::<Format>("o").copied();
    let overwrite =
        arguments.get_flag("overwrite") || (arguments.contains_id("o") && short_format.is_none());
    let named = match text("chain-id") {
        Some(id) => Some(id.to_owned()),
        None => client::named_chain(cx)?,
    };
    let chain_id = named.clone().unwrap_or_else(made_up_chain_id);
    let (moniker, height) = (text("moniker"), arguments.get_one::<u64>("initial-height"));
    let edit = |genesis: &mut Value| {
        if let Some(height) = height {
            genesis["initial_height"] = height.to_string().into();
        }
        if let (Some(moniker), Some(name)) = (moniker, genesis.pointer_mut("/validators/0/name")) {
            *name = moniker.into();
        }
    };

    // Whatever can be refused is, before any file is made.
    refuse_what_is_fixed(cx, arguments)?;
    genesis(&chain_id, &[], edit)?;
    if moniker.is_some_and(|name| {
        name.is_empty() || !name.bytes().all(|byte| (b' '..=b'~').contains(&byte))
    }) {
        return Err(
            "a moniker is printable ASCII, or CometBFT does not start; choose another".into()
        );
    }
    own::refuse_after_first_block(cx)?;
    let file = own::path(cx)?;
    if file.exists() && !overwrite {
        let file = file.display();
        return Err(
            format!("{file} exists already; add --overwrite, or choose another --home").into()
        );
    }
    let _lock = file.exists().then(|| own::lock(cx)).transpose()?;

    let node = Home::create(&cx.home)?;
    config::create(&cx.program, &cx.home, &cx.description.profile().denom)?;
    if let Some(moniker) = moniker {
        set_engine_setting(&node, "moniker", moniker)?;
    }
    let validators =
        if Gentxs::of(&cx.description).is_some() { &[] } else { std::slice::from_ref(&node) };
    own::write(cx, &genesis(&chain_id, validators, edit)?)?;
    if named.is_none() {
        warn(format_args!("with no --chain-id, the chain is named {chain_id}"));
    }
    let file = file.display().to_string();
    let report = json!({ "chain_id": chain_id, "node_id": node.node_id()?, "genesis": file });
    Ok(short_format.unwrap_or(Format::of(arguments)).print(&report)?)
}

/// A genesis with safe limits on a block, after an edit of its JSON.
pub(super) fn genesis(
    chain_id: &str,
    validators: &[Home],
    edit: impl FnOnce(&mut Value),
) -> Result<Genesis> {
    let mut genesis: Value = Genesis::new(chain_id, validators)?.to_json().parse()?;
    genesis["consensus_params"]["block"] =
        json!({ "max_bytes": MAX_BLOCK_BYTES.to_string(), "max_gas": MAX_BLOCK_GAS.to_string() });
    genesis["app_state"] = json!({});
    edit(&mut genesis);
    Ok(Genesis::from_json(format!("{genesis:#}\n"))?)
}

/// Someone who joins a network replaces the genesis, and so names no chain.
fn made_up_chain_id() -> String {
    format!("test-chain-{:06x}", RandomState::new().hash_one(()) >> 40)
}

/// The Cosmos SDK's flags for what `init` does not choose.
fn refuse_what_is_fixed(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    if arguments.get_flag("recover") {
        return Err("--recover is not supported, since no phrase stands behind a validator's key here. To keep \
            a key, run `init` without it, then copy config/priv_validator_key.json and \
            data/priv_validator_state.json from the old home, and run `init --overwrite`. For an \
            account's key, use `keys add NAME --recover`"
            .into());
    }
    let own = &cx.description.profile().denom;
    match arguments.get_one::<String>("default-denom").map(|denom| denom.trim()) {
        Some(denom) if denom != own.as_str() => Err(format!(
            "this app's denom is {own}, which its program fixes; leave out --default-denom. To use \
             {denom} as well, fund accounts with it, and name it in min_gas_prices in app.toml"
        )
        .into()),
        _ => Ok(()),
    }
}

/// Sets `KEY` or `SECTION.KEY` in CometBFT's config.toml, and leaves every other line as it is.
pub(super) fn set_engine_setting(node: &Home, setting: &str, value: &str) -> Result<()> {
    let (section, key) = setting.split_once('.').unwrap_or(("", setting));
    let path = node.config_file();
    let mut old = home::read(&path)?.unwrap_or_default();
    let is_header = |line: &&str| line.trim_start().starts_with('[');
    let opens = |line: &&str| line.trim_start().starts_with(&format!("[{section}]"));
    if !section.is_empty() && !old.lines().any(|line| opens(&line)) {
        old += &format!("\n[{section}]\n");
    }
    let line = format!("{key} = {}\n", toml::Value::from(value));
    let mut lines = Vec::from_iter(old.split_inclusive('\n'));
    // A key at the top of the file is in no section.
    let start = lines.iter().position(opens).map_or(0, |header| header + 1);
    let mut own = lines[start..].iter().take_while(|line| !is_header(line));
    match own.position(|line| line.split('=').next().is_some_and(|name| name.trim() == key)) {
        Some(index) => lines[start + index] = &line,
        None => lines.insert(start, &line),
    }
    Ok(file::write(&path, &lines.concat())?)
}
