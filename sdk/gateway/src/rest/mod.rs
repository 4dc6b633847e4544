//! The REST server, as the Cosmos SDK's clients expect it.

mod cors;
mod malformed;
mod openapi;
mod request;
mod routes;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use orrery_proto::{CodecError, Schema};
use serde_json::json;
use tonic::{Code, Status};

use crate::dispatch::{
    Denied, Dispatcher, HEIGHT_HEADER, MAX_REPLY_BYTES, RETRY_PUSHBACK, height_in, reply_too_large,
    shortened,
};
use crate::listener::Port;
use crate::workers::Workers;
use crate::{Config, GatewayError};
use malformed::Explained;
use routes::Routes;

const OPENAPI_PATH: &str = "/openapi.json";
/// The largest body or reply that is converted without a change of thread.
const MAX_INLINE_BYTES: usize = 8 << 10;
/// How many larger ones are converted at once.
const CONVERTER_THREADS: usize = 2;
/// The name under which older clients read a reply's height.
const OLD_HEIGHT_HEADER: HeaderName =
    HeaderName::from_static("grpc-metadata-x-cosmos-block-height");

struct Server {
    dispatcher: Arc<Dispatcher>,
    routes: Routes,
    converters: Workers<Arc<Schema>>,
}

/// An error reply. The HTTP status usually follows from the gRPC code.
struct Refusal(StatusCode, Status);

pub(crate) fn port(dispatcher: Arc<Dispatcher>, config: &Config) -> Result<Port, GatewayError> {
    let routes = Routes::new(dispatcher.methods.values())?;
    let document = Bytes::from(openapi::document(&routes, config).to_string());
    let schemas = std::iter::repeat_n(Arc::clone(&dispatcher.schema), CONVERTER_THREADS);
    let (converters, _) = Workers::start("orrery-json", schemas, config.limits.max_requests)?;
    let router = Router::new()
        .route(OPENAPI_PATH, get(async move || json_reply(StatusCode::OK, document)))
        .fallback(handle)
        .method_not_allowed_fallback(handle)
        .with_state(Arc::new(Server { dispatcher, routes, converters }));
    let router = match cors::layer(&config.cors_origins)? {
        Some(cors) => router.layer(cors),
        None => router,
    };
    let refuse = |why| Refusal::from(Status::resource_exhausted(why)).into_response();
    Ok(Port { adapt: |stream| Box::new(Explained(stream)), ..Port::new(router, refuse) })
}

async fn handle(State(server): State<Arc<Server>>, request: Request) -> Result<Response, Refusal> {
    match server.dispatcher.admit(request, 0, |head, body| server.answer(head, body)).await {
        Ok(response) => Ok(response?),
        Err(Denied::TooLarge(http, why)) => Err(Refusal(http, Status::resource_exhausted(why))),
        Err(Denied::Other(status)) => Err(status.into()),
    }
}

impl Server {
    async fn answer(&self, head: Parts, body: Bytes) -> Result<Response, Status> {
        let found = self.routes.find(&head.method, head.uri.path());
        let (route, captures) = found.ok_or_else(|| {
            let (verb, path) = (&head.method, head.uri.path());
            Status::unimplemented(format!(
                "Not Implemented: this node has no route {verb} {path}; GET {OPENAPI_PATH} lists its routes"
            ))
        })?;
        let height = height_in(&head.headers)?;
        // It may stay in the converters' queue after its client has gone.
        let body = self.dispatcher.budget.hold(body)?;

        let (size, asked) = (body.len(), Arc::clone(route));
        let query = head.uri.query().unwrap_or_default().to_owned();
        let encode =
            move |schema: &Schema| request::encode(schema, &asked, &captures, &query, &body);
        let message = self.convert(size, encode).await?;
        let reply = self.dispatcher.call(&route.method, message.into(), height).await?;
        let (size, output) = (reply.message.len(), route.method.descriptor.output());
        let decode = move |schema: &Schema| reply_json(schema, output.full_name(), &reply.message);

        let json = self.dispatcher.budget.hold(self.convert(size, decode).await?)?;
        let mut response = json_reply(StatusCode::OK, json);
        if let Some(height) = reply.height {
            response.headers_mut().insert(HEIGHT_HEADER, height.into());
            response.headers_mut().insert(OLD_HEIGHT_HEADER, height.into());
        }
        Ok(response)
    }

    /// Converts a small message on the spot, and a large one where it can't hold up the runtime.
    async fn convert<T: Send + 'static>(
        &self,
        size: usize,
        job: impl FnOnce(&Schema) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        if size <= MAX_INLINE_BYTES {
            return job(&self.dispatcher.schema);
        }
        self.converters.run(|schema| job(schema)).await
    }
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        let http = match status.code() {
            Code::InvalidArgument | Code::OutOfRange | Code::FailedPrecondition => {
                StatusCode::BAD_REQUEST
            }
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::AlreadyExists => StatusCode::CONFLICT,
            // Clients retry a 429.
            Code::ResourceExhausted if status.metadata().contains_key(RETRY_PUSHBACK) => {
                StatusCode::BAD_REQUEST
            }
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            Code::Unimplemented => StatusCode::NOT_IMPLEMENTED,
            Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Code::DeadlineExceeded => StatusCode::GATEWAY_TIMEOUT,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(http, shortened(status))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self(http, status) = self;
        json_reply(http, error_json(&status).into())
    }
}

fn error_json(status: &Status) -> String {
    json!({"code": i32::from(status.code()), "message": status.message(), "details": []})
        .to_string()
}

fn reply_json(schema: &Schema, name: &str, message: &[u8]) -> Result<Bytes, Status> {
    match schema.to_json_text(name, message, MAX_REPLY_BYTES) {
        // Without the room to grow, which the budget would not count.
        Ok(json) => Ok(json.into_bytes().into_boxed_slice().into()),
        Err(CodecError::TooLong(_)) => Err(reply_too_large()),
        Err(error) => Err(Status::internal(format!("the reply has no JSON form: {error}"))),
    }
}

fn json_reply(status: StatusCode, body: Bytes) -> Response {
    // Replies hold users' text, which a browser must never take for a page.
    let headers = [(CONTENT_TYPE, "application/json"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, body).into_response()
}
