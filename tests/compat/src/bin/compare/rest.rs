//! Each application behind a CometBFT of its own, asked the same things over REST.
//!
//! Heights, hashes and times are each chain's own, so replies are compared by status and shape.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_compat::{CHAIN_ID, Cast, FEE_COLLECTOR, Sketch, app_state};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::findings::{Contrast, Findings};
use crate::process::{PATIENCE, Process, command, free_address};
use crate::{Both, Fallible};

const TXS: &str = "/cosmos/tx/v1beta1/txs";
const SIMULATE: &str = "/cosmos/tx/v1beta1/simulate";

/// Under `/cosmos/`. A word in capitals stands for an address or a hash.
const GETS: &[&str] = &[
    "auth/v1beta1/accounts/ALICE",
    "auth/v1beta1/accounts/BOB",
    "auth/v1beta1/accounts/SHARED",
    "auth/v1beta1/accounts/MODULE",
    "auth/v1beta1/accounts/STRANGER",
    "auth/v1beta1/accounts/nobody",
    "auth/v1beta1/accounts",
    "auth/v1beta1/account_info/ALICE",
    "auth/v1beta1/module_accounts",
    "auth/v1beta1/params",
    "auth/v1beta1/bech32",
    "bank/v1beta1/balances/ALICE",
    "bank/v1beta1/balances/ALICE?pagination.limit=1000",
    "bank/v1beta1/balances/ALICE?pagination.limit=1&pagination.count_total=true",
    "bank/v1beta1/balances/ALICE?pagination.limit=many",
    "bank/v1beta1/balances/ALICE?pagination.key=!",
    "bank/v1beta1/balances/ALICE/by_denom?denom=stake",
    "bank/v1beta1/balances/ALICE/by_denom?denom=gold",
    "bank/v1beta1/balances/ALICE/by_denom",
    "bank/v1beta1/balances/STRANGER",
    "bank/v1beta1/balances/nobody",
    "bank/v1beta1/spendable_balances/ALICE",
    "bank/v1beta1/spendable_balances/test",
    "bank/v1beta1/supply",
    "bank/v1beta1/supply/by_denom?denom=stake",
    "bank/v1beta1/denoms_metadata",
    "bank/v1beta1/denoms_metadata/atom",
    "bank/v1beta1/denoms_metadata/gold",
    "bank/v1beta1/params",
    "consensus/v1/params",
    "base/tendermint/v1beta1/node_info",
    "base/tendermint/v1beta1/syncing",
    "base/tendermint/v1beta1/blocks/2",
    "base/tendermint/v1beta1/blocks/999999",
    "base/tendermint/v1beta1/blocks/first",
    "base/tendermint/v1beta1/validatorsets/latest",
    "base/tendermint/v1beta1/validatorsets/2",
    "base/node/v1beta1/config",
    "tx/v1beta1/txs/SENT",
    "tx/v1beta1/txs/FAILED",
    "tx/v1beta1/txs/JOINT",
    "tx/v1beta1/txs/UNSENT",
    "tx/v1beta1/txs/nothex",
    "tx/v1beta1/txs?query=message.sender%3D%27ALICE%27",
    "tx/v1beta1/txs?query=message.sender%3D%27STRANGER%27",
    "tx/v1beta1/txs?query=nonsense",
    "tx/v1beta1/txs",
    "staking/v1beta1/params",
];

struct Chain {
    rest: String,
    engine: Process,
    _app: Process,
}

