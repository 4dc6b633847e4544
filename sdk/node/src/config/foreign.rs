//! The Cosmos SDK's settings, which people bring in their app.toml and their command lines.

use clap::Arg;

/// The Cosmos SDK's name for each setting that means the same here.
const ALIASES: [(&str, &str); 1] = [("minimum-gas-prices", "min_gas_prices")];

/// Its other settings, with what to do instead. A name with a dot is a key of a table.
const OTHERS: [(&[&str], &str); 11] = [
    (
        &["pruning", "pruning-keep-recent", "pruning-keep-every", "pruning-interval"],
        "set keep_recent to the number of heights to keep, or leave it at 0 to keep them all",
    ),
    (&["min-retain-blocks"], "set keep_blocks"),
    (&["with-comet", "with-tendermint"], "`run` starts CometBFT too, and `start` does not"),
    (&["halt-time"], "set halt_height"),
    (&["query-gas-limit"], "set query_gas"),
    (
        &["api.enable", "api.address", "api.swagger", "api.enabled-unsafe-cors"],
        "set rest to an address or to \"off\", and cors_origins",
    ),
    (&["grpc.enable", "grpc.address"], "set grpc to an address or to \"off\""),
    (&["state-sync.snapshot-interval", "state-sync.snapshot-keep-recent"], "set snapshot_interval"),
    (&["telemetry.enabled"], "set metrics to an address or to \"off\""),
    (&["iavl-cache-size", "inter-block-cache"], "set cache_mib"),
    (
        &[
            "app-db-backend",
            "grpc-web.enable",
            "iavl-disable-fastnode",
            "index-events",
            "inv-check-period",
            "mempool.max-txs",
            "streaming.abci",
            "trace",
            "x-crisis-skip-assert-invariants",
        ],
        "remove it, since Orrery has nothing like it",
    ),
];

pub(super) fn aliases(key: &str) -> impl Iterator<Item = &'static str> {
    ALIASES.into_iter().filter(move |(_, own)| *own == key).map(|(alias, _)| alias)
}

/// What to say of a key, or of a whole table, that is the Cosmos SDK's.
pub(super) fn advice(key: &str) -> Option<String> {
    let is_named = |name: &&str| *name == key || name.split('.').next() == Some(key);
    let (_, remedy) = OTHERS.iter().find(|(names, _)| names.iter().any(is_named))?;
    Some(format!("{key} is a setting of the Cosmos SDK; {remedy}"))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    OTHERS.iter().flat_map(|(names, _)| names.iter().copied())
}

/// A hidden flag for each, which refuses any value with the advice.
pub(super) fn flags() -> impl Iterator<Item = Arg> {
    names().map(|name| {
        let refuse = move |_: &str| Err::<String, _>(advice(name).unwrap_or_default());
        Arg::new(name)
            .long(name)
            .hide(true)
            .num_args(0..=1)
            .default_missing_value("true")
            .value_parser(refuse)
    })
}
