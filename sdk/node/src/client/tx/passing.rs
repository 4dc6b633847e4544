//! Transactions that pass from hand to hand as files: `tx sign` and `tx broadcast`.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use orrery_client::PartialTx;
use serde_json::Value;

use super::{flags, report};
use crate::client::failure::{Failure, Result, fail};
use crate::client::output::{self, Format, note};
use crate::client::prompt::Prompt;
use crate::client::{Context, files};

pub(super) fn commands() -> [Command; 2] {
    let files = Arg::new("files")
        .value_name("FILE")
        .value_parser(crate::path::arg())
        .num_args(1..)
        .required(true)
        .help("Copies of one transaction, whose signatures are merged; - is stdin");
    [
        Command::new("sign")
            .about("Add signatures to a transaction's file, with no node, and print it")
            .args([files.clone(), flags::from_arg()]),
        Command::new("broadcast")
            .about("Send a signed transaction from its files, and wait for its block")
            .arg(files)
            .args(flags::wait_args()),
    ]
}

pub(super) fn sign(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let mut tx = read(cx, matches)?;
    // Nobody should sign what they have not seen.
    let mut shown = json(&tx)?;
    for signer in shown["signers"].as_array_mut().into_iter().flatten() {
        (signer["public_key"], signer["signatures"]) = (Value::Null, Value::Null);
    }
    shown["format"] = Value::Null;
    note("Signing:");
    output::text(&shown).lines().for_each(|line| note(format_args!("  {line}")));

    let mut prompt = Prompt::stdin();
    for name in matches.get_many::<String>("from").into_iter().flatten() {
        let address = cx.wallet.address(name).map_err(|failure| failure.within("--from"))?;
        let key = cx.wallet.public_key(&address)?;
        let secrets = key.map(|key| cx.wallet.secrets(&key, &mut prompt)).transpose()?;
        let Some(secrets) = secrets.filter(|secrets| !secrets.is_empty()) else {
            fail!("no secret in this home signs for {address}");
        };
        secrets.iter().try_for_each(|secret| tx.sign(secret))?;
    }
    print(&tx)
}

pub(super) fn broadcast(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let tx = read(cx, matches)?;
    let (bytes, client) = (tx.to_bytes()?, cx.connect()?);
    if tx.chain_id() != client.chain_id() {
        let (node, chain) = (client.transport(), client.chain_id());
        fail!("it is signed for {}, and the node at {node} is on {chain}", tx.chain_id());
    }
    report::broadcast(cx, &client, &bytes, flags::wait(matches))
}

/// Prints the file, which is JSON whatever `--output` says, and tells what it still needs.
pub(super) fn print(tx: &PartialTx) -> Result<()> {
    Format::Json.print(&json(tx)?)?;
    match &tx.missing().iter().map(ToString::to_string).collect::<Vec<_>>()[..] {
        [] => note("It is fully signed. Send it with `tx broadcast FILE`."),
        missing => note(format_args!("It still needs `tx sign FILE` for {}.", missing.join(", "))),
    }
    Ok(())
}

fn json(tx: &PartialTx) -> Result<Value> {
    serde_json::from_str(&tx.to_json()?).map_err(Failure::new)
}

fn read(cx: &Context, matches: &ArgMatches) -> Result<PartialTx> {
    let mut merged: Option<PartialTx> = None;
    for path in matches.get_many::<PathBuf>("files").into_iter().flatten() {
        let about = |error| Failure::from(error).within(path.display());
        let tx = PartialTx::from_json(cx.app, &files::read_public(path)?).map_err(about)?;
        match &mut merged {
            Some(merged) => merged.merge(&tx).map_err(about)?,
            None => merged = Some(tx),
        }
    }
    Ok(merged.expect("a file is required"))
}
