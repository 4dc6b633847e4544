//! A node's files, and the embedded engine's RPC. A target's first byte chooses the parser.

mod config;
mod genesis;
mod query;
mod rpc;

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[
    Target { name: "config", run: |input| run(CONFIG, input), seeds: || seeds(CONFIG) },
    Target { name: "engine-rpc", run: |input| run(RPC, input), seeds: || seeds(RPC) },
];

/// A parser with its properties, and its seeds.
type Part = (fn(&[u8]) -> bool, fn() -> Vec<String>);

const CONFIG: &[Part] =
    &[config::FILE, config::VALUE, config::KEY, genesis::DOCUMENT, genesis::EDITS];
const RPC: &[Part] = &[query::QUERY, rpc::CALLS, rpc::URL, rpc::LOG];

fn run(parts: &[Part], input: &[u8]) -> bool {
    // `Value`, which the properties compare with, reads an object with this key as something else.
    if input.windows(12).any(|bytes| bytes == b"$serde_json:") {
        return false;
    }
    input
        .split_first()
        .is_some_and(|(which, rest)| parts[usize::from(*which) % parts.len()].0(rest))
}

fn seeds(parts: &[Part]) -> Vec<Vec<u8>> {
    let of_part = |((_, seeds), which): (&Part, u8)| {
        seeds().into_iter().map(move |seed| [&[which], seed.as_bytes()].concat())
    };
    parts.iter().zip(0..).flat_map(of_part).collect()
}

fn owned(seeds: &[&str]) -> Vec<String> {
    seeds.iter().map(|seed| (*seed).to_owned()).collect()
}
