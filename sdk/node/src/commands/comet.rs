//! `comet`: the node's identity, and the clearing of its chain, as the Cosmos SDK spells them.

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::{Arg, ArgAction, ArgMatches, Command};
use orrery_engine::{CometBft, Data, Home, Settings, SigningRecord, remove};
use serde_json::json;
use tendermint_proto::v0_38::crypto::public_key::Sum;

use crate::context::Context;
use crate::home::Lock;
use crate::program::Program;
use crate::terminal::output::{self, note};
use crate::{Result, home, run};

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    let keep = Arg::new("keep").long("keep-addr-book").action(ArgAction::SetTrue);
    Command::new(name)
        .about("Show this node's identity, or erase its chain")
        .visible_aliases(["cometbft", "tendermint"])
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([
            Command::new("show-node-id").about("Print the id by which peers know this node"),
            Command::new("show-validator").about("Print the validator's public key"),
            Command::new("show-address").about("Print the validator's consensus address"),
            Command::new("version")
                .about("Print the version of the CometBFT that `run` starts")
                .arg(run::cometbft_arg(program)),
            Command::new("reset-state").about(
                "Erase the state and the blocks, and keep the record of what the validator signed",
            ),
            Command::new("unsafe-reset-all")
                .about(
                    "Erase that record too. On the same chain, the validator could then sign twice",
                )
                .arg(keep.help("Keep the addresses of peers")),
            Command::new("bootstrap-state").hide(true).arg(Arg::new("height").long("height")),
        ])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let engine = Settings::read(&Home::at(&cx.home))?;
    let line = match arguments.subcommand().expect("a subcommand is required") {
        ("show-node-id", _) => engine.node_id()?,
        ("show-validator", _) => validator_key(&engine)?,
        ("show-address", _) => {
            let prefix =
                bech32::Hrp::parse(&format!("{}valcons", cx.description.profile().prefix))?;
            bech32::encode::<bech32::Bech32>(prefix, &engine.validator()?.1)?
        }
        ("version", arguments) => CometBft::check_version(&run::find_cometbft(cx, arguments)?)?,
        ("reset-state", _) => return reset(&engine, |_| Ok("kept")),
        ("unsafe-reset-all", arguments) => {
            return reset(&engine, |data| {
                if !arguments.get_flag("keep") {
                    data.clear_address_book()?;
                }
                SigningRecord::of(&engine).blank()?;
                Ok("blank")
            });
        }
        _ => return Err("`snapshot load` starts a node from a snapshot, and does this too".into()),
    };
    Ok(output::print(&format!("{line}\n"))?)
}

/// The validator's public key, as a message's JSON has it.
pub(super) fn validator_key(engine: &Settings) -> Result<String> {
    let (kind, key) = match engine.validator()?.0.sum.ok_or("the key is empty")? {
        Sum::Ed25519(key) => ("ed25519", key),
        Sum::Secp256k1(key) => ("secp256k1", key),
    };
    let kind = format!("/cosmos.crypto.{kind}.PubKey");
    Ok(json!({ "@type": kind, "key": BASE64_STANDARD.encode(key) }).to_string())
}

/// Erases the chain. `finish` runs under the same lock, and says what became of the signing record.
fn reset(engine: &Settings, finish: impl FnOnce(&Data) -> Result<&'static str>) -> Result<()> {
    let (dir, data) = (engine.home().dir(), Data::of(engine));
    if !dir.join("config").exists() {
        return Err(format!("{} is not a node's home; choose another --home", dir.display()).into());
    }
    let _lock = Lock::take(dir)?;
    if data.is_in_use() {
        return Err(format!("CometBFT runs in {}; stop it first", dir.display()).into());
    }
    remove(&home::index(dir))?;
    remove(&home::database(dir))?;
    data.clear()?;
    let files = [
        engine.home().block_store_file(),
        home::upgrade_info(dir),
        home::genesis_digest(dir),
        home::layouts(dir),
    ];
    files.iter().try_for_each(|file| remove(file))?;
    let record = finish(&data)?;
    note(format_args!("Erased the chain in {}. The signing record is {record}.", dir.display()));
    Ok(())
}
