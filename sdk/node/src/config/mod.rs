//! A node's settings. One table gives the type, the flags, the variables, the parser and the template.

mod file;
mod foreign;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod values;

use std::collections::BTreeSet;
use std::path::Path;

use clap::{Arg, ArgMatches};
use orrery::GasPrices;
use orrery_abci::Endpoint;
use orrery_engine::{Home, Settings};
use orrery_gateway::ClientLimits;

pub(crate) use self::file::{create, initial_gas_price, record_node};
pub(crate) use self::values::{CoreKind, Listen, LogFormat, NodeUrl};
use self::values::{LogLevel, Ranges, Value, Whole};
use crate::program::Program;
use crate::{Result, home};

/// How much of one fault's text is shown, since it repeats a value of any length.
const MAX_FAULT_CHARS: usize = 300;
const MAX_THREADS: u64 = orrery_rocksdb::Settings::MAX_THREADS as u64;
/// CometBFT sends no larger message.
const MAX_FRAME_BYTES: u64 = i32::MAX as u64;

struct Setting {
    key: &'static str,
    help: &'static str,
    value_name: &'static str,
    default: &'static str,
    example: &'static str,
    quoted: bool,
    implied: Option<&'static str>,
    apply: fn(&mut Config, &str) -> Result<(), String>,
}

macro_rules! settings {
    ($(#[doc = $help:literal] $key:ident: $type:ty = $default:literal, $name:ident, $example:literal;)*) => {
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) struct Config {
            $(pub(crate) $key: $type,)*
        }

        impl Default for Config {
            fn default() -> Self {
                Self { $($key: Value::parse($default).expect("every default is tested"),)* }
            }
        }

        const SETTINGS: &[Setting] = &[$(Setting {
            key: stringify!($key),
            help: $help,
            value_name: stringify!($name),
            default: $default,
            example: $example,
            quoted: <$type as Value>::QUOTED,
            implied: <$type as Value>::IMPLIED,
            apply: |config, text| Value::parse(text.trim()).map(|value| config.$key = value),
        },)*];
    };
}

