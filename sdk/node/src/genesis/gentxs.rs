//! Where an app keeps the transactions that make its first validators.

use orrery::Description;
use orrery::proto::cosmos::tx::v1beta1::Tx;
use orrery::proto::prost_reflect::FieldDescriptor;
use orrery::proto::{Described, json_members};
use orrery_engine::{Genesis, json};

use super::walk::{members, object};
use crate::Result;

/// The list of transactions in a module's genesis. An app that has one starts from gentxs.
pub(crate) struct Gentxs {
    module: &'static str,
    field: FieldDescriptor,
}

impl Gentxs {
    pub(crate) fn of(app: &Description) -> Option<Self> {
        let holds_txs = |field: &FieldDescriptor| {
            field.is_list()
                && field.kind().as_message().is_some_and(|kind| kind.full_name() == Tx::FULL_NAME)
        };
        app.modules().into_iter().find_map(|module| {
            Some(Self { module: module.name, field: module.genesis?.fields().find(holds_txs)? })
        })
    }

    /// The path of an item of the list, as an import's faults have it.
    pub(crate) fn path(&self, index: usize) -> String {
        format!("{}[{index}]", self.field.name())
    }

    /// The genesis with these transactions in place of any earlier ones and of its `validators`.
    pub(crate) fn put(&self, genesis: &Genesis, txs: &[String]) -> Result<Genesis> {
        let state = Some(genesis.app_state()).filter(|state| !state.is_empty()).unwrap_or("{}");
        let part = json::get(state, self.module)?.unwrap_or("{}");
        let spellings = [self.field.json_name(), self.field.name()];
        let key = spellings.into_iter().find(|key| members(part).contains_key(*key));
        let part =
            json::set(part, key.unwrap_or(self.field.name()), &format!("[{}]", txs.join(",")))?;
        let mut genesis = Genesis::from_json(json::set(genesis.to_json(), "validators", "[]")?)?;
        genesis.set_app_state_text(&json::set(state, self.module, &part)?)?;
        Ok(genesis)
    }
}

/// Drops each part of `app_state` that only names the authority of a module which the app lacks,
/// and gives those modules' names. A chain that had proof of authority exports one.
pub(crate) fn drop_former_authorities(
    app: &Description,
    genesis: &mut Genesis,
) -> Result<Vec<String>> {
    let modules = app.modules();
    let parts = json_members(genesis.app_state()).unwrap_or_default();
    let (dropped, kept): (Vec<_>, Vec<_>) = parts.into_iter().partition(|(name, json)| {
        modules.iter().all(|module| module.name != name) && members(json).keys().eq(["authority"])
    });
    let names = Vec::from_iter(dropped.into_iter().map(|(name, _)| name.into_owned()));
    if !names.is_empty() {
        genesis.set_app_state_text(&object(kept))?;
    }
    Ok(names)
}
