//! The HTTP side: JSON-RPC by POST, methods as URLs, the WebSocket upgrade, and CORS.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::extract::rejection::BytesRejection;
use axum::extract::{self, DefaultBodyLimit, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, HOST};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use axum::{Extension, Router};
use orrery_gateway::{Allowance, Port};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use crate::call::{Request, calls, envelope};
use crate::cometbft::unreachable;
use crate::socket::Session;
use crate::urls::Connection;
use crate::{Args, CometBft, Engine, Failure, MAX_ANSWER_BYTES, Server, Settings, lookups};

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// After this long, the calls that remain of a batch are not run.
const BATCH_TIME: Duration = Duration::from_secs(20);
/// What hyper can take as a limit on a request's head, up to CometBFT's default.
const HEADER_BYTES: (usize, usize) = (8 << 10, 1 << 20);

type Shared = State<Arc<Server>>;

pub(crate) fn port(server: Server) -> Port {
    let settings = server.settings.clone();
    let mut router = Router::new()
        .route("/", any(post))
        .route("/websocket", get(upgrade))
        .fallback(by_url)
        .layer(DefaultBodyLimit::max(settings.max_body_bytes));
    if !settings.cors_allowed_origins.is_empty() {
        router = router.layer(cors(&settings));
    }
    let crowded =
        |why: String| reply(StatusCode::TOO_MANY_REQUESTS, envelope(&Value::Null, Err(why.into())));
    Port {
        clients: settings.clients,
        tls: settings.tls,
        adapt: |stream| Box::new(Connection::new(stream)),
        max_connections: settings.max_open_connections,
        max_header_bytes: settings.max_header_bytes.clamp(HEADER_BYTES.0, HEADER_BYTES.1) as u32,
        idle_timeout: IDLE_TIMEOUT,
        close_timeout: BATCH_TIME + settings.timeout_broadcast_tx_commit,
        ..Port::new(router.with_state(Arc::new(server)), crowded)
    }
}

/// As on CometBFT, an origin may have one `*`, and a list may be just `*`.
fn cors(settings: &Settings) -> CorsLayer {
    let has_any = |list: &[String]| list.iter().any(|item| item == "*");
    let patterns = Vec::from_iter(settings.cors_allowed_origins.iter().map(|it| it.to_lowercase()));
    let origins = match has_any(&patterns) {
        true => AllowOrigin::any(),
        false => AllowOrigin::predicate(move |origin, _| {
            let origin = origin.to_str().unwrap_or_default().to_lowercase();
            patterns.iter().any(|pattern| match pattern.split_once('*') {
                Some((start, end)) => {
                    origin.strip_prefix(start).is_some_and(|rest| rest.ends_with(end))
                }
                None => origin == *pattern,
            })
        }),
    };
    let headers = match &settings.cors_allowed_headers {
        headers if has_any(headers) => AllowHeaders::mirror_request(),
        headers => AllowHeaders::list(headers.iter().filter_map(|name| name.parse().ok())),
    };
    let methods = settings.cors_allowed_methods.iter().filter(|method| *method != "*");
    let methods: Vec<_> = methods.filter_map(|method| method.to_uppercase().parse().ok()).collect();
    CorsLayer::new().allow_origin(origins).allow_headers(headers).allow_methods(methods)
}

fn reply(status: StatusCode, json: impl Into<Body>) -> Response {
    (status, [(CONTENT_TYPE, HeaderValue::from_static("application/json"))], json.into())
        .into_response()
}

