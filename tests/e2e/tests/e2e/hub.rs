//! The hub's command line and its genesis, as the manual has them.

use std::fs;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::manual::Validator;
use crate::rig::runbook::{HUB, Operator, install_programs, scripts};
use crate::rig::{ALICE, BOB, CAROL, Dev, Home, Ports, Sandbox, http_get, number, wait_until};

const GENESIS: &str = "config/genesis.json";
const KEY: &str = r#"{"@type":"/cosmos.crypto.ed25519.PubKey","key":"11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="}"#;

fn hub(sandbox: &Arc<Sandbox>, name: &str) -> Home {
    Home { app: "hub".into(), ..Home::new(sandbox, name) }
}

fn stake(amount: &str) -> Value {
    json!([{"denom": "stake", "amount": amount}])
}

#[test]
fn the_page_runs_on_a_development_chain() {
    let (sandbox, ports) = (Sandbox::new(), Ports::claim());
    install_programs(&sandbox);
    let user = Operator { home: hub(&sandbox, "home"), variables: vec![("KEY", KEY.into())] };
    let home = &user.home;
    let dev = Dev::start(home, &ports, "--engine embedded");
    scripts(HUB).for_each(|script| drop(user.follow(script)));

    let validator =
        |name| home.json(&format!("query staking validator {name}"))["validator"].take();
    let description = validator("alice")["description"].take();
    assert_eq!(description["website"], "https://example.org");
    assert!(!["", "[do-not-modify]"].contains(&description["moniker"].as_str().unwrap()));
    let rates = validator("carol")["commission"]["commission_rates"].take();
    assert_eq!(
        [&rates["rate"], &rates["max_rate"]],
        ["0.050000000000000000", "0.200000000000000000"]
    );
    let grants = home.json("query authz grants alice bob /cosmos.bank.v1beta1.MsgSend");
    assert_eq!(grants["grants"][0]["authorization"]["spend_limit"], stake("30"));
    let allowance = home.json("query feegrant grant alice carol")["allowance"]["allowance"].take();
    assert_eq!(
        (&allowance["period"], &allowance["period_can_spend"]),
        (&json!("86400s"), &stake("90"))
    );

    // Protobuf has this decimal as bytes, which must not show as base64.
    let rest = |path| http_get(&ports.rest(), path).unwrap().1.parse::<Value>().unwrap();
    assert!(
        rest("/cosmos/mint/v1beta1/inflation")["inflation"].as_str().unwrap().starts_with("0.1")
    );
    let schema = &rest("/openapi.json")["components"]["schemas"]["cosmos.mint.v1beta1.QueryInflationResponse"];
    assert_eq!(schema["properties"]["inflation"]["example"], "0.250000000000000000");

    let sequence = || home.json("query auth account-info alice")["info"]["sequence"].take();
    let before = sequence();
    home.tx("bank send bob 1stake --unordered --sign-mode amino-json --from alice");
    assert_eq!(sequence(), before);

    // No transaction follows, so only the engine's timer can end the vote and the unbonding.
    let height = dev.chain.height();
    wait_until("the proposal to pass", || {
        home.json("query gov proposal 1")["proposal"]["status"] == "PROPOSAL_STATUS_PASSED"
    });
    wait_until("the unbonding to end", || {
        home.json("query staking unbonding-delegations bob")["unbonding_responses"] == json!([])
    });
    wait_until("another block", || dev.chain.height() > height);
}

