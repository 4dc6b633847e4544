//! Accepts connections, and sees that each of them ends. All of a node's HTTP ports use this.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use axum::Router;
use axum::response::Response;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tonic::Status;

use crate::Limits;
use crate::budget::holding;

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

/// What is served on one port, over HTTP/1 and HTTP/2.
#[derive(Clone)]
pub struct Port {
    /// Answers requests.
    pub router: Router,
    /// Answers a connection that is over the limit, which is then closed.
    pub surplus: Router,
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
    /// The port of gRPC or REST. `refuse` writes an error as its clients read one.
    pub(crate) fn api(router: Router, refuse: fn(Status) -> Response, limits: &Limits) -> Self {
        let max = limits.max_connections;
        let why = format!("too many connections: the limit is {max} to a port");
        Self {
            router,
            surplus: Router::new().fallback(async move || refuse(Status::resource_exhausted(why))),
            max_connections: max,
            max_header_bytes: MAX_HEADER_BYTES,
            idle_timeout: limits.idle_timeout,
            close_timeout: limits.timeout,
        }
    }

    /// Serves until `stop` completes. Each connection's bytes pass through what `adapt` makes of it.
    pub async fn serve<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
        self,
        listener: TcpListener,
        adapt: fn(TcpStream) -> S,
        stop: impl Future<Output = ()>,
    ) {
        let (mut connections, mut surplus) = (JoinSet::new(), JoinSet::new());
        let (mut silent, mut waiting) = (VecDeque::<Newcomer>::new(), VecDeque::new());
        let (mut stop, (closing, closed)) = (pin!(stop), watch::channel(()));
        let port = listener.local_addr().map_or(0, |address| address.port());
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
            // A small reply would otherwise wait for the acknowledgement of the one before.
            let stream = match accepted.and_then(|(tcp, _)| tcp.set_nodelay(true).map(|()| tcp)) {
                Ok(tcp) => TokioIo::new(adapt(tcp)),
                Err(error) => {
                    warn(&error.to_string());
                    sleep(ACCEPT_RETRY).await;
                    continue;
                }
            };
            while connections.try_join_next().or_else(|| surplus.try_join_next()).is_some() {}
            silent.retain(|new| !new.task.is_finished() && !new.spoke.load(Ordering::Relaxed));
            waiting.retain(|task: &AbortHandle| !task.is_finished());

            let patience = self.idle_timeout / CROWDED_IDLE_DIVISOR;
            if connections.len() >= self.max_connections
                && let Some(oldest) = silent.pop_front_if(|new| new.accepted.elapsed() > patience)
            {
                oldest.task.abort();
                connections.join_next().await;
            }
            if connections.len() < self.max_connections {
                let spoke = Arc::default();
                let conversation =
                    self.clone().converse(stream, Arc::clone(&spoke), closed.clone());
                let task = connections.spawn(conversation);
                silent.push_back(Newcomer { task, accepted: Instant::now(), spoke });
                continue;
            }
            warn(&format!("too many connections: the limit is {} to a port", self.max_connections));
            if waiting.len() == MAX_SURPLUS {
                waiting.pop_front().inspect(AbortHandle::abort);
            }
            waiting.push_back(surplus.spawn(self.clone().answer_once(stream)));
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

    async fn answer_once(self, stream: TokioIo<impl AsyncRead + AsyncWrite + Unpin + 'static>) {
        let mut builder = self.builder();
        builder.http1().keep_alive(false);
        let exchange = builder.serve_connection(stream, TowerToHyperService::new(self.surplus));
        // The connection is over whether or not its client has had a reply.
        let _ = timeout(SURPLUS_LIFETIME, exchange).await;
    }

    async fn converse(
        self,
        stream: TokioIo<impl AsyncRead + AsyncWrite + Unpin + Send + 'static>,
        spoke: Arc<AtomicBool>,
        mut closed: watch::Receiver<()>,
    ) {
        // Whether a request began in this period. Each holds on to it until its reply has been written.
        let period = watch::Sender::new(Arc::new(AtomicBool::new(false)));
        let (builder, router) = (self.builder(), TowerToHyperService::new(self.router));
        let service = service_fn(|request| {
            let began = Arc::clone(&period.borrow());
            began.store(true, Ordering::Relaxed);
            spoke.store(true, Ordering::Relaxed);
            let response = router.call(request);
            async move { response.await.map(|response| response.map(|body| holding(body, began))) }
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
