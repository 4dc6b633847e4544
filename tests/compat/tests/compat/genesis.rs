//! The genesis of auth and bank, which has the Cosmos SDK's shape.

use orrery::proto::prost::Message;
use orrery_compat::{Cast, FEE_COLLECTOR, Node, Sketch, app_state, code, field, init_request};
use serde_json::{Value, json};

use crate::chain::{Chain, nameservice};

const ALICE: &str = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
const BOB: &str = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";
const BASE_ACCOUNT: &str = "/cosmos.auth.v1beta1.BaseAccount";
/// 2^256 - 1.
const MOST: &str = "115792089237316195423570985008687907853269984665640564039457584007913129639935";

fn account(address: &str, number: u64) -> Value {
    json!({"@type": BASE_ACCOUNT, "address": address, "account_number": number.to_string()})
}

fn holding(address: &str, amount: &str) -> Value {
    json!({"address": address, "coins": [{"denom": "stake", "amount": amount}]})
}

/// The genesis is refused, with a fault at each of these paths that has those words.
#[track_caller]
fn refused(state: Value, faults: &[(&str, &str)]) {
    let error = nameservice().try_init_chain(init_request(&state)).unwrap_err().to_string();
    for (path, words) in faults {
        let path = format!("app_state.{path}: ");
        let found = error.lines().any(|line| line.contains(&path) && line.contains(words));
        assert!(found, "no {path}{words} in {error}");
    }
}

#[test]
fn an_account_of_all_defaults_is_refused() {
    refused(
        json!({"auth": {"accounts": [{"@type": BASE_ACCOUNT}]}}),
        &[("auth.accounts[0].address", "")],
    );
    refused(json!({"bank": {"balances": [{}]}}), &[("bank.balances[0].address", "")]);
}

#[test]
fn an_address_may_come_once_in_whichever_case() {
    for again in [ALICE.to_owned(), ALICE.to_uppercase()] {
        let state = json!({
            "auth": {"accounts": [account(ALICE, 0), account(&again, 1)]},
            "bank": {"balances": [holding(ALICE, "1"), holding(BOB, "1"), holding(&again, "2")]},
        });
        let repeats = "repeats entry 0";
        refused(
            state,
            &[("auth.accounts[1].address", repeats), ("bank.balances[2].address", repeats)],
        );
    }
}

#[test]
fn account_numbers_are_unique_and_leave_room_for_more() {
    let accounts =
        |number| json!({"auth": {"accounts": [account(ALICE, 4), account(BOB, number)]}});
    refused(accounts(4), &[("auth.accounts[1].account_number", "also the number of entry 0")]);
    refused(accounts(u64::MAX), &[("auth.accounts[1].account_number", "is above")]);
}

#[test]
fn a_key_or_a_modules_name_must_fit_the_address() {
    let mut keyed = account(BOB, 0);
    keyed["pub_key"] = json!({
        "@type": "/cosmos.crypto.secp256k1.PubKey",
        "key": "Ak9OKtmcNNYLm6YoPJQxqEGK+GcyEpYfl6d7Y3f80Fti",
    });
    let module = json!({
        "@type": "/cosmos.auth.v1beta1.ModuleAccount",
        "name": "fee_collector",
        "base_account": {"address": ALICE, "account_number": "1"},
    });
    refused(
        json!({"auth": {"accounts": [keyed, module]}}),
        &[
            ("auth.accounts[0].pub_key", BOB),
            ("auth.accounts[1].base_account.address", FEE_COLLECTOR),
        ],
    );
}

#[test]
fn a_stated_supply_must_be_the_sum_and_the_sum_must_fit() {
    let balances = [holding(ALICE, "3"), holding(BOB, "4")];
    let stating = |amount| json!({"bank": {"balances": balances, "supply": [{"denom": "stake", "amount": amount}]}});
    refused(stating("8"), &[("bank.supply", "7stake")]);
    refused(stating("0"), &[("bank.supply", "7stake")]);
    nameservice().try_init_chain(init_request(&stating("7"))).unwrap();
    let overflowing = json!({"bank": {"balances": [holding(ALICE, MOST), holding(BOB, "1")]}});
    refused(overflowing, &[("bank.balances", "")]);
}

