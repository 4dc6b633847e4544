//! `query MODULE METHOD` and `query tx`.

use clap::{Arg, ArgMatches, Command};
use orrery::Description;
use orrery_client::text::bare;
use orrery_client::{Client, Proved, Rpc, TxHash};

use super::failure::{Result, fail};
use super::fields::Purpose;
use super::output::note;
use super::services::Services;
use super::{Context, chosen, group, number, option, required, switch, tx};

fn services(app: &Description) -> Services<'_> {
    Services::new(app, Purpose::Query, &["tx"])
}

pub(super) fn command(app: &Description) -> Command {
    let flags = [
        number::<u64>("height", "Read the state after this block [default: the latest]"),
        switch("prove", "Work the answer out here, from reads that are proved by the app hash"),
        option("app-hash", "HEX", "Trust this app hash, from header HEIGHT+1, and not the node's")
            .requires("prove")
            .requires("height"),
    ];
    let hash = Arg::new("hash").value_name("HASH").required(true).help("64 hex digits");
    group("query", "Read from the chain")
        .visible_alias("q")
        .subcommands(services(app).commands(|command| command.args(flags.clone())))
        .subcommand(Command::new("tx").about("Show a transaction and its result").arg(hash))
}

pub(super) fn run(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let (module, matches) = chosen(matches);
    if module == "tx" {
        let hash: TxHash = required(matches, "hash").parse()?;
        let client = cx.connect()?;
        return match client.receipt(&hash)? {
            Some(receipt) => tx::report::found(cx, &client, &receipt),
            None => fail!("tx not found: {hash} is in no block that this node has indexed"),
        };
    }
    let services = services(cx.app);
    let (method, matches) = services.chosen(module, matches);
    let request = services.fields(method).encode(matches, &[], &|text| cx.wallet.address(text))?;
    let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
    // As on other chains, 0 is the latest.
    let height = matches.get_one::<u64>("height").copied().filter(|height| *height > 0);

    let client = cx.connect()?;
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
    cx.format.print(&cx.app.schema().to_json(method.output().full_name(), &response)?)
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
