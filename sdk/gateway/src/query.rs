//! Queries that the application answers, and the gRPC statuses of its failures.

use std::sync::Arc;

use bech32::Bech32;
use bech32::primitives::decode::CheckedHrpstring;
use bytes::Bytes;
use orrery_proto::prost_reflect::{
    DynamicMessage, FieldDescriptor, MessageDescriptor, MethodDescriptor,
};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{RequestQuery, ResponseQuery};
use tonic::{Code, Status};

use crate::dispatch::{Reply, path_of, too_much};
use crate::workers::{Ended, Workers};
use crate::{Config, GatewayError};

/// A larger request is not searched for the field at fault: decoding multiplies its size.
const MAX_EXPLAINED_BYTES: usize = 8 << 10;

type Query = Box<dyn Fn(RequestQuery) -> ResponseQuery + Send>;

/// The application, on the threads that run its queries.
pub(crate) struct App {
    workers: Workers<Query>,
    bech32_prefix: Arc<str>,
}

impl App {
    pub(crate) fn start(
        app: impl Application,
        config: &Config,
    ) -> Result<(Self, Ended), GatewayError> {
        let copies = std::iter::repeat_n(app, config.limits.query_threads);
        let copies = copies.map(|app| Box::new(move |request| app.query(request)) as Query);
        let (workers, ended) = Workers::start("orrery-query", copies, config.limits.max_requests)?;
        Ok((Self { workers, bech32_prefix: config.bech32_prefix.as_str().into() }, ended))
    }

    pub(crate) async fn query(
        &self,
        method: &MethodDescriptor,
        data: Bytes,
        height: i64,
    ) -> Result<Reply, Status> {
        let request =
            RequestQuery { path: path_of(method), data: data.clone(), height, prove: false };
        let (input, prefix) = (method.input(), Arc::clone(&self.bech32_prefix));
        let ask = move |query: &Query| match query(request) {
            ResponseQuery { code: 0, value, height, .. } => {
                Ok(Reply { message: value, height: Some(height) })
            }
            failed => Err(explain(&failed.log, || malformed_address(input, data, &prefix))),
        };
        self.workers.run(ask).await
    }
}

fn explain(log: &str, culprit: impl FnOnce() -> Option<FieldDescriptor>) -> Status {
    let (code, text) = status_in(log);
    if code == Code::ResourceExhausted {
        // The application does not know how busy the node is, so its limit is one on the request.
        return too_much(text);
    }
    // A handler parses a string, and need not know which field it came from.
    let culprit = (code == Code::InvalidArgument && text.contains("address")).then(culprit);
    match culprit.flatten().map(|field| format!("{}: ", field.name())) {
        Some(label) if !text.starts_with(&label) => Status::new(code, label + text),
        _ => Status::new(code, text),
    }
}

/// The field that should hold an address and doesn't. An empty one might be optional, so it is
/// blamed last.
fn malformed_address(
    input: MessageDescriptor,
    data: Bytes,
    prefix: &str,
) -> Option<FieldDescriptor> {
    let scalar = input.parent_pool().get_extension_by_name("cosmos_proto.scalar")?;
    let data = Some(data).filter(|data| data.len() <= MAX_EXPLAINED_BYTES)?;
    let request = DynamicMessage::decode(input.clone(), data).ok()?;
    let is_address = |text: &str| {
        let parsed = CheckedHrpstring::new::<Bech32>(text);
        parsed.is_ok_and(|address| address.hrp().to_lowercase() == prefix)
    };
    (input.fields())
        .filter(|f| f.options().get_extension(&scalar).as_str() == Some("cosmos.AddressString"))
        .filter(|field| request.get_field(field).as_str().is_some_and(|text| !is_address(text)))
        .min_by_key(|field| !request.has_field(field))
}

/// Reads a log of the form `rpc error: code = NotFound desc = TEXT`.
fn status_in(log: &str) -> (Code, &str) {
    let parts = log.strip_prefix("rpc error: code = ").and_then(|rest| rest.split_once(" desc = "));
    let Some((name, text)) = parts else { return (Code::Unknown, log) };
    let code = match name {
        "InvalidArgument" => Code::InvalidArgument,
        "DeadlineExceeded" => Code::DeadlineExceeded,
        // The ending is ABCI's spelling of the code, and says nothing more.
        "NotFound" => {
            return (Code::NotFound, text.strip_suffix(": key not found").unwrap_or(text));
        }
        "AlreadyExists" => Code::AlreadyExists,
        "PermissionDenied" => Code::PermissionDenied,
        "ResourceExhausted" => Code::ResourceExhausted,
        "FailedPrecondition" => Code::FailedPrecondition,
        "OutOfRange" => Code::OutOfRange,
        "Unimplemented" => Code::Unimplemented,
        "Internal" => Code::Internal,
        "Unavailable" => Code::Unavailable,
        "Unauthenticated" => Code::Unauthenticated,
        _ => Code::Unknown,
    };
    (code, text)
}
