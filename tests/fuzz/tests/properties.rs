//! Each target's properties, on its seeds, on what the fuzzer once found, and on seeded mutations.

use std::path::Path;
use std::{env, fs, panic};

use orrery_fuzz::{Target, targets};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const MUTATIONS: usize = 400;

/// Bytes that sit on the edge of a length, a number, a string or an encoding.
const EDGES: &[&[u8]] = &[
    b"\x00",
    b"\x7f",
    b"\x80",
    b"\xff",
    b"\xff\xff\xff\xff\x0f",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
    b"\xef\xbb\xbf",
    b"\r\n",
    b" ",
    b"\"",
    b"\\",
    b"%",
    b"-",
    b"0",
    b"18446744073709551616",
    b"1e999",
    b"null",
    b"[[[[",
    "é\u{2028}😀".as_bytes(),
];

/// `ORRERY_FUZZ_TARGET` narrows a run to the names that it lists.
fn chosen() -> Vec<&'static Target> {
    let names = env::var("ORRERY_FUZZ_TARGET").ok();
    let chosen: Vec<_> = targets()
        .filter(|target| names.as_ref().is_none_or(|all| all.split(',').any(|n| n == target.name)))
        .collect();
    assert!(!chosen.is_empty(), "no target is named {names:?}");
    chosen
}

fn run(target: &Target, input: &[u8]) -> bool {
    panic::catch_unwind(|| (target.run)(input))
        .unwrap_or_else(|_| panic!("{} fails on the input {}", target.name, hex::encode(input)))
}

fn mutate(rng: &mut StdRng, seeds: &[Vec<u8>]) -> Vec<u8> {
    let mut input = seeds[rng.random_range(..seeds.len())].clone();
    for _ in 0..rng.random_range(1..=3) {
        let start = rng.random_range(..=input.len());
        let end = input.len().min(start + rng.random_range(..8_usize));
        let with = match rng.random_range(..5_u8) {
            0 => Vec::new(),
            1 => input[start..end].iter().map(|b| b ^ (1 << rng.random_range(..8_u8))).collect(),
            2 => EDGES[rng.random_range(..EDGES.len())].to_vec(),
            3 => {
                let other = &seeds[rng.random_range(..seeds.len())];
                other.iter().skip(rng.random_range(..=other.len())).take(40).copied().collect()
            }
            _ => {
                input.truncate(end);
                continue;
            }
        };
        input.splice(start..end, with);
    }
    input
}

#[test]
fn every_seed_is_accepted() {
    for target in chosen() {
        let seeds = (target.seeds)();
        assert!(!seeds.is_empty(), "{} has no seeds", target.name);
        for (index, seed) in seeds.iter().enumerate() {
            assert!(run(target, seed), "{} refuses its seed {index}", target.name);
        }
    }
}

#[test]
fn the_properties_hold_on_mutated_seeds() {
    for target in chosen() {
        let seeds = (target.seeds)();
        let mut rng = StdRng::seed_from_u64(1);
        let refused = (0..MUTATIONS).filter(|_| !run(target, &mutate(&mut rng, &seeds))).count();
        assert!(refused > 0, "{} accepts everything", target.name);
    }
}

#[test]
fn the_properties_hold_on_past_findings() {
    let findings = Path::new(env!("CARGO_MANIFEST_DIR")).join("findings");
    let mut replayed = 0;
    for folder in fs::read_dir(findings).unwrap() {
        let folder = folder.unwrap();
        let target = targets().find(|target| folder.file_name() == target.name);
        let target = target.unwrap_or_else(|| panic!("{folder:?} names no target"));
        for file in fs::read_dir(folder.path()).unwrap() {
            run(target, &fs::read(file.unwrap().path()).unwrap());
            replayed += 1;
        }
    }
    assert!(replayed > 0, "tests/fuzz/findings has no input");
}
