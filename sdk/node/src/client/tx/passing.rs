//! Transactions that pass from hand to hand as files, Orrery's own or the Cosmos SDK's.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::{Arg, ArgMatches, Command};
use orrery::proto::cosmos::tx::v1beta1::Tx;
use orrery::proto::prost::Message;
use orrery_client::PartialTx;
use orrery_client::text::bare;
use serde_json::Value;

use super::sdk_json::{self, SdkFile, Signatures};
use super::signers::Signing;
use super::{flags, report};
use crate::client::denoms::Denoms;
use crate::client::prompt::Prompt;
use crate::client::{ClientContext, files, option, required, switch};
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::{self, Format, note};

/// Scripts give one set of flags to every `tx` command. A file has settled all of these.
const SETTLED_FLAGS: [&str; 6] =
    ["gas", "gas-adjustment", "gas-prices", "fees", "memo", "timeout-height"];

/// A transaction's file.
enum Passed {
    Own(Box<PartialTx>),
    Sdk(Box<Tx>),
    Signatures(Signatures),
}

pub(super) fn commands() -> [Command; 6] {
    let file = Arg::new("file")
        .value_name("FILE")
        .value_parser(crate::path::arg())
        .required(true)
        .help("Copies of one transaction, whose signatures are merged; - is stdin");
    let (copies, one) = (file.clone().num_args(1..), file.clone().help("Its file; - is stdin"));
    let heading = "For the Cosmos SDK's JSON, which has no chain id and no account numbers";
    let signing = Signing::args("Ask no node").map(|arg| arg.help_heading(heading));
    let multisig = Arg::new("multisig").value_name("MULTISIG").help("The multisig's name");
    let writing = [
        option("output-document", "FILE", "Write the result here, in place of stdout")
            .value_parser(crate::path::arg()),
        switch("overwrite", "Drop the signatures that the Cosmos SDK's JSON has").hide(true),
        // A member's copy holds its signature, and serves wherever that alone would.
        switch("signature-only", "Has no effect").hide(true),
    ];
    let sign = Command::new("sign")
        .about("Add signatures to a transaction's file, and print it")
        .args([copies.clone(), flags::from_arg(), multisig.clone().long("multisig").hide(true)]);
    let multisign = Command::new("multisign")
        .alias("multi-sign")
        .about("Merge the signatures of a multisig's members, and print the result")
        .args([one.clone(), multisig.required(true)])
        .arg(copies.clone().id("copies").help("What each member's `tx sign` printed"))
        .arg(flags::from_arg().hide(true));
    let validate = Command::new("validate-signatures")
        .about("Check that a transaction's file is fully signed")
        .arg(copies.clone());
    let bytes = Arg::new("bytes").value_name("BYTES").required(true).help("In base64");
    let commands = [
        sign.args(writing.clone()).args(signing.clone()),
        multisign.args(writing).args(signing.clone()),
        validate.args(signing),
        Command::new("broadcast")
            .about("Send a signed transaction from its files, and wait for its block")
            .args([copies, flags::from_arg().hide(true)])
            .args(flags::wait_args()),
        Command::new("encode").about("Print a transaction's bytes, in base64").arg(one),
        Command::new("decode")
            .about("Print a transaction's bytes as the Cosmos SDK's JSON")
            .args([bytes, switch("hex", "The bytes are in hex").short('x')]),
    ];
    let settled = SETTLED_FLAGS.map(|name| option(name, "VALUE", "Has no effect").hide(true));
    commands.map(|command| command.arg(flags::yes_arg()).args(settled.clone()))
}

