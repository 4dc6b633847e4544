//! CometBFT's settings as it will see them: a flag, else a variable, else config.toml.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use toml::{Table, Value};

use crate::{Error, Home, file};

/// A new home's config.toml. It has every key, since CometBFT reads a variable only for a key that
/// is in its file or is one of its flags.
pub(crate) const TEMPLATE: &str = include_str!("config.toml");

/// The keys at which the template departs from CometBFT's own defaults.
const DEPARTURES: &[(&str, &str)] = &[
    ("consensus.peer_gossip_sleep_duration", "100ms"),
    ("mempool.size", "5000"),
    ("mempool.cache_size", "10000"),
    ("mempool.max_txs_bytes", "1073741824"),
    ("p2p.flush_throttle_timeout", "100ms"),
    ("p2p.recv_rate", "5120000"),
    ("p2p.send_rate", "5120000"),
    ("rpc.max_request_batch_size", "10"),
    ("moniker", ""),
    ("rpc.max_body_bytes", "1000000"),
    ("p2p.laddr", "tcp://0.0.0.0:26656"),
    ("instrumentation.prometheus_listen_addr", ":26660"),
];

/// Each key, as `section.name`, with its value in the template.
static INITIAL: LazyLock<BTreeMap<String, String>> =
    LazyLock::new(|| flatten(TEMPLATE.parse().expect("the template is TOML")));

/// Each key with CometBFT's default.
static DEFAULTS: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    let mut all = INITIAL.clone();
    all.extend(DEPARTURES.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())));
    all.insert("version".to_owned(), String::new());
    all
});

/// These beat `--home`, so the child never gets them.
const HOME_VARIABLES: [&str; 3] = ["CMTHOME", "CMT_HOME", "TMHOME"];

/// The settings of one home's CometBFT. A key is written `section.name`.
#[derive(Clone, Debug)]
pub struct Settings {
    home: Home,
    file: BTreeMap<String, String>,
    pub(super) variables: BTreeMap<String, OsString>,
    pub(super) flags: BTreeMap<String, String>,
    /// A folder whose config.toml is read in place of the home's.
    pub(super) copy: Option<PathBuf>,
}

impl Settings {
    /// The keys that `cometbft start` also takes as flags, but for those of the ABCI connection.
    pub const FLAGS: [&str; 19] = [
        "consensus.create_empty_blocks",
        "consensus.create_empty_blocks_interval",
        "consensus.double_sign_check_height",
        "db_backend",
        "db_dir",
        "log_level",
        "moniker",
        "p2p.laddr",
        "p2p.persistent_peers",
        "p2p.pex",
        "p2p.private_peer_ids",
        "p2p.seed_mode",
        "p2p.seeds",
        "p2p.unconditional_peer_ids",
        "priv_validator_laddr",
        "rpc.grpc_laddr",
        "rpc.laddr",
        "rpc.pprof_laddr",
        "rpc.unsafe",
    ];

