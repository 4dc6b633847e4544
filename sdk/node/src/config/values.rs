//! The types of settings, each parsed from the same text in a flag, a variable or the file.

use std::collections::BTreeSet;
use std::fmt;
use std::net::SocketAddr;

use orrery::GasPrices;
use orrery_abci::Endpoint;
use orrery_gateway::ClientLimits;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use crate::path;

pub(crate) trait Value: Sized {
    /// Whether the template writes it in quotes.
    const QUOTED: bool = true;
    /// What its flag means with no value after it, if it may stand alone.
    const IMPLIED: Option<&'static str> = None;

    /// An error names the text, and says what is expected.
    fn parse(text: &str) -> Result<Self, String>;
}

/// A whole number in a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Whole<const MIN: u64 = 0, const MAX: u64 = { u64::MAX }>(pub(crate) u64);

impl<const MIN: u64, const MAX: u64> Whole<MIN, MAX> {
    pub(crate) fn get(self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }
}

impl<const MIN: u64, const MAX: u64> Value for Whole<MIN, MAX> {
    const QUOTED: bool = false;

    fn parse(text: &str) -> Result<Self, String> {
        // The file may have 1_000, so a flag and a variable may too.
        let number = text.replace('_', "").parse().ok().filter(|n| (MIN..=MAX).contains(n));
        number
            .map(Self)
            .ok_or_else(|| format!("{text:?} is not a whole number from {MIN} to {MAX}"))
    }
}

impl Value for bool {
    const QUOTED: bool = false;
    const IMPLIED: Option<&'static str> = Some("true");

    fn parse(text: &str) -> Result<Self, String> {
        text.to_ascii_lowercase().parse().map_err(|_| format!("{text:?} is neither true nor false"))
    }
}

impl Value for Endpoint {
    fn parse(text: &str) -> Result<Self, String> {
        match text.parse().map_err(|error: orrery_abci::Error| error.to_string())? {
            Self::Unix(file) => path::typed(file).map(Self::Unix),
            other => Ok(other),
        }
    }
}

impl Value for GasPrices {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|error: orrery::Error| error.to_string())
    }
}

/// Where a server listens, if it is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Listen(pub(crate) Option<SocketAddr>);

impl Value for Listen {
    fn parse(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("off") {
            return Ok(Self(None));
        }
        let lower = text.trim_end_matches('/').to_ascii_lowercase();
        let bare = ["tcp://", "http://"].iter().find_map(|scheme| lower.strip_prefix(scheme));
        // No name is looked up, since every command reads the settings. Of localhost's two
        // addresses, clients try the IPv4 one.
        let address = bare.unwrap_or(&lower).replacen("localhost:", "127.0.0.1:", 1).parse();
        address.map(|address| Self(Some(address))).map_err(|_| {
            format!(
                "{text:?} is neither \"off\" nor an IP address and a port, such as 127.0.0.1:9090"
            )
        })
    }
}

/// The address of CometBFT's RPC.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct NodeUrl(pub(crate) String);

/// A URL may have a password.
impl fmt::Debug for NodeUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("NodeUrl(..)")
    }
}

impl Value for NodeUrl {
    fn parse(text: &str) -> Result<Self, String> {
        orrery_client::Rpc::new(text).map_err(|error| error.to_string())?;
        Ok(Self(text.to_owned()))
    }
}

/// A list with commas between its items.
impl Value for Vec<String> {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(text
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .map(str::to_owned)
            .collect())
    }
}

/// IP addresses and ranges.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ranges(pub(crate) Vec<ipnet::IpNet>);

impl Value for Ranges {
    fn parse(text: &str) -> Result<Self, String> {
        let ranges = Vec::<String>::parse(text)?;
        ranges
            .iter()
            .map(|range| ClientLimits::parse_range(range))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

impl Value for BTreeSet<u64> {
    fn parse(text: &str) -> Result<Self, String> {
        let heights = Vec::<String>::parse(text)?;
        heights.iter().map(|height| Whole::<1>::parse(height).map(|height| height.0)).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LogLevel(String);

impl LogLevel {
    pub(crate) fn filter(&self) -> EnvFilter {
        EnvFilter::new(&self.0)
    }
}

impl Value for LogLevel {
    fn parse(text: &str) -> Result<Self, String> {
        // The filter would take a misspelt level for a module's name, and silence everything else.
        let is_level = |level: &str| !level.is_empty() && level.parse::<LevelFilter>().is_ok();
        let is_name = |c: char| c.is_ascii_alphanumeric() || "_:".contains(c);
        let is_directive = |part: &str| match part.split_once('=') {
            Some((target, level)) => {
                !target.is_empty() && target.chars().all(is_name) && is_level(level)
            }
            None => is_level(part),
        };
        // A crate's name has hyphens, and its target underscores.
        let text = text.replace(' ', "").replace('-', "_").to_ascii_lowercase();
        if text.split(',').all(is_directive) && EnvFilter::try_new(&text).is_ok() {
            return Ok(Self(text));
        }
        Err(format!(
            "{text:?} is not off, error, warn, info, debug or trace, or a list such as \"info,orrery=debug\""
        ))
    }
}

macro_rules! choice {
    ($name:ident: $first:ident = $first_text:literal, $second:ident = $second_text:literal) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name {
            $first,
            $second,
        }

        impl Value for $name {
            fn parse(text: &str) -> Result<Self, String> {
                match text.to_ascii_lowercase().as_str() {
                    $first_text => Ok(Self::$first),
                    $second_text => Ok(Self::$second),
                    _ => {
                        Err(format!("{text:?} is neither {:?} nor {:?}", $first_text, $second_text))
                    }
                }
            }
        }
    };
}
choice!(CoreKind: RocksDb = "rocksdb", Memory = "memory");
choice!(LogFormat: Text = "text", Json = "json");
