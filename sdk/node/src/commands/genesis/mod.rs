//! `genesis add-account` and `genesis validate`.

mod funding;

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};
use orrery::{Address, Coins, PureCore};
use orrery_engine::{Genesis, Home};

pub(super) use self::funding::fund;
use crate::cli::{self, Context};
use crate::client::output::note;
use crate::config::Config;
use crate::home::Lock;
use crate::program::Program;
use crate::{Result, path, slips};

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let add_account = Command::new("add-account")
        .about("Give an address coins from the first block")
        .arg(Arg::new("address").value_name("ADDRESS").required(true).help("Whom to fund"))
        .arg(Arg::new("coins").value_name("COINS").required(true).help("Such as 1000stake,5atom"));
    let file = Arg::new("file").value_name("FILE").value_parser(path::arg());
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
            let config = cx.config()?;
            check_size(&config, &file, length(&file))?;
            import(cx, &config, &file, &Genesis::read_as_cometbft(&file)?)?;
            cli::print(&format!("{} is valid\n", file.display()))
        }
        (_, arguments) => {
            let text = |id| arguments.get_one::<String>(id).expect("both are required").trim();
            let address = Address::parse(text("address"), cx.description.profile().prefix)?;
            let coins: Coins = text("coins").parse()?;
            for slip in slips::check(&coins, std::slice::from_ref(&cx.description.profile().denom))?
            {
                note(format_args!("warning: {slip}"));
            }
            add_account(cx, &own()?, &address, &coins)
        }
    }
}

/// Zero if it is not known, which leaves any fault to the reader.
fn length(file: &Path) -> u64 {
    file.metadata().map_or(0, |metadata| metadata.len())
}

/// The genesis reaches the application in one ABCI request.
fn check_size(config: &Config, file: &Path, bytes: u64) -> Result<()> {
    let (file, limit) = (file.display(), config.max_frame_bytes.0);
    if bytes > limit {
        return Err(
            format!("{file} is over the limit of {limit} bytes that max_frame_bytes sets").into()
        );
    }
    Ok(())
}

/// The verdict is the one that starting the chain would give, since it is the same code.
pub(super) fn import(
    cx: &Context<'_>,
    config: &Config,
    file: &Path,
    genesis: &Genesis,
) -> Result<()> {
    check_size(config, file, genesis.to_json().len() as u64)?;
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
    let config = cx.config()?;
    check_size(&config, file, length(file))?;
    let mut genesis = Genesis::read(file)?;
    match fund(genesis.app_state(), has_module(cx, "auth"), address, coins) {
        Ok(state) => genesis.set_app_state_text(&state)?,
        // If the fault is the file's, the import knows its path.
        Err(fault) => return import(cx, &config, file, &genesis).and(Err(fault)),
    }
    import(cx, &config, file, &genesis)?;
    Ok(genesis.write(file)?)
}

pub(super) fn has_module(cx: &Context<'_>, name: &str) -> bool {
    cx.description.modules().iter().any(|module| module.name == name)
}
