//! What people type and pass around. The first byte chooses the parser.

use std::sync::LazyLock;

use orrery::crypto::{PublicKey, Secp256k1, SecretKey};
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::tx::Draft;
use orrery::{Address, Coins, Description, Wire};
use orrery_client::keys::{Entry, HdPath, Phrase};
use orrery_client::text::bare;
use orrery_client::{Account, PartialTx, Rpc, Sender, TxHash};
use orrery_node::client_fuzzing::message;
use serde_json::Value;

use super::answers;

const PARSERS: [fn(&str) -> bool; 8] =
    [phrase, hd_path, key_name, hash, url, partial_tx, fields, answers::run];

/// Messages, and the fields that are their arguments.
const MESSAGES: [(&str, &[&str]); 5] = [
    ("cosmos.bank.v1beta1.MsgSend", &["to_address", "amount"]),
    ("cosmos.bank.v1beta1.MsgMultiSend", &["inputs", "outputs"]),
    ("orrery.nameservice.v1.MsgBuyName", &["name", "value", "bid"]),
    ("cosmos.tx.v1beta1.BroadcastTxRequest", &["tx_bytes", "mode"]),
    ("cosmos.base.tendermint.v1beta1.GetBlockByHeightRequest", &["height"]),
];

static APP: LazyLock<Description> =
    LazyLock::new(|| nameservice::app().describe().expect("the app assembles"));
static KEYS: LazyLock<[SecretKey; 2]> =
    LazyLock::new(|| [1, 2].map(|n| SecretKey::new(&Secp256k1, &[n; 32]).expect("it is in range")));
/// A payment by one key and one by a multisig, fully signed.
static SIGNED: LazyLock<[PartialTx; 2]> = LazyLock::new(|| {
    let members = KEYS.iter().map(|key| key.public_key().clone()).collect();
    let team = PublicKey::multisig(1, members).expect("one of two");
    [KEYS[0].public_key().clone(), team].map(|key| {
        let from_address = key.address(APP.profile().prefix).to_string();
        let amount = "1stake".parse::<Coins>().expect("a coin").to_wire();
        let send = MsgSend { from_address, to_address: address().to_string(), amount };
        let mut draft = Draft::new(&send);
        (draft.memo, draft.fee) = ("a & b".into(), "5stake".parse().expect("a coin"));
        let signers = [(Sender::new(key), Account { number: 3, sequence: 7 })];
        let mut tx = PartialTx::new(&APP, "a-1", &draft, &signers).expect("the signer fits");
        tx.sign(&KEYS[0]).expect("the key signs for both");
        tx
    })
});

