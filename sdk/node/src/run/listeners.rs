//! A node's listening sockets. Binding them first means that a port in use leaves no files behind.

use std::fmt::Display;
use std::io;
use std::net::{SocketAddr, TcpListener};

use crate::Result;
use crate::config::{Config, Listen};

pub(crate) struct Listeners {
    pub(super) grpc: Option<TcpListener>,
    pub(super) rest: Option<TcpListener>,
    pub(super) metrics: Option<TcpListener>,
}

impl Listeners {
    /// `remedy` names the flag that moves the listener of a setting.
    pub(crate) fn bind(config: &Config, remedy: impl Fn(&str) -> String) -> Result<Self> {
        let bind = |key, name, Listen(address): Listen| {
            address.map(|address| listen(address, name, &remedy(key))).transpose()
        };
        Ok(Self {
            grpc: bind("grpc", "gRPC", config.grpc)?,
            rest: bind("rest", "REST", config.rest)?,
            metrics: bind("metrics", "metrics", config.metrics)?,
        })
    }

    /// The addresses of gRPC, REST and metrics, with any port that the system chose.
    pub(crate) fn addresses(&self) -> [Option<SocketAddr>; 3] {
        [&self.grpc, &self.rest, &self.metrics].map(|listener| listener.as_ref()?.local_addr().ok())
    }

    /// The same, as the settings spell them.
    pub(crate) fn names(&self) -> [String; 3] {
        self.addresses().map(|address| address.map_or("off".to_owned(), |a| a.to_string()))
    }
}

/// Listens for `purpose`. `remedy` is the flag that would move it.
pub(crate) fn listen(address: SocketAddr, purpose: &str, remedy: &str) -> Result<TcpListener> {
    let listener =
        TcpListener::bind(address).map_err(|error| refusal(address, purpose, remedy, &error))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

pub(super) fn refusal(
    address: impl Display,
    purpose: &str,
    remedy: &str,
    error: &io::Error,
) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => format!(
            "{address}, for {purpose}, is already in use; stop the program that listens there, or \
             choose another with {remedy}"
        ),
        _ => format!("cannot listen for {purpose} on {address}: {error}"),
    }
}
