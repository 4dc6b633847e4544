//! ABCI Query. It reads one committed height under a gas cap, and takes no lock that a block needs.

use std::sync::Arc;

use bytes::Bytes;
use orrery_proto::cosmos::base::abci::v1beta1::{GasInfo, Result as TxResult, TxMsgData};
use orrery_proto::cosmos::tx::v1beta1::{SimulateRequest, SimulateResponse};
use orrery_store::{HeightError, ProofError, Read, View};
use prost::Message;
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::abci::{RequestQuery, ResponseQuery};
use tendermint_proto::v0_38::crypto::{ProofOp, ProofOps};

use super::block::reported;
use super::{App, Head};
use crate::consensus::convert;
use crate::context::Context;
use crate::error::{Code, Error, Quoted, Result};
use crate::tx::{self, Mode, Tx};
use crate::wire::Parser;

pub(crate) const SIMULATE_PATH: &str = "/cosmos.tx.v1beta1.Service/Simulate";
const MAX_REQUEST_BYTES: usize = 5 << 20;

/// A failed query, with the name of its gRPC status, which clients look for in the log.
pub(crate) struct Refusal {
    status: &'static str,
    pub error: Error,
}

impl Refusal {
    /// The request itself is at fault. Like the Cosmos SDK, this answers with one code for all of `sdk`'s.
    fn invalid(error: Error) -> Self {
        let error = match error.code().codespace() {
            "sdk" => Code::INVALID_REQUEST.because(error.detail()),
            _ => error,
        };
        Self { status: "InvalidArgument", error }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error.code() {
            Code::KEY_NOT_FOUND => "NotFound",
            Code::NOT_FOUND => return Code::KEY_NOT_FOUND.because(error.detail()).into(),
            Code::INVALID_REQUEST | Code::INVALID_ADDRESS | Code::INVALID_COINS => {
                return Self::invalid(error);
            }
            Code::UNKNOWN_REQUEST | Code::NOT_SUPPORTED => "Unimplemented",
            Code::INVALID_HEIGHT => "OutOfRange",
            Code::OUT_OF_GAS => "ResourceExhausted",
            Code::INTERNAL | Code::PANIC => "Internal",
            // A query changes nothing, so what a module refuses is the request.
            code if !["sdk", "undefined"].contains(&code.codespace()) => "InvalidArgument",
            _ => "Unknown",
        };
        Self { status, error }
    }
}

fn internal(fault: impl std::fmt::Display) -> Refusal {
    tracing::error!(%fault, "a query met a storage fault");
    Code::INTERNAL.because(fault).into()
}

impl App {
    pub(super) fn answer(&self, request: &RequestQuery) -> ResponseQuery {
        let mut response = ResponseQuery::default();
        if let Err(Refusal { status, error }) = self.route(request, &mut response) {
            response.code = error.code().number();
            response.codespace = error.code().codespace().into();
            response.log = format!("rpc error: code = {status} desc = {error}");
        }
        response
    }

    fn route(&self, request: &RequestQuery, response: &mut ResponseQuery) -> Result<(), Refusal> {
        let (path, data) = (request.path.as_str(), &request.data);
        if data.len() > MAX_REQUEST_BYTES {
            let detail = format_args!(
                "the request has {} bytes, and the limit is {MAX_REQUEST_BYTES}",
                data.len()
            );
            return Err(Code::INVALID_REQUEST.because(detail).into());
        }
        let head = self.query_head(request.height)?;
        response.height = reported(head.view.height());
        if path == SIMULATE_PATH {
            response.value = self.simulate(&head, data)?.encode_to_vec().into();
            return Ok(());
        }
        if head.genesis.is_some() {
            return Err(not_started());
        }
        match path.strip_prefix('/').unwrap_or(path).split('/').collect::<Vec<_>>()[..] {
            ["store", "roots"] => response.value = roots(&head.view),
            ["store", module, "key"] => self.read_key(&head.view, module, request, response)?,
            _ => {
                let cx = head.read_context(self.assembly());
                let module =
                    cx.app.routes.queries.get(path).map(|route| cx.app.entries[route.module].name);
                if let Some(mismatch) =
                    head.mismatches.iter().find(|each| Some(&*each.module) == module)
                {
                    let detail = format_args!("at height {}, {mismatch}", head.view.height());
                    return Err(Code::INVALID_HEIGHT.because(detail).into());
                }
                response.value = run_query(&cx, path, data, self.options.query_gas)?.into();
            }
        }
        Ok(())
    }

