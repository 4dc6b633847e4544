//! From a draft to a transaction that can be signed: each signer's key, numbers and mode.

use clap::{Arg, ArgAction, ArgMatches};
use orrery::Address;
use orrery::crypto::PublicKey;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::tx::Draft;
use orrery_client::{Account, Client, Error, PartialTx, Rpc};

use crate::client::settings::CHAIN_ID;
use crate::client::{ClientContext, number, option, switch};
use crate::terminal::failure::{Result, fail};

/// What the flags say of how to sign.
pub(super) struct Signing {
    pub(super) amino: bool,
    pub(super) offline: bool,
    numbers: Vec<u64>,
    sequences: Vec<u64>,
}

impl Signing {
    pub(super) fn args(offline_help: &'static str) -> [Arg; 4] {
        [
            option("sign-mode", "MODE", "How to sign; a multisig always uses amino-json")
                .value_parser(["direct", "amino-json"])
                .ignore_case(true)
                .default_value("direct"),
            switch("offline", offline_help),
            number::<u64>("account-number", "Each signer's account number [default: ask the node]")
                .short('a')
                .action(ArgAction::Append),
            number::<u64>("sequence", "Each signer's sequence; it is then signed only once")
                .short('s')
                .action(ArgAction::Append),
        ]
    }

    pub(super) fn read(matches: &ArgMatches) -> Self {
        let numbers = |id| matches.get_many::<u64>(id).into_iter().flatten().copied().collect();
        let mode = matches.get_one::<String>("sign-mode");
        Self {
            amino: mode.is_some_and(|mode| !mode.eq_ignore_ascii_case("direct")),
            offline: matches.get_flag("offline"),
            numbers: numbers("account-number"),
            sequences: numbers("sequence"),
        }
    }

    pub(super) fn has_numbers(&self) -> bool {
        !self.numbers.is_empty() || !self.sequences.is_empty()
    }

    /// Refuses numbers that a file, which has its own, would make void.
    pub(super) fn check_agrees_with(&self, tx: &PartialTx) -> Result<()> {
        let (numbers, sequences): (Vec<_>, Vec<_>) =
            tx.accounts().map(|(_, account)| (account.number, account.sequence)).unzip();
        for (flag, given, own) in
            [("account-number", &self.numbers, numbers), ("sequence", &self.sequences, sequences)]
        {
            if !given.iter().all(|number| own.contains(number)) {
                fail!("--{flag} differs from the file's, {own:?}; give it with --generate-only");
            }
        }
        Ok(())
    }

    /// The transaction with no signatures. What the flags and the keyrings lack, `client` is asked.
    pub(super) fn unsigned(
        &self,
        cx: &ClientContext,
        client: Option<&Client<Rpc>>,
        draft: &Draft,
        signers: &[Address],
    ) -> Result<PartialTx> {
        let count = signers.len();
        for (flag, given) in [("account-number", &self.numbers), ("sequence", &self.sequences)] {
            if ![0, count].contains(&given.len()) {
                fail!(
                    "give one --{flag} for each of the {count} signers, with the fee's payer last"
                );
            }
        }
        let lacks = "--offline needs --chain-id, --account-number and --sequence";
        let Some(chain_id) = client.map(Client::chain_id).or(cx.settings.text(&CHAIN_ID)) else {
            fail!("{lacks}");
        };
        let signer = |(at, address): (usize, &Address)| {
            let sequence = if draft.unordered { Some(&0) } else { self.sequences.get(at) };
            let account = match (self.numbers.get(at), sequence, client) {
                (Some(&number), Some(&sequence), _) => Account { number, sequence },
                (number, sequence, Some(client)) => {
                    let own = client.account(address)?.ok_or(Error::NoAccount(*address))?;
                    Account {
                        number: *number.unwrap_or(&own.number),
                        sequence: *sequence.unwrap_or(&own.sequence),
                    }
                }
                _ => fail!("{lacks}; `query auth account {address}` has the numbers"),
            };
            let key = cx.wallet.public_key(address)?.or_else(|| key_on_chain(cx, client?, address));
            Ok((*address, key, account))
        };
        let signers = signers.iter().enumerate().map(signer).collect::<Result<Vec<_>>>()?;
        Ok(PartialTx::for_accounts(cx.app, chain_id, draft, &signers, self.amino)?)
    }
}

/// An account has its key from its first transaction on.
fn key_on_chain(cx: &ClientContext, client: &Client<Rpc>, address: &Address) -> Option<PublicKey> {
    let request = QueryAccountInfoRequest { address: address.to_string() };
    let account = client.query::<QueryAccountInfoResponse>(&request).ok()?.info?;
    let key = PublicKey::from_any(&account.pub_key?, cx.app.profile().scheme).ok()?;
    (key.address(address.prefix()) == *address).then_some(key)
}
