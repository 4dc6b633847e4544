//! `relayer dev`: two development chains in one process, and Hermes's files for them.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

use clap::{ArgMatches, Command, value_parser};
use orrery::crypto::SecretKey;
use orrery_client::keys::{HdPath, Phrase};
use orrery_engine::file;
use serde_json::{Value, json};

use super::accounts::Account;
use super::report::Report;
use super::{Chain, ports};
use crate::commands::relayer::hermes::{self, Section};
use crate::context::Context;
use crate::path::quoted;
use crate::program::Program;
use crate::terminal::output::{self, Format};
use crate::{Result, run};

/// Each chain's folder in the home. Its id is that and `-1`.
const NAMES: [&str; 2] = ["east", "west"];
/// The flags of `dev` that go to both chains as they are.
const SHARED_FLAGS: [&str; 3] = ["engine", "cometbft", "genesis"];
/// A key of the public test phrase that is far from those of people and operators.
const RELAYER_KEY: u32 = 99;

pub(crate) fn define(name: &'static str, program: &Program) -> Command {
    let dev = super::define(name, program);
    let taken = |id: &str| SHARED_FLAGS.contains(&id) || ["base-port", "reset"].contains(&id);
    Command::new(name)
        .about("Create or resume two local chains, and configure Hermes for them, until Ctrl-C")
        .args(dev.get_arguments().filter(|flag| taken(flag.get_id().as_str())).cloned())
        .mut_arg("base-port", |flag| {
            flag.value_parser(value_parser!(u16).range(1..=i64::from(u16::MAX - ports::STRIDE)))
                .default_value(ports::DEFAULT_RPC.to_string())
                .help("Serve the first chain as `dev --base-port P` does, and the second from P+10")
        })
        .mut_arg("reset", |flag| flag.help("Erase both chains and start new ones"))
        .arg(Format::arg())
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let contexts = NAMES.map(|name| Context {
        program: cx.program.clone(),
        description: cx.description.clone(),
        home: cx.home.join(name),
        compile: cx.compile,
    });
    let open =
        |index: usize| super::open(&contexts[index], &dev_arguments(cx, arguments, index)?, true);
    let ((mut east, east_report), (mut west, west_report)) = (open(0)?, open(1)?);
    let config = configure_hermes(cx, [(&east, &east_report), (&west, &west_report)])?;
    let steps = next_steps(cx, &config, &east_report, &west_report);
    let as_json = Format::of(arguments) == Format::Json;

    let outcome = run::supervise(|tasks| {
        let mut start = |chain: &mut Chain, index: usize| {
            let _span = tracing::info_span!("chain", name = NAMES[index]).entered();
            chain.start(&contexts[index], tasks)
        };
        let (east_ready, west_ready) = (start(&mut east, 0)?, start(&mut west, 1)?);
        tokio::spawn(async move {
            let chains = [(east_report, east_ready.await?), (west_report, west_ready.await?)];
            let text = if as_json { json(&chains, &config) } else { text(&chains, &steps) };
            output::print(&text).inspect_err(|error| tracing::warn!("{error}")).ok()
        });
        Ok(())
    });
    run::conclude(outcome, &[&east.nodes[..], &west.nodes[..]].concat())
}

/// What `dev` would be given to run one of the chains alone.
fn dev_arguments(cx: &Context<'_>, arguments: &ArgMatches, index: usize) -> Result<ArgMatches> {
    let base = arguments.get_one::<u16>("base-port").expect("it has a default");
    let port = usize::from(*base) + index * usize::from(ports::STRIDE);
    let own =
        ["dev".to_owned(), format!("--chain-id={}-1", NAMES[index]), format!("--base-port={port}")];
    let mut words = Vec::from(own.map(OsString::from));
    for flag in SHARED_FLAGS {
        for value in arguments.get_raw(flag).into_iter().flatten() {
            let mut word = OsString::from(format!("--{flag}="));
            word.push(value);
            words.push(word);
        }
    }
    words.extend(arguments.get_flag("reset").then(|| "--reset".into()));
    Ok(super::define("dev", &cx.program).try_get_matches_from(words)?)
}