#[test]
fn every_bad_coin_is_named_at_once() {
    let coins = json!([{"denom": "9!", "amount": "1"}, {"denom": "stake", "amount": "-1"}]);
    refused(
        json!({"bank": {"balances": [{"address": ALICE, "coins": coins}, holding("nobody", "1.5")]}}),
        &[
            ("bank.balances[0].coins[0].denom", "9!"),
            ("bank.balances[0].coins[1].amount", "-1"),
            ("bank.balances[1].address", "nobody"),
            ("bank.balances[1].coins[0].amount", "1.5"),
        ],
    );
}

#[test]
fn a_switch_that_the_bank_lacks_is_refused_rather_than_ignored() {
    let state = json!({"bank": {"send_enabled": [{"denom": "stake", "enabled": false}]}});
    refused(state, &[("bank", "send_enabled of \"stake\": must be true")]);
}

#[test]
fn a_chain_needs_a_validator() {
    let mut request = init_request(&json!({}));
    let params = request.consensus_params.get_or_insert_default();
    params.validator.get_or_insert_default().pub_key_types = vec!["ed25519".into()];
    let error = nameservice().try_init_chain(request).unwrap_err().to_string();
    assert!(error.contains("validators: there are none"), "{error}");
}

#[test]
fn listed_accounts_keep_their_numbers_and_unlisted_holders_follow() {
    let state = json!({
        "auth": {"accounts": [account(ALICE, 40)]},
        "bank": {"balances": [holding(&format!(" {BOB} "), MOST)]},
    });
    let chain = Chain::start(nameservice(), init_request(&state));
    let number = |address| chain.account(address).unwrap().account_number;
    assert_eq!(number(ALICE), 40);
    assert!(number(FEE_COLLECTOR) > 40 && number(BOB) > number(FEE_COLLECTOR));
    assert_eq!(chain.holding(BOB).coins, format!("{MOST}stake"));
}

#[test]
fn the_ante_handler_follows_the_genesis_parameters() {
    let cast = Cast::new(0);
    let mut state = app_state(std::slice::from_ref(&cast));
    state["auth"]["params"] = json!({"max_memo_characters": "3", "tx_sig_limit": "8"});
    let mut chain = Chain::start(nameservice(), init_request(&state));
    let mut tx = cast.scene(2, 1).from(&cast.eight);
    tx.body.memo = "four".into();
    let check = chain.check(&tx.bytes());
    assert_eq!(code(&check.codespace, check.code), "sdk 12");
    tx.body.memo.pop();
    chain.run(&tx);
}

#[test]
fn an_export_starts_a_chain_with_the_same_roots_on_which_accounts_go_on() {
    let cast = Cast::new(0);
    let mut genesis = init_request(&app_state(std::slice::from_ref(&cast)));
    let key = ed25519_consensus::SigningKey::from([7; 32]).verification_key().to_bytes();
    let of_power_one = [field(1, &field(1, &key)), vec![2 << 3, 1]].concat();
    genesis.validators.push(Message::decode(&*of_power_one).unwrap());
    let mut old = Chain::start(nameservice(), genesis);
    let scene = cast.scene(2, 100);
    old.run(&Sketch::new(&cast.alice, scene.to(&scene.newcomer)));
    let mut joint = scene.from(&cast.nested);
    old.run(&joint);

    let mut new = Chain::start(nameservice(), old.app.export(None).unwrap());
    let roots = |chain: &Chain| {
        let roots = chain.app.store().latest().roots().to_vec();
        roots.into_iter().filter(|(module, _)| module != "sdk").collect::<Vec<_>>()
    };
    assert!(roots(&old).len() >= 2);
    assert_eq!(roots(&new), roots(&old));
    assert_eq!(new.check(&joint.bytes()).code, 32);
    joint.signers[0].sequence = 1;
    joint.edit = |info| info.signer_infos[0].public_key = None;
    new.run(&joint);
    assert_eq!(new.holding(FEE_COLLECTOR).coins, "15000stake");
}
