//! The REST server, as the Cosmos SDK's clients expect it.

mod cors;
mod openapi;
mod request;
mod routes;

use std::error::Error;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use orrery_proto::{CodecError, Schema};
use serde_json::json;
use tonic::{Code, Status};

use crate::dispatch::{Dispatcher, HEIGHT_HEADER, height_in, shortened};
use crate::workers::Workers;
use crate::{Config, GatewayError};
use routes::Routes;

const OPENAPI_PATH: &str = "/openapi.json";
/// The largest body or reply that is converted without a change of thread.
const MAX_INLINE_BYTES: usize = 8 << 10;
/// How many larger ones are converted at once.
const CONVERTER_THREADS: usize = 2;
/// The most fields and list items in a reply.
const MAX_REPLY_VALUES: usize = 1_000_000;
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

pub(crate) fn router(dispatcher: Arc<Dispatcher>, config: &Config) -> Result<Router, GatewayError> {
    let routes = Routes::new(dispatcher.methods.values())?;
    let document = Bytes::from(openapi::document(&routes, config).to_string());
    let schemas = std::iter::repeat_n(Arc::clone(&dispatcher.schema), CONVERTER_THREADS);
    let (converters, _) = Workers::start("orrery-json", schemas, config.limits.max_requests)?;
    let router = Router::new()
        .route(OPENAPI_PATH, get(async move || json_reply(StatusCode::OK, document)))
        .fallback(handle)
        .with_state(Arc::new(Server { dispatcher, routes, converters }));
    Ok(match cors::layer(&config.cors_origins)? {
        Some(cors) => router.layer(cors),
        None => router,
    })
}

async fn handle(State(server): State<Arc<Server>>, request: Request) -> Result<Response, Refusal> {
    server.dispatcher.admit(server.answer(request)).await?
}

impl Server {
    async fn answer(&self, request: Request) -> Result<Response, Refusal> {
        let (head, body) = request.into_parts();
        let found = self.routes.find(&head.method, head.uri.path());
        let (route, captures) = found.ok_or_else(|| Status::unimplemented("Not Implemented"))?;
        let height = height_in(&head.headers)?;
        let body = self.read(&head.headers, body).await?;

        let (size, asked) = (body.len(), Arc::clone(route));
        let query = head.uri.query().unwrap_or_default().to_owned();
        let encode =
            move |schema: &Schema| request::encode(schema, &asked, &captures, &query, &body);
        let message = self.convert(size, encode).await?;
        let reply = self.dispatcher.call(&route.method, message.into(), height).await?;
        let (size, output) = (reply.message.len(), route.method.descriptor.output());
        let decode = move |schema: &Schema| reply_json(schema, output.full_name(), &reply.message);

        let mut response = json_reply(StatusCode::OK, self.convert(size, decode).await?);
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

    async fn read(&self, headers: &HeaderMap, body: Body) -> Result<Bytes, Refusal> {
        let limit = self.dispatcher.limits.max_request_bytes;
        let too_large = || {
            let why = format!("body: over this node's limit of {limit} bytes");
            Refusal(StatusCode::PAYLOAD_TOO_LARGE, Status::resource_exhausted(why))
        };
        let declared =
            headers.get(CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
        if declared.is_some_and(|length: u64| length > limit as u64) {
            return Err(too_large());
        }
        let failed =
            |error: Box<dyn Error + Send + Sync>| match error.downcast::<LengthLimitError>() {
                Ok(_) => too_large(),
                Err(error) => Status::invalid_argument(format!("body: {error}")).into(),
            };
        Ok(Limited::new(body, limit).collect().await.map_err(failed)?.to_bytes())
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
        let body =
            json!({"code": i32::from(status.code()), "message": status.message(), "details": []});
        json_reply(http, body.to_string().into())
    }
}

fn reply_json(schema: &Schema, name: &str, message: &[u8]) -> Result<Bytes, Status> {
    match schema.to_json_within(name, message, MAX_REPLY_VALUES) {
        Ok(json) => Ok(json.to_string().into()),
        Err(error @ CodecError::TooManyValues(_)) => Err(Status::resource_exhausted(format!(
            "the reply is too large, as {error}: ask for a shorter page"
        ))),
        Err(error) => Err(Status::internal(format!("the reply has no JSON form: {error}"))),
    }
}

fn json_reply(status: StatusCode, body: Bytes) -> Response {
    // Replies hold users' text, which a browser must never take for a page.
    let headers = [(CONTENT_TYPE, "application/json"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, body).into_response()
}