    /// The home's config.toml, if it has one, under this process's `CMT_*` variables.
    pub fn read(home: &Home) -> Result<Self, Error> {
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value)))
            .filter(|(name, value)| name.starts_with("CMT_") && !value.is_empty())
            .filter(|(name, _)| !HOME_VARIABLES.contains(&name.as_str()));
        Ok(Self { variables: variables.collect(), ..Self::of_file(home)? })
    }

    /// The home's config.toml alone.
    pub fn of_file(home: &Home) -> Result<Self, Error> {
        let (variables, flags, copy) = Default::default();
        Ok(Self { home: home.clone(), file: flatten(read_table(home)?), variables, flags, copy })
    }

    /// Overrides any keys, by their variables. If the file lacks one of the keys, CometBFT is given a
    /// copy in `scratch` that has it, since the file is the operator's and may be read-only.
    pub(super) fn impose(
        &mut self,
        scratch: &Path,
        keys: Vec<(&str, String)>,
    ) -> Result<(), Error> {
        let mut table = read_table(&self.home)?;
        for (key, value) in keys {
            self.flags.remove(key);
            self.variables.insert(variable(key), value.clone().into());
            let Some((section, name)) = key.split_once('.').filter(|_| !self.takes_variable(key))
            else {
                continue;
            };
            let spelt = table.keys().find(|spelt| spelt.eq_ignore_ascii_case(section)).cloned();
            let section =
                table.entry(spelt.unwrap_or(section.to_owned())).or_insert(Table::new().into());
            if let Value::Table(section) = section {
                section.insert(name.to_owned(), value.into());
            }
            self.copy = Some(scratch.to_owned());
        }
        let copy = self.copy.as_ref().map(|dir| Home::at(dir).config_file());
        copy.map_or(Ok(()), |copy| file::write(&copy, &table.to_string()))
    }

    /// Overrides one of the [`FLAGS`](Self::FLAGS).
    #[must_use]
    pub fn with_flag(mut self, key: &str, value: impl ToString) -> Self {
        self.flags.insert(key.to_owned(), value.to_string());
        self
    }

    /// The home that these are of.
    pub fn home(&self) -> &Home {
        &self.home
    }

    /// A key's value, or its default. Empty if there is no such key.
    pub fn text(&self, key: &str) -> String {
        let variable = self.variables.get(&variable(key)).filter(|_| self.takes_variable(key));
        let variable = variable.map(|value| value.to_string_lossy().into_owned());
        let written = || self.file.get(key).or(DEFAULTS.get(key)).cloned();
        self.flags.get(key).cloned().or(variable).or_else(written).unwrap_or_default()
    }

    pub(super) fn path(&self, key: &str) -> PathBuf {
        self.home.dir().join(self.text(key))
    }

    /// The genesis that CometBFT reads at its first start.
    pub fn genesis_file(&self) -> PathBuf {
        self.path("genesis_file")
    }

    /// The URL at which this machine reaches the RPC, unless that is off or on a unix socket.
    pub fn rpc_url(&self) -> Option<String> {
        let listed = self.text("rpc.laddr");
        let first = listed.split(',').find_map(|address| address.trim().strip_prefix("tcp://"))?;
        let (host, port) = first.rsplit_once(':')?;
        let host = match host {
            "" | "0.0.0.0" => "127.0.0.1",
            "[::]" => "[::1]",
            host => host,
        };
        let has_tls =
            ["rpc.tls_cert_file", "rpc.tls_key_file"].map(|key| self.text(key).is_empty());
        Some(format!("{}://{host}:{port}", if has_tls == [false; 2] { "https" } else { "http" }))
    }

    /// The height that state sync is told to trust, if state sync is on.
    pub fn trust_height(&self) -> Option<i64> {
        let height = || self.text("statesync.trust_height").parse().unwrap_or(0);
        self.is_on("statesync.enable").then(height)
    }

    /// Whether a key's value is true, in any of CometBFT's spellings.
    pub fn is_on(&self, key: &str) -> bool {
        ["true", "t", "1"].contains(&&*self.text(key).to_lowercase())
    }

    /// Turns state sync off, and leaves the file as it is.
    pub fn skip_state_sync(&mut self) {
        self.variables.insert(variable("statesync.enable"), "false".into());
    }

    /// Whether the node is told of any other node.
    pub fn names_peers(&self) -> bool {
        ["p2p.persistent_peers", "p2p.seeds"].iter().any(|key| !self.text(key).trim().is_empty())
    }

    /// A sentence for each key of the file that CometBFT passes over.
    pub fn unknown_keys(&self) -> Vec<String> {
        let file = self.home.config_file();
        let unknown = self.file.keys().filter(|key| !DEFAULTS.contains_key(*key)).map(|key| {
            let name = key.rsplit('.').next();
            let meant = DEFAULTS.keys().find(|known| known.rsplit('.').next() == name);
            let hint = meant.map(|meant| format!("; did you mean {meant}?")).unwrap_or_default();
            format!("{}: CometBFT 0.38 has no key {key:?}, and ignores it{hint}", file.display())
        });
        unknown.collect()
    }

    /// The keys and variables that are set, and that a node of a local network does not use.
    pub fn unused_locally(&self) -> Vec<&str> {
        let keys = ["proxy_app", "rpc.laddr", "p2p.laddr", "p2p.persistent_peers"].into_iter();
        let is_edited = |key: &&str| {
            self.file.get(*key).is_some_and(|own| *own != DEFAULTS[*key] && *own != INITIAL[*key])
        };
        keys.filter(is_edited).chain(self.variables.keys().map(String::as_str)).collect()
    }

    /// A sentence for each other key and variable that will have no effect on a child.
    pub fn ignored(&self) -> Vec<String> {
        let file = self.home.config_file();
        let file = file.display();
        let replaced =
            ["proxy_app", "abci"].into_iter().filter(|key| self.text(key) != DEFAULTS[*key]);
        let replaced = replaced.map(|key| {
            format!("{file}: {key} is not used, since CometBFT is connected over a private socket")
        });
        let unread = self.variables.keys().filter_map(|name| {
            let mut keys = self.file.keys().chain(DEFAULTS.keys());
            match keys.find(|key| variable(key) == *name) {
                Some(key) if self.takes_variable(key) => None,
                Some(key) => {
                    Some(format!("CometBFT ignores {name} until {file} has the key {key}"))
                }
                None => Some(format!("CometBFT has no setting for the variable {name}")),
            }
        });
        let moving = HOME_VARIABLES.into_iter().filter(|name| {
            std::env::var_os(name).is_some_and(|dir| !dir.is_empty() && dir != self.home.dir())
        });
        let moving = moving.map(|name| {
            format!("{name} is ignored, since CometBFT's home is {}", self.home.dir().display())
        });
        replaced.chain(unread).chain(moving).collect()
    }

    fn takes_variable(&self, key: &str) -> bool {
        self.file.contains_key(key)
            || Self::FLAGS.contains(&key)
            || ["proxy_app", "abci"].contains(&key)
    }
}

