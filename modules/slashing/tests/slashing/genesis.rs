//! Exports.

use orrery::abci::RequestInitChain;
use serde_json::Value as Json;

use super::*;

#[test]
fn an_export_keeps_the_missed_votes() {
    let (mut old, bob) = start();
    old.advance_blocks(12);
    old.set_vote(bob, Voting::Absent);
    old.advance_blocks(4);
    let request = old.app().export(None).unwrap();
    let imported = app().compile_to_core(PureCore::new()).unwrap().try_init_chain(request.clone());
    assert_eq!(imported.unwrap().app_hash[..], old.app_hash());

    let state = str::from_utf8(&request.app_state_bytes).unwrap();
    let mut chain = TestChain::builder(app()).genesis(state).height(old.height() + 1).start();
    assert_eq!(signing(&chain, bob), signing(&old, bob));
    chain.set_vote(bob, Voting::Absent);
    chain.advance_blocks(1);
    assert_eq!(standing(&chain, bob), (100 * M, false));
    chain.advance_blocks(1);
    assert_eq!(standing(&chain, bob), (99 * M, true));
}

#[test]
fn a_genesis_that_could_halt_a_block_is_refused_with_its_field() {
    let request = start().0.app().export(None).unwrap();
    let good: Json = serde_json::from_slice(&request.app_state_bytes).unwrap();
    let first = good["slashing"]["signing_infos"][0].clone();
    let edits = [
        ("/params/signed_blocks_window", json!("-1"), "signed_blocks_window"),
        ("/params/slash_fraction_downtime", json!("1.5"), "slash_fraction_downtime"),
        ("/signing_infos/1", first, "signing_infos[1].address"),
        (
            "/signing_infos/0/validator_signing_info/index_offset",
            json!(i64::MAX.to_string()),
            "index_offset",
        ),
        (
            "/signing_infos/0/validator_signing_info/tombstoned",
            json!(true),
            "tombstoned, and not jailed",
        ),
        ("/missed_blocks/0/missed_blocks", json!([{"index": "-1"}]), "missed_blocks[0].index"),
    ];
    for (path, value, words) in edits {
        let mut state = good.clone();
        *state["slashing"].pointer_mut(path).unwrap() = value;
        let request =
            RequestInitChain { app_state_bytes: state.to_string().into(), ..request.clone() };
        let halt =
            app().compile_to_core(PureCore::new()).unwrap().try_init_chain(request).unwrap_err();
        assert!(halt.to_string().contains(words), "{halt}");
    }
}
