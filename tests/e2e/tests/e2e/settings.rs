//! Settings, homes and keyrings: what the program reads, and what it leaves on disk.

use std::fs;
use std::process::Stdio;

use crate::rig::{ALICE, BOB, Dev, Home, Ports, Process, Sandbox};

#[test]
fn help_and_version_make_no_files() {
    let home = Home::new(&Sandbox::new(), "home");
    for line in [
        "--help",
        "--version",
        "dev --help",
        "start --help",
        "tx bank send --help",
        "completions bash",
    ] {
        assert!(home.ok(line).contains("nameservice"), "{line}");
        let mut homeless = home.sandbox.command(home.sandbox.binary());
        assert!(
            Process::spawn(&home.sandbox, "help", homeless.args(line.split(' '))).wait().success()
        );
    }
    assert!(!home.path("").exists());
    assert_eq!(fs::read_dir(home.sandbox.user_home()).unwrap().count(), 0);
}

#[test]
fn every_command_keeps_to_its_home() {
    let (home, ports) = (Home::new(&Sandbox::new(), "a home"), Ports::claim());
    home.ok("init --chain-id names-1");
    home.ok(&format!("genesis add-account {ALICE} 100stake"));
    home.ok("genesis validate");
    home.ok("keys add dave --keyring test");
    let mut dev = Dev::start(&home, &ports, "--engine embedded");
    home.ok("status");
    home.tx("bank send dave 7stake --from alice");
    assert_eq!(home.balance("dave", "stake"), 7);
    assert!(dev.process.interrupt().success());
    assert_eq!(fs::read_dir(home.sandbox.user_home()).unwrap().count(), 0);
}

#[test]
fn a_misspelt_setting_is_reported_with_its_file_line_and_key() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    home.write("config/app.toml", "\u{feff}# Mine.\r\nkeep_recent = 5\r\nhalt_hieght = 9\r\n");
    let start = format!("start --abci tcp://{} --grpc off --rest off --metrics off", ports.abci());
    home.fails(&start, &["app.toml", "3", "halt_hieght"]);
}

#[test]
fn a_key_still_signs_after_an_overwrite_is_interrupted() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let _dev = Dev::start(&home, &ports, "--engine embedded");
    let mut command = home.command("keys add alice --recover --overwrite --keyring test");
    let mut overwrite = Process::spawn(&home.sandbox, "keys", command.stdin(Stdio::piped()));
    overwrite.type_in("zoo zoo zoo");
    assert_eq!(home.ok("keys show alice --address").trim(), ALICE);
    assert!(!overwrite.terminate().success());

    home.tx(&format!("bank send {BOB} 1stake --from alice"));
    assert_eq!(home.balance(ALICE, "stake"), 999_999_999_999);
}
