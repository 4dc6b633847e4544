//! Gives Orrery and the Cosmos SDK the same genesis and the same seeded traffic, and fails unless
//! they differ in exactly the ways that `known` lists. The script `compare` builds and runs it.

mod findings;
mod known;
mod process;
mod queries;
mod rest;
mod socket;
mod traffic;

use std::path::PathBuf;
use std::process::ExitCode;

use self::findings::Findings;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;
/// The Cosmos SDK's, then Orrery's.
type Both<T> = [T; 2];

const USAGE: &str = "usage: compare COSMOS_PEER NAMESERVICE COMETBFT [SEED]";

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
    let (programs, seed) = match arguments.split_at_checked(3).ok_or(USAGE)? {
        (programs, []) => (programs, 1),
        (programs, [seed]) => (
            programs,
            seed.parse().map_err(|_| format!("the seed {seed:?} is not a whole number"))?,
        ),
        _ => return Err(USAGE.into()),
    };
    let [peer, orrery, cometbft] = [0, 1, 2].map(|at| PathBuf::from(&programs[at]));
    let apps = [peer, orrery];
    let mut findings = Findings::default();
    let over_abci = traffic::compare(&apps, seed, &mut findings);
    let over_rest = rest::compare(&apps, &cometbft, &mut findings);
    // What a run found before it broke off may be why it did.
    let agrees = findings.report(known::KNOWN);
    over_abci.and(over_rest).map(|()| agrees)
}
