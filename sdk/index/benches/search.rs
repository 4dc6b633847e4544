//! What a send costs the index, and what a page of a search costs. `docs/search.md` has the method.
//!
//! `cargo bench -p orrery-index --bench search -- [SENDS]`

use std::error::Error;
use std::fs;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_index::{Block, Index, Page, Query};
use prost::Message;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::abci::{Event, EventAttribute, ExecTxResult, ResponseFinalizeBlock};

const BLOCK_SENDS: usize = 5000;
const ACCOUNTS: usize = 10_000;
/// How many sends each of the two rare recipients gets.
const FEW: usize = 1000;
const ROUNDS: usize = 51;
const SEND: &str = "/cosmos.bank.v1beta1.MsgSend";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn address(account: usize) -> String {
    let (prefix, hash) =
        (bech32::Hrp::parse_unchecked("cosmos"), Sha256::digest(account.to_be_bytes()));
    bech32::encode::<bech32::Bech32>(prefix, &hash[..20]).expect("an address is short")
}

fn event(kind: &str, attributes: &[(&str, &str)]) -> Event {
    let attribute = |&(key, value): &(&str, &str)| EventAttribute {
        key: key.into(),
        value: value.into(),
        index: true,
    };
    Event { r#type: kind.into(), attributes: attributes.iter().map(attribute).collect() }
}

/// A send with a fee: the parts of its bytes, and the events that the stock modules emit.
fn send(
    rng: &mut StdRng,
    [from, to, collector]: [&str; 3],
    sequence: usize,
) -> (Vec<u8>, ExecTxResult) {
    let signature: [u8; 64] = rng.random();
    let (amount, fee) = (format!("{}stake", rng.random_range(1..1000)), "200stake");
    let tx = format!(
        "\n\n\n{SEND}\n\n\n\n{from}\n\n{to}\n\n{amount}\n\n\n\n/cosmos.crypto.secp256k1.PubKey\n\n\n\n\n"
    );
    let rest = format!("\n\n\n\n\n\n\n{sequence}\n\n\n\n{fee}\n\n\n\n\n\n\n\n");
    let tx = [tx.as_bytes(), &Sha256::digest(from), rest.as_bytes(), &signature].concat();

    let transfer = |to: &str, amount: &str| {
        vec![
            event("coin_spent", &[("spender", from), ("amount", amount)]),
            event("coin_received", &[("receiver", to), ("amount", amount)]),
            event("transfer", &[("recipient", to), ("sender", from), ("amount", amount)]),
            event("message", &[("sender", from)]),
        ]
    };
    let mut events = transfer(collector, fee);
    events.push(event("tx", &[("fee", fee), ("fee_payer", from)]));
    events.push(event("tx", &[("acc_seq", &format!("{from}/{sequence}"))]));
    events.push(event("tx", &[("signature", &BASE64_STANDARD.encode(signature))]));
    let message = event("message", &[("action", SEND), ("sender", from), ("module", "bank")]);
    for mut event in [message].into_iter().chain(transfer(to, &amount)) {
        event.attributes.push(EventAttribute {
            key: "msg_index".into(),
            value: "0".into(),
            index: true,
        });
        events.push(event);
    }
    let (data, gas_used) =
        (format!("\n\n\n\n{SEND}Response").into(), rng.random_range(50_000..50_100));
    (tx, ExecTxResult { data, gas_wanted: 200_000, gas_used, events, ..Default::default() })
}

/// A number from one of Linux's files about this process, or 0 elsewhere.
fn own(file: &str, read: impl Fn(&str) -> Option<u64>) -> u64 {
    fs::read_to_string(format!("/proc/self/{file}")).ok().and_then(|text| read(&text)).unwrap_or(0)
}

/// The CPU time of all threads, which Linux counts in hundredths of a second.
fn cpu() -> Duration {
    let ticks = |stat: &str| {
        stat.rsplit(") ").next()?.split(' ').skip(11).take(2).map(|n| n.parse::<u64>().ok()).sum()
    };
    Duration::from_millis(10 * own("stat", ticks))
}

fn kib(field: &str) -> u64 {
    own("status", |status| status.split_once(field)?.1.split_whitespace().next()?.parse().ok())
}

fn main() -> Result<()> {
    // `cargo test --all-targets` runs this too, and passes no `--bench`.
    let default =
        if std::env::args().any(|word| word == "--bench") { 1_000_000 } else { BLOCK_SENDS };
    let sends = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(default);
    let blocks = sends.div_ceil(BLOCK_SENDS).max(1);
    let sends = blocks * BLOCK_SENDS;
    let (dir, mut rng) = (tempfile::tempdir()?, StdRng::seed_from_u64(1));
    let accounts: Vec<_> = (0..ACCOUNTS + 3).map(address).collect();
    let [collector, together, apart] = [0, 1, 2].map(|n| &accounts[ACCOUNTS + n]);

    let (index, began, mut making) = (Index::open(dir.path())?, cpu(), Duration::ZERO);
    let thread_cpu = || {
        let stat = fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
        Duration::from_nanos(stat.split(' ').next().and_then(|n| n.parse().ok()).unwrap_or(0))
    };
    for height in 1..=blocks {
        let before = thread_cpu();
        let send = |n: usize| {
            let to = match n {
                _ if n.is_multiple_of(sends / FEW) => apart,
                _ if n < 2 * FEW && n % 2 == 1 => together,
                _ => &accounts[rng.random_range(..ACCOUNTS)],
            };
            let (tx, result) =
                send(&mut rng, [&accounts[n % ACCOUNTS], to, collector], n / ACCOUNTS);
            (bytes::Bytes::from(tx), result)
        };
        let (txs, tx_results) =
            ((height - 1) * BLOCK_SENDS..height * BLOCK_SENDS).map(send).unzip();
        let response =
            ResponseFinalizeBlock { tx_results, ..Default::default() }.encode_to_vec().into();
        making += thread_cpu() - before;
        index.stage(Block { height: height as i64, time: None, txs, response });
        index.commit(|| ())?;
        index.list_early();
    }
    drop(index);
    let spent = (cpu() - began).saturating_sub(making) / sends as u32;
    let bytes: u64 =
        fs::read_dir(dir.path())?.map(|file| Ok(file?.metadata()?.len())).sum::<Result<_>>()?;
    println!("{sends} sends: {spent:.1?} of CPU and {} bytes for each", bytes / sends as u64);

    let (began, index) = (Instant::now(), Index::open(dir.path())?);
    index.resume(blocks as i64, &[])?;
    println!("opened again in {:.0?}\n", began.elapsed());
    println!(
        "| Search | Matches | Page | Median time | Peak memory grew by |\n|---|---|---|---|---|"
    );
    let many = format!("message.action = '{SEND}'");
    for (name, query) in [
        ("A recipient in one block", format!("transfer.recipient = '{together}'")),
        ("A recipient in every block", format!("transfer.recipient = '{apart}'")),
        ("Every send", many.clone()),
        (
            "Every send between two heights",
            format!("{many} AND tx.height > 1 AND tx.height < {blocks}"),
        ),
    ] {
        let query = Query::parse(&query)?;
        let total = index.search_txs(&query, Page { skip: 0, take: 0, newest_first: false })?.total;
        for (place, skip, newest_first) in [("Newest", 0, true), ("Middle", total / 2, false)] {
            // This sets the peak back to what is in use, where the system allows it.
            let _ = fs::write("/proc/self/clear_refs", "5");
            let (before, mut times) = (kib("VmHWM:"), Vec::new());
            for _ in 0..ROUNDS {
                let began = Instant::now();
                index.search_txs(&query, Page { skip, take: 100, newest_first })?;
                times.push(began.elapsed());
            }
            times.sort();
            let (median, grown) = (times[ROUNDS / 2], kib("VmHWM:").saturating_sub(before));
            println!("| {name} | {total} | {place} | {median:.2?} | {grown} KiB |");
        }
    }
    Ok(())
}
