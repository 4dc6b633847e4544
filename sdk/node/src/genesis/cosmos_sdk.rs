//! Recognising an `app_state` that the Cosmos SDK wrote.
//!
//! Before 0.50 its file is one that CometBFT reads, so only the modules give it away. The later
//! layout is recognised by [`Genesis`](orrery_engine::Genesis), which cannot read it.

use orrery::Description;
use orrery_engine::Genesis;

use super::walk::members;

/// The Cosmos SDK writes these into a genesis unasked, even when they hold nothing.
const MODULES: [&str; 12] = [
    "authz",
    "capability",
    "crisis",
    "distribution",
    "evidence",
    "feegrant",
    "genutil",
    "gov",
    "mint",
    "slashing",
    "staking",
    "vesting",
];
/// The start of the type of each of its vesting accounts.
const VESTING: &str = "/cosmos.vesting.v1beta1.";

/// Names such a state once, where the import would list a fault for each module and account.
pub(crate) fn refuse(app: &Description, state: &str) -> Result<(), String> {
    let (parts, own) = (members(state), app.modules());
    let is_foreign =
        |name: &&str| parts.contains_key(*name) && !own.iter().any(|module| module.name == *name);
    let mut signs = Vec::from_iter(MODULES.into_iter().filter(is_foreign));
    let knows_vesting = app
        .schema()
        .pool()
        .all_messages()
        .any(|message| message.full_name().starts_with(&VESTING[1..]));
    if !knows_vesting && state.contains(&format!("\"{VESTING}")) {
        signs.push("vesting accounts");
    }
    if signs.is_empty() {
        return Ok(());
    }
    Err(format!(
        "this is a genesis of the Cosmos SDK, and this app lacks some of what it holds ({}); {}",
        signs.join(", "),
        Genesis::CONVERSION
    ))
}
