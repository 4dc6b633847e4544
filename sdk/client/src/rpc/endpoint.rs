//! A node's address, parsed once from any of the ways that people write it.

use std::fmt;
use std::net::IpAddr;

use ureq::http::Uri;

use super::RpcError;

/// Where a node's RPC listens.
#[derive(Clone)]
pub(super) struct Endpoint {
    pub(super) tls: bool,
    /// A name or an IP address, without brackets.
    pub(super) host: String,
    pub(super) port: u16,
    /// `user:password`, which no message may show.
    pub(super) credentials: Option<String>,
    /// The path that a reverse proxy serves the node under, without a final slash.
    path: String,
}

impl Endpoint {
    pub(super) fn parse(url: &str) -> Result<Self, RpcError> {
        let url = url.trim_start_matches('\u{feff}').trim();
        let (scheme, rest) = url.split_once("://").unwrap_or(("http", url));
        let (credentials, rest) = match rest.rsplit_once('@') {
            Some((credentials, rest)) => (Some(credentials.to_owned()), rest),
            None => (None, rest),
        };
        let invalid = |reason| RpcError::InvalidUrl {
            url: if url.contains("://") { format!("{scheme}://{rest}") } else { rest.to_owned() },
            reason,
        };
        let tls = match scheme.to_ascii_lowercase().as_str() {
            "http" | "tcp" => false,
            "https" => true,
            _ => return Err(invalid("the scheme is not tcp, http or https")),
        };
        let uri: Uri =
            format!("http://{rest}").parse().map_err(|_| invalid("it names no valid host"))?;
        let authority = uri.authority().ok_or_else(|| invalid("it names no host"))?;
        let port = match authority.as_str()[authority.host().len()..].strip_prefix(':') {
            Some(port) => port.parse().map_err(|_| invalid("the port is not 0 to 65535"))?,
            None if tls => 443,
            None => 80,
        };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        if host.is_empty() {
            return Err(invalid("it names no host"));
        }
        if uri.query().is_some() {
            return Err(invalid("it has a query string"));
        }
        Ok(Self { tls, host, port, credentials, path: uri.path().trim_end_matches('/').to_owned() })
    }

    /// Whether the node is on this machine, where no proxy could reach it.
    pub(super) fn is_local(&self) -> bool {
        match self.host.parse::<IpAddr>() {
            Ok(ip) => ip.to_canonical().is_loopback() || ip.is_unspecified(),
            Err(_) => self.host == "localhost" || self.host.ends_with(".localhost"),
        }
    }

    pub(super) fn websocket_url(&self) -> String {
        format!("{}/websocket", self.to_string().replacen("http", "ws", 1))
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, path, .. } = self;
        let scheme = if self.tls { "https" } else { "http" };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}{path}")
        } else {
            write!(f, "{scheme}://{host}:{port}{path}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Endpoint;

    #[test]
    fn every_usual_spelling_reads() {
        for (written, meant) in [
            ("tcp://127.0.0.1:26657", "http://127.0.0.1:26657"),
            (" LocalHost:26657\r\n", "http://localhost:26657"),
            ("HTTP://[::1]:1/", "http://[::1]:1"),
            ("https://node.example/rpc/", "https://node.example:443/rpc"),
            ("https://me:secret@node.example", "https://node.example:443"),
        ] {
            assert_eq!(Endpoint::parse(written).unwrap().to_string(), meant);
        }
    }

    #[test]
    fn a_bad_url_is_named_without_its_password() {
        for bad in ["", "ftp://me:secret@a", "me:secret@a:99999", "http://:1", "a b", "a/?b"] {
            let message = Endpoint::parse(bad).err().unwrap().to_string();
            assert!(message.contains("is not a node's URL") && !message.contains("secret"));
        }
    }

    #[test]
    fn only_this_machine_is_local() {
        let local = |url| Endpoint::parse(url).unwrap().is_local();
        assert!(["127.0.0.9:1", "localhost:1", "[::1]:1", "0.0.0.0:1"].into_iter().all(local));
        assert!(!["192.0.2.1:1", "localhost.example:1"].into_iter().any(local));
    }
}