impl Chain {
    fn start(program: &Path, cometbft: &Path, app_state: &Value) -> Fallible<Self> {
        let [abci, rpc, grpc, rest, p2p] = [(); 5].map(|()| free_address());
        let [abci, rpc, grpc, rest, p2p] = [abci?, rpc?, grpc?, rest?, p2p?];
        let mut app = Process::app(program, [&abci, &rpc, &grpc, &rest], &[])?;
        app.wait_for("the ABCI socket", || TcpStream::connect(&abci).ok())?;

        let home = TempDir::new()?;
        let made = command(cometbft, "init", home.path()).output();
        let made = made.map_err(|error| format!("{}: {error}", cometbft.display()))?;
        if !made.status.success() {
            return Err(format!("cometbft init: {}", String::from_utf8_lossy(&made.stderr)).into());
        }
        let file = home.path().join("config/genesis.json");
        let mut genesis: Value = serde_json::from_slice(&fs::read(&file)?)?;
        (genesis["chain_id"], genesis["app_state"]) = (CHAIN_ID.into(), app_state.clone());
        fs::write(file, genesis.to_string())?;
        let flags = [("proxy_app", abci), ("rpc.laddr", rpc), ("p2p.laddr", p2p)];
        let flags = flags.map(|(flag, address)| format!("--{flag}=tcp://{address}"));
        Ok(Self { rest, engine: Process::start(cometbft, home, &flags)?, _app: app })
    }

    fn wait_for(&mut self, path: &str) -> Fallible {
        let found = || http(&self.rest, path, None).ok().filter(|(status, _)| status == "200");
        self.engine.wait_for(path, found).map(drop)
    }
}

pub fn compare(apps: &Both<PathBuf>, cometbft: &Path, findings: &mut Findings) -> Fallible {
    let cast = Cast::new(0);
    let genesis = app_state(std::slice::from_ref(&cast));
    let start = |program: &Path| Chain::start(program, cometbft, &genesis);
    let mut chains = [start(&apps[0])?, start(&apps[1])?];
    for chain in &mut chains {
        chain.wait_for("/cosmos/base/tendermint/v1beta1/blocks/3")?;
    }
    let addresses = chains.each_ref().map(|chain| chain.rest.clone());
    let mut ask = |subject: &str, path: &str, body: Option<&str>| -> Fallible {
        let replies = [http(&addresses[0], path, body)?, http(&addresses[1], path, body)?];
        findings.record("REST replies", subject, contrast(&replies));
        Ok(())
    };

    let scene = cast.scene(1, 100);
    let sent = scene.from(&cast.alice).bytes();
    let joint = scene.from(&cast.shared).bytes();
    let overdraft = cast.scene(1, u64::MAX).from(&cast.carol).bytes();
    let forged = Sketch { chain_id: "other-1".into(), ..scene.from(&cast.bob) }.bytes();
    let carrying = |tx: &[u8]| json!({"tx_bytes": BASE64_STANDARD.encode(tx)}).to_string();
    let in_mode = |tx: &[u8], mode: &str| {
        json!({"txBytes": BASE64_STANDARD.encode(tx), "mode": mode}).to_string()
    };
    let sync = |tx: &[u8]| in_mode(tx, "BROADCAST_MODE_SYNC");
    for (subject, path, body) in [
        ("simulate a send", SIMULATE, carrying(&sent)),
        ("simulate an overdraft", SIMULATE, carrying(&overdraft)),
        ("simulate text", SIMULATE, carrying(b"name=satoshi")),
        ("simulate nothing", SIMULATE, "{}".into()),
        ("simulate with broken JSON", SIMULATE, "{".into()),
        ("decode a send", "/cosmos/tx/v1beta1/decode", carrying(&sent)),
        ("broadcast a send", TXS, sync(&sent)),
        ("broadcast it again", TXS, sync(&sent)),
        ("broadcast an overdraft", TXS, sync(&overdraft)),
        ("broadcast a forgery", TXS, sync(&forged)),
        ("broadcast without waiting", TXS, in_mode(&joint, "BROADCAST_MODE_ASYNC")),
        ("broadcast with no mode", TXS, carrying(&sent)),
        ("broadcast bad base64", TXS, json!({"tx_bytes": "!"}).to_string()),
    ] {
        ask(subject, path, Some(&body))?;
    }

    let hashes = [sent, overdraft, joint, forged].map(|tx| hex::encode_upper(Sha256::digest(tx)));
    for chain in &mut chains {
        hashes[..3].iter().try_for_each(|hash| chain.wait_for(&format!("{TXS}/{hash}")))?;
    }
    let words = [
        ("ALICE", &*cast.alice.address),
        ("BOB", &cast.bob.address),
        ("SHARED", &cast.shared.address),
        ("STRANGER", &cast.stranger.address),
        ("MODULE", FEE_COLLECTOR),
        ("UNSENT", &hashes[3]),
        ("SENT", &hashes[0]),
        ("FAILED", &hashes[1]),
        ("JOINT", &hashes[2]),
    ];
    GETS.iter().try_for_each(|subject| {
        let path = format!("/cosmos/{subject}");
        ask(
            subject,
            &words.iter().fold(path, |path, (word, value)| path.replace(word, value)),
            None,
        )
    })
}

