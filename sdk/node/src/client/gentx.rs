//! The transaction by which a key becomes a validator in the genesis.

use clap::{Arg, ArgMatches};
use orrery::proto::cosmos::tx::v1beta1::Tx;
use orrery::proto::orrery::options::v1::Command;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::proto::{Any, Described};
use orrery::tx::Draft;
use orrery::{Address, Description};
use orrery_client::{Account, PartialTx};
use serde_json::Value;

use super::fields::{Fields, Purpose};
use super::prompt::Prompt;
use super::{ClientContext, options, required};
use crate::context;
use crate::terminal::failure::{Failure, Result};

/// What a gentx takes from the home.
pub(crate) struct Terms<'a> {
    pub(crate) chain_id: &'a str,
    pub(crate) memo: String,
    /// The values of flags that are not given.
    pub(crate) defaults: Vec<(&'static str, String)>,
    /// An account's sequence in the genesis.
    pub(crate) sequence: &'a dyn Fn(&Address) -> u64,
}

/// The method whose `command` option has `gentx`.
pub(crate) struct Gentx(MethodDescriptor);

impl Gentx {
    pub(crate) fn of(app: &Description) -> Option<Self> {
        let mut methods = app.modules().into_iter().flat_map(|module| module.messages);
        methods.find(|method| options::command(method).gentx).map(Self)
    }

    fn fields<'a>(&self, app: &'a Description, defaults: &[(&str, String)]) -> Fields<'a> {
        let arguments = Some("amount".to_owned());
        let mut command = Command { arguments, file: false, ..options::command(&self.0) };
        command.defaults.extend(defaults.iter().map(|(name, value)| format!("{name}={value}")));
        Fields::new(app.schema(), self.0.input(), Purpose::Msg, &command)
    }

    pub(crate) fn args(&self, app: &Description) -> Vec<Arg> {
        let key = Arg::new("key").value_name("KEY").required(true);
        let key = key.help("The operator: a key's name, or an address that signs elsewhere");
        [key].into_iter().chain(self.fields(app, &[]).args()).collect()
    }

    /// The transaction, signed with whichever of the operator's secrets are here.
    pub(crate) fn sign(
        &self,
        outer: &context::Context<'_>,
        matches: &ArgMatches,
        terms: Terms<'_>,
    ) -> Result<PartialTx> {
        let cx = ClientContext::new(outer, matches)?;
        let operator =
            cx.wallet.address(required(matches, "key")).map_err(|why| why.within("KEY"))?;
        let fields = self.fields(cx.app, &terms.defaults);
        let value = cx.encode(&fields, (matches, &fields.positions(matches)), &[operator])?;
        let mut draft = Draft::default();
        draft.messages.push(Any { type_url: format!("/{}", self.0.input().full_name()), value });
        draft.memo = terms.memo;

        // Accounts have no numbers until the genesis has been imported.
        let account = Account { number: 0, sequence: (terms.sequence)(&operator) };
        let key = cx.wallet.public_key(&operator)?;
        let signers = [(operator, key.clone(), account)];
        let mut tx = PartialTx::for_accounts(cx.app, terms.chain_id, &draft, &signers, false)?;
        tx.check_messages()?;
        if let Some(key) = key {
            cx.wallet
                .secrets(&key, &mut Prompt::stdin())?
                .iter()
                .try_for_each(|secret| tx.sign(secret))?;
        }
        Ok(tx)
    }
}

/// A signed transaction as a genesis lists it.
pub(crate) fn listed(app: &Description, tx: &PartialTx) -> Result<Value> {
    Ok(app.schema().to_json(Tx::FULL_NAME, &tx.to_bytes()?)?)
}

/// The transaction in a gentx's file, or in what `tx sign` made of one, as a genesis lists it.
pub(crate) fn read(app: &Description, text: &str) -> Result<Value> {
    if orrery_engine::json::get(text, "format").map_err(Failure::new)?.is_some() {
        return listed(app, &PartialTx::from_json(app, text)?);
    }
    let bytes = app.schema().from_json(Tx::FULL_NAME, text).map_err(super::fields::faults)?;
    Ok(app.schema().to_json(Tx::FULL_NAME, &bytes)?)
}
