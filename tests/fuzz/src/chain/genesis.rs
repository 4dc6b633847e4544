//! A genesis's `app_state`. One that imports must run, export, and import again to the same state.

use orrery::{App, Application, HaltKind};

use super::setting::{self, CHAIN, init_request};

pub fn run(input: &[u8]) -> bool {
    imports_stably(&setting::empty(), input)
}

/// `empty` is an app with no genesis.
pub fn imports_stably(empty: &App, input: &[u8]) -> bool {
    let app = setting::fork(empty);
    if let Err(halt) = app.try_init_chain(init_request(input)) {
        let message = halt.to_string();
        assert_eq!(halt.kind(), HaltKind::Genesis, "{message}");
        assert!(message.contains("app_state") && !message.contains("recovered: "), "{message}");
        return false;
    }
    let first = orrery::abci::RequestFinalizeBlock { height: 1, ..Default::default() };
    if let Err(halt) = app.try_finalize_block(first) {
        // A genesis may be meant for a later program.
        assert_eq!(halt.kind(), HaltKind::Upgrade, "{halt}");
        return true;
    }
    app.commit();
    let exported = export(&app);
    let twin = setting::fork(empty);
    twin.try_init_chain(init_request(&exported)).expect("an export imports");
    setting::block(&twin, 1, None);
    assert_eq!(export(&twin), exported);
    let hash = |app: &App| app.info(Default::default()).last_block_app_hash;
    assert_eq!(hash(&twin), hash(&app));
    true
}

fn export(app: &App) -> Vec<u8> {
    app.export(None).expect("a chain exports").app_state_bytes.into()
}

pub fn seeds() -> Vec<Vec<u8>> {
    // A transaction first, so that the export has a multisig's key.
    let used = setting::fork(&CHAIN);
    let txs = setting::VECTORS["txs"].as_array().into_iter().flatten();
    for (tx, height) in txs.zip(3..) {
        setting::block(&used, height, Some(&setting::unhex(&tx["tx_raw_hex"])));
    }
    let whole = setting::app_state();
    let parts = ["auth", "bank", "faucet", "validators", "upgrade"]
        .map(|module| serde_json::json!({ module: whole[module] }).to_string().into_bytes());
    [export(&used), whole.to_string().into(), "\u{feff}{\r\n\"bank\": null}".into()]
        .into_iter()
        .chain(parts)
        .collect()
}
