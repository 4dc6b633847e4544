//! The flags that every generated `tx` command has.

use std::time::Duration;

use clap::{Arg, ArgAction, ArgMatches};
use orrery::proto::Any;
use orrery::tx::Draft;
use orrery::{Address, Coins, GasPrices};
use orrery_client::text::bare;
use orrery_client::{Pending, Pricing};

use crate::client::failure::{Result, fail};
use crate::client::values::integer;
use crate::client::{Context, number, option, switch};

pub(super) struct Flags {
    pub(super) from: Vec<Address>,
    pub(super) pricing: Pricing,
    pub(super) amino: bool,
    pub(super) chain_id: Option<String>,
    pub(super) numbers: Vec<u64>,
    pub(super) sequences: Vec<u64>,
    pub(super) offline: bool,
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

pub(super) fn from_arg() -> Arg {
    option("from", "KEY", "Who signs: a key's name or an address. Repeat it for several")
        .action(ArgAction::Append)
        .required(true)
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
pub(super) fn wait(matches: &ArgMatches) -> Option<Duration> {
    let seconds = matches.get_one("timeout").filter(|_| !matches.get_flag("no-wait"));
    seconds.copied().map(Duration::from_secs)
}

impl Flags {
    pub(super) fn args() -> Vec<Arg> {
        let general = [
            from_arg(),
            option("memo", "TEXT", "A public note").allow_hyphen_values(true),
            number::<u64>("timeout-height", "The last block in which it may run"),
            switch("dry-run", "Simulate it, and send nothing")
                .conflicts_with_all(["offline", "generate-only"]),
            // Other chains' tools ask before they send, so scripts pass this.
            switch("yes", "Has no effect").short('y').hide(true),
        ];
        let fees = [
            option("gas", "N|auto", "The gas limit, or `auto` to simulate first")
                .value_parser(gas)
                .default_value("auto"),
            option("gas-adjustment", "FACTOR", "Multiplies the simulated gas")
                .value_parser(adjustment)
                .default_value(Pricing::DEFAULT_ADJUSTMENT.to_string()),
            option("fees", "COINS", "The fee, like 500stake [default: none]")
                .value_parser(|text: &str| -> Result<Coins> { Ok(bare(text).parse()?) }),
            option("gas-prices", "PRICES", "Work the fee out from a price, like 0.025stake")
                .value_parser(|text: &str| -> Result<GasPrices> { Ok(bare(text).parse()?) })
                .conflicts_with("fees"),
            option(
                "fee-payer",
                "KEY",
                "Who pays the fee, and also signs [default: the first signer]",
            ),
        ];
        let signing = [
            option("sign-mode", "MODE", "How to sign; a multisig always uses amino-json")
                .value_parser(["direct", "amino-json"])
                .ignore_case(true)
                .default_value("direct"),
            switch("generate-only", "Print it unsigned, for `tx sign`"),
            switch("offline", "Ask no node, and print it signed, for `tx broadcast`"),
            switch(
                "trust-node",
                "Sign again if the node refuses the sequence [default: if it is on this machine]",
            )
            .conflicts_with_all(["offline", "sequence"]),
            option("chain-id", "ID", "The chain to sign for [default: the node's]"),
            number::<u64>("account-number", "Each signer's account number [default: ask the node]")
                .action(ArgAction::Append),
            number::<u64>("sequence", "Each signer's sequence; it is then signed only once")
                .action(ArgAction::Append),
        ];
        let mut args = Vec::from(general);
        args.extend(wait_args());
        args.extend(fees.map(|arg| arg.help_heading("Fees")));
        args.extend(signing.map(|arg| arg.help_heading("Signing")));
        args
    }

    pub(super) fn read(cx: &Context, matches: &ArgMatches) -> Result<Self> {
        let text = |id| matches.get_one::<String>(id);
        let numbers = |id| matches.get_many::<u64>(id).into_iter().flatten().copied().collect();
        let addresses = |id: &str| -> Result<Vec<Address>> {
            let keys = matches.get_many::<String>(id).into_iter().flatten();
            let addresses = keys.map(|key| cx.wallet.address(key)).collect::<Result<_>>();
            addresses.map_err(|failure| failure.within(format_args!("--{id}")))
        };

        let limit = matches.get_one::<Option<u64>>("gas").copied().flatten();
        let mut pricing = Pricing::default();
        pricing.gas_adjustment =
            matches.get_one("gas-adjustment").copied().filter(|_| limit.is_none());
        pricing.gas_prices = matches.get_one("gas-prices").cloned();
        let mut draft = Draft::default();
        draft.gas_limit = limit.unwrap_or(draft.gas_limit);
        draft.fee = matches.get_one("fees").cloned().unwrap_or_default();
        draft.payer = addresses("fee-payer")?.pop();
        draft.memo = text("memo").cloned().unwrap_or_default();
        draft.timeout_height = matches.get_one("timeout-height").copied().unwrap_or(0);

        let flags = Self {
            from: addresses("from")?,
            pricing,
            amino: text("sign-mode").is_some_and(|mode| !mode.eq_ignore_ascii_case("direct")),
            chain_id: text("chain-id").map(|id| bare(id).to_owned()),
            numbers: numbers("account-number"),
            sequences: numbers("sequence"),
            offline: matches.get_flag("offline"),
            trust_node: matches.get_flag("trust-node"),
            dry_run: matches.get_flag("dry-run"),
            generate_only: matches.get_flag("generate-only"),
            wait: wait(matches),
            draft,
        };
        let signers = flags.signers().len();
        for (flag, given) in [("account-number", &flags.numbers), ("sequence", &flags.sequences)] {
            if ![0, signers].contains(&given.len()) {
                fail!(
                    "give one --{flag} for each of the {signers} signers, with the fee's payer last"
                );
            }
        }
        Ok(flags)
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
