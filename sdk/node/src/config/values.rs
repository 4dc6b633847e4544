//! The types of settings, each parsed from the same text in a flag, a variable or the file.

use std::net::{SocketAddr, ToSocketAddrs};

use orrery::GasPrices;
use orrery_abci::Endpoint;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

pub(crate) trait Value: Sized {
    /// Whether the template writes it in quotes.
    const QUOTED: bool = true;

    /// An error names the text, and says what is expected.
    fn parse(text: &str) -> Result<Self, String>;
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Value for $type {
            const QUOTED: bool = false;

            fn parse(text: &str) -> Result<Self, String> {
                text.parse().map_err(|_| format!("{text:?} is not a whole number from 0 to {}", Self::MAX))
            }
        }
    )*};
}
numbers!(u32, u64);

impl Value for std::num::NonZeroU32 {
    const QUOTED: bool = false;

    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| format!("{text:?} is not a whole number from 1 to {}", Self::MAX))
    }
}

impl Value for Endpoint {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|error: orrery_abci::Error| error.to_string())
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
        let bare = ["tcp://", "http://"].iter().find_map(|scheme| text.strip_prefix(scheme));
        // `localhost` has two addresses, and clients try the IPv4 one.
        let found = bare
            .unwrap_or(text)
            .to_socket_addrs()
            .ok()
            .and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
        found
            .map(|address| Self(Some(address)))
            .ok_or_else(|| format!("{text:?} is neither HOST:PORT nor \"off\""))
    }
}

/// The address of CometBFT's RPC.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NodeUrl(pub(crate) String);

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
        let text = text.replace(' ', "");
        let has_levels =
            text.split(',').all(|part| is_level(part.rsplit('=').next().unwrap_or(part)));
        if has_levels && EnvFilter::try_new(&text).is_ok() {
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
