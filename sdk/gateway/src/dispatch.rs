//! The table of methods that gRPC and REST share, and the limits on calling them.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body;
use orrery_client::Rpc;
use orrery_proto::prost_reflect::{DescriptorPool, MethodDescriptor};
use orrery_proto::{Described, Schema};
use tokio::sync::Semaphore;
use tonic::Status;
use tonic::metadata::MetadataValue;

use crate::budget::Budget;
use crate::listener::MAX_HEADER_BYTES;
use crate::node::{self, Lanes};
use crate::query::App;
use crate::{Config, GatewayError, Limits};

/// Chooses the height of a query, and reports the height that it read.
pub(crate) const HEIGHT_HEADER: HeaderName = HeaderName::from_static("x-cosmos-block-height");
/// A negative value tells a gRPC client not to retry.
pub(crate) const RETRY_PUSHBACK: &str = "grpc-retry-pushback-ms";
/// Room for CometBFT's default block of 21 MiB, which a reply has twice, in base64.
pub(crate) const MAX_REPLY_BYTES: usize = 64 << 20;
/// About what a request's task and stream take, beside its headers and body.
const REQUEST_OVERHEAD_BYTES: usize = 4 << 10;
/// The same for one header, beside its name and value.
const HEADER_OVERHEAD_BYTES: usize = 128;
/// The longest error message. In gRPC it travels as a header, and clients limit those.
const MAX_ERROR_BYTES: usize = 2048;

pub(crate) struct Dispatcher {
    pub(crate) schema: Arc<Schema>,
    /// By path, such as `/cosmos.bank.v1beta1.Query/Balance`.
    pub(crate) methods: BTreeMap<String, Method>,
    pub(crate) limits: Limits,
    pub(crate) budget: Budget,
    app: App,
    node: Lanes,
    slots: Semaphore,
}

#[derive(Clone)]
pub(crate) struct Method {
    pub(crate) descriptor: MethodDescriptor,
    /// `None` if the application answers.
    handler: Option<node::Handler>,
}

impl Method {
    /// Whether the height header means anything to it.
    pub(crate) fn reads_state(&self) -> bool {
        self.handler.is_none()
    }
}

pub(crate) struct Reply {
    pub(crate) message: Bytes,
    /// The height of the state that was read, if any was.
    pub(crate) height: Option<i64>,
}

/// Why a request was not answered.
pub(crate) enum Denied {
    /// Its headers or its body are over their limit, which gRPC and REST each have a code for.
    TooLarge(StatusCode, String),
    Other(Status),
}

impl From<Status> for Denied {
    fn from(status: Status) -> Self {
        Self::Other(status)
    }
}

impl Dispatcher {
    pub(crate) fn new(
        app: App,
        cometbft: Rpc,
        schema: Arc<Schema>,
        queries: Vec<String>,
        config: &Config,
    ) -> Result<Self, GatewayError> {
        let own = node::HANDLERS.iter().map(|(path, handler)| ((*path).to_owned(), Some(*handler)));
        let mut methods = BTreeMap::new();
        for (path, handler) in own.chain(queries.into_iter().map(|path| (path, None))) {
            let descriptor = describe(schema.pool(), &path)?;
            methods.insert(path, Method { descriptor, handler });
        }
        let node = Lanes::start(cometbft, Arc::clone(&schema), config)?;
        let limits = config.limits;
        let (budget, slots) =
            (Budget::new(limits.max_buffered_bytes), Semaphore::new(limits.max_requests));
        Ok(Self { schema, methods, limits, budget, app, node, slots })
    }

    /// Reads a request's body and answers it, under the limits on size, memory, concurrency and time.
    ///
    /// `framing` is how many bytes of the body are not its message. A request takes a slot only once
    /// it has all arrived, so that slow senders can't keep the slots from everyone else.
    pub(crate) async fn admit<A: Future>(
        &self,
        request: Request,
        framing: usize,
        answer: impl FnOnce(Parts, Bytes) -> A,
    ) -> Result<A::Output, Denied> {
        let Limits { max_request_bytes, max_requests, timeout, .. } = self.limits;
        let fits = |length: u64| {
            let why = || format!("body: over this node's limit of {max_request_bytes} bytes");
            let fits = length <= (max_request_bytes + framing) as u64;
            if fits { Ok(()) } else { Err(Denied::TooLarge(StatusCode::PAYLOAD_TOO_LARGE, why())) }
        };
        let (head, mut body) = request.into_parts();
        let whole = async {
            fits(body.size_hint().lower())?;
            let mut lease = self.budget.lease(weigh(&head)?)?;
            let mut received = Vec::new();
            while let Some(frame) = body.frame().await {
                let frame = frame.map_err(|e| Status::invalid_argument(format!("body: {e}")))?;
                let data = frame.into_data().unwrap_or_default();
                fits((received.len() + data.len()) as u64)?;
                if received.capacity() - received.len() < data.len() {
                    let more = data.len().max(received.len() / 2);
                    lease.grow(received.len() + more - received.capacity())?;
                    received.reserve_exact(more);
                }
                received.extend_from_slice(&data);
            }
            let _slot = self.slots.try_acquire().map_err(|_| {
                Status::resource_exhausted(format!(
                    "this node takes {max_requests} requests at a time: try again shortly"
                ))
            })?;
            Ok(answer(head, received.into()).await)
        };
        let late = |_| Status::deadline_exceeded(format!("the request took more than {timeout:?}"));
        tokio::time::timeout(timeout, whole).await.map_err(late)?
    }

