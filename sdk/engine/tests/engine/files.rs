use std::fs;
use std::os::unix::fs::PermissionsExt;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_engine::{Home, file};
use serde_json::Value;

use crate::ledger::Ledger;
use crate::node::{Node, home};

#[test]
fn keys_are_private_and_never_replaced() {
    let dir = tempfile::tempdir().unwrap();
    let id = Home::create(dir.path()).unwrap().node_id().unwrap();
    let key = dir.path().join("config/priv_validator_key.json");
    let before = fs::read(&key).unwrap();
    fs::remove_dir_all(dir.path().join("data")).unwrap();

    assert_eq!(Home::create(dir.path()).unwrap().node_id().unwrap(), id);
    assert_eq!(fs::read(&key).unwrap(), before);
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!dir.path().join("data").exists(), "a blank signing state would allow a double sign");
}

#[test]
fn a_damaged_key_is_named_and_never_quoted() {
    let dir = tempfile::tempdir().unwrap();
    let (home, path) = (Home::create(dir.path()).unwrap(), dir.path().join("config/node_key.json"));
    let text = fs::read_to_string(&path).unwrap();
    let secret = text.parse::<Value>().unwrap()["priv_key"]["value"].as_str().unwrap().to_owned();
    let pair = BASE64_STANDARD.decode(&secret).unwrap();
    let with = |bytes: &[u8]| text.replace(&secret, &BASE64_STANDARD.encode(bytes));
    for (damaged, cause) in [
        (format!(r#"{{"priv_key": "{secret}"}}"#), "not a CometBFT key file"),
        (with(&pair[..32]), "not 64 bytes"),
        (with(&[&pair[..32], &[7; 32]].concat()), "two halves"),
    ] {
        fs::write(&path, damaged).unwrap();
        let error = home.node_id().unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains(&secret[..8]), "{error}");
    }

    assert!(home.exposed_keys().is_empty());
    fs::set_permissions(&path, PermissionsExt::from_mode(0o640)).unwrap();
    assert_eq!(home.exposed_keys(), [path]);
}

#[test]
fn a_replaced_file_keeps_its_permissions_and_its_link() {
    let dir = tempfile::tempdir().unwrap();
    let (real, link) = (dir.path().join("real"), dir.path().join("link"));
    file::write(&real, "old").unwrap();
    fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();

    file::write(&link, "new").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(&real).unwrap(), "new");
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 2);

    let failed = file::write_with(&link, |_| file::read(&dir.path().join("absent"), 1));
    assert!(failed.is_err());
    assert_eq!(fs::read_to_string(&real).unwrap(), "new");
    file::write_private(&link, "secret").unwrap();
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 2);

    let socket = dir.path().join("socket");
    let _listener = std::os::unix::net::UnixListener::bind(&socket).unwrap();
    assert!(file::write(&socket, "").unwrap_err().to_string().contains("not a regular file"));
}

#[test]
fn a_file_that_is_too_large_or_not_text_is_refused_with_the_cause() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("file");
    for (bytes, cause) in [
        (&b"123456789"[..], "over the limit of 8 bytes"),
        (b"a\n\xe9", "line 2 is not UTF-8"),
        (b"\xff\xfea\0b", "line 1 is not UTF-16LE"),
    ] {
        fs::write(&path, bytes).unwrap();
        let error = file::read(&path, 8).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn both_engines_run_from_files_as_windows_saves_them() {
    for start in [Node::embedded, Node::cometbft] {
        let dir = tempfile::tempdir().unwrap();
        let home = home(dir.path());
        let path = |name| dir.path().join("config").join(name);
        let saved = |name| {
            format!("\u{feff}{}", fs::read_to_string(path(name)).unwrap().replace('\n', "\r\n"))
        };
        for name in ["genesis.json", "node_key.json"] {
            let utf16: Vec<_> = saved(name).encode_utf16().flat_map(u16::to_le_bytes).collect();
            fs::write(path(name), utf16).unwrap();
        }
        for name in ["config.toml", "priv_validator_key.json"] {
            fs::write(path(name), saved(name)).unwrap();
        }
        let app = Ledger::default();
        start(&home, &app).ready().stop().unwrap();
        let state = app.books().genesis.unwrap().app_state_bytes;
        assert_eq!(serde_json::from_slice::<Value>(&state).unwrap()["greeting"], "hello");
        assert!(home.exposed_keys().is_empty());
    }
}
