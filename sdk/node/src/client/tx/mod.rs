//! `tx MODULE METHOD`, and the way to the commands for a transaction's file.

mod flags;
mod passing;
pub(super) mod report;
mod sdk_json;
mod sender_first;
mod signers;

use clap::{ArgMatches, Command};
use orrery::proto::Any;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::tx::Draft;
use orrery::{Code, Description};
use orrery_client::{Error, PartialTx, Sender};

use super::denoms::Denoms;
use super::fields::Purpose;
use super::habits::with_usual_flags;
use super::prompt::Prompt;
use super::services::Services;
use super::{ClientContext, chosen, group};
use crate::terminal::failure::{Result, fail};
use crate::terminal::output::{Format, note};
use flags::Flags;

fn services(app: &Description) -> Services<'_> {
    Services::new(app, Purpose::Msg, &["sign", "broadcast"])
}

pub(super) fn command(app: &Description) -> Command {
    let services = services(app);
    let finish = |command: Command, method: &MethodDescriptor| {
        command.args(sender_first::args(method, &services.fields(method))).args(Flags::args())
    };
    let others = passing::commands().into_iter().filter(|each| !services.has(each.get_name()));
    let command = group("tx", "Sign and send a transaction, and wait for its block")
        .subcommands(services.commands(&finish))
        .subcommands(others);
    with_usual_flags(command, &[flags::broadcast_mode_arg()])
}

pub(super) fn run(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let ((name, matches), services) = (chosen(matches), services(cx.app));
    if !services.has(name) {
        return passing::run(cx, name, matches);
    }
    let (method, matches) = services.chosen(name, matches);
    let (fields, input) = (services.fields(method), method.input());
    let (sender, positions) = sender_first::split(method, &fields, matches)?;
    let flags = Flags::read(cx, matches, sender.as_deref())?;
    let value = cx.encode(&fields, (matches, &positions), &flags.from)?;
    let mut denoms = flags.denoms();
    denoms.add_json(&cx.app.schema().to_json(input.full_name(), &value)?);
    let message = Any { type_url: format!("/{}", input.full_name()), value };
    cx.app.check_message(&message).map_err(|why| report::failed(cx, Error::Refused(why.into())))?;
    let draft = flags.draft(message);
    if flags.signing.offline {
        denoms.check(cx.app, None)?;
        offline(cx, &flags, draft)
    } else {
        online(cx, &flags, &draft, denoms)
    }
}

fn online(cx: &ClientContext, flags: &Flags, draft: &Draft, denoms: Denoms) -> Result<()> {
    let client = cx.connect()?.with_pricing(flags.pricing.clone());
    let client = if flags.trust_node { client.with_trust(true) } else { client };
    denoms.check(cx.app, Some(&client))?;
    let refused = |error| report::failed(cx, error);
    if !flags.dry_run && !flags.generate_only {
        report::check_can_wait(&client, flags.wait)?;
        if !flags.signing.has_numbers() {
            let pending =
                client.submit(draft, &unlock(cx, flags)?).map_err(|error| match &error {
                    Error::Refused(why) if why.is(Code::WRONG_SEQUENCE) => refused(error).advising(
                        "wait for the key's other transactions to land, or see --trust-node",
                    ),
                    _ => refused(error),
                })?;
            return report::outcome(cx, &client, &pending, flags.wait);
        }
    }

    let unsigned = flags.signing.unsigned(cx, Some(&client), draft, &flags.signers())?;
    let mut tx = client.price(unsigned).map_err(refused)?;
    if flags.dry_run {
        return report::simulated(cx, &tx, &client.simulate(&tx).map_err(refused)?);
    } else if flags.generate_only {
        return passing::print(&tx);
    }
    sign_as(cx, &mut tx, flags)?;
    if flags.wait.is_none() && !tx.draft().fee.is_empty() {
        note(format_args!("The fee is {}.", tx.draft().fee));
    }
    report::broadcast(cx, &client, &tx.to_bytes()?, flags.wait)
}

fn offline(cx: &ClientContext, flags: &Flags, mut draft: Draft) -> Result<()> {
    match &flags.pricing.gas_prices {
        Some(prices) => draft.fee = prices.fee(draft.gas_limit),
        None if draft.fee.is_empty() => note(
            "warning: it pays no fee, since no node was asked its price; set --fees or --gas-prices",
        ),
        None => {}
    }
    if flags.generate_only && !flags.signing.has_numbers() {
        return Format::Json.print(&sdk_json::unsigned(cx.app, &draft)?);
    }
    let mut tx = flags.signing.unsigned(cx, None, &draft, &flags.signers())?;
    if !flags.generate_only {
        sign_as(cx, &mut tx, flags)?;
    }
    passing::print(&tx)
}

/// Each signer with its secrets, all of which must be here.
fn unlock(cx: &ClientContext, flags: &Flags) -> Result<Vec<Sender>> {
    let key = |address| match cx.wallet.public_key(&address)? {
        Some(key) if cx.wallet.can_sign(&key) => Ok(key),
        _ => fail!(
            "the secrets that sign for {address} are not all here; add them with `keys add \
             --recover`, or write the transaction to a file with --generate-only, for `tx sign` \
             and `tx broadcast`"
        ),
    };
    let keys = flags.signers().into_iter().map(key).collect::<Result<Vec<_>>>()?;
    let mut prompt = Prompt::stdin();
    let unlocked = keys.into_iter().map(|key| {
        let secrets = cx.wallet.secrets(&key, &mut prompt)?;
        let sender = if flags.signing.amino { Sender::new(key).amino() } else { Sender::new(key) };
        Ok(secrets.into_iter().fold(sender, Sender::with_secret))
    });
    unlocked.collect()
}

/// Signs with whichever of the signers' secrets are here.
fn sign_as(cx: &ClientContext, tx: &mut PartialTx, flags: &Flags) -> Result<()> {
    let mut prompt = Prompt::stdin();
    for address in flags.signers() {
        let Some(key) = cx.wallet.public_key(&address)? else { continue };
        cx.wallet.secrets(&key, &mut prompt)?.iter().try_for_each(|secret| tx.sign(secret))?;
    }
    Ok(())
}