fn read_table(home: &Home) -> Result<Table, Error> {
    let path = home.config_file();
    if !path.exists() {
        return Ok(Table::new());
    }
    let (text, _) = file::read(&path, file::MAX_SETTINGS_BYTES)?;
    text.parse().map_err(|error| Error::Invalid(path, fault(&text, &error)))
}

fn variable(key: &str) -> String {
    format!("CMT_{}", key.to_uppercase().replace(['.', '-'], "_"))
}

/// CometBFT takes keys in any case, and a value in quotes for a number or a boolean.
fn flatten(table: Table) -> BTreeMap<String, String> {
    let entries = table.into_iter().flat_map(|(key, value)| {
        let key = key.to_lowercase();
        match value {
            Value::Table(section) => {
                flatten(section).into_iter().map(|(name, v)| (format!("{key}.{name}"), v)).collect()
            }
            Value::String(text) => vec![(key, text)],
            other => vec![(key, other.to_string())],
        }
    });
    entries.collect()
}

/// The line is not quoted, since a value may have a password.
fn fault(text: &str, error: &toml::de::Error) -> String {
    let offset = error.span().map_or(0, |span| span.start);
    let line = 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
    let remedy = if error.message().contains("duplicate") {
        "; a section or a key may appear only once, so edit the one that is there"
    } else {
        ""
    };
    format!("line {line}: {}{remedy}", error.message())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::CometBft;

    fn settings(text: &str, variables: &[(&str, &str)]) -> Result<Settings, Error> {
        let dir = tempfile::tempdir().unwrap();
        let home = Home::at(dir.path());
        file::write(&home.config_file(), text).unwrap();
        let variables = variables.iter().map(|(name, value)| (name.to_string(), value.into()));
        Ok(Settings { variables: variables.collect(), ..Settings::of_file(&home)? })
    }

    #[test]
    fn the_defaults_are_those_that_cometbft_writes() {
        let dir = tempfile::tempdir().unwrap();
        let mut init = std::process::Command::new(CometBft::find(None).expect("run scripts/setup"));
        assert!(
            init.env_clear()
                .args(["init", "--home"])
                .arg(dir.path())
                .output()
                .unwrap()
                .status
                .success()
        );
        let mut theirs = Settings::of_file(&Home::at(dir.path())).unwrap().file;
        for key in ["moniker", "version"] {
            theirs.get_mut(key).unwrap().clear();
        }
        assert_eq!(theirs, *DEFAULTS);
    }

    #[test]
    fn the_rpc_is_reached_where_it_listens() {
        for (laddr, url) in [
            ("tcp://0.0.0.0:7", Some("http://127.0.0.1:7")),
            ("tcp://[::]:7", Some("http://[::1]:7")),
            ("unix:///run/rpc.sock, tcp://10.0.0.1:7", Some("http://10.0.0.1:7")),
            ("", None),
        ] {
            let found = settings(&format!("[RPC]\nladdr = '{laddr}'"), &[]).unwrap().rpc_url();
            assert_eq!(found.as_deref(), url);
        }
        let moved = settings("", &[("CMT_RPC_LADDR", "tcp://:8")]).unwrap();
        assert_eq!(moved.rpc_url().unwrap(), "http://127.0.0.1:8");
        assert_eq!(moved.with_flag("rpc.laddr", "tcp://a:9").rpc_url().unwrap(), "http://a:9");
    }

    #[test]
    fn what_has_no_effect_is_named() {
        assert_eq!(
            settings(TEMPLATE, &[("CMT_STATESYNC_ENABLE", "true")]).unwrap().ignored(),
            [""; 0]
        );
        let variables = [("CMT_STATESYNC_ENABLE", "true"), ("CMT_P2P_SEDS", "a")];
        let old = settings("proxy_app = 'tcp://a:1'\n[rpc]\nseeds = 'a'", &variables).unwrap();
        assert_eq!(old.trust_height(), None);
        assert_eq!(old.unused_locally(), ["proxy_app", "CMT_P2P_SEDS", "CMT_STATESYNC_ENABLE"]);
        let said = [old.unknown_keys(), old.ignored()].concat();
        let expected =
            ["did you mean p2p.seeds?", "proxy_app is not", "CMT_P2P_SEDS", "statesync.enable"];
        assert_eq!(said.len(), expected.len());
        said.iter().zip(expected).for_each(|(line, words)| assert!(line.contains(words), "{line}"));

        let twice = settings(&format!("{TEMPLATE}[statesync]\n"), &[]).unwrap_err().to_string();
        assert!(twice.contains("edit the one that is there"), "{twice}");
    }
}
