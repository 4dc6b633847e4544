//! The table of methods that gRPC and REST share, and the limits on calling them.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::{HeaderMap, HeaderName};
use bytes::Bytes;
use orrery_proto::prost_reflect::{DescriptorPool, MethodDescriptor};
use orrery_proto::{Described, Schema};
use tokio::sync::Semaphore;
use tonic::Status;

use crate::node::{self, Node};
use crate::query::App;
use crate::workers::Workers;
use crate::{Config, GatewayError, Limits};

/// Chooses the height of a query, and reports the height that it read.
pub(crate) const HEIGHT_HEADER: HeaderName = HeaderName::from_static("x-cosmos-block-height");
/// How many calls to CometBFT are made at once.
const NODE_THREADS: usize = 8;
/// How many more may wait. A stalled CometBFT then leaves most request slots to queries.
const MAX_WAITING_FOR_NODE: usize = 128;
/// The longest error message. In gRPC it travels as a header, and clients limit those.
const MAX_ERROR_BYTES: usize = 2048;

pub(crate) struct Dispatcher {
    pub(crate) schema: Arc<Schema>,
    /// By path, such as `/cosmos.bank.v1beta1.Query/Balance`.
    pub(crate) methods: BTreeMap<String, Method>,
    pub(crate) limits: Limits,
    app: App,
    node: Workers<Arc<Node>>,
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

impl Dispatcher {
    pub(crate) fn new(
        app: App,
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
        let node = Arc::new(Node::new(Arc::clone(&schema), config)?);
        let copies = std::iter::repeat_n(node, NODE_THREADS);
        let (node, _) = Workers::start("orrery-rpc", copies, MAX_WAITING_FOR_NODE)?;
        let limits = config.limits;
        Ok(Self { schema, methods, limits, app, node, slots: Semaphore::new(limits.max_requests) })
    }

    /// Runs a request, from reading its body on, under the limits on concurrency and time.
    pub(crate) async fn admit<T>(&self, request: impl Future<Output = T>) -> Result<T, Status> {
        let Limits { max_requests, timeout, .. } = self.limits;
        let _slot = self.slots.try_acquire().map_err(|_| {
            Status::resource_exhausted(format!(
                "this node takes {max_requests} requests at a time: try again shortly"
            ))
        })?;
        let late = |_| Status::deadline_exceeded(format!("the request took more than {timeout:?}"));
        tokio::time::timeout(timeout, request).await.map_err(late)
    }

    /// A `height` of 0 is the latest.
    pub(crate) async fn call(
        &self,
        method: &Method,
        request: Bytes,
        height: i64,
    ) -> Result<Reply, Status> {
        let reply = match method.handler {
            None => self.app.query(&method.descriptor, request, height).await,
            Some(handler) => (self.node.run(move |node| handler(node, &request)).await)
                .map(|message| Reply { message: message.into(), height: None }),
        };
        reply.map_err(shortened)
    }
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
    Status::new(status.code(), format!("{start}...{end}"))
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
