//! Validating a genesis is importing it, and an export imports to the same roots.

use orrery::abci::RequestInitChain;
use orrery::prelude::*;
use orrery::{Application, HaltKind};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use serde_json::json;

use super::chain::{A, B, Chain, address, genesis, validator, with_max_gas};
use super::cores::random_block;
use super::names::{buy, set, whois};
use super::probe::{Probe, note, notes, step};

fn with_state(text: impl Into<orrery::Bytes>) -> RequestInitChain {
    RequestInitChain { app_state_bytes: text.into(), ..genesis(json!({})) }
}

#[track_caller]
fn refused(request: RequestInitChain, faults: &[&str]) {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    let halt = chain.app.try_init_chain(request).unwrap_err();
    assert_eq!(halt.kind(), HaltKind::Genesis);
    for fault in faults {
        assert!(halt.to_string().contains(fault), "{fault:?} is not in: {halt}");
    }
    assert_eq!(chain.app.chain_id(), None);
}

fn module_roots(chain: &Chain) -> Vec<(String, [u8; 32])> {
    chain
        .app
        .store()
        .latest()
        .roots()
        .iter()
        .filter(|(module, _)| module != "sdk")
        .cloned()
        .collect()
}

#[test]
fn every_fault_comes_at_once_with_its_json_path() {
    let a = address(A).to_string();
    let state = json!({
        "auth": {"accounts": [{"@type": "/cosmos.auth.v1beta1.BaseAccount"}]},
        "bank": {"balances": [
            {"address": a, "coins": [{"denom": "stake", "amount": "1"}]},
            {"address": a.to_uppercase(), "coins": []},
            {"address": "nobody", "coins": [{"denom": "stake", "amount": "1.5"}]},
        ]},
        "nameservice": {"nmaes": []},
        "staking": {},
    });
    let request = RequestInitChain {
        chain_id: String::new(),
        validators: vec![validator(1, 1), validator(1, 2), validator(2, 0)],
        ..with_state(state.to_string())
    };
    refused(
        request,
        &[
            "chain_id: must have 1 to 50 bytes",
            "validators[1]: AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE= is listed twice",
            "validators[2]: ",
            "app_state.auth.accounts[0].address: empty address",
            "app_state.bank.balances[1].address: repeats entry 0",
            "app_state.bank.balances[2].address: \"nobody\"",
            "app_state.bank.balances[2].coins[0].amount: ",
            "app_state.nameservice.nmaes: ",
            "app_state: there is no module \"staking\"",
        ],
    );
}

#[test]
fn faults_that_only_the_whole_shows_are_refused_too() {
    let coin = json!({"denom": "stake", "amount": "5"});
    let name = json!({"name": "a", "value": "b", "owner": address(A).to_string(), "price": coin, "deposit": coin});
    refused(
        genesis(json!({"nameservice": {"names": [name]}})),
        &["app_state.nameservice: the deposits add up to 5"],
    );
    refused(with_state(r#"{"bank": {}, "bank": {}}"#), &["app_state.bank: is given twice"]);
    refused(with_state("[]"), &["app_state: expected an object"]);
    refused(with_state(&b"\xff"[..]), &["app_state: invalid utf-8"]);
    refused(with_max_gas(-2), &["consensus_params.block.max_gas: -2"]);
    let from_an_engine = Chain::stock().app.export(None).unwrap();
    refused(
        RequestInitChain { validators: vec![], ..from_an_engine },
        &["validators: there are none"],
    );
}

#[test]
fn an_absent_state_takes_every_default() {
    let hash = |text: &'static str| {
        Chain::resume(nameservice::app(), PureCore::new()).app.init_chain(with_state(text)).app_hash
    };
    for text in [
        "",
        "null",
        "\u{feff} {}\r\n",
        r#"{"bank": null, "auth": {"params": {}}, "nameservice": {"params": {"denom": "stake"}}}"#,
    ] {
        assert_eq!(hash(text), hash("{}"), "{text}");
    }
}

#[test]
fn a_name_survives_export_and_import_field_for_field() {
    let chain = Chain::stock();
    chain.run(A, &buy(A, "a", 3));
    chain.run(B, &buy(B, "a", 8));
    chain.run(B, &set(B, "a", "b"));
    let next = Chain::start(nameservice::app(), PureCore::new(), chain.app.export(None).unwrap());
    assert_eq!((whois(&next, "a"), next.height()), (whois(&chain, "a"), 5));
    let earlier =
        Chain::start(nameservice::app(), PureCore::new(), chain.app.export(Some(2)).unwrap());
    assert_eq!(whois(&earlier, "a").owner, address(A).to_string());
}

#[test]
fn export_then_import_gives_the_same_roots_and_the_same_export() {
    let (chain, mut random) = (Chain::stock(), Xoshiro256PlusPlus::seed_from_u64(3));
    (0..8).for_each(|_| drop(chain.block(&random_block(&mut random, &chain))));
    let exported = chain.app.export(None).unwrap();
    let next = Chain::start(nameservice::app(), PureCore::new(), exported.clone());
    assert_eq!(module_roots(&next), module_roots(&chain));
    assert_eq!(next.app.export(None).unwrap().app_state_bytes, exported.app_state_bytes);
}

#[test]
fn a_module_with_no_export_function_is_exported_as_its_entries() {
    let app = || Probe::new(|fx, _, step| note(fx, step)).app();
    let chain = Chain::of(app());
    chain.run(A, &step(A, 258));
    let exported = chain.app.export(None).unwrap();
    let state: serde_json::Value = serde_json::from_slice(&exported.app_state_bytes).unwrap();
    assert_eq!(state["probe"], json!({"@state": [["0100000102", "01"]]}));
    assert_eq!(notes(&Chain::start(app(), PureCore::new(), exported)), [258]);

    for (probe, fault) in [
        (json!({"@state": [["01000001", "01"]]}), "app_state.probe.@state[0]: is no entry"),
        (json!({"notes": []}), "unknown field \"notes\""),
    ] {
        let halt = Chain::resume(app(), PureCore::new())
            .app
            .try_init_chain(genesis(json!({"probe": probe})))
            .unwrap_err();
        assert!(halt.to_string().contains(fault), "{halt}");
    }
}
