//! Addresses, spelt as CometBFT's `proxy_app` spells them.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::Error;

/// Where an ABCI server listens: `tcp://HOST:PORT`, `HOST:PORT` or `unix://PATH`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endpoint {
    /// A TCP address, as `HOST:PORT`.
    Tcp(String),
    /// The path of a unix socket.
    Unix(PathBuf),
}

impl FromStr for Endpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_host_and_port = |address: &str| {
            address.rsplit_once(':').is_some_and(|(host, port)| {
                let is_stray = |c: char| c == '/' || c.is_whitespace() || c.is_control();
                !host.is_empty() && !host.contains(is_stray) && port.parse::<u16>().is_ok()
            })
        };
        let trimmed = text.trim();
        let (scheme, rest) = trimmed.split_once("://").unwrap_or(("tcp", trimmed));
        let address = rest.trim_end_matches('/');
        match scheme.to_ascii_lowercase().as_str() {
            "tcp" if is_host_and_port(address) => Ok(Self::Tcp(address.to_owned())),
            "unix" if !rest.is_empty() => Ok(Self::Unix(rest.into())),
            _ => Err(Error::InvalidEndpoint(text.to_owned())),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => write!(f, "tcp://{address}"),
            Self::Unix(path) => write!(f, "unix://{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_prints_in_cometbfts_form() {
        for (text, printed) in [
            ("tcp://127.0.0.1:26658", "tcp://127.0.0.1:26658"),
            (" localhost:1 ", "tcp://localhost:1"),
            ("TCP://localhost:1/\r\n", "tcp://localhost:1"),
            ("[::1]:9", "tcp://[::1]:9"),
            ("unix:///run/app.sock", "unix:///run/app.sock"),
        ] {
            assert_eq!(text.parse::<Endpoint>().unwrap().to_string(), printed);
        }
    }

    #[test]
    fn anything_else_is_refused_by_name() {
        for text in
            ["", "26658", ":1", "tcp://host", "tcp://host:65536", "http://a:1", "a\nb:1", "unix://"]
        {
            let error = text.parse::<Endpoint>().unwrap_err().to_string();
            assert!(error.starts_with(&format!("{text:?} is not an ABCI address")), "{error}");
        }
    }
}