fn address() -> Address {
    KEYS[1].public_key().address(APP.profile().prefix)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let words = "ozone drill grab fiber curtain grace pudding thank cruise elder eight picnic";
    let numbered = (1..).zip(words.split(' ')).map(|(n, word)| format!("{n}. {}\r\n", &word[..4]));
    let files = SIGNED.iter().map(|tx| tx.to_json().expect("it has a JSON form"));
    let (to, hash) = (address(), TxHash::of(b"").to_string());
    let side = format!(r#"[{{"address":"{to}","coins":[{{"denom":"stake","amount":1}}]}}]"#);
    let owned = |all: &[&str]| all.iter().map(|each| (*each).to_owned()).collect();
    let seeds: [Vec<String>; 8] = [
        vec![words.to_owned(), numbered.collect()],
        owned(&["m/44'/118'/0'/0/0", " M/44h/1\u{2019}/2147483647"]),
        owned(&["Alice_2.old-key "]),
        vec![format!("0x{hash}"), hash],
        owned(&["tcp://127.0.0.1:26657", "https://me:a%2Fb@[::1]/rpc/", "localhost"]),
        files.clone().map(|file| unsigned(&file).to_string()).chain(files).collect(),
        vec![
            format!("0\n{to}\n10stake, 5ibc/A"),
            format!("1\n{side}\n{side}"),
            "2\n Satoshi \nhello\n1stake".to_owned(),
            "3\n0xDEAD\nsync".to_owned(),
            "4\n-17".to_owned(),
        ],
        answers::seeds(),
    ];
    let tagged = (0..).zip(seeds).flat_map(|(tag, all): (u8, _)| {
        all.into_iter().map(move |seed| [&[tag], seed.as_bytes()].concat())
    });
    tagged.collect()
}

fn unsigned(file: &str) -> Value {
    let mut json: Value = serde_json::from_str(file).expect("it is JSON");
    json["signers"][0]["signatures"] = Value::Array(Vec::new());
    json
}

pub(super) fn run(input: &[u8]) -> bool {
    let Some((tag, rest)) = input.split_first() else { return false };
    PARSERS[usize::from(*tag) % PARSERS.len()](&String::from_utf8_lossy(rest))
}

fn phrase(text: &str) -> bool {
    let lurks = Phrase::lurks_in(text);
    let phrase = match text.parse::<Phrase>() {
        Ok(phrase) => phrase,
        Err(error) => {
            assert!(!Phrase::lurks_in(&error.to_string()) && error.to_string().len() < 150);
            return false;
        }
    };
    assert!(lurks || !text.is_ascii(), "a phrase would pass as an argument");
    let clean = phrase.words().collect::<Vec<_>>().join(" ");
    let again: Phrase = format!("\u{feff}{}\r\n", clean.to_uppercase()).parse().expect("it reads");
    assert!(again.words().eq(phrase.words()));
    // No word is made up.
    let lower = text.to_ascii_lowercase();
    assert!(!text.is_ascii() || phrase.words().all(|word| lower.contains(&word[..3])));
    true
}

fn hd_path(text: &str) -> bool {
    let Ok(path) = text.parse::<HdPath>() else { return false };
    let numbers = |text: &str| -> Vec<u64> {
        let runs = text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
        runs.map(|run| run.parse().expect("a step fits")).collect()
    };
    let shown = path.to_string();
    assert_eq!(numbers(&shown), numbers(text));
    assert!(numbers(text).len() <= 32 && numbers(text).iter().all(|step| *step < 1 << 31));
    assert_eq!(shown.parse::<HdPath>().ok(), Some(path));
    true
}

fn key_name(text: &str) -> bool {
    let Ok(entry) = Entry::plain(text, &KEYS[0]) else { return false };
    let name = entry.name();
    assert!(name.eq_ignore_ascii_case(bare(text)) && (1..=64).contains(&name.len()));
    assert!(!name.starts_with(['.', '-']) && !name.contains(['/', '\\', ':', ' ']));
    assert!(name.chars().all(|c| c.is_ascii_graphic() && !c.is_ascii_uppercase()));
    true
}

fn hash(text: &str) -> bool {
    let Ok(hash) = text.parse::<TxHash>() else { return false };
    assert!(text.to_ascii_uppercase().contains(&hash.to_string()));
    true
}

/// Only parses: a connection is made by the first call, and there is none.
fn url(text: &str) -> bool {
    // Reading the authorities for each `https://` would take most of the time.
    let text = text.to_ascii_lowercase().replace("https", "http");
    let Ok(rpc) = Rpc::new(&text) else { return false };
    let shown = rpc.to_string();
    assert_eq!(Rpc::new(&shown).expect("what is shown is a URL").to_string(), shown);
    // RFC 3986: the host is before the first slash, and after the last @ there.
    let rest = text.split_once("://").map_or(&*text, |(_, rest)| rest);
    let host_and_port = rest.split('/').next().and_then(|part| part.rsplit('@').next());
    let (_, origin) = shown.split_once("://").expect("a scheme is always shown");
    let (host, _) = origin.rsplit_once(':').expect("a port is always shown");
    let named = |given: &str| bare(given).starts_with(host) || host.starts_with('[');
    assert!(host_and_port.is_some_and(named) && !shown.contains('@'), "{shown}");
    true
}

fn partial_tx(text: &str) -> bool {
    let Ok(tx) = PartialTx::from_json(&APP, text) else { return false };
    let file = tx.to_json().expect("what was read can be written");
    let again = PartialTx::from_json(&APP, &file).expect("what is written is read");
    assert_eq!((again.chain_id(), again.draft()), (tx.chain_id(), tx.draft()));
    assert_eq!(again.to_json().ok(), Some(file));
    assert_eq!(tx.to_bytes().is_ok(), tx.missing().is_empty());
    // Nobody here can sign, so a complete transaction is one that was signed before.
    if let Ok(bytes) = tx.to_bytes() {
        assert!(SIGNED.iter().any(|signed| signed.to_bytes().is_ok_and(|known| known == bytes)));
    }
    true
}

/// The number of a message, and then an argument on each line.
fn fields(text: &str) -> bool {
    let (choice, arguments) = text.split_once('\n').unwrap_or_default();
    let Some((name, names)) = choice.parse().ok().and_then(|at: usize| MESSAGES.get(at)) else {
        return false;
    };
    let arguments: Vec<_> = arguments.split('\n').collect();
    if arguments.iter().any(|argument| bare(argument).starts_with('@')) {
        return false;
    }
    let json = match message(&APP, name, address(), &arguments) {
        Ok(json) => json,
        Err(failure) => {
            assert!(!failure.contains(char::is_control), "{failure:?}");
            return false;
        }
    };
    answers::prints_safely(&json);
    let typed = names.iter().map(|name| match &json[name] {
        Value::String(bytes) if *name == "tx_bytes" => format!("base64:{bytes}"),
        Value::Null => "base64:".to_owned(),
        Value::String(text) => text.clone(),
        Value::Object(coin) => ["amount", "denom"].iter().flat_map(|k| coin[*k].as_str()).collect(),
        other => other.to_string(),
    });
    let typed: Vec<_> = typed.collect();
    let typed: Vec<_> = typed.iter().map(String::as_str).collect();
    assert_eq!(message(&APP, name, address(), &typed), Ok(json));
    true
}