pub(super) fn run(cx: &ClientContext, name: &str, matches: &ArgMatches) -> Result<()> {
    for flag in SETTLED_FLAGS.into_iter().filter(|flag| matches.contains_id(flag)) {
        note(format_args!("warning: --{flag} is ignored, since the transaction has its own"));
    }
    if name == "decode" {
        return decode(cx, matches);
    }
    let paths =
        ["file", "copies"].into_iter().filter_map(|id| matches.try_get_many::<PathBuf>(id).ok()?);
    let passed = paths.flatten().map(|path| read(cx, path)).collect::<Result<Vec<_>>>()?;
    match name {
        "broadcast" => return broadcast(cx, &passed, matches),
        "encode" => return output::print(&(BASE64_STANDARD.encode(bytes(&passed)?) + "\n")),
        _ => {}
    }
    let mut tx = to_sign(cx, &passed, matches)?;
    match name {
        "sign" => sign(cx, &mut tx, matches)?,
        "multisign" => drop(tx.to_bytes()?),
        _ => return tx.to_bytes().map(|_| note("It is fully signed.")).map_err(Failure::from),
    }
    // A finished transaction leaves in the form that it came in. The other form has no room for
    // the signatures of a part of a multisig.
    let json = match (&passed[0], tx.to_bytes()) {
        (Passed::Sdk(_), Ok(bytes)) => sdk_json::of_bytes(cx.app, &bytes)?,
        _ => json(&tx)?,
    };
    match matches.get_one::<PathBuf>("output-document") {
        Some(path) => {
            orrery_engine::file::write(path, &output::json(&json)).map_err(Failure::new)?
        }
        None => Format::Json.print(&json)?,
    }
    tell_next_step(&tx);
    Ok(())
}

fn read(cx: &ClientContext, path: &Path) -> Result<Passed> {
    let text = files::read_public(path, &cx.wallet)?;
    let passed = || match SdkFile::read(cx.app, &text)? {
        Some(SdkFile::Tx(tx)) => {
            let mut messages = tx.body.iter().flat_map(|body| &body.messages);
            messages.try_for_each(|message| cx.app.check_message(message))?;
            Ok(Passed::Sdk(tx))
        }
        Some(SdkFile::Signatures(signatures)) => Ok(Passed::Signatures(signatures)),
        None => {
            let tx = PartialTx::from_json(cx.app, &text)?;
            tx.check_messages()?;
            cx.settings.check_chain(tx.chain_id(), "this transaction is for")?;
            Ok(Passed::Own(Box::new(tx)))
        }
    };
    passed().map_err(|failure: Failure| failure.within(path.display()))
}

/// The first of Orrery's own files, which has all that signing needs.
fn own(passed: &[Passed]) -> Option<&PartialTx> {
    passed.iter().find_map(|each| if let Passed::Own(tx) = each { Some(&**tx) } else { None })
}

/// The files as one transaction. The Cosmos SDK's JSON alone needs flags or a node for the rest.
fn to_sign(cx: &ClientContext, passed: &[Passed], matches: &ArgMatches) -> Result<PartialTx> {
    let mut signing = Signing::read(matches);
    let mut tx = match (own(passed), &passed[0]) {
        (Some(tx), _) => signing.check_agrees_with(tx).map(|()| tx.clone())?,
        (None, Passed::Sdk(sdk)) => {
            signing.amino |= sdk_json::is_amino(sdk);
            let draft = sdk_json::draft(cx.app, sdk)?;
            let client =
                (!signing.offline).then(|| cx.connect()).transpose().map_err(|failure| {
                    failure.advising(
                    "the Cosmos SDK's JSON has no chain id and no account numbers, so with no node \
                     give --offline, --chain-id, --account-number and --sequence",
                )
                })?;
            let signers = PartialTx::signers_of(cx.app, &draft)?;
            signing.unsigned(cx, client.as_ref(), &draft, &signers)?
        }
        _ => fail!("the first file holds only signatures; put the transaction's before it"),
    };
    let signers = Vec::from_iter(tx.accounts().map(|(address, _)| address));
    if let Ok(Some(name)) = matches.try_get_one::<String>("multisig") {
        let address = cx.wallet.address(name)?;
        if !signers.contains(&address) {
            fail!("the multisig {address} is not a signer of this transaction");
        }
    }
    for address in &signers {
        cx.wallet.public_key(address)?.map_or(Ok(()), |key| tx.set_key(&key))?;
    }
    let overwrite = matches!(matches.try_get_one("overwrite"), Ok(Some(true)));
    for each in passed {
        let signatures = match each {
            Passed::Own(copy) => tx.merge(copy).map(|()| Vec::new())?,
            Passed::Sdk(sdk) if sdk_json::draft(cx.app, sdk)? != *tx.draft() => {
                fail!("the files are not copies of the same transaction")
            }
            Passed::Sdk(_) if overwrite => Vec::new(),
            Passed::Sdk(sdk) => sdk_json::signatures(cx.app, sdk)?,
            Passed::Signatures(signatures) => signatures.clone(),
        };
        signatures.iter().try_for_each(|(key, signature)| tx.add_signature(key, signature))?;
    }
    Ok(tx)
}

