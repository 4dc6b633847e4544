//! The command line for transfers, on a hub whose genesis has an open channel.

use std::fs;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::rig::runbook::{Operator, TRANSFERS, install_programs, scripts};
use crate::rig::{ALICE, BOB, Dev, Home, Ports, Sandbox, http_get, number};

const GENESIS: &str = include_str!("../../../clients/hub.json");

fn home(app: &str) -> Home {
    Home { app: app.into(), ..Home::new(&Sandbox::new(), "home") }
}

#[test]
fn the_page_runs_on_a_chain_with_a_channel() {
    let user = Operator { home: home("hub"), variables: Vec::new() };
    let (home, ports) = (&user.home, Ports::claim());
    install_programs(&home.sandbox);
    fs::write(home.sandbox.path("hub.json"), GENESIS).unwrap();
    let _dev = Dev::start(home, &ports, "--engine embedded --genesis hub.json");
    scripts(TRANSFERS).for_each(|script| drop(user.follow(script)));

    let escrow = home.json("query transfer escrow-address channel-0")["escrow_address"].take();
    assert_eq!(home.balance(escrow.as_str().unwrap(), "stake"), 123);
    let sent = home.json("tx transfer send channel-0 bob 1stake --from alice --generate-only");
    assert_eq!(sent["messages"][0]["receiver"], BOB);
    home.fails("tx transfer send channel-0 bobb 1stake --from alice", &["bobb"]);
    let voucher = "ibc/27394FB092D2ECCD56123C74F36E4C1F926001CEADA9CA97EA622B25F41E5EB2";
    home.fails(&format!("tx transfer send channel-0 bob 1{voucher} --from alice"), &[voucher]);
    home.fails("tx transfer send channel-9 bob 1stake --from alice", &["channel-9"]);
    home.fails(
        "tx transfer send channel-0 bob 1stake --packet-timeout-timestamp 600 --from alice",
        &["timeout"],
    );

    let rest = |path: &str| {
        let (status, body) = http_get(&ports.rest(), &format!("/ibc/apps/transfer/v1/{path}"))?;
        Some((status, body.parse::<Value>().ok()?))
    };
    assert_eq!(rest("total_escrow/stake").unwrap().1["amount"]["amount"], "123");
    let hash = rest("denom_hashes/transfer/channel-0/uatom").unwrap().1["hash"].take();
    let trace = rest(&format!("denom_traces/ibc/{}", hash.as_str().unwrap())).unwrap().1;
    assert_eq!(trace["denom_trace"], json!({"path": "transfer/channel-0", "base_denom": "uatom"}));
    assert_eq!(rest(&format!("denoms/{}", "0".repeat(64))).unwrap().0, 404);
}

#[test]
fn a_transfer_times_out_in_ten_minutes_unless_its_flags_say_otherwise() {
    let home = home("hub");
    let line = |flags: &str| {
        format!(
            "tx transfer send channel-0 0xC02a 5stake {flags} --from {ALICE} --offline --generate-only"
        )
    };
    let message = |flags| home.json(&line(flags))["body"]["messages"][0].take();

    let (before, plain, after) = (SystemTime::now(), message(""), SystemTime::now());
    assert_eq!([&plain["source_port"], &plain["receiver"]], ["transfer", "0xC02a"]);
    let timeout =
        SystemTime::UNIX_EPOCH + Duration::from_nanos(number(&plain["timeout_timestamp"]));
    assert!((before..=after).contains(&(timeout - Duration::from_mins(10))), "{plain}");

    let stated =
        message("--packet-timeout-timestamp 2100-01-01T00:00:00Z --packet-timeout-height 1-200");
    assert_eq!(stated["timeout_timestamp"], "4102444800000000000");
    assert_eq!(stated["timeout_height"], json!({"revision_number": "1", "revision_height": "200"}));
    home.fails(&line("--packet-timeout-height 200"), &["REVISION-HEIGHT"]);
    home.fails(&line("--packet-timeout-timestamp soon"), &["a wait like 10m"]);
    home.fails("tx ibc-transfer transfer", &["tx transfer send"]);
}

#[test]
fn an_app_with_ibc_and_no_unbonding_time_is_told_what_to_list() {
    home("ibc-alone").fails("dev", &["no staking", "UnbondingModule"]);
}
