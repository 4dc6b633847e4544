//! A genesis with clients, channels and escrows.

use std::sync::LazyLock;

use orrery::{App, PureCore};
use orrery_testkit::ibc::A;
use serde_json::{Value as Json, json};

use super::setting::SETTING;

pub fn run(input: &[u8]) -> bool {
    static EMPTY: LazyLock<App> = LazyLock::new(|| {
        lookup::app().compile_to_core(PureCore::new()).expect("the app is wired rightly")
    });
    crate::chain::imports_stably(&EMPTY, input)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let exported = SETTING.net[A].app().export(None).expect("a chain exports").app_state_bytes;
    let mut whole: Json = serde_json::from_slice(&exported).expect("an export is JSON");
    // The latest header is enough, and keeps the seed within the fuzzer's limit.
    let history = &mut whole["ibc"]["client_genesis"]["clients_consensus"][0];
    for list in ["consensus_states", "arrivals"] {
        history[list] = json!([history[list].as_array().and_then(|all| all.last())]);
    }
    let with_coins =
        json!({"bank": whole["bank"], "ibc": whole["ibc"], "transfer": whole["transfer"]});
    [json!({"ibc": whole["ibc"]}), with_coins].map(|seed| seed.to_string().into()).into()
}
