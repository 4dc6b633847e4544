//! The operator's listener: `/metrics` and `/health`.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CONNECTION, CONTENT_TYPE};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use orrery_gateway::{ClientLimits, Listener, Port};
use tokio::net::TcpListener;

use super::health::Health;

const MAX_CONNECTIONS: usize = 32;
/// A connection carries one request, and gets this long to send it and as long again to finish.
const CONNECTION_TIME: Duration = Duration::from_secs(10);
/// The most bytes in a request's line and headers. Its body is never read.
const MAX_HEAD_BYTES: usize = 16 << 10;

/// Serves until it is dropped.
pub(super) async fn serve(
    listener: TcpListener,
    health: Arc<Health>,
    clients: ClientLimits,
) -> Infallible {
    let router = Router::new()
        .route("/metrics", any(metrics_page))
        .route("/health", any(health_page))
        .fallback((StatusCode::NOT_FOUND, "try /metrics or /health\n"))
        .layer(map_response(async |response: Response| ([(CONNECTION, "close")], response)))
        .with_state(health);
    let port = Port {
        // A probe is answered however many other connections are open.
        answers_surplus: true,
        clients,
        max_connections: MAX_CONNECTIONS,
        max_header_bytes: MAX_HEAD_BYTES as u32,
        idle_timeout: CONNECTION_TIME,
        close_timeout: CONNECTION_TIME,
        ..Port::new(router, |why| (StatusCode::TOO_MANY_REQUESTS, why + "\n").into_response())
    };
    port.serve(Listener::Tcp(listener), pending()).await;
    pending().await
}

async fn metrics_page(State(health): State<Arc<Health>>) -> Response {
    match health.metrics_text() {
        Ok(text) => ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn health_page(State(health): State<Arc<Health>>) -> Response {
    let body = health.report();
    let status =
        if body["status"] == "ok" { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, [(CONTENT_TYPE, "application/json")], format!("{body}\n")).into_response()
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpStream;

    use super::*;
    use crate::run::metrics::Metrics;

    fn healthy() -> Arc<Health> {
        let (app, metrics) = (crate::sample::app(), Arc::new(Metrics::new(1).unwrap()));
        Arc::new(Health { app, metrics, stall: None, trouble: None.into() })
    }

    #[tokio::test]
    async fn a_long_request_is_refused_and_the_next_is_served() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(serve(listener, healthy(), ClientLimits::default()));
        let long = format!("GET /health HTTP/1.1\r\nA: {}", "a".repeat(MAX_HEAD_BYTES));
        for (request, status) in
            [(&long[..MAX_HEAD_BYTES], b"431"), ("GET /health HTTP/1.1\r\n\r\n", b"200")]
        {
            let (mut stream, mut line) = (TcpStream::connect(address).await.unwrap(), [0; 12]);
            stream.write_all(request.as_bytes()).await.unwrap();
            stream.read_exact(&mut line).await.unwrap();
            assert_eq!(&line[9..], status);
        }
    }

    #[tokio::test]
    async fn health_answers_while_silent_connections_hold_every_place() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(serve(listener, healthy(), ClientLimits::default()));
        let mut silent = Vec::new();
        for _ in 0..3 * MAX_CONNECTIONS {
            silent.push(TcpStream::connect(address).await.unwrap());
        }
        let (mut probe, mut reply) = (TcpStream::connect(address).await.unwrap(), String::new());
        probe.write_all(b"GET /health HTTP/1.1\r\n\r\n").await.unwrap();
        probe.read_to_string(&mut reply).await.unwrap();
        assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
        // The probe did not wait for the places to come free: the last silent one is still open.
        let last = silent.pop().unwrap().into_std().unwrap();
        assert_eq!(last.peek(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    }
}
