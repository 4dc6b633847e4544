//! A node's address, parsed once from any of the ways that people write it.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::http::{HeaderValue, Uri};
use zeroize::Zeroizing;

use super::RpcError;
use crate::text::bare;

const MAX_URL_BYTES: usize = 4096;
/// The longest name in the DNS.
const MAX_HOST_BYTES: usize = 253;
/// CometBFT's own.
const RPC_PORT: u16 = 26657;

/// Where a node's RPC listens.
pub(super) struct Endpoint {
    pub(super) tls: bool,
    /// A name or an IP address, without brackets.
    pub(super) host: String,
    pub(super) port: u16,
    /// The header for the URL's `user:password`, which no message may show.
    authorization: Option<Zeroizing<String>>,
    /// The path that a reverse proxy serves the node under, without a final slash. No message
    /// shows it either, since hosted nodes take an access token there.
    path: Zeroizing<String>,
}

impl Endpoint {
    pub(super) fn parse(url: &str) -> Result<Self, RpcError> {
        let invalid = |reason| RpcError::InvalidUrl { reason };
        if url.len() > MAX_URL_BYTES {
            return Err(invalid("it is over 4096 bytes long"));
        }
        let (scheme, rest) = bare(url).split_once("://").unwrap_or(("tcp", bare(url)));
        let (tls, usual_port) = match scheme.to_ascii_lowercase().as_str() {
            "tcp" => (false, RPC_PORT),
            "http" => (false, 80),
            "https" => (true, 443),
            _ => return Err(invalid("the scheme is not tcp, http or https")),
        };
        let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        // Whether the host is before or after such an @ is a guess, and a wrong one gives a
        // password to a stranger.
        if credentials.contains(['/', '?', '#', '\\']) {
            return Err(invalid(
                "write an @ in its path as %40, and a / ? # in a password as %2F %3F %23",
            ));
        }
        if rest.contains(['?', '#']) {
            return Err(invalid("it has a query string or a fragment"));
        }
        let uri: Uri =
            format!("http://{rest}").parse().map_err(|_| invalid("it names no valid host"))?;
        let authority = uri.authority().ok_or_else(|| invalid("it names no host"))?;
        let (host, port) = match authority.as_str().rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => {
                (host, port.parse().map_err(|_| invalid("the port is not 0 to 65535"))?)
            }
            _ => (authority.as_str(), usual_port),
        };
        let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(ip) => ip.parse::<Ipv6Addr>().ok().map(|ip| ip.to_string()),
            None => ((1..=MAX_HOST_BYTES).contains(&host.len()) && host.chars().all(in_name))
                .then(|| host.to_lowercase()),
        };
        Ok(Self {
            tls,
            host: host.ok_or_else(|| invalid("it names no valid host"))?,
            port,
            authorization: (!credentials.is_empty()).then(|| basic(credentials)),
            path: Zeroizing::new(uri.path().trim_end_matches('/').to_owned()),
        })
    }

    /// Whether the node is on this machine, where no proxy could reach it.
    pub(super) fn is_local(&self) -> bool {
        match self.host.parse::<IpAddr>() {
            Ok(ip) => ip.to_canonical().is_loopback() || ip.is_unspecified(),
            Err(_) => self.host == "localhost" || self.host.ends_with(".localhost"),
        }
    }

    pub(super) fn authorization(&self) -> Option<HeaderValue> {
        let header = HeaderValue::from_str(self.authorization.as_ref()?);
        let mut header = header.expect("base64 is valid in a header");
        header.set_sensitive(true);
        Some(header)
    }

    pub(super) fn http_url(&self) -> String {
        self.origin() + &self.path
    }

    pub(super) fn websocket_url(&self) -> String {
        self.http_url().replacen("http", "ws", 1) + "/websocket"
    }

    fn origin(&self) -> String {
        let Self { host, port, .. } = self;
        let scheme = if self.tls { "https" } else { "http" };
        if host.contains(':') {
            format!("{scheme}://[{host}]:{port}")
        } else {
            format!("{scheme}://{host}:{port}")
        }
    }
}

/// RFC 7617's header, from `user:password` or `user` as a URL writes them.
fn basic(credentials: &str) -> Zeroizing<String> {
    let mut pair = Zeroizing::new(Vec::with_capacity(credentials.len() + 1));
    pair.extend(percent_decode_str(credentials));
    if !credentials.contains(':') {
        pair.push(b':');
    }
    let mut header = Zeroizing::new(String::with_capacity(2 * pair.len() + 16));
    header.push_str("Basic ");
    BASE64_STANDARD.encode_string(&*pair, &mut header);
    header
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.origin(), if self.path.is_empty() { "" } else { "/..." })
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
            ("\u{feff}node.example\u{a0}", "http://node.example:26657"),
            ("tcp://[::1]", "http://[::1]:26657"),
            ("http://node.example", "http://node.example:80"),
            ("HTTP://[::1]:1/", "http://[::1]:1"),
            ("https://node.example/rpc/", "https://node.example:443/rpc"),
            ("https://me:secret@node.example", "https://node.example:443"),
        ] {
            assert_eq!(Endpoint::parse(written).unwrap().http_url(), meant);
        }
    }

    #[test]
    fn a_bad_url_gets_its_cause_and_is_not_quoted() {
        for (bad, cause) in [
            ("", "no valid host"),
            ("http://:1", "no valid host"),
            ("a secret", "no valid host"),
            (&"secret".repeat(50), "no valid host"),
            ("::1:secret:5", "no valid host"),
            ("ftp://me:secret@a", "scheme"),
            ("me:secret://x@a", "scheme"),
            ("me:secret@a:99999", "port"),
            ("https://me:secret", "port"),
            ("a/?key=secret", "query"),
            ("https://a/secret@b", "%40"),
            (&"secret".repeat(1000), "over 4096 bytes"),
        ] {
            let error = Endpoint::parse(bad).err().unwrap();
            let shown = format!("{error} {error:?}");
            assert!(shown.contains(cause) && !shown.contains("secret"), "{shown}");
        }
    }

    #[test]
    fn only_this_machine_is_local() {
        let local = |url| Endpoint::parse(url).unwrap().is_local();
        assert!(["127.0.0.9:1", "localhost:1", "[::1]:1", "0.0.0.0:1"].into_iter().all(local));
        assert!(!["192.0.2.1:1", "localhost.example:1"].into_iter().any(local));
    }
}
