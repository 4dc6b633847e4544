//! CometBFT's subscriptions, over a WebSocket.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use orrery_rpc::{EventData, NewBlock};
use rustls::pki_types::ServerName;
use rustls::{ClientConnection, StreamOwned};
use serde::Deserialize;
use serde_json::json;
use tungstenite::client::{IntoClientRequest, client_with_config};
use tungstenite::protocol::WebSocketConfig;
use tungstenite::{HandshakeError, Message, WebSocket};

use super::reply::{Answer, Limit};
use super::{CONNECT_TIMEOUT, LONGEST_TIMEOUT, Rpc, RpcError, SHORTEST_TIMEOUT, envelope};

trait Stream: Read + Write + Send {}
impl<S: Read + Write + Send> Stream for S {}

/// When reading must stop.
#[derive(Clone)]
struct Deadline(Arc<Mutex<Instant>>);

impl Deadline {
    fn set(&self, timeout: Duration) {
        let at = Instant::now() + timeout.min(LONGEST_TIMEOUT);
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = at;
    }

    fn left(&self) -> Duration {
        let at = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        at.saturating_duration_since(Instant::now())
    }
}

/// A socket whose reads share one deadline, so that a node can't prolong a wait byte by byte.
struct Timed(TcpStream, Deadline);

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A socket's timeout can't be zero, and a zero wait should still see what has arrived.
        self.0.set_read_timeout(Some(self.1.left().max(SHORTEST_TIMEOUT)))?;
        self.0.read(buffer)
    }
}

impl Write for Timed {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.0.write(buffer)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The result in a message. The acknowledgement has no data.
#[derive(Deserialize)]
pub(super) struct Delivery {
    pub(super) data: Option<EventData<NewBlock>>,
}

/// A subscription to new blocks.
///
/// Keep reading it: CometBFT drops a subscriber that falls behind or leaves its pings unanswered.
/// That is reported as an error, so events are never lost in silence.
pub(super) struct Socket {
    rpc: Rpc,
    socket: WebSocket<Box<dyn Stream>>,
    deadline: Deadline,
    /// An event that overtook the node's acknowledgement.
    early: Option<NewBlock>,
}

impl Rpc {
    /// Returns once the node has agreed. The WebSocket goes straight to the node, not through a proxy.
    pub(super) fn subscribe_to_blocks(&self) -> Result<Socket, RpcError> {
        let tcp = self.connect().map_err(|e| self.unreachable(e))?;
        let deadline = Deadline(Arc::new(Mutex::new(Instant::now() + self.timeout)));
        let stream = self.secure(Timed(tcp, deadline.clone()))?;
        let mut request =
            self.endpoint.websocket_url().into_client_request().map_err(|e| self.unreachable(e))?;
        if let Some(authorization) = self.endpoint.authorization() {
            request.headers_mut().insert("authorization", authorization);
        }
        let limit = Some(Limit::BLOCK.bytes);
        let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
        let (mut socket, _) =
            client_with_config(request, stream, Some(config)).map_err(|error| match error {
                HandshakeError::Interrupted(_) => self.timed_out(),
                HandshakeError::Failure(error) => self.unreachable(error),
            })?;
        // One message a block: a message for each transaction would overrun the node's buffer.
        let call = envelope("subscribe", json!({ "query": "tm.event='NewBlock'" }));
        socket.send(Message::text(call)).map_err(|e| self.unreachable(e))?;

        let mut subscription = Socket { rpc: self.clone(), socket, deadline, early: None };
        let first = subscription.read()?.ok_or_else(|| self.timed_out())?;
        subscription.early = first.data.map(|data| data.value);
        Ok(subscription)
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("the host has no address");
        for address in (self.endpoint.host.as_str(), self.endpoint.port).to_socket_addrs()? {
            match TcpStream::connect_timeout(&address, CONNECT_TIMEOUT) {
                Ok(tcp) => {
                    tcp.set_nodelay(true)?;
                    tcp.set_write_timeout(Some(self.timeout))?;
                    return Ok(tcp);
                }
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn secure(&self, tcp: Timed) -> Result<Box<dyn Stream>, RpcError> {
        if !self.endpoint.tls {
            return Ok(Box::new(tcp));
        }
        let config = self.roots.for_websocket();
        let name =
            ServerName::try_from(self.endpoint.host.clone()).map_err(|e| self.unreachable(e))?;
        let tls = ClientConnection::new(Arc::new(config), name).map_err(|e| self.unreachable(e))?;
        Ok(Box::new(StreamOwned::new(tls, tcp)))
    }
}

impl Socket {
    /// Waits up to `timeout` for the next block.
    pub(super) fn recv(&mut self, timeout: Duration) -> Result<Option<NewBlock>, RpcError> {
        if let Some(event) = self.early.take() {
            return Ok(Some(event));
        }
        self.deadline.set(timeout);
        loop {
            match self.read()? {
                Some(Delivery { data: None }) if !self.deadline.left().is_zero() => {}
                answer => return Ok(answer.and_then(|answer| Some(answer.data?.value))),
            }
        }
    }

    fn read(&mut self) -> Result<Option<Delivery>, RpcError> {
        loop {
            match self.socket.read() {
                Ok(message @ (Message::Text(_) | Message::Binary(_))) => {
                    let body = message.into_data();
                    Limit::BLOCK.check(&body).map_err(|reason| self.rpc.malformed(reason))?;
                    return Answer::parse(&body)
                        .and_then(|answer| self.rpc.result(answer))
                        .unwrap_or_else(|| Err(self.rpc.malformed("it is not JSON-RPC")))
                        .map(Some);
                }
                Err(tungstenite::Error::Capacity(error)) => return Err(self.rpc.malformed(error)),
                Ok(Message::Close(_)) => return Err(self.rpc.unreachable("it closed the socket")),
                Ok(_) => {}
                Err(tungstenite::Error::Io(error))
                    if matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) => {}
                Err(error) => return Err(self.rpc.unreachable(error)),
            }
            if self.deadline.left().is_zero() {
                return Ok(None);
            }
        }
    }
}
