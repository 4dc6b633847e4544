//! Gives Orrery and the Cosmos SDK the same genesis and the same seeded traffic, and fails unless
//! they differ in exactly the ways that `known` lists. The script `compare` builds and runs it.

mod findings;
mod hub;
mod known;
mod process;
mod queries;
mod rest;
mod socket;
mod traffic;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use self::findings::Findings;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;
/// The Cosmos SDK's, then Orrery's.
type Both<T> = [T; 2];

const USAGE: &str = "usage: compare nameservice COSMOS_PEER NAMESERVICE COMETBFT [SEED]
       compare hub COSMOS_HUB HUB [SEED [RECORDING]]";

fn main() -> ExitCode {
    match run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("compare: {error}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Fallible<bool> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    let mut findings = Findings::default();
    let (outcome, known) = match arguments[..] {
        ["nameservice", peer, orrery, cometbft, ref rest @ ..] if rest.len() <= 1 => {
            let apps = [peer, orrery].map(PathBuf::from);
            let over_abci = traffic::compare(&apps, seed(rest)?, &mut findings);
            let over_rest = rest::compare(&apps, Path::new(cometbft), &mut findings);
            (over_abci.and(over_rest), &[known::NAMESERVICE][..])
        }
        ["hub", cosmos, orrery, ref rest @ ..] if rest.len() <= 2 => {
            let (apps, recording) =
                ([cosmos, orrery].map(PathBuf::from), rest.get(1).map(Path::new));
            let outcome = hub::compare(&apps, seed(rest)?, recording, &mut findings);
            (outcome, &[known::HUB_CODES, known::HUB_EVENTS, known::HUB_REST][..])
        }
        _ => return Err(USAGE.into()),
    };
    // What a run found before it broke off may be why it did.
    let agrees = findings.report(known);
    outcome.map(|()| agrees)
}

fn seed(arguments: &[&str]) -> Fallible<u64> {
    let Some(seed) = arguments.first() else { return Ok(1) };
    Ok(seed.parse().map_err(|_| format!("the seed {seed:?} is not a whole number"))?)
}
