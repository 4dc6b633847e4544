//! Accepts connections, and sees that each of them ends. All of a node's HTTP ports use this.

use std::collections::VecDeque;
use std::convert::identity;
use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use hyper::Request;
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::budget::holding;
use crate::clients::{Allowance, ClientLimits, Clients};
use crate::{Config, Limits};

/// How long requests under way may go on after the signal to stop.
pub(crate) const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);
/// The most that a gRPC or REST request's line and headers may take.
pub(crate) const MAX_HEADER_BYTES: u32 = 32 << 10;
/// The most requests under way on one HTTP/2 connection. Clients queue any more.
const MAX_STREAMS: u32 = 128;
/// The most connections over the limit. The next one displaces the oldest.
const MAX_SURPLUS: usize = 16;
/// How long a connection over the limit has to send a request and read the reply.
const SURPLUS_LIFETIME: Duration = Duration::from_secs(2);
/// On a full port, a connection has this part of the idle timeout to begin its first request.
const CROWDED_IDLE_DIVISOR: u32 = 30;
/// The pause after a failed accept, which usually means that file descriptors have run out.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
/// The least time between two warnings about connections that were not taken.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// The bytes of a connection, of whatever kind.
pub type Stream = Box<dyn Duplex>;

/// Anything that can be a [`Stream`].
pub trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send> Duplex for S {}

/// A socket that takes connections.
#[derive(Debug)]
pub enum Listener {
    /// On an address and a port.
    Tcp(TcpListener),
    /// On a path. Its clients have no limits of their own.
    Unix(UnixListener),
}

impl Listener {
    async fn accept(&self) -> io::Result<(Stream, Option<IpAddr>)> {
        match self {
            Self::Tcp(listener) => {
                let (stream, peer) = listener.accept().await?;
                // A small reply would otherwise wait for the acknowledgement of the one before.
                stream.set_nodelay(true)?;
                Ok((Box::new(stream), Some(peer.ip())))
            }
            Self::Unix(listener) => Ok((Box::new(listener.accept().await?.0), None)),
        }
    }
}

/// What is served on one port, over HTTP/1 and HTTP/2.
#[derive(Clone)]
pub struct Port {
    /// Answers requests.
    pub router: Router,
    /// Writes a refusal for too many connections or requests, as the port's clients read one.
    pub refuse: fn(String) -> Response,
    /// Whether a connection over `max_connections` gets one answer, in place of a refusal.
    pub answers_surplus: bool,
    /// What one client may take.
    pub clients: ClientLimits,
    /// Makes the port HTTPS.
    pub tls: Option<TlsAcceptor>,
    /// Each connection's bytes pass through what this makes of it.
    pub adapt: fn(Stream) -> Stream,
    /// The most open connections. One that is upgraded stops counting.
    pub max_connections: usize,
    /// The most that a request's line and headers may take.
    pub max_header_bytes: u32,
    /// A connection is asked to close if it starts no request, or leaves a reply unread, for a
    /// whole period of this length.
    pub idle_timeout: Duration,
    /// How long a connection then has to finish.
    pub close_timeout: Duration,
}

/// A connection that may not have begun a request yet.
struct Newcomer {
    task: AbortHandle,
    accepted: Instant,
    spoke: Arc<AtomicBool>,
}

impl Port {
    /// A plain port, with the default limits of gRPC and REST.
    pub fn new(router: Router, refuse: fn(String) -> Response) -> Self {
        let Limits { max_connections, idle_timeout, timeout, .. } = Limits::default();
        Self {
            router,
            refuse,
            answers_surplus: false,
            clients: ClientLimits::default(),
            tls: None,
            adapt: identity,
            max_connections,
            max_header_bytes: MAX_HEADER_BYTES,
            idle_timeout,
            close_timeout: timeout,
        }
    }

    pub(crate) fn configured(self, config: &Config) -> Self {
        let Limits { max_connections, idle_timeout, timeout: close_timeout, .. } = config.limits;
        Self {
            clients: config.clients.clone(),
            max_connections,
            idle_timeout,
            close_timeout,
            ..self
        }
    }

