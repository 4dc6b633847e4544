//! `query MODULE METHOD`, and the way to the queries that CometBFT answers.

mod history;

use clap::{ArgMatches, Command};
use orrery::Description;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery_client::text::bare;
use orrery_client::{Client, Proved, Rpc};
use serde_json::Value;

use super::denoms::Denoms;
use super::fields::Purpose;
use super::habits::with_usual_flags;
use super::services::Services;
use super::{ClientContext, chosen, group, number, option, switch};
use crate::terminal::failure::{Result, fail};
use crate::terminal::output::note;

/// The method that the Cosmos SDK had as `query account` before 0.50.
const ACCOUNT: (&str, &str) = ("account", "cosmos.auth.v1beta1.Query.Account");
/// Lists that its `--denom` cut down to one coin, and the method that gives that coin.
const BY_DENOM: [(&str, &str); 2] = [
    ("cosmos.bank.v1beta1.Query.AllBalances", "cosmos.bank.v1beta1.Query.Balance"),
    ("cosmos.bank.v1beta1.Query.TotalSupply", "cosmos.bank.v1beta1.Query.SupplyOf"),
];

fn services(app: &Description) -> Services<'_> {
    Services::new(app, Purpose::Query, &["tx"])
}

fn by_denom<'a>(services: &'a Services, list: &MethodDescriptor) -> Option<&'a MethodDescriptor> {
    services.method(BY_DENOM.iter().find(|(name, _)| *name == list.full_name())?.1)
}

pub(super) fn command(app: &Description) -> Command {
    let flags = [
        number::<u64>("height", "Read the state after this block [default: the latest]"),
        switch("prove", "Work the answer out here, from reads that are proved by the app hash"),
        option("app-hash", "HEX", "Trust this app hash, from header HEIGHT+1, and not the node's")
            .requires("prove")
            .requires("height"),
    ];
    let services = services(app);
    let finish = |command: Command, method: &MethodDescriptor| {
        let page = services.fields(method).has_pages().then(|| number::<u64>("page", "From 1"));
        let denom = by_denom(&services, method).map(|_| option("denom", "DENOM", "Only this coin"));
        let usual = Vec::from_iter(page.into_iter().chain(denom).map(|arg| arg.hide(true)));
        with_usual_flags(command.args(flags.clone()), &usual)
    };
    let account =
        services.method(ACCOUNT.1).map(|method| services.command(ACCOUNT.0, method, &finish));
    let others = history::commands().into_iter().chain(account.map(|command| command.hide(true)));
    group("query", "Read from the chain")
        .visible_alias("q")
        .subcommands(services.commands(&finish))
        .subcommands(others.filter(|command| !services.has(command.get_name())))
}

pub(super) fn run(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let (name, matches) = chosen(matches);
    let services = services(cx.app);
    let (method, matches) = match services.method(ACCOUNT.1) {
        _ if services.has(name) => services.chosen(name, matches),
        Some(method) if name == ACCOUNT.0 => (method, matches),
        _ => return history::run(cx, name, matches),
    };
    let mut positions = services.fields(method).positions(matches);
    let denom = matches.try_get_one::<String>("denom").ok().flatten();
    let Some((denom, method)) = denom.zip(by_denom(&services, method)) else {
        return cx.format.print(&ask(cx, &services, method, (matches, &positions))?);
    };
    positions.push(bare(denom).to_owned());
    let answer = ask(cx, &services, method, (matches, &positions))?;
    cx.format.print(answer.as_object().and_then(|all| all.values().next()).unwrap_or(&answer))
}

fn ask(
    cx: &ClientContext,
    services: &Services,
    method: &MethodDescriptor,
    typed: (&ArgMatches, &[String]),
) -> Result<Value> {
    let (request, matches) = (cx.encode(&services.fields(method), typed, &[])?, typed.0);
    let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
    // As on other chains, 0 is the latest.
    let height = matches.get_one::<u64>("height").copied().filter(|height| *height > 0);

    let client = cx.connect()?;
    let mut denoms = Denoms::default();
    denoms.add_json(&cx.app.schema().to_json(method.input().full_name(), &request)?);
    denoms.warn(cx.app, Some(&client));
    let response = if matches.get_flag("prove") {
        let given = matches.get_one::<String>("app-hash");
        let state = proved(&client, height, given)?;
        let answer = state.query_encoded(&path, &request);
        if answer.as_ref().err().is_none_or(|error| error.refusal().is_some()) {
            let source = match given {
                Some(_) => "which you gave",
                None => "which is taken on trust from this node's header",
            };
            let (height, hash) = (state.height(), hex::encode_upper(state.app_hash()));
            note(format_args!("Proved at height {height} under the app hash {hash}, {source}."));
        }
        answer?
    } else {
        client.query_encoded(&path, &request, height)?
    };
    Ok(cx.app.schema().to_json(method.output().full_name(), &response)?)
}

fn proved(client: &Client<Rpc>, height: Option<u64>, hash: Option<&String>) -> Result<Proved<Rpc>> {
    let Some(text) = hash else { return Ok(client.prove(height)?) };
    let (digits, mut hash) = (bare(text).to_ascii_lowercase(), [0; 32]);
    match (height, hex::decode_to_slice(digits.trim_start_matches("0x"), &mut hash)) {
        (Some(height), Ok(())) => Ok(client.prove_against(height, hash)?),
        (None, _) => fail!("--app-hash needs a --height above 0"),
        (_, Err(_)) => fail!("--app-hash is not 64 hex digits"),
    }
}
