//! Accepts connections, and sees that each of them ends.

use std::convert::Infallible;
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
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic::Status;

use crate::Limits;
use crate::budget::holding;

/// How long requests under way may go on after the signal to stop.
pub(crate) const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);
/// The most that a request's line and headers may take.
pub(crate) const MAX_HEADER_BYTES: u32 = 32 << 10;
/// The most requests under way on one HTTP/2 connection. Clients queue any more.
const MAX_STREAMS: u32 = 128;
/// The most surplus connections being told why they are refused. Any more are just closed.
const MAX_REFUSALS: usize = 16;
/// How long one of them has to send a request and read its refusal.
const REFUSAL_LIFETIME: Duration = Duration::from_secs(2);
/// The pause after a failed accept, which usually means that file descriptors have run out.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
/// The least time between two warnings about connections that were not taken.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// What is spoken on one port.
pub(crate) struct Protocol {
    pub(crate) router: Router,
    /// Writes an error as its clients read one.
    pub(crate) refuse: fn(Status) -> Response,
}

/// Serves HTTP/1 and HTTP/2 until the sender of `stop` is dropped.
pub(crate) async fn serve(
    listener: Option<TcpListener>,
    Protocol { router, refuse }: Protocol,
    limits: Limits,
    mut stop: watch::Receiver<()>,
) {
    let Some(listener) = listener else { return };
    let (mut connections, mut refusals) = (JoinSet::new(), JoinSet::new());
    let port = listener.local_addr().map_or(0, |address| address.port());
    let mut warned = None::<Instant>;
    loop {
        let accepted = tokio::select! {
            _ = stop.changed() => break,
            accepted = listener.accept() => accepted,
        };
        while connections.try_join_next().or_else(|| refusals.try_join_next()).is_some() {}
        // A small reply would otherwise wait for the acknowledgement of the one before.
        let accepted = accepted.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream));
        let warning = match accepted {
            Ok(stream) if connections.len() < limits.max_connections => {
                connections.spawn(converse(stream, router.clone(), limits, stop.clone()));
                continue;
            }
            Ok(stream) => {
                let max = limits.max_connections;
                let why = format!("too many connections: the limit is {max} to a port");
                if refusals.len() < MAX_REFUSALS {
                    refusals.spawn(turn_away(stream, refuse, Status::resource_exhausted(&why)));
                }
                why
            }
            Err(error) => {
                sleep(ACCEPT_RETRY).await;
                error.to_string()
            }
        };
        if warned.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
            warned = Some(Instant::now());
            tracing::warn!(port, "cannot take a connection: {warning}");
        }
    }
    drop(listener);
    let drained = async { while connections.join_next().await.is_some() {} };
    if timeout(SHUTDOWN_GRACE, drained).await.is_err() {
        connections.shutdown().await;
    }
}

fn builder() -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    // Without `writev`, hyper may copy a reply, and the copy would be outside the budget.
    builder.http1().max_buf_size(MAX_HEADER_BYTES as usize).writev(true);
    builder.http2().max_header_list_size(MAX_HEADER_BYTES).max_concurrent_streams(MAX_STREAMS);
    builder
}

async fn turn_away(stream: TcpStream, refuse: fn(Status) -> Response, why: Status) {
    let service = service_fn(|_| std::future::ready(Ok::<_, Infallible>(refuse(why.clone()))));
    let mut builder = builder();
    builder.http1().keep_alive(false);
    // The connection is over whether or not its client has heard why.
    let _ =
        timeout(REFUSAL_LIFETIME, builder.serve_connection(TokioIo::new(stream), service)).await;
}

async fn converse(
    stream: TcpStream,
    router: Router,
    limits: Limits,
    mut stop: watch::Receiver<()>,
) {
    // Whether a request began in this period. Each holds on to it until its reply has been written.
    let period = watch::Sender::new(Arc::new(AtomicBool::new(false)));
    let router = TowerToHyperService::new(router);
    let service = service_fn(|request| {
        let began = Arc::clone(&period.borrow());
        began.store(true, Ordering::Relaxed);
        let response = router.call(request);
        async move { response.await.map(|response| response.map(|body| holding(body, began))) }
    });
    let builder = builder();
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));

    let idle_or_stalled = async {
        let mut before = Weak::new();
        loop {
            sleep(limits.idle_timeout).await;
            let ended = period.send_replace(Arc::default());
            if !ended.load(Ordering::Relaxed) || before.strong_count() > 0 {
                break;
            }
            before = Arc::downgrade(&ended);
        }
    };
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stop.changed() => {}
        () = idle_or_stalled => {}
    }
    connection.as_mut().graceful_shutdown();
    // However it ends, the connection is closed next.
    let _ = timeout(limits.timeout, connection).await;
}