// Each is: the default, the name of the value in help, and an example.
settings! {
    /// Where CometBFT reaches the application under `start`: tcp://HOST:PORT or unix://PATH
    abci: Endpoint = "tcp://127.0.0.1:26658", ADDR, "unix:///run/app.sock";
    /// CometBFT's RPC, which gRPC, REST and the client commands call; unless it is set, it follows config.toml's rpc.laddr
    node: NodeUrl = "http://127.0.0.1:26657", URL, "https://rpc.example.org";
    /// Where state is kept: rocksdb, or memory, which replays every block at each start
    core: CoreKind = "rocksdb", CORE, "memory";
    /// Where to serve gRPC, or off
    grpc: Listen = "127.0.0.1:9090", ADDR, "off";
    /// Where to serve REST, or off
    rest: Listen = "127.0.0.1:1317", ADDR, "0.0.0.0:1317";
    /// Where to serve /metrics and /health, or off
    metrics: Listen = "127.0.0.1:26661", ADDR, "off";
    /// The web origins that may call REST, or * for all
    cors_origins: Vec<String> = "", ORIGINS, "https://example.org,http://localhost:3000";
    /// The most connections that gRPC serves at once, and REST as many
    api_max_connections: Whole<1, 100_000> = "256", N, "2000";
    /// The most gRPC and REST requests that run or wait at once
    api_max_requests: Whole<1, 100_000> = "512", N, "4000";
    /// The most requests a second that one client may make of each port; 0 is no limit
    client_max_rate: Whole<0, { u32::MAX as u64 }> = "200", N, "1000";
    /// The most connections that one client may have to each port; 0 is no limit
    client_max_connections: Whole<0, 100_000> = "32", N, "256";
    /// The addresses and ranges that have neither limit, such as a proxy's
    client_exempt: Ranges = "127.0.0.0/8,::1", RANGES, "127.0.0.1,10.0.0.0/8";
    /// The least that the mempool takes for a unit of gas; any one of the prices will do
    min_gas_prices: GasPrices = "", COINS, "0.025stake,1atom";
    /// Delete the state of all but this many of the latest heights; 0 keeps them all
    keep_recent: Whole = "0", N, "1000";
    /// With keep_recent, keep at least this many of the latest blocks, beside those that evidence needs
    keep_blocks: Whole = "0", N, "500000";
    /// Make a state sync snapshot of each height that is a multiple of this; 0 makes none
    snapshot_interval: Whole = "0", N, "1000";
    /// Stop after committing this height; 0 never stops
    halt_height: Whole = "0", H, "500000";
    /// Drop the upgrades that are planned for these heights; every node of the chain must do the same
    unsafe_skip_upgrades: BTreeSet<u64> = "", HEIGHTS, "500000,600000";
    /// Start a chain whose authority has a public key, as a test network's may
    allow_public_authority: bool = "false", BOOL, "true";
    /// The most memory for cached state, in MiB
    cache_mib: Whole<1, { 1 << 24 }> = "1024", N, "256";
    /// How many threads work on a block; 0 is one for each core
    threads: Whole<0, MAX_THREADS> = "0", N, "2";
    /// The most gas that one query or simulation may use
    query_gas: Whole<1, { u64::MAX }> = "20000000", N, "100000000";
    /// The largest ABCI request, in bytes
    max_frame_bytes: Whole<1, MAX_FRAME_BYTES> = "1342177280", N, "2147483647";
    /// /health fails after this many seconds without a block; 0 never does
    stall_seconds: Whole = "60", N, "0";
    /// What to log: error, warn, info, debug or trace, for everything or by crate
    log_level: LogLevel = "info", LEVEL, "info,orrery=debug";
    /// How to log: text or json
    log_format: LogFormat = "text", FORMAT, "json";
}

impl Config {
    /// A flag for each setting, with the setting's key as its id.
    pub(crate) fn flags(program: &Program) -> impl Iterator<Item = Arg> {
        let own = SETTINGS.iter().map(|setting| {
            let default = if setting.default.is_empty() { "none" } else { setting.default };
            let (help, variable) = (setting.help.trim(), program.variable(setting.key));
            Arg::new(setting.key)
                .long(setting.key.replace('_', "-"))
                .aliases(foreign::aliases(setting.key))
                .aliases(setting.key.contains('_').then_some(setting.key))
                .value_name(setting.value_name)
                .help(format!("{help} [default: {default}] [env: {variable}]"))
                .help_heading("Settings")
                .num_args(usize::from(setting.implied.is_none())..=1)
                .default_missing_values(setting.implied)
                .allow_negative_numbers(true)
                .value_parser(|text: &str| {
                    (setting.apply)(&mut Self::default(), text).map(|()| text.to_owned())
                })
        });
        own.chain(foreign::flags())
    }

    /// The defaults, under the home's app.toml if it has one, under the environment.
    pub(crate) fn load(program: &Program, home: &Path) -> Result<Self> {
        let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        Self::layered(program, home, variable)
    }

    fn layered(
        program: &Program,
        home: &Path,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        let mut config = Self { node: NodeUrl(String::new()), ..Self::default() };
        let path = home::config_file(home);
        if let Some(text) = home::read(&path)? {
            file::apply(&mut config, &path, &text)?;
        }
        for setting in SETTINGS {
            let names = foreign::aliases(setting.key).chain([setting.key]);
            for name in names.map(|key| program.variable(key)) {
                // Compose files and shells pass an unset variable on as an empty one.
                if let Some(text) = variable(&name).filter(|text| !text.trim().is_empty()) {
                    (setting.apply)(&mut config, &text).map_err(|fault| brief(fault, &name))?;
                }
            }
        }
        if config.node.0.is_empty() {
            let own = Settings::read(&Home::at(home))?.rpc_url().map(|url| NodeUrl::parse(&url));
            let own = own.transpose().map_err(|fault| brief(fault, "config.toml's rpc.laddr"))?;
            config.node = own.unwrap_or(Self::default().node);
        }
        Ok(config)
    }

