//! A genesis under which an app's messages have a chance.

use orrery::PureCore;
use serde_json::{Map, Value, json};

use super::Simulation;
use super::counterparty::Chains;
use super::forms::{Class, Form, Forms, Sort};
use crate::{TestChain, given};

/// The accounts that start rich.
pub(super) const ACCOUNTS: [&str; 6] = ["alice", "bob", "carol", "dave", "grace", "heidi"];
/// How many of them, from the first, are validators.
const VALIDATORS: usize = 4;
const POWER: i64 = 10;
const SECOND_DENOM: &str = "atom";
const FUNDS: u64 = 1_000_000_000;
/// What a coin field of a genesis gets. It may be a cap or a price, so it is well within the funds.
const GENESIS_COIN: &str = "1000";

impl<S> Simulation<S> {
    /// The chains of which every history is a fork.
    #[track_caller]
    pub(super) fn start(&self, forms: &Forms) -> Chains {
        let app = given((self.app)().describe());
        let denom = app.profile().denom.as_str();
        let mut funds = format!("{FUNDS}{denom}");
        if denom != SECOND_DENOM {
            funds += &format!(",{FUNDS}{SECOND_DENOM}");
        }
        let builder = || {
            let builder = TestChain::builder((self.app)()).dev_genesis().skip_invariants();
            let builder =
                builder.validators(ACCOUNTS[..VALIDATORS].iter().map(|name| (*name, POWER)));
            ACCOUNTS.iter().fold(builder, |builder, name| builder.fund(name, &funds))
        };
        let guessed = |guesses: &Map<String, Value>| {
            (self.setup)(builder().genesis(Value::Object(guesses.clone())))
        };
        let start = |guesses: &Map<String, Value>| guessed(guesses).start_on(PureCore::new());
        let set_up = given(builder().development_genesis());
        let mut guesses = Map::new();
        for (module, form) in
            forms.genesis.iter().filter(|(module, _)| set_up.get(module).is_none())
        {
            let guess = guess(&forms[*form], denom);
            if !guess.is_empty() {
                guesses.insert((*module).into(), guess.into());
                if start(&guesses).is_err() {
                    guesses.remove(*module);
                }
            }
        }
        #[cfg(feature = "ibc")]
        if let Some(joined) = super::relayer::join(&app, || guessed(&guesses)) {
            return joined;
        }
        Chains { first: given(start(&guesses)), second: None }
    }
}

/// Fills the fields that usually turn a module on: an authority, and a cap or a price.
fn guess(form: &Form, denom: &str) -> Map<String, Value> {
    let fields = form.slots.iter().filter_map(|slot| {
        let value = match slot.sort {
            Sort::Scalar(Class::Account) => json!(format!("@{}", ACCOUNTS[0])),
            Sort::Coin => json!({"denom": denom, "amount": GENESIS_COIN}),
            _ => return None,
        };
        Some((slot.name.clone(), if slot.is_list { json!([value]) } else { value }))
    });
    fields.collect()
}
