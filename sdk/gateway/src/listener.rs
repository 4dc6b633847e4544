//! Accepts connections, and sees that each of them ends.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::Limits;

/// How long requests under way may go on after the signal to stop.
pub(crate) const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);
/// The most that a request's line and headers may take.
const MAX_HEADER_BYTES: u32 = 32 << 10;
/// The most requests under way on one HTTP/2 connection. Clients queue any more.
const MAX_STREAMS: u32 = 128;
/// The pause after a failed accept, which usually means that file descriptors have run out.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Serves HTTP/1 and HTTP/2 until the sender of `stop` is dropped.
pub(crate) async fn serve(
    listener: Option<TcpListener>,
    router: Router,
    limits: Limits,
    mut stop: watch::Receiver<()>,
) {
    let Some(listener) = listener else { return };
    let mut connections = JoinSet::new();
    loop {
        let accepted = tokio::select! {
            _ = stop.changed() => break,
            accepted = listener.accept() => accepted,
        };
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if connections.len() < limits.max_connections => {
                connections.spawn(converse(stream, router.clone(), limits, stop.clone()));
            }
            Ok((_, peer)) => tracing::debug!(%peer, "closed a connection that was over the limit"),
            Err(error) => {
                tracing::warn!(%error, "could not accept a connection");
                sleep(ACCEPT_RETRY).await;
            }
        }
    }
    drop(listener);
    let drained = async { while connections.join_next().await.is_some() {} };
    if timeout(SHUTDOWN_GRACE, drained).await.is_err() {
        connections.shutdown().await;
    }
}

async fn converse(
    stream: TcpStream,
    router: Router,
    limits: Limits,
    mut stop: watch::Receiver<()>,
) {
    // A small reply would otherwise wait for the acknowledgement of the one before.
    if stream.set_nodelay(true).is_err() {
        return;
    }
    let was_used = AtomicBool::new(false);
    let router = TowerToHyperService::new(router);
    let service = service_fn(|request| {
        was_used.store(true, Ordering::Relaxed);
        router.call(request)
    });
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(MAX_HEADER_BYTES as usize);
    builder.http2().max_header_list_size(MAX_HEADER_BYTES).max_concurrent_streams(MAX_STREAMS);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));

    let idle = async {
        sleep(limits.idle_timeout).await;
        while was_used.swap(false, Ordering::Relaxed) {
            sleep(limits.idle_timeout).await;
        }
    };
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stop.changed() => {}
        () = idle => {}
    }
    connection.as_mut().graceful_shutdown();
    // However it ends, the connection is closed next.
    let _ = timeout(limits.timeout, connection).await;
}
