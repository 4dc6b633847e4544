//! The flags that every generated `tx` command has.

use std::time::{Duration, SystemTime};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches};
use orrery::proto::Any;
use orrery::tx::Draft;
use orrery::{Address, Coins, GasPrices, Time};
use orrery_client::text::bare;
use orrery_client::{Pending, Pricing};

use super::signers::Signing;
use crate::client::denoms::Denoms;
use crate::client::settings::{BROADCAST_MODE, FROM, GAS_PRICES, waits};
use crate::client::values::{duration, integer};
use crate::client::{ClientContext, number, option, switch};
use crate::terminal::failure::{Failure, Result, fail};

/// How long an unordered transaction stays valid, which is half of what a chain allows.
const UNORDERED_TIMEOUT: Duration = Duration::from_secs(5 * 60);

pub(super) struct Flags {
    pub(super) from: Vec<Address>,
    pub(super) pricing: Pricing,
    pub(super) signing: Signing,
    pub(super) trust_node: bool,
    pub(super) dry_run: bool,
    pub(super) generate_only: bool,
    pub(super) wait: Option<Duration>,
    /// Everything but the message.
    draft: Draft,
}

/// `--gas`: a limit, or `None` for `auto`.
fn gas(text: &str) -> Result<Option<u64>> {
    if bare(text).eq_ignore_ascii_case("auto") { Ok(None) } else { integer(text).map(Some) }
}

fn adjustment(text: &str) -> Result<f64> {
    match bare(text).parse() {
        Ok(factor @ 1.0..=100.0) => Ok(factor),
        _ => fail!("it is not a number from 1 to 100, like 1.5"),
    }
}

/// With the clock's nanoseconds, since they tell one signer's unordered transactions apart.
fn from_now(span: Duration) -> Result<Time> {
    let now = SystemTime::UNIX_EPOCH.elapsed().map_err(Failure::new)?;
    Ok(Time::default().try_add(now)?.try_add(span)?)
}

pub(super) fn from_arg() -> Arg {
    option("from", "KEY", "Who signs: a key's name or an address. Repeat it for several")
        .action(ArgAction::Append)
}

/// Who signs: those of `--from`, or else the `sender` in first place, or else the default key.
pub(super) fn from(
    cx: &ClientContext,
    matches: &ArgMatches,
    sender: Option<&str>,
) -> Result<Vec<Address>> {
    let address = |key: &str, place: &str| cx.wallet.address(key).map_err(|why| why.within(place));
    let sender = sender.map(|key| address(key, "the sender, which comes first")).transpose()?;
    let keys = matches.get_many::<String>("from").into_iter().flatten();
    let flagged = keys.map(|key| address(key, "--from")).collect::<Result<Vec<_>>>()?;
    let mistake = match (sender, &flagged[..], cx.settings.get(&FROM)) {
        (Some(sender), [], _) => return Ok(vec![sender]),
        (None, [], Some(key)) => return Ok(vec![address(&key.value, &key.place)?]),
        (None, [], None) => "--from is required, to say who signs",
        (Some(sender), flagged, _) if !flagged.contains(&sender) => {
            "there is an argument too many, or the first is another sender than --from"
        }
        _ => return Ok(flagged),
    };
    Err(Failure::new(mistake).in_usage())
}

/// Other chains' tools ask before they send, so scripts pass this.
pub(super) fn yes_arg() -> Arg {
    switch("yes", "Has no effect").short('y').hide(true)
}

pub(super) fn broadcast_mode_arg() -> Arg {
    option("broadcast-mode", "MODE", "`async` is --no-wait, and `sync` and `block` wait")
        .short('b')
        .value_parser(|mode: &str| waits(mode).map(|_| mode.to_owned()))
        .hide(true)
}

pub(super) fn wait_args() -> [Arg; 2] {
    let default = Pending::DEFAULT_TIMEOUT.as_secs().to_string();
    [
        number::<u64>("timeout", "How long to wait for the block")
            .value_name("SECONDS")
            .default_value(default),
        switch("no-wait", "Print the hash once the mempool has it; it can still fail after that"),
    ]
}

/// How long to wait for the block, if at all.
pub(super) fn wait(cx: &ClientContext, matches: &ArgMatches) -> Result<Option<Duration>> {
    let waits = cx.settings.text(&BROADCAST_MODE).map_or(Ok(true), waits)?;
    let seconds = matches.get_one("timeout").filter(|_| waits && !matches.get_flag("no-wait"));
    Ok(seconds.copied().map(Duration::from_secs))
}

