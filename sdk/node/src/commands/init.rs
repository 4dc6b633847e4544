//! `init`: a home for a node that CometBFT and `start` will run.

use clap::{Arg, ArgMatches, Command};
use orrery_engine::{Genesis, Home, file};
use serde_json::json;

use crate::cli::Context;
use crate::client::output::Format;
use crate::program::Program;
use crate::{Result, config, home};

/// CometBFT's default is no limit, and then nothing bounds the gas, and so the time, of a block.
const MAX_BLOCK_GAS: i64 = 1_000_000_000;

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let chain_id = Arg::new("chain_id").long("chain-id").value_name("ID").required(true);
    Command::new(name)
        .about(
            "Make a home: validator keys, settings, and a genesis with this node as its validator",
        )
        .arg(chain_id.help("The chain's name, which every transaction signs"))
        .arg(Format::arg())
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let chain_id =
        arguments.get_one::<String>("chain_id").expect("the chain id is required").trim();
    // A bad id is refused before any file is made.
    Genesis::check_chain_id(chain_id)?;
    let file = Home::at(&cx.home).genesis_file();
    if file.exists() {
        return Err(format!(
            "{} exists already; delete it, or choose another --home",
            file.display()
        )
        .into());
    }

    let node = Home::create(&cx.home)?;
    if !home::config_file(&cx.home).exists() {
        file::write(&home::config_file(&cx.home), &config::template(&cx.program))?;
    }
    let mut genesis = Genesis::new(chain_id, std::slice::from_ref(&node))?;
    genesis.set_max_gas(MAX_BLOCK_GAS)?;
    genesis.set_app_state(&json!({}));
    genesis.write(&file)?;
    let file = file.display().to_string();
    let report = json!({ "chain_id": chain_id, "node_id": node.node_id()?, "genesis": file });
    Ok(Format::of(arguments).print(&report)?)
}
