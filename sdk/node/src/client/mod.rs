//! The commands that use a chain: `keys`, `tx`, `query` and `status`.
//!
//! `tx` and `query` have a subcommand for each method of each module, made from its descriptors.

mod failure;
mod fields;
pub(crate) mod files;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod keys;
pub(crate) mod output;
mod prompt;
mod query;
mod secrets;
mod services;
mod status;
mod tx;
mod values;
mod wallet;

use std::path::Path;

use clap::{Arg, ArgMatches, Command};
use orrery::Description;
use orrery_client::{Client, Rpc, Sender};

pub(crate) use failure::Failure;
use failure::Result;
use output::Format;
pub(crate) use secrets::refuse_secrets;
use wallet::Wallet;

/// What every client command has at hand.
struct Context<'a> {
    app: &'a Description,
    wallet: Wallet,
    format: Format,
    node: &'a str,
}

/// The client commands. They bring their own `--node`, `--output` and `--keyring`, but no `--home`.
pub(crate) fn commands(app: &Description) -> Vec<Command> {
    let node = Arg::new("node")
        .long("node")
        .value_name("URL")
        .global(true)
        .help("The node's CometBFT RPC [default: the home's setting]");
    let commands = [
        keys::command().arg(Wallet::arg()),
        tx::command(app).args([Wallet::arg(), node.clone()]),
        query::command(app).args([Wallet::arg(), node.clone()]),
        status::command().arg(node),
    ];
    commands.map(|command| command.arg(Format::arg())).into()
}

/// Runs the one of [`commands`] that has this `name`, given its own `matches`. `node` is the
/// configured URL, which `--node` overrides.
pub(crate) fn run(
    app: &Description,
    name: &str,
    matches: &ArgMatches,
    home: &Path,
    node: &str,
) -> Result<()> {
    let given = |id| matches.try_get_raw(id).ok().flatten()?.next()?.to_str();
    let cx = Context {
        app,
        wallet: Wallet::new(home, app.profile(), given("keyring")),
        format: Format::of(matches),
        node: given("node").unwrap_or(node),
    };
    match name {
        "keys" => keys::run(&cx, matches),
        "tx" => tx::run(&cx, matches),
        "query" => query::run(&cx, matches),
        "status" => status::run(&cx),
        _ => Err(Failure::new(format_args!("{name} is not a client command"))),
    }
}

/// The flag that [`sender`] reads.
pub(crate) fn keyring_arg() -> Arg {
    Wallet::arg()
}

/// The key with this name, unlocked.
pub(crate) fn sender(
    app: &Description,
    home: &Path,
    matches: &ArgMatches,
    name: &str,
) -> Result<Sender> {
    let kind = matches.get_one::<String>("keyring").map(String::as_str);
    let wallet = Wallet::new(home, app.profile(), kind);
    let key = wallet.named(name)?.entry.public_key().clone();
    let secrets = wallet.secrets(&key, &mut prompt::Prompt::stdin())?;
    Ok(secrets.into_iter().fold(Sender::new(key), Sender::with_secret))
}

/// An address as it is, or that of the key with this name. `matches` has [`keyring_arg`].
#[allow(dead_code)]
pub(crate) fn address(
    app: &Description,
    home: &Path,
    matches: &ArgMatches,
    text: &str,
) -> Result<orrery::Address> {
    let kind = matches.get_one::<String>("keyring").map(String::as_str);
    Wallet::new(home, app.profile(), kind).address(text)
}

impl Context<'_> {
    fn connect(&self) -> Result<Client<Rpc>> {
        Ok(Client::connect(Rpc::new(self.node)?, self.app)?)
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
