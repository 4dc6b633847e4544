//! The gRPC server: the dispatcher's methods, health and reflection.

mod codec;
mod reflection;

use std::future::ready;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::StreamBody;
use hyper::body::Frame;
use orrery_proto::cosmos::base::tendermint::v1beta1::GetSyncingResponse;
use orrery_proto::prost::Message;
use tokio::sync::Semaphore;
use tonic::server::Grpc;
use tonic::{Status, Streaming};

use crate::GatewayError;
use crate::budget::holding;
use crate::dispatch::{Denied, Dispatcher, HEIGHT_HEADER, Reply, decode, height_in, shortened};
use crate::listener::Port;
use codec::{Handler, Verbatim};
use reflection::Catalogue;
use types::health_check_response::ServingStatus;
use types::{HealthCheckRequest, HealthCheckResponse};

mod types {
    include!(concat!(env!("OUT_DIR"), "/orrery.rs"));
}

const HEALTH: &str = "/grpc.health.v1.Health/Check";
const SYNCING: &str = "/cosmos.base.tendermint.v1beta1.Service/GetSyncing";
const REFLECTION: [&str; 2] = [
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];
/// A reflection request is one name.
const MAX_REFLECTION_REQUEST_BYTES: usize = 4 << 10;
/// The most reflection streams. Each may hold an answer that its client has not read.
const MAX_REFLECTION_STREAMS: usize = 64;
/// A message comes after a flag and four bytes of length.
const PREFIX_BYTES: usize = 5;

struct Server {
    dispatcher: Arc<Dispatcher>,
    catalogue: Catalogue,
    reflections: Arc<Semaphore>,
}

pub(crate) fn port(dispatcher: Arc<Dispatcher>) -> Result<Port, GatewayError> {
    let paths = dispatcher.methods.keys().map(String::as_str).chain([HEALTH]).chain(REFLECTION);
    let catalogue = Catalogue::new(dispatcher.schema.pool(), paths)?;
    let reflections = Arc::new(Semaphore::new(MAX_REFLECTION_STREAMS));
    let server = Arc::new(Server { dispatcher, catalogue, reflections });
    Ok(Port::new(Router::new().fallback(handle).with_state(server), |why| {
        refuse(Status::resource_exhausted(why))
    }))
}

fn refuse(status: Status) -> Response {
    shortened(status).into_http()
}

async fn handle(State(server): State<Arc<Server>>, request: Request) -> Response {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let content_type = content_type.and_then(|text| text.split(';').next());
    if !matches!(content_type, Some("application/grpc" | "application/grpc+proto")) {
        let hint = "this port serves gRPC, in protobuf; REST is on a port of its own\n";
        return (StatusCode::UNSUPPORTED_MEDIA_TYPE, hint).into_response();
    }
    let response = if REFLECTION.contains(&request.uri().path()) {
        reflect(server, request).await
    } else {
        match server.dispatcher.admit(request, PREFIX_BYTES, |h, b| server.unary(h, b)).await {
            Ok(response) => response,
            Err(Denied::TooLarge(_, why)) => Err(Status::out_of_range(why)),
            Err(Denied::Other(status)) => Err(status),
        }
    };
    response.unwrap_or_else(refuse)
}

impl Server {
    async fn unary(&self, head: Parts, body: Bytes) -> Result<Response, Status> {
        let (dispatcher, path) = (&self.dispatcher, head.uri.path());
        let Reply { message, height } = match dispatcher.methods.get(path) {
            Some(method) => {
                dispatcher.call(method, only_message(body)?, height_in(&head.headers)?).await?
            }
            None if path == HEALTH => self.health(decode(&only_message(body)?)?).await?,
            None => return Err(Status::unimplemented(format!("unknown method {path}"))),
        };
        let length = u32::try_from(message.len()).expect("a reply's length has a limit");
        let prefix = Bytes::from_iter([0].into_iter().chain(length.to_be_bytes()));
        let mut trailers = HeaderMap::new();
        Status::ok("").add_header(&mut trailers)?;
        let frames = [Frame::data(prefix), Frame::data(message), Frame::trailers(trailers)];
        let body = Body::new(StreamBody::new(stream::iter(frames.map(Ok::<_, Status>))));
        let height = height.map(|height| [(HEIGHT_HEADER, height)]);
        Ok(([(CONTENT_TYPE, "application/grpc")], height, body).into_response())
    }

    /// A node serves only while it is current, so that a load balancer passes over one that is not.
    async fn health(
        &self,
        HealthCheckRequest { service }: HealthCheckRequest,
    ) -> Result<Reply, Status> {
        if !service.is_empty() && !self.catalogue.services.contains(&service) {
            return Err(Status::not_found(format!("unknown service {service:?}")));
        }
        let syncing =
            self.dispatcher.call(&self.dispatcher.methods[SYNCING], Bytes::new(), 0).await;
        let status = match syncing.and_then(|reply| decode(&reply.message)) {
            Ok(GetSyncingResponse { syncing: false }) => ServingStatus::Serving,
            _ => ServingStatus::NotServing,
        };
        let serving = HealthCheckResponse { status: status.into() };
        Ok(Reply { message: serving.encode_to_vec().into(), height: None })
    }
}

/// The message of a unary call. tonic would copy it, and the reply, to memory outside the budget.
fn only_message(body: Bytes) -> Result<Bytes, Status> {
    match body.split_first_chunk::<PREFIX_BYTES>() {
        Some(([0, length @ ..], rest)) if u32::from_be_bytes(*length) as usize == rest.len() => {
            Ok(body.slice(PREFIX_BYTES..))
        }
        Some(([1, ..], _)) => Err(Status::unimplemented("this node takes no compressed messages")),
        _ => Err(Status::invalid_argument("body: expected exactly one gRPC message")),
    }
}

/// The stream lasts as long as its client or its connection, and holds no request slot.
async fn reflect(server: Arc<Server>, request: Request) -> Result<Response, Status> {
    let place = Arc::clone(&server.reflections).try_acquire_owned().map_err(|_| {
        Status::resource_exhausted(format!(
            "this node takes {MAX_REFLECTION_STREAMS} reflection streams at a time: try again shortly"
        ))
    })?;
    let answer = Handler(|requests: Streaming<Bytes>| {
        let server = Arc::clone(&server);
        let answers = requests.map(move |request| {
            Ok(Bytes::from(server.catalogue.answer(decode(&request?)?).encode_to_vec()))
        });
        ready(Ok(tonic::Response::new(answers)))
    });
    let mut grpc = Grpc::new(Verbatim).max_decoding_message_size(MAX_REFLECTION_REQUEST_BYTES);
    Ok(grpc.streaming(answer, request).await.map(|body| holding(Body::new(body), Arc::new(place))))
}
