//! `init` and the `genesis` commands, on files as people save them.

mod checks;
mod cosmos_sdk;
mod modules;
mod started;

use std::fs;

use crate::rig::{ALICE, BOB, Dev, Home, Ports, Process, Sandbox};

const FILE: &str = "config/genesis.json";
/// An address whose key is not public.
const OWNER: &str = "cosmos1uv8af7xwzksa2v6cd7r24vjlhgs3pkywzllnz7";

fn funded() -> (Home, String) {
    let home = Home::new(&Sandbox::new(), "home");
    home.ok("init --chain-id names-1");
    home.ok(&format!("genesis add-account {ALICE} 100stake"));
    let text = fs::read_to_string(home.path(FILE)).unwrap();
    (home, text)
}

fn edit(home: &Home, change: impl FnOnce(&mut serde_json::Value)) {
    let mut genesis = home.read_json(FILE);
    change(&mut genesis);
    home.write(FILE, genesis);
}

/// The stderr of a command that succeeds.
#[track_caller]
fn warnings(home: &Home, line: &str) -> String {
    let mut process = home.spawn(line);
    assert!(process.wait().success(), "`{line}` failed: {}", process.stderr());
    process.stderr()
}

fn as_powershell_saves(text: &str) -> Vec<u8> {
    let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn validate_refuses_an_encoding_that_cometbft_cannot_read_and_dev_mends_it() {
    for engine in ["cometbft", "embedded"] {
        let (home, text) = funded();
        home.write(FILE, format!("\u{feff}{text}"));
        home.fails("genesis validate", &["genesis.json", "byte order mark"]);
        fs::write(home.path(FILE), as_powershell_saves(&text)).unwrap();
        home.fails("genesis validate", &["genesis.json", "UTF-16"]);
        fs::write(home.path("config/app.toml"), as_powershell_saves("threads = 1\n")).unwrap();

        let ports = Ports::claim();
        let mut dev = Dev::start(&home, &ports, &format!("--engine {engine}"));
        assert_eq!(home.balance(ALICE, "stake"), 100);
        assert!(dev.process.interrupt().success());
        home.ok("genesis validate");
    }
}

#[test]
fn an_account_is_added_whole_or_the_file_is_as_it_was() {
    let (home, text) = funded();
    let repeated = text.replace(r#""bank": {"#, r#""bank": {}, "bank": {"#);
    for (before, account, reason) in [
        (&text, format!("{ALICE} 5stake"), "has a balance in the genesis already"),
        (&text, format!("{BOB} 1e6stake"), "e6stake"),
        (&text, format!("{BOB} 10STAKE"), "STAKE would be a new denom"),
        (&repeated, format!("{BOB} 5stake"), "bank"),
        (&text.replace(r#""10""#, "10"), format!("{BOB} 5stake"), "validators[0].power"),
    ] {
        home.write(FILE, before);
        home.fails(&format!("genesis add-account {account}"), &[reason]);
        assert_eq!(&fs::read_to_string(home.path(FILE)).unwrap(), before);
    }

    let own = text.replace(r#""name": "node0""#, r#""name": "node0",   "city": "Oslo""#);
    home.write(FILE, &own);
    home.ok(&format!("genesis add-account {} 5stake", BOB.to_uppercase()));
    let (outer, _) = own.split_once("app_state").unwrap();
    assert!(fs::read_to_string(home.path(FILE)).unwrap().starts_with(outer));
    assert_eq!(home.read_json(FILE)["app_state"]["bank"]["balances"][1]["address"], BOB);
}

#[test]
fn a_genesis_that_the_node_could_not_receive_is_refused_unread() {
    let (home, _) = funded();
    fs::File::options().write(true).open(home.path(FILE)).unwrap().set_len(1342177281).unwrap();
    for line in ["genesis validate", &format!("genesis add-account {BOB} 5stake")] {
        home.fails(line, &["1342177280", "max_frame_bytes"]);
    }
}

#[test]
fn the_samples_of_the_manual_run() {
    let home = Home::new(&Sandbox::new(), "a home");
    fs::write(home.sandbox.path("theirs.json"), cosmos_sdk::LATER_LAYOUT).unwrap();
    let page = include_str!("../../../../docs/genesis.md");
    let outcomes = page.split("```sh\n").skip(1).map(|rest| {
        let script = rest.split_once("```").unwrap().0.replace("nameservice ", "./nameservice ");
        let mut shell = home.sandbox.command("bash");
        shell.args(["-euc", &script]).env("H", home.path("")).env("AUTHORITY", OWNER);
        let mut step = Process::spawn(&home.sandbox, "sample", &mut shell);
        assert!(step.wait().success(), "{script}\n{}", step.stderr());
        (home.read_json(FILE)["chain_id"].take(), step.stderr().contains("warning"))
    });
    assert_eq!(Vec::from_iter(outcomes), [("names-1".into(), false), ("example-1".into(), true)]);
}

#[test]
fn the_commands_take_the_file_that_config_toml_names() {
    let home = Home::new(&Sandbox::new(), "home");
    home.write("config/config.toml", "genesis_file = 'config/other.json'");
    home.ok("init --chain-id names-1");
    home.ok(&format!("genesis add-account {OWNER} 5stake"));
    assert!(home.ok("genesis validate").contains("other.json is valid\n  stake: a supply of 5,"));
    assert!(!home.path(FILE).exists());
}
