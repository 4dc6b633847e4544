//! Requests to a CometBFT on a private socket, over a pool of connections.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use axum::body::{Body, to_bytes};
use axum::http::header::HOST;
use axum::http::{HeaderValue, Request, Response};
use bytes::Bytes;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use orrery_client::Rpc;
use orrery_gateway::Stream;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::net::UnixSocket;
use tokio::runtime::Handle;
use tokio_rustls::TlsConnector;
use tokio_tungstenite::WebSocketStream;

use crate::{Args, Failure, Outcome, Settings, tls};

/// Below the ten seconds after which CometBFT closes an idle connection.
const MAX_IDLE_AGE: Duration = Duration::from_secs(5);
const MAX_IDLE_CONNECTIONS: usize = 64;
/// How long a call may take, beside the wait of `broadcast_tx_commit`.
const CALL_TIME: Duration = Duration::from_secs(30);

/// A CometBFT whose RPC listens on a unix socket. Clones share their connections.
#[derive(Clone)]
pub struct CometBft(Arc<Shared>);

struct Shared {
    socket: PathBuf,
    tls: Option<TlsConnector>,
    patience: Duration,
    runtime: Handle,
    idle: Mutex<Vec<(SendRequest<Body>, Instant)>>,
    opened: AtomicU32,
}

impl CometBft {
    /// `settings` are those that CometBFT has too. The folder of `socket` must be this node's alone.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn at(socket: &Path, settings: &Settings) -> Self {
        Self(Arc::new(Shared {
            socket: socket.to_owned(),
            tls: settings.tls.is_some().then(tls::private_connector),
            patience: CALL_TIME + settings.timeout_broadcast_tx_commit,
            runtime: Handle::current(),
            idle: Mutex::default(),
            opened: AtomicU32::new(0),
        }))
    }

    /// A client of CometBFT itself, for threads that may block.
    pub fn rpc(&self) -> Rpc {
        let this = self.clone();
        Rpc::relayed(move |call, time| {
            this.wait(Request::post("/").body(call.into()), time).map(Vec::from)
        })
    }

    /// Sends a request as it is. The body of the response arrives as it is read.
    pub(crate) async fn pass_on(&self, mut request: Request<Body>) -> io::Result<Response<Body>> {
        request.headers_mut().entry(HOST).or_insert(HeaderValue::from_static("localhost"));
        loop {
            let idle = self.0.idle.lock().pop();
            let (mut sender, is_new) = match idle {
                Some((sender, since)) if since.elapsed() < MAX_IDLE_AGE => (sender, false),
                Some(_) => continue,
                None => {
                    let connected = http1::handshake(TokioIo::new(self.connect().await?)).await;
                    let (sender, connection) = connected.map_err(io::Error::other)?;
                    tokio::spawn(connection);
                    (sender, true)
                }
            };
            match sender.try_send_request(request).await {
                Ok(response) => {
                    tokio::spawn(self.clone().take_back(sender));
                    return Ok(response.map(Body::new));
                }
                // A request that comes back was not written, so it is safe to send again.
                Err(mut failed) => match failed.take_message() {
                    Some(unsent) if !is_new => request = unsent,
                    _ => return Err(io::Error::other(failed.into_error())),
                },
            }
        }
    }

    /// Puts a connection in the pool once its response has been read.
    async fn take_back(self, mut sender: SendRequest<Body>) {
        if sender.ready().await.is_ok() {
            let mut idle = self.0.idle.lock();
            idle.retain(|(_, since)| since.elapsed() < MAX_IDLE_AGE);
            if idle.len() < MAX_IDLE_CONNECTIONS {
                idle.push((sender, Instant::now()));
            }
        }
    }

    pub(crate) async fn websocket(&self) -> io::Result<WebSocketStream<Stream>> {
        let opened =
            tokio_tungstenite::client_async("ws://localhost/websocket", self.connect().await?);
        Ok(opened.await.map_err(io::Error::other)?.0)
    }

    async fn connect(&self) -> io::Result<Stream> {
        // CometBFT tells subscribers apart by their addresses, and unnamed sockets all have the same.
        let number = self.0.opened.fetch_add(1, Ordering::Relaxed);
        let (socket, name) =
            (UnixSocket::new_stream()?, self.0.socket.with_file_name(format!("c{number:x}")));
        socket.bind(&name)?;
        std::fs::remove_file(&name)?;
        let stream = socket.connect(&self.0.socket).await?;
        Ok(match &self.0.tls {
            Some(tls) => Box::new(
                tls.connect("localhost".try_into().map_err(io::Error::other)?, stream).await?,
            ),
            None => Box::new(stream),
        })
    }

    /// Makes one call. It blocks.
    pub(crate) fn call(&self, method: &str, args: Args) -> Outcome<Box<RawValue>> {
        #[derive(Deserialize)]
        struct Answer {
            result: Option<Box<RawValue>>,
            #[serde(default)]
            error: Value,
        }
        let request = match args {
            Args::Json(params) => {
                let call = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
                Request::post("/").body(call.to_string().into())
            }
            Args::Url(params) => {
                let query =
                    form_urlencoded::Serializer::new(String::new()).extend_pairs(params).finish();
                Request::get(format!("/{method}?{query}")).body(Body::empty())
            }
        };
        let body = self.wait(request, self.0.patience).map_err(unreachable)?;
        let Answer { result, error } =
            serde_json::from_slice(&body).map_err(|error| unreachable(error.into()))?;
        result.ok_or(Failure::Relayed(error))
    }

    /// The whole body of the response. It blocks, and fails once the runtime is shutting down.
    fn wait(
        &self,
        request: axum::http::Result<Request<Body>>,
        time: Duration,
    ) -> io::Result<Bytes> {
        let (this, request) = (self.clone(), request.map_err(io::Error::other)?);
        let (done, outcome) = std::sync::mpsc::channel();
        let task = self.0.runtime.spawn(async move {
            let body = async {
                to_bytes(this.pass_on(request).await?.into_body(), usize::MAX)
                    .await
                    .map_err(io::Error::other)
            };
            done.send(body.await)
        });
        outcome.recv_timeout(time).map_err(|error| {
            task.abort();
            io::Error::new(io::ErrorKind::TimedOut, error)
        })?
    }
}

pub(crate) fn unreachable(error: io::Error) -> Failure {
    format!("this node's CometBFT does not answer, and may be starting or stopping: {error}").into()
}