fn relayer_key(cx: &Context<'_>) -> Result<SecretKey> {
    let profile = cx.description.profile();
    Ok(Phrase::public_test().derive(profile, &HdPath::new(profile, RELAYER_KEY)?)?)
}

/// The account that pays Hermes's fees. Only Hermes gets its key, so nobody takes its sequences.
pub(super) fn relayer(cx: &Context<'_>) -> Result<Account> {
    let address = relayer_key(cx)?.public_key().address(cx.description.profile().prefix);
    Ok(Account { name: hermes::KEY_NAME.to_owned(), address })
}

/// What such a chain's genesis has in place of `dev`'s. A client expires within its chain's
/// unbonding time, which `dev` cuts to seconds.
pub(super) fn lasting_clients(cx: &Context<'_>) -> &'static str {
    if cx.description.modules().iter().any(|module| module.name == "staking") {
        r#"{"staking": {"params": {"unbonding_time": "1814400s"}}}"#
    } else {
        "{}"
    }
}

/// Writes Hermes's configuration and its keys, and gives the former's path.
fn configure_hermes(cx: &Context<'_>, chains: [(&Chain, &Report); 2]) -> Result<PathBuf> {
    let (profile, folder) = (cx.description.profile(), cx.home.join("hermes"));
    let (keys, key) = (path::absolute(folder.join("keys"))?, relayer_key(cx)?);
    let keys_text = toml::Value::from(keys.to_str().ok_or("Hermes needs a home in UTF-8")?);
    let mut text = format!(
        "# `{} relayer dev` writes this file at each start. To change it, use a copy.\n",
        cx.program.name
    );
    for (chain, Report { chain_id, nodes, .. }) in chains {
        let section = Section {
            chain_id,
            profile,
            rpc: &format!("http://{}", nodes[0].rpc),
            grpc: nodes[0].grpc.ok_or("Hermes needs gRPC, which the settings turn off")?,
            prices: &chain.seats[0].config.min_gas_prices,
            max_gas: hermes::MAX_GAS,
        };
        text += &section.text()?;
        // Hermes pauses for a part of `max_block_time` at each step of a handshake.
        text += &format!(
            "key_store_folder = {keys_text}\nmax_block_time = \"5s\"\nrpc_timeout = \"60s\"\n"
        );
        let key_path = keys.join(format!("{chain_id}/keyring-test/{}.json", hermes::KEY_NAME));
        file::write_private(&key_path, &hermes::key_file(&key, profile))?;
    }
    let config = folder.join("config.toml");
    file::write(&config, &text)?;
    Ok(config)
}

/// The commands that lead to a first transfer, or as far as a channel in an app with no transfers.
fn next_steps(cx: &Context<'_>, config: &Path, east: &Report, west: &Report) -> String {
    let (name, denom) = (&cx.program.name, &cx.description.profile().denom);
    let hermes = format!("hermes --config {}", quoted(config));
    let has_transfers = cx.description.modules().iter().any(|module| module.name == "transfer");
    let port = if has_transfers { "transfer" } else { "PORT" };
    let mut text = format!(
        "In another terminal, open a channel, and then start the relayer:\n\n  \
         {hermes} create channel --a-chain {} --b-chain {} --a-port {port} --b-port {port} \
         --new-client-connection --yes\n  {hermes} start\n\n",
        east.chain_id, west.chain_id
    );
    if has_transfers {
        let [from, to] = NAMES.map(|chain| quoted(&cx.home.join(chain)));
        text += &format!(
            "Once Hermes has started, send coins across in a third, and see them arrive:\n\n  \
             {name} tx transfer send channel-0 bob 100{denom} --from alice --home {from}\n  \
             {name} query bank balances bob --home {to}\n\n"
        );
    }
    text + "Ctrl-C stops both chains.\n\n"
}

fn text(chains: &[(Report, u64); 2], steps: &str) -> String {
    let running =
        String::from_iter(chains.iter().map(|(report, height)| report.nodes_text(*height)));
    format!("{running}{}\n{steps}", chains[0].0.accounts_text())
}

fn json(chains: &[(Report, u64); 2], config: &Path) -> String {
    let chains = Value::from_iter(chains.iter().map(|(report, height)| report.json(*height)));
    format!("{}\n", json!({ "chains": chains, "hermes_config": config.display().to_string() }))
}
