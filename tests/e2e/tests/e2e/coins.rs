//! Amounts, addresses and fees, from the command line to a block.

use orrery::{Address, Prefix};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::rig::{ALICE, BOB, CAROL, Home, Network, Sandbox, assert_mentions};

const ODD_DENOM: &str = "ibc/a:b.c_d-e";

#[test]
fn amounts_are_exact_and_an_address_has_one_spelling() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["app_state"]["bank"]["balances"][0]["coins"] = json!([
            {"denom": ODD_DENOM, "amount": "100"},
            {"denom": "stake", "amount": "1000"},
            {"denom": "wei", "amount": "300000000000000000001"},
        ]);
    });
    node.start();
    node.reach(1);
    let home = &node.home;

    let sent = home.json(&format!(
        "tx bank send {} 100000000000000000000wei --from alice",
        BOB.to_uppercase()
    ));
    assert_eq!(home.balance(BOB, "wei"), 10_u128.pow(20));
    assert_eq!(home.balance(ALICE, "wei"), 2 * 10_u128.pow(20) + 1);
    let events = sent["events"].to_string();
    assert!(events.contains(BOB) && !events.contains(&BOB.to_uppercase()), "{events}");

    home.tx(&format!("bank send alice 40{ODD_DENOM} --from alice --fees 2stake"));
    home.fails(
        &format!("tx bank send alice 101{ODD_DENOM} --from alice --fees 3stake --gas 200000"),
        &["sdk, code 5"],
    );
    assert_eq!((home.balance(ALICE, ODD_DENOM), home.balance(ALICE, "stake")), (100, 995));
    assert_eq!(home.json(&format!("query bank supply-of {ODD_DENOM}"))["amount"]["amount"], "100");

    let foreign = Address::new(&[7; 20], "osmo".parse::<Prefix>().unwrap()).unwrap();
    home.fails(&format!("tx bank send {foreign} 1stake --from alice"), &["osmo", "cosmos"]);
    home.fails(&format!("tx bank send {} 1stake --from alice", BOB.replace('j', "J")), &["case"]);
    home.fails("tx bank send bob 1.9stake --from alice", &["whole number"]);

    for module in ["fee_collector", "nameservice"] {
        let account = Address::new(&Sha256::digest(module)[..20], Prefix::COSMOS).unwrap();
        home.fails(
            &format!("tx bank send {account} 1stake --from alice --gas 200000"),
            &["failed in block", "sdk, code 4"],
        );
    }
    home.tx(&format!("nameservice buy-name satoshi x 10stake --from {}", ALICE.to_uppercase()));
    home.tx("nameservice buy-name satoshi y 900stake --from alice");
    assert_eq!(home.whois("satoshi")["owner"], ALICE);
    assert_eq!(home.balance(ALICE, "stake"), 985);
}

#[test]
fn a_transaction_that_the_mempool_refuses_does_not_use_up_its_sequence() {
    let mut node = Network::solo("nameservice", |_| {});
    node.flags = "--min-gas-prices 0.025stake,1atom".into();
    // With no block between the two, no Commit can reset the mempool's state.
    node.home.write(
        "config/config.toml",
        "[consensus]\ncreate_empty_blocks = false\ntimeout_commit = '150ms'\n",
    );
    node.start();
    node.reach(1);
    let send =
        format!("bank send {CAROL} 1stake --from bob --gas 200000 --sequence 0 --account-number");

    node.home.fails(&format!("tx {send} 1 --fees 4999stake"), &["sdk, code 13", "--fees"]);
    // The signature is the last thing to be checked.
    node.home.fails(&format!("tx {send} 2 --fees 5000stake"), &["sdk, code 4"]);
    node.home.tx(&format!("{send} 1 --fees 5000stake"));
    assert_eq!(node.home.balance(BOB, "stake"), 994_999);
}

#[test]
fn validate_and_start_refuse_the_same_genesis_by_its_json_path() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["app_state"]["bank"]["balances"][1]["address"] = ALICE.to_uppercase().into();
    });
    node.home.fails("genesis validate", &["bank.balances[1]"]);
    node.start();
    let (status, log) = node.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(&log, &["bank.balances[1]"]);

    let home = Home::new(&Sandbox::new(), "home");
    home.ok("init --chain-id names-1");
    home.ok(&format!("genesis add-account {ALICE} 5stake"));
    home.fails(
        &format!("genesis add-account {} 5stake", ALICE.to_uppercase()),
        &[ALICE, "already"],
    );
    home.ok("genesis validate");
}
