//! The commands that use a chain: `keys`, `tx`, `query`, `status` and `config`.
//!
//! `tx` and `query` have a subcommand for each method of each module, made from its descriptors.

mod config;
mod denoms;
mod fields;
pub(crate) mod files;
mod form;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
pub(crate) mod gentx;
mod habits;
mod keys;
mod options;
mod prompt;
mod query;
mod secrets;
mod services;
mod settings;
mod status;
mod target;
mod tx;
mod values;
mod wallet;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};
use orrery::{Address, Description};
use orrery_client::{Client, Rpc, Sender};

use crate::terminal::failure::{Failure, Result};
use crate::terminal::output::{Format, note};
use fields::Fields;
pub(crate) use habits::{remedy, usual_order};
pub(crate) use options::needs_time;
pub(crate) use secrets::{hide_possible_keys, refuse_secrets};
use settings::{KEYRING, Settings};
pub(crate) use target::Target;
use values::Names;
pub(crate) use values::time;
use wallet::Wallet;

use crate::context;
use crate::program::Program;

/// What `keys`, `tx` and `query` have at hand.
struct ClientContext<'a> {
    outer: &'a context::Context<'a>,
    app: &'a Description,
    settings: Settings,
    wallet: Wallet,
    format: Format,
}

/// The client commands. They bring their own `--node`, `--output` and `--keyring`, but no `--home`.
pub(crate) fn commands(app: &Description) -> Vec<Command> {
    let node = Arg::new("node")
        .long("node")
        .short('n')
        .value_name("URL")
        .global(true)
        .help("The node's CometBFT RPC [default: the home's setting]");
    let usual = |chain_id: Arg| {
        let folder = option("keyring-dir", "DIR", "Where the keyrings are [default: the home]");
        let folder = folder.value_parser(crate::path::arg()).hide(true);
        [chain_id, folder, switch("no-indent", "Has no effect").hide(true)]
    };
    let commands = [
        (keys::command().arg(Wallet::arg()), chain_id_arg().hide(true)),
        (tx::command(app).args([Wallet::arg(), node.clone()]), chain_id_arg()),
        (query::command(app).args([Wallet::arg(), node.clone()]), chain_id_arg()),
        (status::command().args([Wallet::arg().hide(true), node]), chain_id_arg()),
    ];
    let commands = commands.map(|(command, chain_id)| {
        habits::with_usual_flags(command, &usual(chain_id)).arg(Format::arg())
    });
    commands.into_iter().chain([config::command()]).collect()
}

/// Runs the one of [`commands`] that has this `name`, given its own `matches`. `arguments` are the
/// program's, which no failure quotes if they may be a key.
pub(crate) fn run(
    outer: &context::Context<'_>,
    name: &str,
    matches: &ArgMatches,
    arguments: &[OsString],
) -> Result<()> {
    let outcome = match name {
        "status" => status::run(outer, matches),
        "config" => config::run(&outer.description, &outer.home, matches),
        _ => run_with_wallet(outer, name, matches, arguments),
    };
    outcome.map_err(|failure| failure.map(|message| hide_possible_keys(message, arguments)))
}

fn run_with_wallet(
    outer: &context::Context<'_>,
    name: &str,
    matches: &ArgMatches,
    arguments: &[OsString],
) -> Result<()> {
    let innermost = std::iter::successors(Some(matches), |outer| Some(outer.subcommand()?.1));
    let cx = ClientContext::new(outer, innermost.last().unwrap_or(matches))?;
    if matches.subcommand_name() != Some("import-hex") || name != "keys" {
        secrets::refuse_own_secrets(arguments, &cx.wallet)?;
    }
    cx.settings.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    match name {
        "keys" => keys::run(&cx, matches),
        "tx" => tx::run(&cx, matches),
        "query" => query::run(&cx, matches),
        _ => Err(Failure::new(format_args!("{name} is not a client command"))),
    }
}

