//! `relayer`: what an IBC relayer needs to serve this app's chains.

pub(super) mod hermes;

use clap::{ArgMatches, Command};
use orrery::Description;
use orrery_client::Rpc;
use orrery_engine::Genesis;

use self::hermes::Section;
use super::dev::pair;
use super::genesis::own;
use crate::Result;
use crate::config::Config;
use crate::context::Context;
use crate::program::Program;
use crate::terminal::output;

/// The settings that a chain's section follows.
const SETTINGS: [&str; 3] = ["node", "grpc", "min_gas_prices"];

pub(crate) fn has_ibc(app: &Description) -> bool {
    app.modules().iter().any(|module| module.name == "ibc")
}

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    let config = Command::new("config")
        .about("Print this node's section of Hermes's config.toml")
        .args(Config::flags(program).filter(|flag| SETTINGS.contains(&flag.get_id().as_str())));
    Command::new(name)
        .about("Set up Hermes, which relays IBC packets between chains")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([pair::define("dev", program), config])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    if !has_ibc(&cx.description) {
        return Err("this app has no module `ibc`, so a relayer has nothing to serve".into());
    }
    hermes::check_scheme(cx.description.profile())?;
    match arguments.subcommand().expect("a subcommand is required") {
        ("dev", arguments) => pair::run(cx, arguments),
        (_, arguments) => print_section(cx, arguments),
    }
}

fn print_section(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let config = cx.config()?.with_flags(arguments)?;
    let genesis = Genesis::read(&own::file(cx)?)?;
    let grpc = config.grpc.0.filter(|address| address.port() != 0);
    let block = genesis.init_chain().consensus_params.and_then(|params| params.block);
    let block_gas = block.and_then(|block| u64::try_from(block.max_gas).ok());
    let section = Section {
        chain_id: genesis.chain_id(),
        profile: cx.description.profile(),
        rpc: &Rpc::new(&config.node.0)?.to_string(),
        grpc: grpc.ok_or("Hermes needs gRPC at a fixed port; set grpc in app.toml")?,
        prices: &config.min_gas_prices,
        max_gas: block_gas.map_or(hermes::MAX_GAS, |gas| gas.min(hermes::MAX_GAS)),
    };
    Ok(output::print(&section.text()?)?)
}
