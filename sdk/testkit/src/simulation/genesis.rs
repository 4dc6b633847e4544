//! A genesis under which an app's messages have a chance.

use orrery::PureCore;
use orrery::proto::prost_reflect::MessageDescriptor;
use serde_json::{Map, Value, json};

use super::Simulation;
use super::checks::Nodes;
use super::messages::{is_address, is_coin};
use crate::{TestChain, given};

pub(super) const ACCOUNTS: [&str; 4] = ["alice", "bob", "carol", "dave"];
const SECOND_DENOM: &str = "atom";
const FUNDS: u64 = 1_000_000_000;
/// What a coin field of a genesis gets. It may be a cap or a price, so it is well within the funds.
const GENESIS_COIN: &str = "1000";

impl<S> Simulation<S> {
    #[track_caller]
    pub(super) fn start(&self) -> Nodes<'_, S> {
        let app = given((self.app)().describe());
        let denom = app.profile().denom.as_str();
        let mut funds = format!("{FUNDS}{denom}");
        if denom != SECOND_DENOM {
            funds += &format!(",{FUNDS}{SECOND_DENOM}");
        }
        let start = |app_state: &Map<String, Value>| {
            let funded = ACCOUNTS
                .iter()
                .fold(TestChain::builder((self.app)()), |builder, name| builder.fund(name, &funds));
            (self.setup)(funded.genesis(Value::Object(app_state.clone()))).start_on(PureCore::new())
        };
        let mut app_state = Map::new();
        for module in app.modules() {
            let guess = module.genesis.map(|message| guess(&message, denom)).unwrap_or_default();
            if !guess.is_empty() {
                app_state.insert(module.name.into(), guess.into());
                if start(&app_state).is_err() {
                    app_state.remove(module.name);
                }
            }
        }
        Nodes::new(&*self.app, given(start(&app_state)), given(start(&app_state)))
    }
}

/// Fills the fields that usually turn a module on: an authority, and a cap or a price.
fn guess(message: &MessageDescriptor, denom: &str) -> Map<String, Value> {
    let fields = message.fields().filter_map(|field| {
        let value = match () {
            () if is_address(&field) => json!(format!("@{}", ACCOUNTS[0])),
            () if is_coin(&field.kind()) => json!({"denom": denom, "amount": GENESIS_COIN}),
            () => return None,
        };
        Some((field.name().into(), if field.is_list() { json!([value]) } else { value }))
    });
    fields.collect()
}
