//! `tx MODULE METHOD`, `tx sign` and `tx broadcast`.

mod flags;
mod passing;
pub(super) mod report;

use clap::{ArgMatches, Command};
use orrery::crypto::PublicKey;
use orrery::proto::Any;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::tx::Draft;
use orrery::{Address, Code, Description};
use orrery_client::{Account, Client, Error, PartialTx, Rpc, Sender};

use super::failure::{Result, fail};
use super::fields::Purpose;
use super::prompt::Prompt;
use super::services::Services;
use super::{Context, chosen, group};
use flags::Flags;

fn services(app: &Description) -> Services<'_> {
    Services::new(app, Purpose::Msg, &["sign", "broadcast"])
}

pub(super) fn command(app: &Description) -> Command {
    group("tx", "Sign and send a transaction, and wait for its block")
        .subcommands(services(app).commands(|command| command.args(Flags::args())))
        .subcommands(passing::commands())
}

pub(super) fn run(cx: &Context, matches: &ArgMatches) -> Result<()> {
    let (module, matches) = match chosen(matches) {
        ("sign", matches) => return passing::sign(cx, matches),
        ("broadcast", matches) => return passing::broadcast(cx, matches),
        generated => generated,
    };
    let services = services(cx.app);
    let (method, matches) = services.chosen(module, matches);
    let flags = Flags::read(cx, matches)?;
    let value = services.fields(method).encode(matches, &flags.from, &|t| cx.wallet.address(t))?;
    let draft = flags.draft(Any { type_url: format!("/{}", method.input().full_name()), value });
    if flags.offline { offline(cx, &flags, draft) } else { online(cx, &flags, &draft) }
}

fn online(cx: &Context, flags: &Flags, draft: &Draft) -> Result<()> {
    let client = cx.connect()?.with_pricing(flags.pricing.clone());
    let client = if flags.trust_node { client.with_trust(true) } else { client };
    if let Some(id) = flags.chain_id.as_ref().filter(|id| *id != client.chain_id()) {
        fail!(
            "--chain-id is {id}, and the node at {} is on {}",
            client.transport(),
            client.chain_id()
        );
    }
    let senders = senders(cx, flags, Some(&client))?;
    let refused = |error| report::failed(cx, error);
    if flags.dry_run {
        let tx = client.prepare(draft, &senders).map_err(refused)?;
        return report::simulated(cx, &tx, &client.simulate(&tx).map_err(refused)?);
    }
    if !flags.generate_only && flags.numbers.is_empty() && flags.sequences.is_empty() {
        let pending =
            client.submit(draft, &unlock(cx, senders)?).map_err(|error| match &error {
                Error::Refused(why) if why.is(Code::WRONG_SEQUENCE) => refused(error)
                    .advising("wait for the key's other transactions to land, or see --trust-node"),
                _ => refused(error),
            })?;
        return report::outcome(cx, &client, &pending, flags.wait);
    }

    let priced = client.prepare(draft, &senders).map_err(refused)?;
    let signers = numbered(cx, flags, senders, |address| {
        Ok(client.account(address)?.ok_or(Error::NoAccount(*address))?)
    })?;
    let mut tx = PartialTx::new(cx.app, client.chain_id(), priced.draft(), &signers)?;
    if flags.generate_only {
        return passing::print(&tx);
    }
    sign_as(cx, &mut tx, &signers)?;
    report::broadcast(cx, &client, &tx.to_bytes()?, flags.wait)
}

fn offline(cx: &Context, flags: &Flags, mut draft: Draft) -> Result<()> {
    let (Some(chain_id), None) = (&flags.chain_id, flags.pricing.gas_adjustment) else {
        fail!("--offline needs --chain-id, --account-number, --sequence and a number for --gas");
    };
    if let Some(prices) = &flags.pricing.gas_prices {
        draft.fee = prices.fee(draft.gas_limit);
    }
    let signers = numbered(cx, flags, senders(cx, flags, None)?, |address| {
        fail!("--offline needs an --account-number and a --sequence for {address}")
    })?;
    let mut tx = PartialTx::new(cx.app, chain_id, &draft, &signers)?;
    if !flags.generate_only {
        sign_as(cx, &mut tx, &signers)?;
    }
    passing::print(&tx)
}

/// Each signer's public key, from a keyring or else from its account.
fn senders(cx: &Context, flags: &Flags, client: Option<&Client<Rpc>>) -> Result<Vec<Sender>> {
    let on_chain = |address: &Address| -> Option<PublicKey> {
        let request = QueryAccountInfoRequest { address: address.to_string() };
        let account = client?.query::<QueryAccountInfoResponse>(&request).ok()?.info?;
        let key = PublicKey::from_any(&account.pub_key?, cx.app.profile().scheme).ok()?;
        (key.address(address.prefix()) == *address).then_some(key)
    };
    let sender = |address: &Address| {
        let Some(key) = cx.wallet.public_key(address)?.or_else(|| on_chain(address)) else {
            fail!(
                "the key of {address} is not known; add it with `keys add --recover` or `--pubkey`"
            );
        };
        Ok(if flags.amino { Sender::new(key).amino() } else { Sender::new(key) })
    };
    flags.signers().iter().map(sender).collect()
}

/// Pairs each sender with the numbers that the flags give, and those of `ask` where they give none.
fn numbered(
    cx: &Context,
    flags: &Flags,
    senders: Vec<Sender>,
    ask: impl Fn(&Address) -> Result<Account>,
) -> Result<Vec<(Sender, Account)>> {
    let numbered = senders.into_iter().enumerate().map(|(at, sender)| {
        let ask = || ask(&sender.public_key().address(cx.app.profile().prefix));
        let number = flags.numbers.get(at).map_or_else(|| ask().map(|a| a.number), |n| Ok(*n))?;
        let sequence =
            flags.sequences.get(at).map_or_else(|| ask().map(|a| a.sequence), |n| Ok(*n))?;
        Ok((sender, Account { number, sequence }))
    });
    numbered.collect()
}

/// Gives each sender its secrets, all of which must be here.
fn unlock(cx: &Context, senders: Vec<Sender>) -> Result<Vec<Sender>> {
    if let Some(absent) = senders.iter().find(|sender| !cx.wallet.can_sign(sender.public_key())) {
        let address = absent.public_key().address(cx.app.profile().prefix);
        fail!(
            "the secrets that sign for {address} are not all here; write the transaction to a file \
             with --generate-only, then use `tx sign` and `tx broadcast`"
        );
    }
    let mut prompt = Prompt::stdin();
    let unlocked = senders.into_iter().map(|sender| {
        let secrets = cx.wallet.secrets(sender.public_key(), &mut prompt)?;
        Ok(secrets.into_iter().fold(sender, Sender::with_secret))
    });
    unlocked.collect()
}

/// Signs with whichever of the signers' secrets are here.
fn sign_as(cx: &Context, tx: &mut PartialTx, signers: &[(Sender, Account)]) -> Result<()> {
    let mut prompt = Prompt::stdin();
    for (sender, _) in signers {
        for secret in cx.wallet.secrets(sender.public_key(), &mut prompt)? {
            tx.sign(&secret)?;
        }
    }
    Ok(())
}