    /// A `height` of 0 is the latest.
    pub(crate) async fn call(
        &self,
        method: &Method,
        request: Bytes,
        height: i64,
    ) -> Result<Reply, Status> {
        let request = self.budget.hold(request)?;
        let reply = match method.handler {
            None => self.app.query(&method.descriptor, request, height).await,
            Some(handler) => (self.node.call(handler, request).await)
                .map(|message| Reply { message: message.into(), height: None }),
        };
        match reply.map_err(shortened)? {
            Reply { message, .. } if message.len() > MAX_REPLY_BYTES => Err(reply_too_large()),
            Reply { message, height } => Ok(Reply { message: self.budget.hold(message)?, height }),
        }
    }
}

/// The memory that a request takes before its body. hyper holds HTTP/1 to the limit only loosely.
fn weigh(head: &Parts) -> Result<usize, Denied> {
    let target = head.uri.path_and_query().map_or("", |target| target.as_str());
    let line = head.method.as_str().len() + target.len() + "  HTTP/1.1\r\n\r\n".len();
    let headers = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len());
    let bytes = line + headers.map(|bytes| bytes + ": \r\n".len()).sum::<usize>();
    if bytes > MAX_HEADER_BYTES as usize {
        let why = format!("headers: over this node's limit of {MAX_HEADER_BYTES} bytes");
        return Err(Denied::TooLarge(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, why));
    }
    Ok(REQUEST_OVERHEAD_BYTES + head.headers.len() * HEADER_OVERHEAD_BYTES + bytes)
}

/// The refusal of a request that asks for too much in itself, and would be refused again.
pub(crate) fn too_much(why: impl Into<String>) -> Status {
    let mut status = Status::resource_exhausted(why);
    status.metadata_mut().insert(RETRY_PUSHBACK, MetadataValue::from_static("-1"));
    status
}

pub(crate) fn reply_too_large() -> Status {
    too_much(format!(
        "the reply is over the limit of {MAX_REPLY_BYTES} bytes: ask for a shorter page"
    ))
}

pub(crate) fn path_of(method: &MethodDescriptor) -> String {
    ["/", method.parent_service().full_name(), "/", method.name()].concat()
}

/// The height that a request's headers ask for, or 0.
pub(crate) fn height_in(headers: &HeaderMap) -> Result<i64, Status> {
    let mut values = headers.get_all(HEIGHT_HEADER).into_iter();
    let Some(value) = values.next() else { return Ok(0) };
    if values.next().is_some() {
        return Err(Status::invalid_argument(format!("{HEIGHT_HEADER}: given twice")));
    }
    let digits = value.to_str().ok().filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
    digits.and_then(|digits| digits.parse().ok()).ok_or_else(|| {
        shortened(Status::invalid_argument(format!(
            "{HEIGHT_HEADER}: expected a block height, or 0 for the latest, found {value:?}"
        )))
    })
}

pub(crate) fn decode<M: Described>(request: &[u8]) -> Result<M, Status> {
    M::decode(request).map_err(|e| Status::invalid_argument(format!("not a {}: {e}", M::FULL_NAME)))
}

/// Cuts the middle out of a long message: the field is named at the start, and the cause at the end.
pub(crate) fn shortened(status: Status) -> Status {
    let text = status.message();
    if text.len() <= MAX_ERROR_BYTES {
        return status;
    }
    let start = &text[..text.floor_char_boundary(MAX_ERROR_BYTES / 2)];
    let end = &text[text.ceil_char_boundary(text.len() - MAX_ERROR_BYTES / 2)..];
    Status::with_metadata(status.code(), format!("{start}...{end}"), status.metadata().clone())
}

fn describe(pool: &DescriptorPool, path: &str) -> Result<MethodDescriptor, GatewayError> {
    let refuse =
        |reason: &str| GatewayError::Method { method: path.to_owned(), reason: reason.to_owned() };
    let found =
        path.strip_prefix('/').and_then(|path| path.split_once('/')).and_then(|(service, name)| {
            pool.get_service_by_name(service)?.methods().find(|method| method.name() == name)
        });
    match found {
        None => Err(refuse("the schema has no such method; a path is /package.Service/Method")),
        Some(method) if method.is_client_streaming() || method.is_server_streaming() => {
            Err(refuse("a query has one request and one response, so it can't be a stream"))
        }
        Some(method) => Ok(method),
    }
}
