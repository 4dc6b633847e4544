//! app.toml in each encoding, the values of settings, and key files.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_engine::fuzzing::{key_address, text};
use orrery_node::fuzzing::{Settings, with_node};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{Part, owned};

const MAX_ERROR_BYTES: usize = 32 << 10;

pub(super) const FILE: Part = (file, || {
    let line = |[key, _, example]: [&str; 3]| format!("{key} = \"{example}\" # mine\n");
    let mut seeds = owned(&["\u{feff}halt_height = 1_0\r\n# node = ''\r\ncors_origins = ['*']"]);
    seeds.push(Settings::all().into_iter().map(line).collect());
    seeds
});

fn file(input: &[u8]) -> bool {
    let Ok((clean, _)) = text(input) else { return false };
    assert!(clean.len() <= 2 * input.len());
    let marked = format!("\u{feff}{clean}");
    let units = || marked.encode_utf16();
    let little: Vec<_> = units().flat_map(u16::to_le_bytes).collect();
    let big: Vec<_> = units().flat_map(u16::to_be_bytes).collect();
    for saved in [marked.as_bytes(), &little, &big] {
        assert_eq!(text(saved).map(|(text, _)| text).as_ref(), Ok(&clean));
    }
    let settings = match Settings::of_file(&clean) {
        Ok(settings) => settings,
        Err(error) => {
            assert!(error.starts_with("app.toml:") && error.len() < MAX_ERROR_BYTES, "{error}");
            return false;
        }
    };
    // Only a string of several lines could hold a line ending.
    if !clean.contains("'''") && !clean.contains(r#"""""#) {
        let windows = clean.replace("\r\n", "\n").replace('\n', "\r\n");
        assert_eq!(Settings::of_file(&windows).as_ref(), Ok(&settings));
    }
    let url = "http://127.0.0.1:7";
    let node =
        Settings::all().iter().position(|[key, ..]| *key == "node").expect("it is a setting");
    let edited = with_node(&clean, url).expect("a valid file can be edited");
    assert_eq!(Settings::of_file(&edited), settings.with(node, url));
    true
}

pub(super) const VALUE: Part = (value, || {
    let seed =
        |([_, _, example], index): ([&str; 3], u8)| format!("{}{example}", char::from(index));
    Settings::all().into_iter().zip(0..).map(seed).collect()
});

/// A value means the same as a flag or a variable, with stray spaces, and in the file.
fn value(input: &[u8]) -> bool {
    let Some((index, Ok(value))) = input.split_first().map(|(i, rest)| (i, str::from_utf8(rest)))
    else {
        return false;
    };
    let all = Settings::all();
    let index = usize::from(*index) % all.len();
    let given = |value: &str| Settings::of_file("").and_then(|all| all.with(index, value)).ok();
    let settings = given(value);
    assert_eq!(given(&format!(" {value}\t\r")), settings);
    let escaped: String = value.chars().map(|c| format!("\\U{:08X}", u32::from(c))).collect();
    assert_eq!(Settings::of_file(&format!("{} = \"{escaped}\"", all[index][0])).ok(), settings);
    settings.is_some()
}

/// The key is RFC 8032's first example.
pub(super) const KEY: Part = (key, || {
    let pair = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60\
                d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
    let value = BASE64_STANDARD.encode(hex::decode(pair).expect("it is hexadecimal"));
    let file =
        format!(r#"{{"priv_key":{{"type":"tendermint/PrivKeyEd25519","value":"{value}"}}}}"#);
    vec![file.replace('/', r"\/"), file]
});

/// The address is the one that CometBFT takes from the second half of the value.
fn key(input: &[u8]) -> bool {
    let Ok((file, _)) = text(input) else { return false };
    let Ok(address) = key_address(&file) else { return false };
    // The other fields are skipped unread, so they may hold what no `Value` can.
    if let Ok(file) = file.parse::<Value>() {
        let value = file["priv_key"]["value"].as_str().expect("the key has a value");
        let pair = BASE64_STANDARD.decode(value).expect("the value is base64");
        assert_eq!((pair.len(), &address[..]), (64, &Sha256::digest(&pair[32..])[..20]));
    }
    true
}