    pub(crate) fn client_limits(&self) -> ClientLimits {
        ClientLimits {
            requests_per_second: self.client_max_rate.0.try_into().unwrap_or(u32::MAX),
            connections: self.client_max_connections.get(),
            exempt: self.client_exempt.0.clone(),
        }
    }

    /// Whether a node at this height has reached its halt height.
    pub(crate) fn halts_by(&self, height: u64) -> bool {
        (1..=height).contains(&self.halt_height.0)
    }

    /// Warns of each setting that another one leaves without effect.
    pub(crate) fn warn_of_idle_settings(&self) {
        let default = Self::default();
        let of_rocksdb = [
            ("keep_recent", self.keep_recent != default.keep_recent),
            ("keep_blocks", self.keep_blocks != default.keep_blocks),
            ("snapshot_interval", self.snapshot_interval != default.snapshot_interval),
            ("cache_mib", self.cache_mib != default.cache_mib),
            ("threads", self.threads != default.threads),
        ];
        if self.core == CoreKind::Memory {
            for (key, _) in of_rocksdb.iter().filter(|(_, is_set)| *is_set) {
                tracing::warn!("{key} has no effect, since core is memory");
            }
        } else if self.keep_blocks.0 > 0 && self.keep_recent.0 == 0 {
            tracing::warn!(
                "keep_blocks has no effect, since with no keep_recent every block is kept"
            );
        }
    }

    /// Lays whichever of [`flags`](Self::flags) were given on top.
    pub(crate) fn with_flags(mut self, flags: &ArgMatches) -> Result<Self> {
        for setting in SETTINGS {
            if let Ok(Some(text)) = flags.try_get_one::<String>(setting.key) {
                (setting.apply)(&mut self, text)?;
            }
        }
        Ok(self)
    }
}

/// Warns of each variable that is nearly a setting's. It is no error, since other programs' may be.
pub(crate) fn warn_of_misspelt_variables(program: &Program) {
    for (name, _) in std::env::vars_os() {
        let name = name.to_string_lossy();
        let upper = name.to_ascii_uppercase();
        let meant = upper.strip_prefix(&program.variable("")).and_then(similar);
        if let Some(meant) = meant.map(|key| program.variable(key)).filter(|meant| *meant != name) {
            tracing::warn!("the variable {name} is ignored; did you mean {meant}?");
        } else if let Some(advice) =
            foreign::names().find(|key| program.variable(key) == name).and_then(foreign::advice)
        {
            tracing::warn!("the variable {name} is ignored: {advice}");
        }
    }
}

/// The setting whose key this may be a misspelling of.
fn similar(key: &str) -> Option<&'static str> {
    const MAX_EDITS: usize = 2;
    let key = key.to_ascii_lowercase();
    let near = SETTINGS.iter().filter(|setting| setting.key.len().abs_diff(key.len()) <= MAX_EDITS);
    let scored = near.map(|setting| (strsim::osa_distance(&key, setting.key), setting.key));
    scored
        .filter(|(edits, known)| *edits <= MAX_EDITS.min(known.len() / 4))
        .min()
        .map(|best| best.1)
}

