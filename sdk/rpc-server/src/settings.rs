//! The `[rpc]` section of CometBFT's config.toml, as far as it concerns the port.

use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::time::Duration;
use std::{fs, io, net};

use orrery_gateway::ClientLimits;
use tokio_rustls::TlsAcceptor;

use crate::tls;

/// What the port allows. The fields are named after config.toml's keys.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Settings {
    /// What `status` gives as the RPC's address, if not what the engine says.
    pub laddr: Option<String>,
    pub cors_allowed_origins: Vec<String>,
    pub cors_allowed_methods: Vec<String>,
    pub cors_allowed_headers: Vec<String>,
    pub max_open_connections: usize,
    pub max_subscription_clients: usize,
    pub max_subscriptions_per_client: usize,
    pub max_request_batch_size: usize,
    pub max_body_bytes: usize,
    pub max_header_bytes: usize,
    pub timeout_broadcast_tx_commit: Duration,
    pub tls: Option<TlsAcceptor>,
    /// What one client may take.
    pub clients: ClientLimits,
}

impl Settings {
    /// `text` gives the value of a key such as `rpc.laddr`, or else CometBFT's default.
    pub fn read(text: impl Fn(&str) -> String, home: &Path) -> Result<Self, String> {
        let text = |key: &str| text(&format!("rpc.{key}"));
        let number = |key| {
            let refusal =
                |_| format!("rpc.{key} in config.toml must be a whole number, not {:?}", text(key));
            text(key).trim().parse::<usize>().map_err(refusal)
        };
        let limit = |key| number(key).map(|limit| if limit == 0 { usize::MAX } else { limit });
        // The file has a list, and a variable has items between commas.
        let list = |key| {
            let items = text(key).trim().trim_start_matches('[').trim_end_matches(']').to_owned();
            let items =
                items.split(',').map(|item| item.trim().trim_matches(['"', '\'']).to_owned());
            items.filter(|item| !item.is_empty()).collect()
        };
        let files = ["tls_cert_file", "tls_key_file"].map(text);
        let [cert, key] = files.each_ref().map(|file| home.join("config").join(file));
        let has_tls = files.iter().all(|file| !file.is_empty());
        // CometBFT enforces this one, and refuses to start if it is malformed.
        let commit_time = humantime::parse_duration(&text("timeout_broadcast_tx_commit"));
        Ok(Self {
            laddr: Some(text("laddr")),
            cors_allowed_origins: list("cors_allowed_origins"),
            cors_allowed_methods: list("cors_allowed_methods"),
            cors_allowed_headers: list("cors_allowed_headers"),
            max_open_connections: limit("max_open_connections")?,
            max_subscription_clients: number("max_subscription_clients")?,
            max_subscriptions_per_client: number("max_subscriptions_per_client")?,
            max_request_batch_size: limit("max_request_batch_size")?,
            max_body_bytes: number("max_body_bytes")?,
            max_header_bytes: limit("max_header_bytes")?,
            timeout_broadcast_tx_commit: commit_time.unwrap_or_default(),
            tls: has_tls.then(|| tls::acceptor(&cert, &key)).transpose()?,
            clients: ClientLimits::default(),
        })
    }
}

/// A socket that listens, and needs no runtime yet.
#[derive(Debug)]
pub enum Listener {
    /// From `tcp://HOST:PORT`.
    Tcp(net::TcpListener),
    /// From `unix://PATH`.
    Unix(UnixListener),
}

impl Listener {
    pub(crate) fn register(self) -> io::Result<orrery_gateway::Listener> {
        Ok(match self {
            Self::Tcp(socket) => {
                socket.set_nonblocking(true)?;
                orrery_gateway::Listener::Tcp(socket.try_into()?)
            }
            Self::Unix(socket) => {
                socket.set_nonblocking(true)?;
                orrery_gateway::Listener::Unix(socket.try_into()?)
            }
        })
    }
}

/// Listens at each address of an `rpc.laddr`. An error comes with the address that it is about.
pub fn bind(laddr: &str) -> Result<Vec<Listener>, (String, io::Error)> {
    let addresses = laddr.split(',').map(str::trim).filter(|address| !address.is_empty());
    addresses.map(|address| listen(address).map_err(|error| (address.to_owned(), error))).collect()
}

fn listen(address: &str) -> io::Result<Listener> {
    match address.split_once("://") {
        Some(("unix", path)) => {
            // A node that was killed leaves its socket behind.
            let is_socket =
                fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
            if is_socket
                && UnixStream::connect(path)
                    .is_err_and(|e| e.kind() == io::ErrorKind::ConnectionRefused)
            {
                fs::remove_file(path)?;
            }
            UnixListener::bind(path).map(Listener::Unix)
        }
        Some(("tcp" | "tcp4" | "tcp6", address)) => {
            let host = if address.starts_with(':') { "0.0.0.0" } else { "" };
            net::TcpListener::bind(format!("{host}{address}")).map(Listener::Tcp)
        }
        _ => Err(io::Error::other("write it like tcp://127.0.0.1:26657 or unix://PATH")),
    }
}
