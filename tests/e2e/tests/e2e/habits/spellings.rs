//! The Cosmos SDK's commands and flags, and slips in coins.

use serde_json::json;

use super::{NO_NODE, run, started};
use crate::rig::{ALICE, BOB, CAROL, assert_mentions};

#[test]
fn the_cosmos_sdks_spellings_send_and_ask() {
    let node = started("", |_| {});
    let home = &node.home;
    let sent = home.json(&format!(
        "--keyring-backend test tx bank send alice {BOB} 1stake --chain-id e2e-1 --note hi -b sync \
         -y --gas auto --gas-adjustment 1.5 --fees 3stake --sign-mode amino-json"
    ));
    let [hash, height] = ["txhash", "height"].map(|name| sent[name].as_str().unwrap());
    assert_eq!(sent["tx"]["body"]["memo"], "hi");
    home.fails("tx bank send alice bob 1stake --from carol", &["another sender"]);
    home.fails("tx bank send bob 1stake", &["--from"]);
    home.fails("tx bank send alice bob 1stake --ledger", &["a wallet that has the Ledger"]);
    home.tx("bank multi-send alice bob carol 10stake --yes=true");
    let hurried = home.ok("tx bank multi-send alice bob carol 11stake --split -b async");
    assert_eq!(run(home, "q wait-tx --timeout 4m -o json", &[], &hurried).json()["code"], 0);
    assert_eq!([BOB, CAROL].map(|who| home.balance(who, "stake")), [1_000_016, 1_000_015]);

    let block = node.chain.at_height("block", height.parse().unwrap());
    let block_hash = block["block_id"]["hash"].as_str().unwrap();
    let gas = sent["gas_used"].as_str().unwrap();
    for (line, pointer, expected) in [
        (&*format!("bank balances {BOB} --chain-id e2e-1"), "/balances/0/amount", "1000016"),
        ("bank balances bob --denom stake", "/amount", "1000016"),
        ("bank total", "/supply/0/amount", "5000000"),
        ("bank total --denom stake", "/amount", "5000000"),
        ("bank total-supply-of stake", "/amount/amount", "5000000"),
        ("auth account alice", "/account/sequence", "3"),
        ("account alice", "/account/address", ALICE),
        ("consensus params", "/params/validator/pub_key_types/0", "ed25519"),
        ("block --type=height 1", "/header/height", "1"),
        (&format!("block --type=hash {block_hash}"), "/header/height", height),
        ("block --height 2", "/header/height", "2"),
        ("block", "/header/chain_id", "e2e-1"),
        (&format!("block-results {height}"), "/txs_results/0/gas_used", gas),
        ("txs --query tx.height>0", "/total_count", "3"),
        ("txs --query tx.height>0 --order_by desc --limit 2 --page 2", "/txs/0/txhash", hash),
        (&format!("txs --events message.sender={ALICE}&tx.height={height}"), "/txs/0/txhash", hash),
        (&format!("tx --type=hash {hash}"), "/height", height),
        (&format!("tx --type=acc_seq {ALICE}/0"), "/txhash", hash),
        ("comet-validator-set", "/validators/0/pub_key/key", &node.validator().1),
        ("tendermint-validator-set 1", "/block_height", "1"),
    ] {
        let answer = home.json(&format!("q {line}"));
        assert_eq!(answer.pointer(pointer), Some(&json!(expected)), "{line}: {answer}");
    }
    let accounts = |flags: &str| home.json(&format!("q auth accounts {flags}"))["accounts"].take();
    assert_eq!(accounts("--page 2 --limit 2"), accounts("--page-offset 2 --page-limit 2"));
    assert_eq!(accounts("--page 2 --limit 2")[0], accounts("")[2]);
}

#[test]
fn a_slip_in_a_denom_is_refused_or_pointed_out_before_anything_is_signed() {
    let node = started("", |genesis| {
        let coins =
            ["GOLD", "gold", "stake", "uatom"].map(|d| json!({"denom": d, "amount": "900"}));
        genesis["app_state"]["bank"]["balances"][0]["coins"] = json!(coins);
    });
    let home = &node.home;
    let offline = format!("--offline --chain-id e2e-1 -a 0 -s 0 {NO_NODE}");
    for (rest, remedy) in [
        ("10STAKE", "keep its case"),
        ("1e6stake", "no exponent"),
        ("10UATOM", "for uatom"),
        ("1stake --fees 5Stake", "keep its case"),
        ("1stake --gas-prices 1e-3stake", "no exponent"),
        (&format!("10STAKE {offline}"), "keep its case"),
    ] {
        home.fails(&format!("tx bank send alice bob {rest} --gas 200000"), &[remedy]);
    }
    assert_eq!(home.json("q auth account alice")["account"]["sequence"], "0");
    home.fails("tx bank send alice bob 1atom", &["warning", "for uatom", "insufficient funds"]);
    assert_mentions(&run(home, "q bank balance bob STAKE", &[], "").stderr, &["keep its case"]);
    let both = run(home, "tx bank send alice bob 1GOLD,1gold", &[], "");
    assert_eq!((both.status, &*both.stderr), (0, ""));
}
