//! What the command line reads: files, standard input, arguments and a node's answers.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};

use serde_json::{Value, json};

use super::Attempt::Command;
use super::{KI, Limit, MI};
use crate::Result;
use crate::rig::Home;
use crate::rig::accounts::State;

const VALIDATE: &str = "genesis validate";
const RECOVER: &str = "keys add dave --recover --keyring test";
/// Many times the cap on memory. The file has no blocks on disk.
const HUGE: usize = 64 << 30;
/// Nearly the longest argument that Linux passes.
const LONG_ARGUMENT: usize = 100_000;

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, prepare| Limit::new(what, sizes, cause, Command(prepare));
    vec![
        limit("Genesis, bytes", [1280 * MI, HUGE], "limit of 1342177280 bytes", |home, size| {
            sparse(home, "config/genesis.json", size, VALIDATE)
        })
        .within(None),
        limit("Genesis, bytes of the chain id", [50, 10 * MI], "1 to 50", |home, size| {
            genesis(home, |genesis| genesis["chain_id"] = "c".repeat(size).into())
        }),
        limit("Genesis, nines in an amount", [77, 10 * MI], "above 2^256-1", |home, digits| {
            let mut state = State::of_one().into_json();
            state["bank"]["balances"][0]["coins"][0]["amount"] = "9".repeat(digits).into();
            genesis(home, |genesis| genesis["app_state"] = state)
        }),
        limit(
            "Genesis, levels of nesting",
            [32, 20_000],
            "nest more than 32 deep",
            |home, levels| {
                // The module's state is the first level, and an account in the innermost `Any` the last.
                let [open, close] = [r#"{"@type":"/google.protobuf.Any","value":"#, "}"]
                    .map(|part| part.repeat(levels - 3));
                let account =
                    format!(r#"{open}{{"@type":"/cosmos.auth.v1beta1.BaseAccount"}}{close}"#);
                genesis(home, |genesis| {
                    genesis["app_state"] = json!({"auth": {"accounts": ["ACCOUNT"]}})
                })?;
                let file = home.path("config/genesis.json");
                fs::write(&file, fs::read_to_string(&file)?.replace("\"ACCOUNT\"", &account))?;
                Ok(VALIDATE.into())
            },
        ),
        limit("Genesis, validators", [10_000, 100_000], "more than 10000", |home, count| {
            genesis(home, |genesis| {
                genesis["validators"] = vec![genesis["validators"][0].take(); count].into()
            })
        }),
        limit("Genesis, faults listed", [100, 100_000], "more", |home, count| {
            genesis(home, |genesis| {
                genesis["app_state"] = json!({"bank": {"balances": vec![1; count]}})
            })
        }),
        limit("app.toml, bytes", [MI, HUGE], "limit of 1048576 bytes", |home, size| {
            sparse(home, "config/app.toml", size, "start")
        }),
        limit("app.toml, levels of nesting", [80, 20_000], "recurs", |home, levels| {
            let [open, close] = ["[", "]"].map(|part| part.repeat(levels));
            write(home, "config/app.toml", &format!("threads = {open}{close}\n"), "start")
        })
        .search_from(1),
        limit("Validator's key file, bytes", [MI, HUGE], "limit of 1048576 bytes", |home, size| {
            sparse(home, "config/priv_validator_key.json", size, "init --chain-id stress")
        }),
        limit("Node's URL, bytes", [4 * KI, LONG_ARGUMENT], "over 4096 bytes", |_, size| {
            // No port has this number, so nothing is sent.
            let start = "http://127.0.0.1:";
            Ok(format!("status --node {start}{}", "9".repeat(size - start.len())))
        }),
        limit(
            "A node's answer to a command, bytes",
            [32 * MI, HUGE],
            "over 33554432 bytes",
            |_, size| Ok(format!("query bank total-supply --node {}", answer_once(size)?)),
        ),
        limit("Key file, bytes", [64 * KI, HUGE], "65536", |home, size| {
            sparse(home, "keyring-test/dave.json", size, "keys show dave")
        }),
        limit(
            "Key file, KiB of memory for Argon2",
            [256 * KI, u32::MAX as usize],
            "Argon2 cost",
            |home, kib| {
                home.run(&write(home, "stdin", "open sesame\n", "keys add dave")?)?;
                let file = home.path("keyring-file/dave.json");
                let mut key: Value = serde_json::from_slice(&fs::read(&file)?)?;
                key["encrypted_secret"]["argon2id"]["memory_kib"] = kib.into();
                write(home, "keyring-file/dave.json", &key.to_string(), "keys show dave")
            },
        ),
        limit("Key's name, bytes", [64, LONG_ARGUMENT], "1 to 64", |_, size| {
            Ok(format!("keys add {} --keyring test", "k".repeat(size)))
        }),
        limit("Recovery phrase, bytes", [4 * KI, 8 * KI - 1], "over 4096 bytes", |home, size| {
            // With the end of its line.
            write(home, "stdin", &format!("{:>1$}\n", phrase(), size - 1), RECOVER)
        }),
        limit("Recovery phrase, words", [24, 1000], "needs 12, 15, 18, 21 or 24", |home, count| {
            write(home, "stdin", &"zoo ".repeat(count), RECOVER)
        }),
        limit(
            "Secrets on standard input, bytes",
            [8 * KI, HUGE],
            "over 8192 bytes",
            |home, size| sparse(home, "stdin", size, RECOVER),
        ),
        limit("HD path, steps", [32, LONG_ARGUMENT / 2], "HD path is not valid", |home, steps| {
            write(home, "stdin", &phrase(), &format!("{RECOVER} --hd-path m{}", "/0".repeat(steps)))
        }),
        limit(
            "Transaction file, bytes",
            [16 * MI, HUGE],
            "limit of 16777216 bytes",
            |home, size| sparse(home, "tx.json", size, "tx sign tx.json --from dave"),
        ),
        limit("Validators of `dev`", [16, 60_000], "1..=16", |_, count| {
            Ok(format!("dev --validators {count}"))
        })
        .within(None),
    ]
}

/// A stand-in for a node, which answers one request with this many spaces.
fn answer_once(size: usize) -> Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    // It ends when the command hangs up.
    std::thread::spawn(move || {
        let (mut stream, _) = listener.accept()?;
        stream.read_exact(&mut [0])?;
        write!(stream, "HTTP/1.1 200 OK\r\ncontent-length: {size}\r\n\r\n")?;
        let spaces = io::repeat(b' ').take(size as u64);
        io::copy(&mut BufReader::with_capacity(MI, spaces), &mut stream)?;
        io::copy(&mut stream, &mut io::sink())
    });
    Ok(address)
}

fn phrase() -> String {
    "abandon ".repeat(11) + "about"
}

fn genesis(home: &Home<'_>, edit: impl FnOnce(&mut Value)) -> Result<String> {
    home.init(edit).map(|()| VALIDATE.into())
}

fn write(home: &Home<'_>, file: &str, text: &str, line: &str) -> Result<String> {
    fs::write(home.path(file), text)?;
    Ok(line.into())
}

/// A file of zeros.
fn sparse(home: &Home<'_>, file: &str, size: usize, line: &str) -> Result<String> {
    let path = home.path(file);
    fs::create_dir_all(path.parent().ok_or("a file has a folder")?)?;
    File::create(path)?.set_len(size as u64)?;
    Ok(line.into())
}