impl Flags {
    pub(super) fn args() -> Vec<Arg> {
        let general = [
            from_arg(),
            option("memo", "TEXT", "A public note").allow_hyphen_values(true),
            number::<u64>("timeout-height", "The last block in which it may run"),
            option("timeout-duration", "TIME", "How long from now it may run, like 90s or 5m")
                .value_parser(duration),
            switch(
                "unordered",
                "Use no sequence, and expire after --timeout-duration [default: 5m]",
            )
            .conflicts_with("sequence"),
            switch("dry-run", "Simulate it, and send nothing")
                .conflicts_with_all(["offline", "generate-only"]),
            yes_arg(),
        ];
        let fees = [
            option("gas", "N|auto", "The gas limit, or `auto` to simulate first")
                .value_parser(gas)
                .default_value("auto"),
            option("gas-adjustment", "FACTOR", "Multiplies the simulated gas")
                .value_parser(adjustment)
                .default_value(Pricing::DEFAULT_ADJUSTMENT.to_string()),
            option("fees", "COINS", "The fee, like 500stake [default: at the node's price]")
                .value_parser(|text: &str| -> Result<Coins> { Ok(bare(text).parse()?) }),
            option("gas-prices", "PRICES", "Work the fee out from a price, like 0.025stake")
                .value_parser(|text: &str| -> Result<GasPrices> { Ok(bare(text).parse()?) })
                .conflicts_with("fees"),
            option(
                "fee-payer",
                "KEY",
                "Who pays the fee, and also signs [default: the first signer]",
            ),
            option("fee-granter", "ADDRESS", "Who pays the fee, out of an allowance to the payer"),
        ];
        let signing = [
            switch("generate-only", "Print it unsigned, for `tx sign`"),
            switch(
                "trust-node",
                "Sign again if the node refuses the sequence [default: if it is on this machine]",
            )
            .conflicts_with_all(["offline", "sequence"]),
        ];
        let mut args = Vec::from(general);
        args.extend(wait_args());
        args.extend(fees.map(|arg| arg.help_heading("Fees")));
        let shared = Signing::args("Ask no node, and print it signed, for `tx broadcast`");
        args.extend(shared.into_iter().chain(signing).map(|arg| arg.help_heading("Signing")));
        args
    }

    /// `sender` is the one that was given in first place, if any.
    pub(super) fn read(
        cx: &ClientContext,
        matches: &ArgMatches,
        sender: Option<&str>,
    ) -> Result<Self> {
        let text = |id| matches.get_one::<String>(id);
        let signing = Signing::read(matches);
        let account = |id| {
            let address = text(id).map(|key| cx.wallet.address(key));
            address.transpose().map_err(|failure| failure.within(format_args!("--{id}")))
        };
        let limit = matches.get_one::<Option<u64>>("gas").copied().flatten();
        let is_given = matches.value_source("gas") == Some(ValueSource::CommandLine);
        if signing.offline && is_given && limit.is_none() {
            fail!("--gas auto needs a node; with --offline, give a number");
        }
        let fees = matches.get_one::<Coins>("fees");
        let mut pricing = Pricing::default();
        pricing.gas_adjustment =
            matches.get_one("gas-adjustment").copied().filter(|_| limit.is_none());
        pricing.gas_prices = match (fees, matches.get_one::<GasPrices>("gas-prices")) {
            // A fee of nothing is a choice too, which the node's price must not replace.
            (Some(fees), _) => fees.is_empty().then(GasPrices::default),
            (None, Some(prices)) => Some(prices.clone()),
            (None, None) => cx.settings.text(&GAS_PRICES).map(str::parse).transpose()?,
        };
        let mut draft = Draft::default();
        draft.gas_limit = limit.unwrap_or(draft.gas_limit);
        draft.fee = fees.cloned().unwrap_or_default();
        (draft.payer, draft.granter) = (account("fee-payer")?, account("fee-granter")?);
        draft.unordered = matches.get_flag("unordered");
        let timeout = matches.get_one("timeout-duration").copied();
        draft.timeout_time =
            timeout.or(draft.unordered.then_some(UNORDERED_TIMEOUT)).map(from_now).transpose()?;
        draft.memo = text("memo").cloned().unwrap_or_default();
        draft.timeout_height = matches.get_one("timeout-height").copied().unwrap_or(0);
        Ok(Self {
            from: from(cx, matches, sender)?,
            pricing,
            signing,
            trust_node: matches.get_flag("trust-node"),
            dry_run: matches.get_flag("dry-run"),
            generate_only: matches.get_flag("generate-only"),
            wait: wait(cx, matches)?,
            draft,
        })
    }

    /// The denoms of the fee and of the prices.
    pub(super) fn denoms(&self) -> Denoms {
        let mut denoms = Denoms::default();
        denoms.add_coins(&self.draft.fee);
        self.pricing.gas_prices.iter().for_each(|prices| denoms.add_coins(&prices.fee(1)));
        denoms
    }

    /// Those of `--from`, and then the fee's payer, each once.
    pub(super) fn signers(&self) -> Vec<Address> {
        let mut signers = Vec::new();
        for address in self.from.iter().chain(&self.draft.payer) {
            if !signers.contains(address) {
                signers.push(*address);
            }
        }
        signers
    }

    pub(super) fn draft(&self, message: Any) -> Draft {
        let mut draft = self.draft.clone();
        draft.messages.push(message);
        draft
    }
}
