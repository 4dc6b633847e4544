//! Keys that come in and go out, and secrets that must not.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::{NO_NODE, run, save, started};
use crate::rig::{ALICE, BOB, Home, Network, Sandbox, assert_mentions};

const HEX: &str = include_str!("inputs/key.hex");
const ARMOR: &str = include_str!("inputs/key.armor");

fn phrase() -> String {
    "abandon ".repeat(11) + "about\n"
}

#[test]
fn a_private_key_comes_in_and_leaves_in_hex_or_armor() {
    let home = Home::new(&Sandbox::new(), "home");
    for key in [HEX, ARMOR] {
        for keyring in ["file", "test"] {
            let line = format!("keys add k --recover --keyring {keyring}");
            let printed = run(&home, &line, &[], key).fails(&["private key", "keys import"]);
            assert!(!printed.contains(&HEX[..12]));
        }
    }
    let imported =
        run(&home, "keys import-hex k -o json", &[], &format!("{HEX}open sesame\n")).json();
    assert_eq!(imported["encrypted"], true);
    home.fails("keys export k --unarmored-hex", &["--unsafe"]);
    let export = "keys export k --unarmored-hex --unsafe";
    run(&home, export, &[], "wrong one\n").fails(&["passphrase for k is wrong"]);
    assert_eq!(run(&home, export, &[], "open sesame\n").ok(), HEX);

    let armor = run(&home, "keys export k", &[], "for the road\nopen sesame\n").ok();
    save(&home, "k.armor", &armor);
    save(&home, "k.hex", HEX);
    for (line, stdin) in [
        ("import a k.armor".to_owned(), "for the road\n".to_owned()),
        ("import b -".to_owned(), armor + "for the road\n"),
        ("import c k.hex".to_owned(), String::new()),
        (format!("import-hex d {HEX} --key-type secp256k1"), String::new()),
    ] {
        let again = run(&home, &format!("keys {line} --keyring-backend test -o json"), &[], &stdin);
        assert_eq!(again.json()["address"], imported["address"], "{line}");
    }
    home.ok("keys rename a z");
    home.ok("keys delete b c -y");
    assert_eq!(home.ok("keys list -n"), "k\nd\nz\n");
    home.write("keyring-test/old.info", "");
    home.fails("keys show old", &["Cosmos SDK", "keys import"]);
}

#[test]
fn each_spelling_of_a_path_or_a_public_key_gives_its_key() {
    let home = Home::new(&Sandbox::new(), "home");
    let derive = |flags: &str, stdin: &str| {
        run(&home, &format!("keys add k --recover --dry-run -o json {flags}"), &[], stdin)
    };
    let address = |flags: &str| derive(flags, &phrase()).json()["address"].take();
    assert_eq!(address("--hd-path 44'/118'/0'/0/1"), BOB);
    for (flags, path) in
        [("--coin-type 330", "m/44'/330'/0'/0/0"), ("--account 1 --index 2", "m/44'/118'/1'/0/2")]
    {
        assert_eq!(address(flags), address(&format!("--hd-path {path}")));
        assert_ne!(address(flags), ALICE);
    }
    let accented = phrase() + "caf\u{e9}\n";
    let standard = derive("--bip39-passphrase", &accented);
    assert_mentions(&standard.stderr, &["--raw-passphrase"]);
    let raw = derive("--bip39-passphrase --raw-passphrase", &accented);
    assert_ne!(standard.json()["address"], raw.json()["address"]);
    assert_eq!(home.ok("keys list -n"), "");

    home.fails(&format!("keys add p --pubkey {HEX}"), &["looks like a private key"]);
    run(&home, "keys add p", &["--pubkey", include_str!("inputs/pubkey-amino.json")], "").ok();
    let key = "AgvA0OGgP/BuOzeJEmkOINqPnip+T23qZfb4lntqZ7UL";
    let shown = json!({"@type": "/cosmos.crypto.secp256k1.PubKey", "key": key});
    let address = home.ok("keys show p -a");
    assert_eq!(home.ok(&format!("keys show {address} -p")), format!("{shown}\n"));
}

#[test]
fn a_private_key_in_the_wrong_place_reaches_no_node_and_no_message() {
    let node = Network::solo("nameservice", |_| {});
    let home = &node.home;
    let file = home.read_json("config/priv_validator_key.json");
    let pair = file["priv_key"]["value"].as_str().unwrap().to_owned();
    let bytes = BASE64_STANDARD.decode(&pair).unwrap();
    let seed = BASE64_STANDARD.encode(&bytes[..32]);
    let alice = home.ok("keys export alice --unarmored-hex --unsafe").trim().to_owned();
    let (pair_hex, tagged) = (format!("0x{}", hex::encode(&bytes)), file["priv_key"].to_string());

    for secret in [&*pair, &pair_hex, &tagged, &file.to_string(), &seed, &alice, ARMOR] {
        save(home, "in.json", json!([{"address": secret}]));
        let memo = format!("--memo=my key: {secret}");
        for (line, more) in [
            ("tx validators set-validator --from alice", &[secret, "10"][..]),
            ("tx bank send bob 1stake --from alice", &[&*memo]),
            ("q validators power", &[secret]),
            ("q tx", &[secret]),
            ("tx bank multi-send @in.json [] --from alice", &[]),
            ("tx broadcast in.json", &[]),
        ] {
            // A command that went on to the node would fail on its URL instead.
            let printed = run(home, &format!("{line} {NO_NODE}"), more, "").fails(&["private key"]);
            let pieces = [&pair[..12], &pair_hex[2..14], &alice[..12], "YsF3VqbJ"];
            assert!(pieces.iter().all(|piece| !printed.contains(piece)), "{printed}");
        }
    }
    // A key of no keyring here looks like a hash, and is still kept out of every message.
    for line in
        ["tx bank send bob KEY", "tx bank send bob 1stake --gas KEY", "tx broadcast KEY", "KEY"]
    {
        let printed =
            home.fails(&format!("{} --from alice {NO_NODE}", line.replace("KEY", HEX)), &[]);
        assert!(!printed.contains(&HEX[8..28]) && !printed.contains("URL"), "{printed}");
    }
    let short = format!("tx validators set-validator 0x010203 1 --from alice {NO_NODE}");
    home.fails(&short, &["32 bytes, not 3"]);
}

#[test]
fn public_keys_and_hashes_are_sent_as_they_are_printed() {
    let node = started("", |genesis| {
        genesis["app_state"]["validators"] = json!({"authority": ALICE});
        genesis["validators"][0]["power"] = "1000".into();
    });
    let home = &node.home;
    for (power, key) in (1..).zip(include_str!("inputs/validator-keys.txt").lines()) {
        let height = home.tx(&format!("validators set-validator {key} {power} --from alice"));
        let read = home.json(&format!("q validators power {key} --height {height}"));
        assert_eq!(read["power"], power.to_string());
    }
    let (_, own) = node.validator();
    assert_eq!(home.json(&format!("q validators power base64:{own}"))["power"], "1000");
    let sent = home.json(&format!("tx bank send bob 1stake --from alice --memo {HEX}"));
    assert_eq!(sent["tx"]["body"]["memo"], HEX.trim());
}
