//! The operator's listener: `/metrics` and `/health`.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::metrics::Metrics;

/// The most connections served at once. Any more wait their turn.
const MAX_CONNECTIONS: usize = 32;
/// A connection carries one request, and gets this long for it.
const CONNECTION_TIME: Duration = Duration::from_secs(10);
/// The most bytes in a request's line and headers. Its body is never read.
const MAX_HEAD_BYTES: usize = 16 << 10;
/// The pause after a failed accept, which usually means that file descriptors have run out.
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);

/// Serves until it is dropped. `stall` is how long the height may stand still, if there is a limit.
pub(super) async fn serve(
    listener: TcpListener,
    metrics: Arc<Metrics>,
    stall: Option<Duration>,
) -> Infallible {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => {
                let Ok((stream, _)) = accepted else {
                    tokio::time::sleep(ACCEPT_BACKOFF).await;
                    continue;
                };
                let metrics = metrics.clone();
                let service = service_fn(move |request: hyper::Request<_>| {
                    std::future::ready(Ok::<_, Infallible>(answer(request.uri().path(), &metrics, stall)))
                });
                let exchange = http1::Builder::new()
                    .keep_alive(false)
                    .max_buf_size(MAX_HEAD_BYTES)
                    .serve_connection(TokioIo::new(stream), service);
                connections.spawn(tokio::time::timeout(CONNECTION_TIME, exchange));
            }
        }
    }
}

fn answer(path: &str, metrics: &Metrics, stall: Option<Duration>) -> Response<String> {
    let (status, content_type, body) = match path {
        "/metrics" => match metrics.text() {
            Ok(text) => (StatusCode::OK, prometheus::TEXT_FORMAT, text),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, "text/plain", error.to_string()),
        },
        "/health" => {
            let (height, idle) = (metrics.height(), metrics.idle());
            let health = health(height, idle, stall);
            let status =
                if health == "ok" { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
            let idle = idle.map(|idle| idle.as_secs());
            let body = json!({ "status": health, "height": height, "seconds_since_block": idle });
            (status, "application/json", format!("{body}\n"))
        }
        _ => (StatusCode::NOT_FOUND, "text/plain", "try /metrics or /health\n".to_owned()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// CometBFT's own health route stays green after its consensus has failed. Only the height tells.
fn health(height: i64, idle: Option<Duration>, stall: Option<Duration>) -> &'static str {
    match (idle, stall) {
        _ if height == 0 => "starting",
        (None, Some(_)) => "starting",
        (Some(idle), Some(limit)) if idle > limit => "stalled",
        _ => "ok",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_long_request_is_refused_and_the_next_is_served() {
        use tokio::io::{AsyncReadExt, AsyncWriteExt};
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(serve(listener, Arc::new(Metrics::new(1).unwrap()), None));
        let long = format!("GET /health HTTP/1.1\r\nA: {}", "a".repeat(MAX_HEAD_BYTES));
        for (request, status) in
            [(&long[..MAX_HEAD_BYTES], b"431"), ("GET /health HTTP/1.1\r\n\r\n", b"200")]
        {
            let (mut stream, mut line) =
                (tokio::net::TcpStream::connect(address).await.unwrap(), [0; 12]);
            stream.write_all(request.as_bytes()).await.unwrap();
            stream.read_exact(&mut line).await.unwrap();
            assert_eq!(&line[9..], status);
        }
    }

    #[test]
    fn health_follows_the_height() {
        let seconds = |count| Some(Duration::from_secs(count));
        assert_eq!(health(0, None, None), "starting");
        assert_eq!(health(9, None, seconds(60)), "starting");
        assert_eq!(health(9, seconds(59), seconds(60)), "ok");
        assert_eq!(health(9, seconds(61), seconds(60)), "stalled");
        assert_eq!(health(9, seconds(61), None), "ok");
        let unready = answer("/health", &Metrics::new(0).unwrap(), None);
        assert_eq!(unready.status(), StatusCode::SERVICE_UNAVAILABLE);
    }
}
