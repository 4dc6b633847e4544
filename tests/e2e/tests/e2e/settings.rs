//! Settings, homes and keyrings: what the program reads, and what it leaves on disk.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::rig::{ALICE, BOB, Dev, Home, Ports, Process, Sandbox, assert_mentions, wait_until};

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
fn a_home_is_the_same_however_it_is_typed() {
    let sandbox = Sandbox::new();
    let run = |variable: &str, arguments: &[&str]| {
        let mut command = sandbox.command(sandbox.binary());
        command.env("NAMESERVICE_HOME", variable).args(arguments).output().unwrap()
    };
    assert!(run("", &["init", "--chain-id", " a-1 ", "--home=~/chain"]).status.success());
    assert!(sandbox.user_home().join("chain/config/genesis.json").exists());
    for variable in ["~/chain/", " ~/chain\r", "\"~/chain\"", "user/chain "] {
        assert!(run(variable, &["genesis", "validate"]).status.success(), "{variable:?}");
    }
    let refusal = run("~nobody/chain", &["genesis", "validate"]).stderr;
    assert_mentions(&String::from_utf8(refusal).unwrap(), &["NAMESERVICE_HOME", "whole path"]);
}

#[test]
fn a_node_warns_of_what_is_amiss_logs_no_secret_and_has_descriptors_to_spare() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    home.ok("init --chain-id names-1");
    let key = "config/priv_validator_key.json";
    fs::set_permissions(home.path(key), PermissionsExt::from_mode(0o644)).unwrap();
    let mut command = home.sandbox.command("sh");
    let dev = format!("dev --home home --engine EMBEDDED --base-port {}", ports.base);
    command.args(["-c", &format!("ulimit -Sn 64; exec ./nameservice {dev} --log-level TRACE")]);
    let mut dev = Process::spawn(&home.sandbox, "dev", command.env("NAMESERVICE_HALT_HIEGHT", "9"));
    wait_until("`dev` to print its chain", || {
        dev.assert_running();
        dev.stdout().contains("Ctrl-C")
    });
    let _held: Vec<_> =
        (0..100).map(|_| std::net::TcpStream::connect(ports.rpc()).unwrap()).collect();
    home.ok("status");

    let output = dev.stdout() + &dev.stderr();
    assert_mentions(&output, &["did you mean NAMESERVICE_HALT_HEIGHT?", "chmod 600", key]);
    for file in [key, "config/node_key.json"] {
        assert!(
            !output.contains(&home.read_json(file)["priv_key"]["value"].as_str().unwrap()[..40])
        );
    }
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