    /// Serves until `stop` completes.
    pub async fn serve(self, listener: Listener, stop: impl Future<Output = ()>) {
        let (mut clients, this) = (Clients::new(self.clients.clone()), Arc::new(self));
        let (mut connections, mut surplus) = (JoinSet::new(), JoinSet::new());
        let (mut silent, mut waiting) = (VecDeque::<Newcomer>::new(), VecDeque::new());
        let (mut stop, (closing, closed)) = (pin!(stop), watch::channel(()));
        let port = match &listener {
            Listener::Tcp(listener) => listener.local_addr().map_or(0, |address| address.port()),
            Listener::Unix(_) => 0,
        };
        let mut warned = None::<Instant>;
        let mut warn = |why: &str| {
            if warned.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
                warned = Some(Instant::now());
                tracing::warn!(port, "cannot take a connection: {why}");
            }
        };
        loop {
            let accepted = tokio::select! {
                () = &mut stop => break,
                accepted = listener.accept() => accepted,
            };
            let (stream, allowance) = match accepted {
                Ok((stream, peer)) => (stream, clients.admit(peer)),
                Err(error) => {
                    warn(&error.to_string());
                    sleep(ACCEPT_RETRY).await;
                    continue;
                }
            };
            while connections.try_join_next().or_else(|| surplus.try_join_next()).is_some() {}
            silent.retain(|new| !new.task.is_finished() && !new.spoke.load(Ordering::Relaxed));
            waiting.retain(|task: &AbortHandle| !task.is_finished());

            let patience = this.idle_timeout / CROWDED_IDLE_DIVISOR;
            if allowance.is_ok()
                && connections.len() >= this.max_connections
                && let Some(oldest) = silent.pop_front_if(|new| new.accepted.elapsed() > patience)
            {
                oldest.task.abort();
                connections.join_next().await;
            }
            let router = match allowance {
                Ok(allowance) if connections.len() < this.max_connections => {
                    let (spoke, closed) = (Arc::default(), closed.clone());
                    let task = this.clone().converse(stream, allowance, Arc::clone(&spoke), closed);
                    let task = connections.spawn(task);
                    silent.push_back(Newcomer { task, accepted: Instant::now(), spoke });
                    continue;
                }
                Ok(allowance) if this.answers_surplus && allowance.take(1).is_ok() => {
                    this.router.clone()
                }
                refused => {
                    let max = this.max_connections;
                    let full = || format!("too many connections: the limit is {max} to a port");
                    let (this, why) = (this.clone(), refused.err().unwrap_or_else(full));
                    warn(&why);
                    Router::new().fallback(async move || this.refusal(why))
                }
            };
            if waiting.len() == MAX_SURPLUS {
                waiting.pop_front().inspect(AbortHandle::abort);
            }
            waiting.push_back(surplus.spawn(this.clone().answer_once(stream, router)));
        }
        drop((listener, closing));
        let drained = async { while connections.join_next().await.is_some() {} };
        if timeout(SHUTDOWN_GRACE, drained).await.is_err() {
            connections.shutdown().await;
        }
    }

    fn builder(&self) -> Builder<TokioExecutor> {
        let mut builder = Builder::new(TokioExecutor::new());
        // Without `writev`, hyper may copy a reply, and the copy would be outside the budget.
        builder.http1().max_buf_size(self.max_header_bytes as usize).writev(true);
        builder.http2().max_header_list_size(self.max_header_bytes);
        builder.http2().max_concurrent_streams(MAX_STREAMS);
        builder
    }

    fn refusal(&self, why: String) -> Response {
        ([(RETRY_AFTER, "1")], (self.refuse)(why)).into_response()
    }

    /// `None` if the client does not complete the TLS handshake.
    async fn open(&self, stream: Stream) -> Option<TokioIo<Stream>> {
        let stream = match &self.tls {
            Some(tls) => Box::new(timeout(self.idle_timeout, tls.accept(stream)).await.ok()?.ok()?),
            None => stream,
        };
        Some(TokioIo::new((self.adapt)(stream)))
    }

    async fn answer_once(self: Arc<Self>, stream: Stream, router: Router) {
        let mut builder = self.builder();
        builder.http1().keep_alive(false);
        let exchange = async {
            builder
                .serve_connection(self.open(stream).await?, TowerToHyperService::new(router))
                .await
                .ok()
        };
        // The connection is over whether or not its client has had a reply.
        let _ = timeout(SURPLUS_LIFETIME, exchange).await;
    }

    async fn converse(
        self: Arc<Self>,
        stream: Stream,
        allowance: Allowance,
        spoke: Arc<AtomicBool>,
        mut closed: watch::Receiver<()>,
    ) {
        let Some(stream) = self.open(stream).await else { return };
        // Whether a request began in this period. Each holds on to it until its reply has been written.
        let period = watch::Sender::new(Arc::new(AtomicBool::new(false)));
        let (builder, router) = (self.builder(), TowerToHyperService::new(self.router.clone()));
        let service = service_fn(|mut request: Request<Incoming>| {
            let began = Arc::clone(&period.borrow());
            began.store(true, Ordering::Relaxed);
            spoke.store(true, Ordering::Relaxed);
            request.extensions_mut().insert(allowance.clone());
            let response = allowance.take(1).map(|()| router.call(request));
            let response = response.map_err(|why| Box::new(self.refusal(why)));
            async move {
                let response = match response {
                    Ok(response) => response.await,
                    Err(refusal) => Ok(*refusal),
                };
                response.map(|response| response.map(|body| holding(body, began)))
            }
        });
        let mut connection = pin!(builder.serve_connection_with_upgrades(stream, service));

        let idle_or_stalled = async {
            let mut before = Weak::new();
            loop {
                sleep(self.idle_timeout).await;
                let ended = period.send_replace(Arc::default());
                if !ended.load(Ordering::Relaxed) || before.strong_count() > 0 {
                    break;
                }
                before = Arc::downgrade(&ended);
            }
        };
        tokio::select! {
            _ = connection.as_mut() => return,
            _ = closed.changed() => {}
            () = idle_or_stalled => {}
        }
        connection.as_mut().graceful_shutdown();
        // However it ends, the connection is closed next.
        let _ = timeout(self.close_timeout, connection).await;
    }
}