#[test]
fn flags_and_files_make_the_message_or_name_their_fault() {
    let home = hub(&Sandbox::new(), "home");
    let line = |line: &str| format!("tx {line} --from {ALICE} --offline --generate-only");
    let message = |typed: &str| home.json(&line(typed))["body"]["messages"][0].take();
    let kind = |any: &Value| any["@type"].as_str().unwrap().rsplit('.').next().unwrap().to_owned();

    let allowance = |flags| message(&format!("feegrant grant {BOB} {flags}"))["allowance"].take();
    assert_eq!(kind(&allowance("")), "BasicAllowance");
    let limited = allowance(
        "--allowed-messages /a.B --period 60 --period-limit 1stake --expiration 4102444800",
    );
    assert_eq!(
        [kind(&limited), kind(&limited["allowance"])],
        ["AllowedMsgAllowance", "PeriodicAllowance"]
    );
    assert_eq!(limited["allowance"]["basic"]["expiration"], "2100-01-01T00:00:00Z");

    let grant = message(&format!(
        "authz grant {BOB} redelegate --spend-limit 5stake --deny-validators {CAROL}"
    ));
    let grant = &grant["grant"]["authorization"];
    assert_eq!(grant["authorization_type"], "AUTHORIZATION_TYPE_REDELEGATE");
    assert!(grant["deny_list"]["address"][0].as_str().unwrap().starts_with("cosmosvaloper1"));
    home.fails(&line(&format!("authz grant {BOB} spend")), &["\"spend\" is not one of", "generic"]);
    home.fails(
        &line(&format!("authz grant {BOB} generic --spend-limit 1stake")),
        &["--spend-limit does not go with"],
    );

    let write = |text: String| fs::write(home.sandbox.path("v.json"), text).unwrap();
    write(format!(
        "\u{feff}{{\r\n\"pubkey\": {KEY}, \"amount\": \"7stake\", \"moniker\": \"a\", \"security\": \"b\", \"commission_rate\": 0.15}}"
    ));
    let created = message("staking create-validator v.json --moniker c");
    assert_eq!(
        [&created["description"]["moniker"], &created["description"]["security_contact"]],
        ["c", "b"]
    );
    assert_eq!(created["commission"]["rate"], "0.150000000000000000");
    write(r#"{"monicker": "a"}"#.into());
    home.fails(
        &line("staking create-validator v.json"),
        &["v.json", "\"monicker\" is unknown", "moniker"],
    );
    write(r#"{"amount": "0.5stake"}"#.into());
    home.fails(&line("staking create-validator v.json"), &["v.json: amount"]);
    home.fails(&line("gov weighted-vote 1 yes"), &["OPTION=WEIGHT"]);
}

#[test]
fn dev_bonds_a_validator_for_each_node() {
    let (home, ports) = (hub(&Sandbox::new(), "home"), Ports::claim());
    let part = json!({"staking": {"params": {"max_entries": 3}}});
    fs::write(home.sandbox.path("part.json"), part.to_string()).unwrap();
    let dev = Dev::start(&home, &ports, "--validators 4 --genesis part.json");
    let params = home.json("query staking params")["params"].take();
    assert_eq!([&params["max_entries"], &params["unbonding_time"]], [&json!(3), &json!("20s")]);
    assert_eq!(dev.chain.at_height("validators", 1)["total"], "4");
    let key = |name| {
        home.json(&format!("query staking validator {name}"))["validator"]["consensus_pubkey"]
            .take()
    };
    assert_eq!(key("alice"), home.ok("comet show-validator").parse::<Value>().unwrap());
    assert_ne!(key("operator3"), key("alice"));
    drop(dev);
    home.fails("genesis validate", &["anyone could take this chain over"]);
}

/// Follows "Launching from gentxs" as far as the start. The first validator is the coordinator.
pub fn launch(names: &[&str]) -> Vec<Validator> {
    let sandbox = Sandbox::new();
    install_programs(&sandbox);
    fs::create_dir(sandbox.path("received")).unwrap();
    let (mut all, mut operators) = (Vec::new(), Vec::new());
    for name in names {
        let mut validator = Validator::new(&sandbox, name);
        let p2p = validator.ports.p2p();
        let (host, port) = p2p.split_once(':').unwrap();
        validator.operator.home.app = "hub".into();
        for (name, value) in [("MONIKER", *name), ("HOST", host), ("PORT", port)] {
            validator.set(name, value);
        }
        operators.push(validator.operator.follow("hub init").lines().last().unwrap().to_owned());
        all.push(validator);
    }
    all[0].set("OPERATORS", operators.join(" "));
    all[0].operator.follow("hub genesis add-account");
    all.iter().for_each(|validator| drop(validator.operator.follow("hub genesis gentx")));
    let collect = |validator: &Validator| {
        validator.operator.follow("collect-gentxs").lines().last().unwrap().to_owned()
    };
    let digests = Vec::from_iter(all.iter().map(collect));
    assert!(digests.iter().all(|digest| *digest == digests[0]), "{digests:?}");
    all
}

#[test]
fn four_validators_launch_from_gentxs_by_the_runbook() {
    let all = launch(&["a", "b", "c", "d"]);
    let mut nodes =
        Vec::from_iter(all.iter().map(|validator| validator.operator.launch("hub run")));
    all.iter().zip(&mut nodes).for_each(|(validator, node)| validator.reach(node, 3));
    let set = all[3].chain.at_height("validators", 3);
    assert_eq!((number(&set["total"]), number(&set["validators"][0]["voting_power"])), (4, 500));
    let own = format!("query staking validator operator --node http://{}", all[1].ports.rpc());
    assert_eq!(all[1].operator.home.json(&own)["validator"]["description"]["moniker"], "b");
    nodes.iter_mut().for_each(|node| assert!(node.terminate().success()));
}

#[test]
fn a_gentx_that_would_not_start_the_chain_is_named_and_changes_nothing() {
    let home = hub(&Sandbox::new(), "home");
    home.ok("init one --chain-id a-1");
    home.ok("keys add me --keyring test");
    home.ok("genesis add-account me 9000000stake --vesting-amount 8000000stake --vesting-end-time 2100-01-01T00:00:00Z");
    home.fails(
        &format!("genesis add-account {BOB} 5stake --vesting-amount 5stake"),
        &["--vesting-end-time"],
    );
    home.fails("genesis validate", &["genesis gentx"]);
    home.fails("genesis collect-gentxs", &["there is no gentx"]);
    home.fails("genesis gentx me 9000001stake", &["is smaller than 9000001stake"]);
    home.fails("genesis gentx me 2000000stake --commission-rate 0.3", &["commission"]);
    let file = home.sandbox.path(home.ok("gentx me 2000000stake").trim());

    let (signed, genesis) = (fs::read_to_string(&file).unwrap(), home.read_json(GENESIS));
    assert!(
        genesis["app_state"]["auth"]["accounts"][0]["@type"].as_str().unwrap().contains("Delayed")
    );
    fs::write(&file, signed.replace("2000000", "3000000")).unwrap();
    home.fails(
        "genesis collect-gentxs",
        &[file.file_name().unwrap().to_str().unwrap(), "signature"],
    );
    assert_eq!(home.read_json(GENESIS), genesis);
    fs::write(&file, format!("\u{feff}{}", signed.replace('\n', "\r\n"))).unwrap();
    assert_eq!(home.json("genesis collect-gentxs")["gentxs"], 1);
    home.ok("genesis validate");
}

#[test]
fn a_multisig_signs_its_gentx_in_other_homes() {
    let sandbox = Sandbox::new();
    let [node, x, y] = ["node", "x", "y"].map(|name| hub(&sandbox, name));
    node.ok("init one --chain-id a-1");
    for member in [&x, &y] {
        let key = member.json("keys add me --keyring test")["pubkey"].take();
        node.ok(&format!(
            "keys add {} --keyring test --pubkey {}",
            member.name,
            key.as_str().unwrap()
        ));
    }
    node.ok("keys add team --keyring test --multisig x,y --threshold 2");
    node.ok("genesis add-account team 9000000stake");
    let file = node.ok("genesis gentx team 2000000stake --ip ::1");
    node.fails("genesis collect-gentxs", &["2 members of", "and 0 did"]);
    for member in [&x, &y] {
        member.ok(&format!("tx sign {file} --from me --output-document {file}"));
    }
    node.ok("genesis collect-gentxs");
    let memo = node.read_json(GENESIS)["app_state"]["genutil"]["gen_txs"][0]["body"]["memo"].take();
    assert_eq!(memo, format!("{}@[::1]:26656", node.ok("comet show-node-id").trim()));
}

#[test]
fn an_export_of_a_nameservice_chain_starts_a_hub() {
    let (sandbox, ports) = (Sandbox::new(), Ports::claim());
    install_programs(&sandbox);
    let old = Home::new(&sandbox, "old");
    let mut dev = Dev::start(&old, &ports, "--engine embedded");
    old.tx("nameservice buy-name satoshi hello 10stake --from alice");
    assert!(dev.process.terminate().success());

    let mut node = Validator::new(&sandbox, "new");
    node.operator.home.app = "hub".into();
    // The old chain's keys are those of `dev`.
    node.set("NAMESERVICE_ALLOW_PUBLIC_AUTHORITY", true);
    let (home, rpc) = (&node.operator.home, node.ports.rpc());
    home.ok("init new --chain-id hub-2");
    home.write(GENESIS, old.ok("export --chain-id hub-2"));
    fs::rename(old.path("keyring-test"), home.path("keyring-test")).unwrap();
    home.ok("genesis gentx alice 7000000stake");
    home.ok("genesis collect-gentxs");

    let mut running = node.operator.launch("hub run");
    node.reach(&mut running, number(&home.read_json(GENESIS)["initial_height"]) + 1);
    assert_eq!(home.whois(&format!("satoshi --node http://{rpc}"))["value"], "hello");
    assert_eq!(
        home.balance(&format!("--node http://{rpc} alice"), "stake"),
        1_000_000_000_000 - 7_000_010
    );
    assert!(running.terminate().success());
}