pub fn contrast(replies: &Both<(String, Value)>) -> Contrast {
    let mut contrast = Contrast::default();
    let statuses = replies.each_ref().map(|(status, _)| status.clone());
    let bodies = replies.each_ref().map(|(_, body)| body);
    contrast.exact("status", &statuses);
    contrast.note("body", bodies.map(Value::to_string));
    if statuses[0] == statuses[1] {
        for pointer in ["/code", "/tx_response/code", "/tx_response/codespace", "/total"] {
            let value = |body: &Value| body.pointer(pointer).unwrap_or_default().to_string();
            contrast.exact(pointer, &bodies.map(value));
        }
        contrast_shapes(&mut contrast, "", bodies.map(|body| vec![body]));
    }
    contrast
}

/// Compares the kinds of all the values at one path, and if they agree, what lies within them.
fn contrast_shapes(contrast: &mut Contrast, path: &str, values: Both<Vec<&Value>>) {
    let kinds = values.each_ref().map(|values| {
        let mut kinds: Vec<_> = values.iter().map(|value| kind(value)).collect();
        kinds.sort_unstable();
        kinds.dedup();
        if kinds.is_empty() { "absent".into() } else { kinds.join("|") }
    });
    if kinds[0] != kinds[1] {
        return contrast.exact(path.trim_start_matches('.'), &kinds);
    }
    let mut within = BTreeMap::<String, Both<Vec<&Value>>>::new();
    for (side, values) in values.iter().enumerate() {
        for value in values {
            for (key, member) in value.as_object().into_iter().flatten() {
                within.entry(format!("{path}.{key}")).or_default()[side].push(member);
            }
            for item in value.as_array().into_iter().flatten() {
                within.entry(format!("{path}[]")).or_default()[side].push(item);
            }
        }
    }
    within.into_iter().for_each(|(path, values)| contrast_shapes(contrast, &path, values));
}

fn kind(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "bool",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "list",
        Value::Object(_) => "object",
    }
}

/// A GET, or a POST of a body. HTTP/1.0 gets a reply that is not chunked, and ends with the connection.
pub fn http(address: &str, path: &str, body: Option<&str>) -> Fallible<(String, Value)> {
    let (method, body) = body.map_or(("GET", ""), |body| ("POST", body));
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let headers = format!("Content-Type: application/json\r\nContent-Length: {}", body.len());
    stream.write_all(format!("{method} {path} HTTP/1.0\r\n{headers}\r\n\r\n{body}").as_bytes())?;
    let mut reply = String::new();
    stream.read_to_string(&mut reply)?;
    let malformed = || format!("{method} {path} gave {reply:?}, which is not HTTP with JSON");
    let (head, body) = reply.split_once("\r\n\r\n").ok_or_else(malformed)?;
    let status = head.split(' ').nth(1).ok_or_else(malformed)?;
    Ok((status.into(), serde_json::from_str(body).map_err(|_| malformed())?))
}