fn sign(cx: &ClientContext, tx: &mut PartialTx, matches: &ArgMatches) -> Result<()> {
    let from = flags::from(cx, matches, None)?;
    // Nobody should sign what they have not seen.
    let mut shown = json(tx)?;
    for signer in shown["signers"].as_array_mut().into_iter().flatten() {
        (signer["public_key"], signer["signatures"]) = (Value::Null, Value::Null);
    }
    shown["format"] = Value::Null;
    note("Signing:");
    output::text(&shown).lines().for_each(|line| note(format_args!("  {line}")));
    let mut denoms = Denoms::default();
    denoms.add_json(&shown["messages"]);
    denoms.add_coins(&tx.draft().fee);
    denoms.warn(cx.app, None);

    let mut prompt = Prompt::stdin();
    for address in from {
        let key = cx.wallet.public_key(&address)?;
        let secrets = key.map(|key| cx.wallet.secrets(&key, &mut prompt)).transpose()?;
        let Some(secrets) = secrets.filter(|secrets| !secrets.is_empty()) else {
            fail!("no secret in this home signs for {address}");
        };
        secrets.iter().try_for_each(|secret| tx.sign(secret))?;
    }
    Ok(())
}

/// The bytes of the Cosmos SDK's JSON as it is, or of Orrery's files once they are merged.
fn bytes(passed: &[Passed]) -> Result<Vec<u8>> {
    let mut merged = match passed {
        [Passed::Sdk(tx)] => return Ok(tx.encode_to_vec()),
        _ => own(passed).cloned(),
    };
    for each in passed {
        match (&mut merged, each) {
            (Some(merged), Passed::Own(copy)) => merged.merge(copy)?,
            _ => fail!("the Cosmos SDK's files are merged by `tx multisign`"),
        }
    }
    Ok(merged.expect("a file is required").to_bytes()?)
}

fn broadcast(cx: &ClientContext, passed: &[Passed], matches: &ArgMatches) -> Result<()> {
    if matches!(passed, [Passed::Sdk(tx)] if !sdk_json::is_signed(tx)) {
        fail!("it is a Cosmos SDK transaction that lacks a signature; add it with `tx sign`");
    }
    let (bytes, client) = (bytes(passed)?, cx.connect()?);
    if let Some(signed) = own(passed).map(PartialTx::chain_id).filter(|id| *id != client.chain_id())
    {
        let (node, chain) = (client.transport(), client.chain_id());
        fail!("it is signed for {signed}, and the node at {node} is on {chain}");
    }
    let wait = flags::wait(cx, matches)?;
    report::check_can_wait(&client, wait)?;
    report::broadcast(cx, &client, &bytes, wait)
}

fn decode(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let text = bare(required(matches, "bytes"));
    let bytes = match matches.get_flag("hex") {
        true => hex::decode(text).map_err(|_| Failure::new("BYTES is not hex"))?,
        false => BASE64_STANDARD.decode(text).map_err(|_| Failure::new("BYTES is not base64"))?,
    };
    Format::Json.print(&sdk_json::of_bytes(cx.app, &bytes)?)
}

/// Prints the file, which is JSON whatever `--output` says, and tells what it still needs.
pub(super) fn print(tx: &PartialTx) -> Result<()> {
    Format::Json.print(&json(tx)?)?;
    tell_next_step(tx);
    Ok(())
}

fn tell_next_step(tx: &PartialTx) {
    match &tx.missing().iter().map(ToString::to_string).collect::<Vec<_>>()[..] {
        [] => note("It is fully signed. Send it with `tx broadcast FILE`."),
        missing => note(format_args!("It still needs `tx sign FILE` for {}.", missing.join(", "))),
    }
}

fn json(tx: &PartialTx) -> Result<Value> {
    serde_json::from_str(&tx.to_json()?).map_err(Failure::new)
}
