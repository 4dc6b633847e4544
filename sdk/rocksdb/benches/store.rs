//! What the store costs in a block of 5,000 sends, at several sizes of state.
//!
//! `cargo bench -p orrery-rocksdb --bench store -- [ACCOUNTS...]`
//!
//! Each phase runs in a process of its own, so that its CPU time (RocksDB's threads included) and
//! peak memory can be read from Linux's /proc.

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;
use std::{env, fs};

use orrery_rocksdb::{Settings, open, open_read_only};
use orrery_store::{ChunkVerdict, OfferVerdict, Overlay, Read, Store};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const SENDS: u64 = 5000;
const KEYS_PER_BLOCK: f64 = 3.0 * SENDS as f64;
const ACCOUNTS_PER_FILLING_BLOCK: u64 = 50_000;
/// Enough for the cache to fill, and for checkpoints and pruning to reach their steady rates.
const WARM_UP_BLOCKS: u64 = 250;
const MEASURED_BLOCKS: u64 = 250;
const KEEP_RECENT: u64 = 100;
const AUTH: usize = 0;
const BANK: usize = 1;

fn main() -> Outcome {
    let args: Vec<String> = env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if let [flag, phase, accounts, dir] = &args[..]
        && flag == "--phase"
    {
        return run_phase(phase, accounts.parse()?, Path::new(dir));
    }
    let sizes = if args.is_empty() { vec!["100000".into(), "1000000".into()] } else { args };
    let mut first = None;
    for accounts in sizes {
        accounts
            .parse::<std::num::NonZeroU64>()
            .map_err(|_| format!("{accounts:?} is not a number of accounts"))?;
        println!("{accounts} accounts");
        let dir = tempfile::tempdir()?;
        for phase in ["fill", "blocks", "restart", "snapshot", "restore"] {
            let mut child = Command::new(env::current_exe()?);
            child.args(["--phase", phase, &accounts]).arg(dir.path()).stderr(Stdio::inherit());
            let output = child.output()?;
            if !output.status.success() {
                return Err(format!("the phase {phase} failed").into());
            }
            let report = String::from_utf8(output.stdout)?;
            print!("  {phase:9}{report}");
            if phase == "blocks" {
                let cost: f64 = report.split(' ').next().unwrap_or_default().parse()?;
                println!("  {:9}{:.2} times the first size", "", cost / *first.get_or_insert(cost));
            }
        }
    }
    Ok(())
}

fn run_phase(phase: &str, accounts: u64, dir: &Path) -> Outcome {
    let mut settings = Settings::default();
    settings.keep_recent = KEEP_RECENT;
    let (main, started) = (dir.join("main"), Instant::now());
    let report = match phase {
        "fill" => fill(&open(main, &settings)?, accounts)?,
        "blocks" => blocks(&open(&main, &settings)?, accounts, &main)?,
        "restart" => restart(&open(main, &settings)?, accounts, started)?,
        "snapshot" => {
            let made = open(main, &settings)?.plan_snapshot().run(&AtomicBool::new(false))?;
            format!("{} chunks", made.ok_or("no snapshot was made")?.chunks)
        }
        _ => restore(&open_read_only(main, &settings)?, &open(dir.join("copy"), &settings)?)?,
    };
    println!("{report}; {:.1} s of CPU in all, peak {} MB", cpu_seconds()?, peak_megabytes()?);
    Ok(())
}

