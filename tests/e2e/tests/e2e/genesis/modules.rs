//! What the stock modules put in a genesis that is being made.

use orrery::{Description, Existing, Funding};
use serde_json::{Value, json};

use super::{FILE, OWNER};
use crate::rig::{ALICE, BOB, CAROL, Dev, Home, Ports, Sandbox};

fn fund(state: &str, address: &str, existing: Existing) -> Result<String, orrery::Halt> {
    let app: Description = nameservice::app().describe().unwrap();
    let account = (address.parse().unwrap(), "5stake,1atom".parse().unwrap());
    app.fund(state, &mut Funding::new(vec![account], existing))
}

#[test]
fn a_dev_genesis_funds_three_accounts_and_puts_alice_in_charge() {
    let home = Home::new(&Sandbox::new(), "home");
    let ports = Ports::claim();
    let _dev = Dev::start(&home, &ports, "--engine embedded");
    let coins = |amount: &str| json!([{"denom": "stake", "amount": amount}]);
    let account = |(address, number): (&str, u64)| {
        let kind = "/cosmos.auth.v1beta1.BaseAccount";
        json!({"@type": kind, "address": address, "account_number": number.to_string(), "sequence": "0"})
    };
    let all = [ALICE, BOB, CAROL];
    let expected = json!({
        "auth": {"accounts": Vec::from_iter(all.into_iter().zip(0..).map(account))},
        "bank": {"balances": all.map(|address| json!({"address": address, "coins": coins("1000000000000")}))},
        "faucet": {"cap_per_block": coins("1000000000")},
        "validators": {"authority": ALICE},
        "upgrade": {"authority": ALICE},
    });
    assert_eq!(home.read_json(FILE)["app_state"], expected);
    assert_eq!(home.balance(CAROL, "stake"), 1_000_000_000_000);
}

#[test]
fn funding_keeps_the_supply_true_takes_the_next_number_and_respells_nothing() {
    let held = r#"[{"denom": "stake", "amount": 100000000000000000000007}]"#;
    let account = format!(
        r#"{{"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": "{OWNER}", "accountNumber": 4}}"#
    );
    let balance = format!(r#"{{"address": " {}", "coins": {held}}}"#, OWNER.to_uppercase());
    let others = r#""denomMetadata":[ ]"#;
    let state = format!(
        r#"{{"auth": {{"accounts": [{account}]}}, "bank": {{{others}, "balances": [{balance}], "supply": {held}}}}}"#
    );

    let text = fund(&state, BOB, Existing::Refuse).unwrap();
    assert!([&account, &balance, others].iter().all(|kept| text.contains(kept)), "{text}");
    let funded: Value = text.parse().unwrap();
    let raised = json!([{"denom": "atom", "amount": "1"}, {"denom": "stake", "amount": "100000000000000000000012"}]);
    assert_eq!(funded["auth"]["accounts"][1]["account_number"], "5");
    assert_eq!(funded["bank"]["supply"], raised);

    let added: Value = fund(&text, OWNER, Existing::Add).unwrap().parse().unwrap();
    assert_eq!(added["bank"]["balances"][0]["coins"], raised);
    assert_eq!(added["bank"]["supply"][1]["amount"], "100000000000000000000017");
    assert_eq!(added["auth"], funded["auth"]);
    assert_eq!(fund(&text, OWNER, Existing::Keep).unwrap(), text);
    assert!(fund(&text, OWNER, Existing::Refuse).unwrap_err().to_string().contains("already"));
}

#[test]
fn a_part_that_does_not_parse_is_not_funded_in_silence() {
    let error = fund(r#"{"bank": {"balanses": []}}"#, BOB, Existing::Refuse).unwrap_err();
    assert!(error.to_string().contains("app_state.bank.balanses: unknown field"), "{error}");
}

#[test]
fn dev_merges_the_manuals_partial_genesis_and_a_bad_one_erases_nothing() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let page = include_str!("../../../../../docs/genesis.md");
    let sample = page.split("```json\n").find(|rest| rest.contains("@alice")).unwrap();
    let write = |text: &str| std::fs::write(home.sandbox.path("part.json"), text).unwrap();
    write(&format!("\u{feff}{}", sample.split_once("```").unwrap().0));
    let flags = "--engine embedded --genesis part.json";
    let mut dev = Dev::start(&home, &ports, flags);
    let balances = [(ALICE, "atom"), (ALICE, "stake"), (BOB, "stake")];
    assert_eq!(
        balances.map(|(who, denom)| home.balance(who, denom)),
        [500, 1_000_000, 1_000_000_000_000]
    );
    let caps = home.json("query faucet params")["cap_per_block"].take();
    assert_eq!(caps, json!([{"denom": "atom", "amount": "5"}]));
    assert!(dev.process.terminate().success());
    assert!(Dev::start(&home, &ports, flags).process.terminate().success());

    let (genesis, dev) = (home.read_json(FILE), format!("dev --base-port {} {flags}", ports.base));
    write("{}");
    home.fails(&dev, &["did not start from part.json", "--reset"]);
    for (text, fault) in [
        (r#"{"upgrade": {"authority": "@alicia"}}"#, "\"@alicia\" is none of @alice"),
        (r#"{"faucet": {"cap": []}}"#, "app_state.faucet.cap"),
        (r#"{"bank": {"balances": 5}}"#, "app_state.bank.balances"),
        ("[]", "expected an object"),
    ] {
        write(text);
        home.fails(&format!("{dev} --reset"), &["part.json", fault]);
    }
    assert_eq!(home.read_json(FILE), genesis);
}