/// A fault after its place, cut to a length that can be read.
fn brief(mut fault: String, place: &str) -> String {
    if let Some((cut, _)) = fault.char_indices().nth(MAX_FAULT_CHARS) {
        fault.replace_range(cut.., "…");
    }
    format!("{place}: {fault}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_beats_a_variable_which_beats_the_file_however_it_was_saved() {
        let (dir, program) = (tempfile::tempdir().unwrap(), Program { name: "my-shop".into() });
        let text =
            "\u{feff}halt_height = 1\r\n  keep_recent = \" 1 \"\r\nsnapshot_interval = 1\r\n";
        orrery_engine::file::write(&home::config_file(dir.path()), text).unwrap();
        let variable = |name: &str| match name {
            "MY_SHOP_HALT_HEIGHT" | "MY_SHOP_SNAPSHOT_INTERVAL" => Some("2".to_owned()),
            "MY_SHOP_KEEP_RECENT" => Some(String::new()),
            _ => None,
        };
        let command = clap::Command::new("start").args(Config::flags(&program));
        let flags = command.get_matches_from(["start", "--halt-height", "3"]);

        let config =
            Config::layered(&program, dir.path(), variable).unwrap().with_flags(&flags).unwrap();
        assert_eq!(
            (config.keep_recent.0, config.snapshot_interval.0, config.halt_height.0),
            (1, 2, 3)
        );
    }

    #[test]
    fn node_follows_cometbfts_rpc_unless_it_is_set() {
        let (dir, program) = (tempfile::tempdir().unwrap(), Program { name: "shop".into() });
        let node = || Config::layered(&program, dir.path(), |_| None).unwrap().node.0;
        let write =
            |path: std::path::PathBuf, text| orrery_engine::file::write(&path, text).unwrap();
        assert_eq!(node(), "http://127.0.0.1:26657");
        write(Home::at(dir.path()).config_file(), "[rpc]\nladdr = 'tcp://0.0.0.0:7'");
        assert_eq!(node(), "http://127.0.0.1:7");
        write(home::config_file(dir.path()), "node = 'http://127.0.0.1:26657'");
        assert_eq!(node(), "http://127.0.0.1:26657");
    }

    #[test]
    fn the_cosmos_sdks_flags_work_or_are_named() {
        let program = Program { name: "shop".into() };
        let parse = |line: &str| {
            let command = clap::Command::new("start").args(Config::flags(&program));
            let flags = command.try_get_matches_from(line.split(' ')).map_err(|e| e.to_string())?;
            Ok::<_, String>(Config::default().with_flags(&flags).unwrap())
        };
        let theirs =
            parse("start --minimum-gas-prices 1stake --log_level warn --unsafe-skip-upgrades 3,9");
        let ours =
            parse("start --min-gas-prices 1stake --log-level warn --unsafe-skip-upgrades 9,3");
        assert_eq!(theirs, ours);
        assert_eq!(ours.unwrap().unsafe_skip_upgrades, [3, 9].into());
        assert!(parse("start --pruning nothing").unwrap_err().contains("set keep_recent"));
        assert!(parse("start --api.enable").unwrap_err().contains("set rest"));
    }

    #[test]
    fn a_bad_variable_is_named() {
        let (dir, program) = (tempfile::tempdir().unwrap(), Program { name: "shop".into() });
        let variable = |name: &str| (name == "SHOP_CORE").then(|| "disk".to_owned());
        let error = Config::layered(&program, dir.path(), variable).unwrap_err().to_string();
        assert_eq!(error, r#"SHOP_CORE: "disk" is neither "rocksdb" nor "memory""#);
    }

    #[test]
    fn the_defaults_are_those_of_the_libraries() {
        let (config, store) = (Config::default(), orrery_rocksdb::Settings::default());
        assert_eq!(config.keep_recent.0, store.keep_recent);
        assert_eq!(config.cache_mib.get() << 20, store.cache_bytes);
        assert_eq!(config.query_gas.0, orrery::Options::default().query_gas);
        assert_eq!(config.max_frame_bytes.get(), orrery_abci::DEFAULT_MAX_FRAME_BYTES);
        assert_eq!(config.client_limits(), ClientLimits::default());
        let limits = orrery_gateway::Limits::default();
        assert_eq!(config.api_max_connections.get(), limits.max_connections);
        assert_eq!(config.api_max_requests.get(), limits.max_requests);
    }
}