fn mix(mut x: u64) -> u64 {
    x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// An account's balance key. Its first 22 bytes are the account's key.
fn key(account: u64) -> [u8; 28] {
    let mut key = *b"\x01\x14....................\x05stake";
    let address = [mix(account), mix(!account), mix(account << 32)].map(u64::to_le_bytes);
    key[2..22].copy_from_slice(&address.as_flattened()[..20]);
    key
}

fn block(store: &Store) -> Overlay {
    Overlay::new(Arc::new(store.latest()), Arc::from(["auth", "bank"]))
}

fn fill(store: &Store, accounts: u64) -> Outcome<String> {
    for first in (0..accounts).step_by(ACCOUNTS_PER_FILLING_BLOCK as usize) {
        let mut block = block(store);
        for account in first..accounts.min(first + ACCOUNTS_PER_FILLING_BLOCK) {
            let record = (0..6).flat_map(|word| mix(account ^ word << 56).to_le_bytes());
            block.set(AUTH, &key(account)[..22], record.take(45).collect());
            block.set(BANK, &key(account), vec![1; 6]);
            block.settle();
        }
        store.commit(store.prepare(block.into_changes())?, store.latest().height() + 1, 0)?;
    }
    Ok(format!("{} blocks", store.latest().height()))
}

/// Runs one block, and returns the milliseconds of its reads and writes, its prepare and its commit.
fn sends(store: &Store, accounts: u64) -> Outcome<[f64; 3]> {
    let height = store.latest().height() + 1;
    let started = Instant::now();
    let mut block = block(store);
    for send in 0..SENDS {
        let [from, to] = [0, 1].map(|side| key(mix((height * SENDS + send) * 2 + side) % accounts));
        for (module, key) in [(AUTH, &from[..22]), (BANK, &from), (BANK, &to)] {
            let mut value = block.get(module, key)?.ok_or("an account is missing")?.to_vec();
            value[0] = value[0].wrapping_add(1);
            block.set(module, key, value);
        }
        block.settle();
    }
    let executed = started.elapsed();
    let prepared = store.prepare(block.into_changes())?;
    let hashed = started.elapsed();
    store.commit(prepared, height, 0)?;
    Ok([executed, hashed - executed, started.elapsed() - hashed].map(|t| t.as_secs_f64() * 1e3))
}

fn blocks(store: &Store, accounts: u64, dir: &Path) -> Outcome<String> {
    (0..WARM_UP_BLOCKS).try_for_each(|_| sends(store, accounts).map(drop))?;
    let (before, disk_before) = (cpu_seconds()?, disk_megabytes(dir)?);
    let times =
        (0..MEASURED_BLOCKS).map(|_| sends(store, accounts)).collect::<Outcome<Vec<_>>>()?;
    let per_key = (cpu_seconds()? - before) * 1e6 / (MEASURED_BLOCKS as f64 * KEYS_PER_BLOCK);
    let [reads, prepare, commit] = [0, 1, 2].map(|step| {
        let mut sorted: Vec<f64> = times.iter().map(|times| times[step]).collect();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    });
    Ok(format!(
        "{per_key:.2} µs of CPU a key; median ms: overlay {reads:.1}, prepare {prepare:.1}, commit {commit:.1}; cache {} MB, disk {disk_before} then {} MB",
        store.cached_bytes() / 1_000_000,
        disk_megabytes(dir)?
    ))
}

fn restart(store: &Store, accounts: u64, started: Instant) -> Outcome<String> {
    store.latest().get("bank", &key(0))?.ok_or("an account is missing")?;
    let answer = started.elapsed().as_secs_f64();
    let first_block: f64 = sends(store, accounts)?.iter().sum();
    let old = || store.at(store.earliest());
    let started = Instant::now();
    for account in 0..100 {
        old()?.get("bank", &key(account))?;
    }
    let read = started.elapsed().as_secs_f64() * 10.0;
    let started = Instant::now();
    for account in 0..10 {
        old()?.prove("bank", &key(account))?;
    }
    let proof = started.elapsed().as_secs_f64() * 100.0;
    Ok(format!(
        "first answer {answer:.2} s, first block {first_block:.0} ms; at the earliest height, a read {read:.2} ms, a proof {proof:.1} ms"
    ))
}

fn restore(from: &Store, to: &Store) -> Outcome<String> {
    let snapshot = from.list_snapshots()?.into_iter().next().ok_or("there is no snapshot")?;
    let (height, format, chunks) = (snapshot.height, snapshot.format, snapshot.chunks);
    if to.offer_snapshot(snapshot, &from.at(height)?.app_hash())? != OfferVerdict::Accept {
        return Err("the snapshot was not accepted".into());
    }
    for index in 0..chunks {
        let chunk = from.load_snapshot_chunk(height, format, index)?.ok_or("a chunk is missing")?;
        if to.apply_snapshot_chunk(index, &chunk)? == ChunkVerdict::Complete {
            return Ok(format!("height {height}"));
        }
    }
    Err("the restore did not complete".into())
}

fn cpu_seconds() -> Outcome<f64> {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string("/proc/self/stat")?;
    let user_and_system = stat.rsplit(')').next().unwrap_or_default().split(' ').skip(12).take(2);
    Ok(user_and_system.map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

fn disk_megabytes(dir: &Path) -> Outcome<u64> {
    // A file that RocksDB has just deleted counts for nothing.
    let sizes = fs::read_dir(dir)?.filter_map(|file| Some(file.ok()?.metadata().ok()?.len()));
    Ok(sizes.sum::<u64>() / 1_000_000)
}

fn peak_megabytes() -> Outcome<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<u64>()? * 1024 / 1_000_000)
}