fn refuse(failure: Failure) -> Response {
    let status = match failure {
        Failure::Request(_) => StatusCode::BAD_REQUEST,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    reply(status, envelope(&Value::Null, Err(failure)))
}

impl Server {
    fn unread_body(&self, error: &BytesRejection) -> Response {
        let max = self.settings.max_body_bytes;
        let why = match error.status() {
            StatusCode::PAYLOAD_TOO_LARGE => "http: request body too large".to_owned(),
            _ => error.to_string(),
        };
        refuse(Failure::Request(format!("error reading request body (max: {max} bytes): {why}")))
    }

    /// A reply that counts against the budget until its client has read it.
    fn counted(&self, status: StatusCode, id: &Value, json: String) -> Response {
        match self.unread.hold(json.into()) {
            Ok(json) => reply(status, json),
            Err(full) => {
                reply(StatusCode::SERVICE_UNAVAILABLE, envelope(id, Err(full.message().into())))
            }
        }
    }

    /// The JSON of each response. A batch gets little more time and memory than one call.
    fn answer_all(&self, requests: Vec<Request>) -> Vec<String> {
        let (started, mut bytes) = (Instant::now(), 0);
        let answer = |Request { id, method, params }| {
            let outcome = if bytes > MAX_ANSWER_BYTES {
                Err(format!("not run: the batch's answers are over {MAX_ANSWER_BYTES} bytes")
                    .into())
            } else if started.elapsed() > BATCH_TIME {
                Err(format!("not run: the batch has taken over {BATCH_TIME:?}").into())
            } else {
                self.answer(&method, Args::Json(params))
            };
            let response = envelope(&id, outcome);
            bytes += response.len();
            response
        };
        // A request without an id is a notification, which CometBFT ignores.
        requests.into_iter().filter(|request| !request.id.is_null()).map(answer).collect()
    }
}

async fn pass_on(cometbft: &CometBft, head: Parts, body: Bytes) -> Response {
    let target = head.uri.path_and_query().map_or("/", |target| target.as_str());
    let mut request = extract::Request::builder().method(&head.method).uri(target);
    // CometBFT's list of methods links to the host that was asked.
    for name in [CONTENT_TYPE, HOST] {
        if let Some(value) = head.headers.get(&name) {
            request = request.header(name, value);
        }
    }
    let request = request.body(body.into()).expect("its parts are those of a request");
    match cometbft.pass_on(request).await {
        Ok(response) => {
            // The other headers are about the connection to CometBFT.
            let (theirs, body) = response.into_parts();
            let mut response = (theirs.status, body).into_response();
            let kept = [CONTENT_TYPE, CACHE_CONTROL].into_iter();
            let kept = kept
                .filter_map(|name| theirs.headers.get(&name).cloned().map(|value| (name, value)));
            response.headers_mut().extend(kept);
            response
        }
        Err(error) => {
            reply(StatusCode::SERVICE_UNAVAILABLE, envelope(&Value::Null, Err(unreachable(error))))
        }
    }
}

async fn post(
    State(server): Shared,
    Extension(allowance): Extension<Allowance>,
    head: Parts,
    body: Result<Bytes, BytesRejection>,
) -> Response {
    /// As much of a call as shows who answers it.
    #[derive(Deserialize)]
    struct Named<'a> {
        #[serde(borrow, default)]
        method: Cow<'a, str>,
    }
    let body = match body {
        Ok(body) => body,
        Err(error) => return server.unread_body(&error),
    };
    let max_batch = server.settings.max_request_batch_size;
    let named: Vec<Named<'_>> = calls(&body, max_batch).unwrap_or_default();
    // The request itself has counted as one.
    if let Err(why) = allowance.take(named.len().saturating_sub(1)) {
        return reply(StatusCode::TOO_MANY_REQUESTS, envelope(&Value::Null, Err(why.into())));
    }
    let is_ours = named.iter().any(|call| lookups::handler(&call.method).is_some());
    match &server.engine {
        Engine::CometBft(cometbft) if !is_ours => return pass_on(cometbft, head, body).await,
        Engine::Local(methods) if body.is_empty() => return methods.listing().into_response(),
        _ => {}
    }
    let requests: Vec<Request> = match calls(&body, max_batch) {
        Ok(requests) => requests,
        Err(failure) => return refuse(failure),
    };
    let id = requests.first().map_or(Value::Null, |request| request.id.clone());
    match server.run(|server| Ok(server.answer_all(requests))).await {
        Ok(none) if none.is_empty() => StatusCode::OK.into_response(),
        Ok(mut one) if one.len() == 1 => server.counted(StatusCode::OK, &id, one.remove(0)),
        Ok(batch) => server.counted(StatusCode::OK, &id, format!("[{}]", batch.join(","))),
        Err(busy) => reply(StatusCode::SERVICE_UNAVAILABLE, envelope(&id, Err(busy))),
    }
}

async fn by_url(
    State(server): Shared,
    head: Parts,
    body: Result<Bytes, BytesRejection>,
) -> Response {
    let body = match body {
        Ok(body) => body,
        Err(error) => return server.unread_body(&error),
    };
    let method = head.uri.path().trim_start_matches('/').to_owned();
    if let (Engine::CometBft(cometbft), None) = (&server.engine, lookups::handler(&method)) {
        return pass_on(cometbft, head, body).await;
    }
    // A form's fields count too. The URL's come last, and so win.
    let query = head.uri.query().unwrap_or_default().as_bytes();
    let params =
        [&body[..], query].into_iter().flat_map(|pairs| form_urlencoded::parse(pairs).into_owned());
    let args = Args::Url(params.collect());
    let outcome = server.run(move |server| server.answer(&method, args)).await;
    let status = match outcome {
        Ok(_) => StatusCode::OK,
        Err(Failure::Method) => StatusCode::NOT_FOUND,
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    let id = json!(-1);
    server.counted(status, &id, envelope(&id, outcome))
}

async fn upgrade(
    State(server): Shared,
    Extension(allowance): Extension<Allowance>,
    mut request: extract::Request,
) -> Response {
    let response = match create_response_with_body(&request, Body::empty) {
        Ok(response) => response,
        Err(error) => return (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
    };
    let Ok(permit) = server.sockets.clone().try_acquire_owned() else {
        let max = server.settings.max_subscription_clients;
        return (
            StatusCode::SERVICE_UNAVAILABLE,
            format!("max_subscription_clients {max} reached"),
        )
            .into_response();
    };
    let upgraded = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        if let Ok(connection) = upgraded.await {
            Session::run(server, allowance, connection).await;
        }
        drop(permit);
    });
    response
}
