//! The gRPC server: the dispatcher's methods, health and reflection.

mod codec;
mod reflection;

use std::future::ready;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::StreamExt;
use orrery_proto::prost::Message;
use tonic::server::Grpc;
use tonic::{Status, Streaming};

use crate::dispatch::{Dispatcher, HEIGHT_HEADER, Method, decode, height_in, shortened};
use codec::{Handler, Verbatim};
use reflection::Catalogue;
use types::health_check_response::ServingStatus;
use types::{HealthCheckRequest, HealthCheckResponse};

mod types {
    include!(concat!(env!("OUT_DIR"), "/orrery.rs"));
}

const HEALTH: &str = "/grpc.health.v1.Health/Check";
const REFLECTION: [&str; 2] = [
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];
/// A reflection request is one name.
const MAX_REFLECTION_REQUEST_BYTES: usize = 4 << 10;

struct Server {
    dispatcher: Arc<Dispatcher>,
    catalogue: Catalogue,
}

pub(crate) fn router(dispatcher: Arc<Dispatcher>) -> Result<Router, crate::GatewayError> {
    let paths = dispatcher.methods.keys().map(String::as_str).chain([HEALTH]).chain(REFLECTION);
    let catalogue = Catalogue::new(dispatcher.schema.pool(), paths)?;
    Ok(Router::new().fallback(handle).with_state(Arc::new(Server { dispatcher, catalogue })))
}

async fn handle(State(server): State<Arc<Server>>, request: Request) -> Response {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    if !content_type.is_some_and(|t| t == "application/grpc" || t.starts_with("application/grpc+"))
    {
        let hint = "this port serves gRPC; REST is on a port of its own\n";
        return (StatusCode::UNSUPPORTED_MEDIA_TYPE, hint).into_response();
    }
    let dispatcher = &server.dispatcher;
    let path = request.uri().path();
    let response = match dispatcher.methods.get(path) {
        Some(method) => dispatcher.admit(server.call(method, request)).await.flatten(),
        None if path == HEALTH => dispatcher.admit(server.health(request)).await,
        None if REFLECTION.contains(&path) => Ok(reflect(Arc::clone(&server), request).await),
        None => Err(shortened(Status::unimplemented(format!("unknown method {path}")))),
    };
    response.unwrap_or_else(Status::into_http)
}

impl Server {
    fn grpc(&self) -> Grpc<Verbatim> {
        Grpc::new(Verbatim).max_decoding_message_size(self.dispatcher.limits.max_request_bytes)
    }

    async fn call(&self, method: &Method, request: Request) -> Result<Response, Status> {
        let height = height_in(request.headers())?;
        let answer = Handler(|message: Bytes| async move {
            let reply = self.dispatcher.call(method, message, height).await?;
            let mut response = tonic::Response::new(reply.message);
            if let Some(height) = reply.height {
                response.metadata_mut().as_mut().insert(HEIGHT_HEADER, height.into());
            }
            Ok(response)
        });
        Ok(self.grpc().unary(answer, request).await.into_response())
    }

    async fn health(&self, request: Request) -> Response {
        let answer = Handler(|message: Bytes| async move {
            let HealthCheckRequest { service } = decode(&message)?;
            if !service.is_empty() && !self.catalogue.services.contains(&service) {
                return Err(shortened(Status::not_found(format!("unknown service {service:?}"))));
            }
            let serving = HealthCheckResponse { status: ServingStatus::Serving.into() };
            Ok(tonic::Response::new(Bytes::from(serving.encode_to_vec())))
        });
        self.grpc().unary(answer, request).await.into_response()
    }
}

/// The stream lasts as long as its client or its connection, and holds no request slot.
async fn reflect(server: Arc<Server>, request: Request) -> Response {
    let answer = Handler(|requests: Streaming<Bytes>| {
        let server = Arc::clone(&server);
        let answers = requests.map(move |request| {
            Ok(Bytes::from(server.catalogue.answer(decode(&request?)?).encode_to_vec()))
        });
        ready(Ok(tonic::Response::new(answers)))
    });
    let mut grpc = Grpc::new(Verbatim).max_decoding_message_size(MAX_REFLECTION_REQUEST_BYTES);
    grpc.streaming(answer, request).await.into_response()
}
