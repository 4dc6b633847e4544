//! The HTTP side: JSON-RPC by POST, methods as URLs, the WebSocket upgrade, and CORS.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::rejection::BytesRejection;
use axum::extract::{self, DefaultBodyLimit, Path, Query, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Json, Response};
use axum::routing::{any, get};
use orrery_gateway::Port;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tendermint_abci::Application;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;

use super::events::Feed;
use super::socket::Session;
use super::urls::Connection;
use super::{
    Args, Failure, MAX_ANSWER_BYTES, MAX_CALLS, MAX_REQUEST_BYTES, Outcome, Request, Rpc,
    TIME_LIMIT, call, envelope, methods, unparsable,
};
use crate::embedded::chain::Chain;

const MAX_BATCH: usize = 1000;
const MAX_SOCKETS: usize = 100;
const MAX_CONNECTIONS: usize = 900;
/// Room for the longest URL that hyper takes, which can hold a transaction.
const MAX_HEADER_BYTES: u32 = 128 << 10;
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

type Shared<A> = State<Arc<Rpc<A>>>;

/// Serves until the chain closes.
pub(in crate::embedded) async fn serve<A: Application>(
    listener: TcpListener,
    chain: Arc<Chain<A>>,
) {
    let (calls, sockets) = (Semaphore::new(MAX_CALLS).into(), Semaphore::new(MAX_SOCKETS).into());
    let router = Router::new()
        .route("/", any(post))
        .route("/websocket", get(upgrade))
        .route("/{method}", get(by_url))
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(middleware::from_fn(allow_any_origin))
        .with_state(Arc::new(Rpc { chain: chain.clone(), calls, sockets, feed: Feed::default() }));
    let crowded = async || {
        let why = format!("too many connections (max: {MAX_CONNECTIONS})");
        (StatusCode::SERVICE_UNAVAILABLE, Json(envelope(&Value::Null, Err(why.into()))))
    };
    let port = Port {
        router,
        surplus: Router::new().fallback(crowded),
        max_connections: MAX_CONNECTIONS,
        max_header_bytes: MAX_HEADER_BYTES,
        idle_timeout: IDLE_TIMEOUT,
        close_timeout: IDLE_TIMEOUT,
    };
    port.serve(listener, Connection::new, chain.closed()).await;
}

async fn allow_any_origin(request: extract::Request, next: Next) -> Response {
    let mut response = if request.method() == Method::OPTIONS {
        let allowed = [
            (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST"),
            (header::ACCESS_CONTROL_ALLOW_HEADERS, "*"),
        ];
        (StatusCode::NO_CONTENT, allowed).into_response()
    } else {
        next.run(request).await
    };
    response
        .headers_mut()
        .insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    response
}

fn refuse(failure: Failure) -> Response {
    let status = match failure {
        Failure::Request(_) => StatusCode::BAD_REQUEST,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    (status, Json(envelope(&Value::Null, Err(failure)))).into_response()
}

/// The one call of a body, or its batch.
pub(super) fn requests(body: &[u8]) -> Outcome<Vec<Request>> {
    if !body.trim_ascii_start().starts_with(b"[") {
        return Ok(vec![serde_json::from_slice(body).map_err(unparsable)?]);
    }
    let calls: Vec<&RawValue> = serde_json::from_slice(body).map_err(unparsable)?;
    if calls.len() > MAX_BATCH {
        return Err(Failure::Request(format!(
            "batch request exceeds maximum ({MAX_BATCH}) allowed number of requests"
        )));
    }
    calls.iter().map(|call| serde_json::from_str(call.get()).map_err(unparsable)).collect()
}

/// The JSON of each response. A batch gets little more time and memory than one call.
fn answer<A: Application>(chain: &Chain<A>, requests: Vec<Request>) -> Vec<String> {
    let (started, mut bytes) = (Instant::now(), 0);
    let answer = |Request { id, method, params }| {
        let outcome = if bytes > MAX_ANSWER_BYTES {
            Err(format!("not run: the batch's answers are over {MAX_ANSWER_BYTES} bytes").into())
        } else if started.elapsed() > 2 * TIME_LIMIT {
            Err(format!("not run: the batch has taken over {:?}", 2 * TIME_LIMIT).into())
        } else {
            call(chain, &method, Args::Json(params))
        };
        let response = envelope(&id, outcome).to_string();
        bytes += response.len();
        response
    };
    // A request without an id is a notification, which CometBFT ignores.
    requests.into_iter().filter(|request| !request.id.is_null()).map(answer).collect()
}

async fn post<A: Application>(
    State(rpc): Shared<A>,
    body: Result<Bytes, BytesRejection>,
) -> Response {
    let requests = match body {
        Ok(body) if body.is_empty() => return index::<A>().into_response(),
        Ok(body) => requests(&body),
        Err(error) => Err(Failure::Request(format!(
            "error reading request body (max: {MAX_REQUEST_BYTES} bytes): {error}"
        ))),
    };
    let requests = match requests {
        Ok(requests) => requests,
        Err(failure) => return refuse(failure),
    };
    let first_id = requests.first().map_or(Value::Null, |request| request.id.clone());
    let json = [(header::CONTENT_TYPE, "application/json")];
    match rpc.run(|chain| Ok(answer(chain, requests))).await {
        Ok(none) if none.is_empty() => StatusCode::OK.into_response(),
        Ok(mut one) if one.len() == 1 => (json, one.remove(0)).into_response(),
        Ok(batch) => (json, format!("[{}]", batch.join(","))).into_response(),
        Err(busy) => {
            (StatusCode::SERVICE_UNAVAILABLE, Json(envelope(&first_id, Err(busy)))).into_response()
        }
    }
}

fn index<A: Application>() -> String {
    let lines = methods::<A>().map(|(name, params, _)| format!("/{name} {}", params.join(" ")));
    format!(
        "Orrery's embedded engine: a single block producer, for development.\n\n/websocket\n{}\n",
        lines.join("\n")
    )
}

async fn by_url<A: Application>(
    State(rpc): Shared<A>,
    Path(method): Path<String>,
    Query(params): Query<HashMap<String, String>>,
) -> Response {
    let outcome = rpc.run(move |chain| call(chain, &method, Args::Url(params))).await;
    let status = match outcome {
        Ok(_) => StatusCode::OK,
        Err(Failure::Method) => StatusCode::NOT_FOUND,
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    (status, Json(envelope(&json!(-1), outcome))).into_response()
}

async fn upgrade<A: Application>(State(rpc): Shared<A>, mut request: extract::Request) -> Response {
    let response = match create_response_with_body(&request, Body::empty) {
        Ok(response) => response,
        Err(error) => return (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
    };
    let Ok(permit) = rpc.sockets.clone().try_acquire_owned() else {
        let refusal = format!("max_subscription_clients {MAX_SOCKETS} reached");
        return (StatusCode::SERVICE_UNAVAILABLE, refusal).into_response();
    };
    let upgraded = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        if let Ok(connection) = upgraded.await {
            Session::run(rpc, connection).await;
        }
        drop(permit);
    });
    response
}
