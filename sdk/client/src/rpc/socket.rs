//! CometBFT's subscriptions, over a WebSocket.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::{Value, json};
use tungstenite::client::{IntoClientRequest, client_with_config};
use tungstenite::protocol::WebSocketConfig;
use tungstenite::{HandshakeError, Message, WebSocket};

use super::{CONNECT_TIMEOUT, Rpc, RpcError, crypto, envelope, result};

trait Stream: Read + Write + Send {}
impl<S: Read + Write + Send> Stream for S {}

/// The events that match one CometBFT query.
///
/// Keep reading it: CometBFT drops a subscriber that falls behind or leaves its pings unanswered.
/// That is reported as an error, so events are never lost in silence.
pub(super) struct Socket {
    rpc: Rpc,
    socket: WebSocket<Box<dyn Stream>>,
    /// The socket under `socket`, kept for its read timeout.
    tcp: TcpStream,
    /// An event that overtook the node's acknowledgement.
    early: Option<Value>,
}

impl Rpc {
    /// Subscribes to a CometBFT query such as `tm.event='Tx'`, and returns once the node has
    /// agreed. The WebSocket goes straight to the node, not through a proxy.
    pub(super) fn subscribe(&self, query: &str) -> Result<Socket, RpcError> {
        let tcp = self.connect().map_err(|e| self.unreachable(e))?;
        let stream = self.secure(tcp.try_clone().map_err(|e| self.unreachable(e))?)?;
        let mut request =
            self.endpoint.websocket_url().into_client_request().map_err(|e| self.unreachable(e))?;
        if let Some(authorization) = self.authorization() {
            let value = authorization.parse().expect("base64 is valid in a header");
            request.headers_mut().insert("authorization", value);
        }
        let limit = Some(Self::MAX_RESPONSE_BYTES);
        let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
        let (mut socket, _) =
            client_with_config(request, stream, Some(config)).map_err(|error| match error {
                HandshakeError::Interrupted(_) => self.timed_out(),
                HandshakeError::Failure(error) => self.unreachable(error),
            })?;
        let call = envelope("subscribe", json!({ "query": query }));
        socket.send(Message::text(call)).map_err(|e| self.unreachable(e))?;

        let mut subscription = Socket { rpc: self.clone(), socket, tcp, early: None };
        let first = subscription.read(self.timeout)?.ok_or_else(|| self.timed_out())?;
        subscription.early = is_event(&first).then_some(first);
        Ok(subscription)
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("the host has no address");
        for address in (self.endpoint.host.as_str(), self.endpoint.port).to_socket_addrs()? {
            match TcpStream::connect_timeout(&address, CONNECT_TIMEOUT) {
                Ok(tcp) => {
                    tcp.set_nodelay(true)?;
                    tcp.set_read_timeout(Some(self.timeout))?;
                    tcp.set_write_timeout(Some(self.timeout))?;
                    return Ok(tcp);
                }
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn secure(&self, tcp: TcpStream) -> Result<Box<dyn Stream>, RpcError> {
        if !self.endpoint.tls {
            return Ok(Box::new(tcp));
        }
        let config = ClientConfig::builder_with_provider(crypto())
            .with_safe_default_protocol_versions()
            .expect("ring supports rustls's default versions")
            .with_root_certificates(RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() })
            .with_no_client_auth();
        let name =
            ServerName::try_from(self.endpoint.host.clone()).map_err(|e| self.unreachable(e))?;
        let tls = ClientConnection::new(Arc::new(config), name).map_err(|e| self.unreachable(e))?;
        Ok(Box::new(StreamOwned::new(tls, tcp)))
    }
}

impl Socket {
    /// Waits up to `timeout` for the next event, and returns its `result` object.
    pub(super) fn recv(&mut self, timeout: Duration) -> Result<Option<Value>, RpcError> {
        if let Some(event) = self.early.take() {
            return Ok(Some(event));
        }
        let start = Instant::now();
        loop {
            match self.read(timeout.saturating_sub(start.elapsed()))? {
                Some(answer) if !is_event(&answer) && start.elapsed() < timeout => {}
                answer => return Ok(answer.filter(is_event)),
            }
        }
    }

    fn read(&mut self, timeout: Duration) -> Result<Option<Value>, RpcError> {
        let start = Instant::now();
        loop {
            // A socket's timeout can't be zero, and a zero wait should still see what has arrived.
            let left = timeout.saturating_sub(start.elapsed()).max(Duration::from_millis(1));
            self.tcp.set_read_timeout(Some(left)).map_err(|e| self.rpc.unreachable(e))?;
            match self.socket.read() {
                Ok(message @ (Message::Text(_) | Message::Binary(_))) => {
                    return result(&message.into_data())
                        .unwrap_or_else(|| Err(self.rpc.malformed("it is not JSON-RPC")))
                        .map(Some);
                }
                Ok(Message::Close(_)) => return Err(self.rpc.unreachable("it closed the socket")),
                Ok(_) => {}
                Err(tungstenite::Error::Io(error))
                    if matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) => {}
                Err(error) => return Err(self.rpc.unreachable(error)),
            }
            if start.elapsed() >= timeout {
                return Ok(None);
            }
        }
    }
}

fn is_event(answer: &Value) -> bool {
    answer.get("data").is_some()
}