    fn query_head(&self, height: i64) -> Result<Arc<Head>, Refusal> {
        let Ok(height) = u64::try_from(height) else {
            return Err(Code::INVALID_REQUEST
                .because(format_args!("height: {height} is negative"))
                .into());
        };
        let head = self.head().ok_or_else(not_started)?;
        if height == 0 || height == head.view.height() {
            return Ok(head);
        }
        match self.store().at(height) {
            Ok(view) => Head::committed(self.assembly(), view).map(Arc::new).map_err(internal),
            Err(HeightError::Fault(fault)) => Err(internal(fault)),
            Err(absent) => Err(Code::INVALID_HEIGHT.because(absent).into()),
        }
    }

    fn read_key(
        &self,
        view: &View,
        module: &str,
        request: &RequestQuery,
        response: &mut ResponseQuery,
    ) -> Result<(), Refusal> {
        if self.assembly().entry(module).is_none()
            && !view.roots().iter().any(|(name, _)| name == module)
        {
            return Err(Code::UNKNOWN_REQUEST
                .because(format_args!("there is no module {}", Quoted(module)))
                .into());
        }
        if request.data.is_empty() {
            return Err(Code::INVALID_REQUEST.because("data: the key is empty").into());
        }
        response.key = request.data.clone();
        let value = if request.prove {
            let (value, ops) = view.prove(module, &request.data).map_err(|error| match error {
                ProofError::Fault(fault) => internal(fault),
                other => Code::INVALID_REQUEST.because(other).into(),
            })?;
            let ops = ops.into_iter().map(|op| ProofOp {
                r#type: op.kind.into(),
                key: op.key,
                data: op.data,
            });
            response.proof_ops = Some(ProofOps { ops: ops.collect() });
            value
        } else {
            view.get(module, &request.data).map_err(internal)?
        };
        response.value = value.unwrap_or_default().into();
        Ok(())
    }

    /// Runs the real pipeline on a branch that is dropped.
    fn simulate(&self, head: &Head, request: &[u8]) -> Result<SimulateResponse, Refusal> {
        let request = SimulateRequest::decode(request)
            .map_err(|error| Code::INVALID_REQUEST.because(error))?;
        let bytes = match request.tx.filter(|_| request.tx_bytes.is_empty()) {
            Some(tx) => Bytes::from(tx.encode_to_vec()),
            None => Bytes::from(request.tx_bytes),
        };
        if let Some(mismatch) = head.mismatches.first() {
            let error =
                Code::NOT_SUPPORTED.because(format_args!("an upgrade is pending: {mismatch}"));
            return Err(Refusal { status: "Unavailable", error });
        }
        // The transaction's own code is kept, since the sender wants the reason that a block would give.
        let tx = Tx::decode(self.assembly(), &bytes, Sha256::digest(&bytes).into());
        let tx = tx.map_err(|error| Refusal { status: "InvalidArgument", error })?;
        let cx = head.next_context(self.assembly());
        let outcome = tx::run(&cx, &tx, Mode::Simulate, self.options.query_gas, None);
        cx.sound().map_err(internal)?;
        let msg_responses = outcome.result.map_err(|error| Refusal { status: "Unknown", error })?;
        let data = TxMsgData { msg_responses };
        Ok(SimulateResponse {
            gas_info: Some(GasInfo { gas_wanted: tx.gas_limit(), gas_used: outcome.gas_used }),
            result: Some(TxResult {
                data: data.encode_to_vec(),
                log: String::new(),
                events: cx.settle().iter().map(convert).collect(),
                msg_responses: data.msg_responses,
            }),
        })
    }
}

fn not_started() -> Refusal {
    Refusal {
        status: "Unavailable",
        error: Code::INVALID_HEIGHT.because("the chain has no block yet"),
    }
}

/// A JSON object of each module's root, in hex.
fn roots(view: &View) -> Bytes {
    let roots =
        view.roots().iter().map(|(module, root)| (module.clone(), hex::encode_upper(root).into()));
    serde_json::Value::Object(roots.collect()).to_string().into()
}

pub(crate) fn run_query(
    cx: &Context,
    path: &str,
    request: &[u8],
    gas: u64,
) -> Result<Vec<u8>, Refusal> {
    let Some(route) = cx.app.routes.queries.get(path) else {
        return Err(Code::UNKNOWN_REQUEST
            .because(format_args!("unknown query path {}", Quoted(path)))
            .into());
    };
    let handler = &cx.app.entries[route.module].queries[route.handler];
    let parsed = cx.guarded(|| {
        let mut parser = Parser::new(&cx.app.profile);
        let parsed = (handler.parse)(request, &mut parser);
        parser.finish(parsed)
    });
    let parsed = parsed.map_err(Refusal::invalid)?;
    cx.gas.reset(Some(gas));
    let answer = cx.guarded(|| (handler.run)(cx, &[], &parsed));
    cx.sound().map_err(internal)?;
    Ok(answer?)
}