fn wallet(
    app: &Description,
    home: &Path,
    settings: &Settings,
    flags: &ArgMatches,
) -> Result<Wallet> {
    let kind = settings.text(&KEYRING).map(Wallet::kind).transpose()?;
    let folder = flags.try_get_one::<PathBuf>("keyring-dir").ok().flatten();
    Ok(Wallet::new(home, folder.map_or(home, PathBuf::as_path), app.profile(), kind))
}

/// The flag that [`sender`] and [`address`] read.
pub(crate) fn keyring_arg() -> Arg {
    Wallet::arg()
}

/// The flag that [`Target`] reads.
pub(crate) fn chain_id_arg() -> Arg {
    option("chain-id", "ID", "Refuse any other chain [default: client.toml's, or the home's own]")
}

/// The chain that the user has named by a variable or in client.toml.
pub(crate) fn named_chain(cx: &context::Context<'_>) -> Result<Option<String>> {
    let settings = Settings::load(&cx.program, &cx.home, &ArgMatches::default())?;
    Ok(settings.text(&settings::CHAIN_ID).map(str::to_owned))
}

/// The key with this name, unlocked.
pub(crate) fn sender(
    app: &Description,
    home: &Path,
    matches: &ArgMatches,
    name: &str,
) -> Result<Sender> {
    let wallet = wallet(app, home, &Settings::load(&Program::current(), home, matches)?, matches)?;
    let key = wallet.named(name)?.entry.public_key().clone();
    let secrets = wallet.secrets(&key, &mut prompt::Prompt::stdin())?;
    Ok(secrets.into_iter().fold(Sender::new(key), Sender::with_secret))
}

/// An address as it is, or that of the key with this name.
pub(crate) fn address(
    app: &Description,
    home: &Path,
    matches: &ArgMatches,
    text: &str,
) -> Result<Address> {
    wallet(app, home, &Settings::load(&Program::current(), home, matches)?, matches)?.address(text)
}

impl<'a> ClientContext<'a> {
    fn new(outer: &'a context::Context<'a>, flags: &ArgMatches) -> Result<Self> {
        let (app, settings) =
            (&outer.description, Settings::load(&outer.program, &outer.home, flags)?);
        let (wallet, format) = (wallet(app, &outer.home, &settings, flags)?, settings.format()?);
        Ok(Self { outer, app, settings, wallet, format })
    }

    /// Connects to the user's node, if it is on the user's chain.
    fn connect(&self) -> Result<Client<Rpc>> {
        let target = Target::new(self.outer, self.settings.clone())?;
        let client = Client::connect(target.rpc()?, self.app)?;
        target.check(&client)?;
        Ok(client)
    }

    /// Encodes a request, with this home's names for addresses and none of its secrets.
    fn encode(
        &self,
        fields: &Fields,
        typed: (&ArgMatches, &[String]),
        signers: &[Address],
    ) -> Result<Vec<u8>> {
        let read = |path: &Path| files::read_public(path, &self.wallet);
        let names =
            Names { resolve: &|text| self.wallet.address(text), authority: self.app.authority() };
        fields.encode(typed, signers, names, &read)
    }
}

/// A command that only groups others, and shows its help when given none.
fn group(name: impl Into<clap::builder::Str>, about: impl Into<String>) -> Command {
    Command::new(name).about(about.into()).subcommand_required(true).arg_required_else_help(true)
}

fn chosen(matches: &ArgMatches) -> (&str, &ArgMatches) {
    matches.subcommand().expect("a group requires a subcommand")
}

fn required<'a>(matches: &'a ArgMatches, id: &str) -> &'a str {
    matches.get_one::<String>(id).expect("the argument is required")
}

fn switch(name: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).action(clap::ArgAction::SetTrue).help(help)
}

fn option(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

fn number<N>(name: &'static str, help: &'static str) -> Arg
where
    N: std::str::FromStr + ToString + Clone + Send + Sync + 'static,
{
    option(name, "N", help).allow_negative_numbers(true).value_parser(values::integer::<N>)
}
