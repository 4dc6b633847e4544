//! Transactions as files: the Cosmos SDK's JSON, and a cold wallet's.

use serde_json::{Value, json};

use super::{NO_NODE, run, save, started};
use crate::rig::{ALICE, BOB, CAROL, Home, assert_mentions};

const UNSIGNED: &str = include_str!("inputs/unsigned-sdk.json");

#[test]
fn the_cosmos_sdks_json_is_signed_and_sent() {
    let node = started("", |_| {});
    let home = &node.home;
    save(home, "unsigned.json", UNSIGNED);
    home.fails("tx broadcast unsigned.json", &["Cosmos SDK", "tx sign"]);
    let sign = "tx sign unsigned.json --from alice";
    home.fails(&format!("{sign} {NO_NODE}"), &["Cosmos SDK", "--offline", "--account-number"]);
    home.ok(&format!("{sign} --output-document signed.json"));
    let signed: Value =
        home.ok(&format!("{sign} --offline --chain-id e2e-1 -a 0 -s 1")).parse().unwrap();
    assert_eq!(signed["auth_info"]["signer_infos"][0]["sequence"], "1");

    let bytes = home.ok("tx encode signed.json");
    save(home, "decoded.json", format!("{{\"tx\": {}}}", home.ok(&format!("tx decode {bytes}"))));
    home.ok("tx validate-signatures decoded.json");
    let sent = run(home, "tx broadcast decoded.json -b sync -y --fees 9stake", &[], "");
    assert_mentions(&sent.stderr, &["--fees is ignored"]);
    sent.ok();
    run(home, "tx broadcast -", &[], &signed.to_string()).ok();
    assert_eq!(home.balance(BOB, "stake"), 1_000_050);

    let granted = UNSIGNED.replace("\"granter\": \"\"", &format!("\"granter\": \"{BOB}\""));
    let signed: Value = run(home, "tx sign - --from alice", &[], &granted).ok().parse().unwrap();
    assert_eq!(signed["auth_info"]["fee"]["granter"], BOB);
    let tipped = UNSIGNED.replace("\"tip\": null", "\"tip\": {}");
    run(home, "tx sign - --from alice", &[], &tipped).fails(&["a tip"]);
    let foreign = UNSIGNED.replace("bank.v1beta1.MsgSend", "staking.v1beta1.MsgDelegate");
    run(home, "tx sign - --from alice", &[], &foreign).fails(&["Cosmos SDK", "MsgDelegate"]);
}

#[test]
fn a_multisig_signs_by_the_cosmos_sdks_steps() {
    let node = started("", |_| {});
    let home = &node.home;
    home.ok("keys add team --multisig alice,bob,carol --multisig-threshold 2");
    home.tx("bank send alice team 100stake");
    for (flags, paid) in [("--offline", 10), ("", 20)] {
        save(
            home,
            "tx.json",
            home.ok(&format!("tx bank send team carol 10stake --generate-only {flags}")),
        );
        home.ok("tx sign tx.json --multisig team --from alice --output-document alice.json");
        // Bob's signature is in the Cosmos SDK's form.
        let bob: Value = home.ok("tx sign tx.json --multisig team --from bob").parse().unwrap();
        let bob = &bob["signers"][0]["signatures"][0];
        let data = json!({"single": {"signature": bob["signature"]}});
        save(
            home,
            "bob.json",
            json!({"signatures": [{"public_key": bob["public_key"], "data": data}]}),
        );

        home.fails("tx multisign tx.json team alice.json", &["2 members", "1 did"]);
        save(home, "signed.json", home.ok("tx multisign tx.json team alice.json bob.json"));
        home.tx("broadcast signed.json");
        assert_eq!(home.balance(CAROL, "stake"), 1_000_000 + paid);
    }
}

#[test]
fn a_cold_wallets_first_transaction_is_written_where_its_key_is_unknown() {
    let node = started("--min-gas-prices 0.001stake", |_| {});
    let (cold, hot) = (&node.home, Home::new(&node.home.sandbox, "hot"));
    hot.ok(&format!("config set client node {}", node.ports.rpc()));
    let pay = format!("tx bank send {BOB} 7stake --from {ALICE}");
    hot.fails(&pay, &["--generate-only"]);
    save(cold, "tx.json", hot.ok(&format!("{pay} --generate-only --gas-adjustment 1.05")));
    cold.fails("tx sign tx.json --from bob", &["neither a signer"]);
    cold.fails("tx sign tx.json --from alice --offline -a 0 -s 5", &["--sequence differs"]);
    save(cold, "signed.json", cold.ok(&format!("tx sign tx.json --from alice {NO_NODE}")));
    hot.tx("broadcast tx.json signed.json");
    assert_eq!(hot.balance(BOB, "stake"), 1_000_007);
}
