//! ABCI Query. It reads one committed height under a gas cap, and takes no lock that a block needs.

use bytes::Bytes;
use orrery_proto::cosmos::base::abci::v1beta1::{GasInfo, Result as TxResult, TxMsgData};
use orrery_proto::cosmos::base::node::v1beta1::ConfigResponse;
use orrery_proto::cosmos::tx::v1beta1::SimulateResponse;
use orrery_store::{HeightError, ProofError, Read, View};
use prost::Message;
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::abci::{Event, RequestQuery, ResponseQuery};
use tendermint_proto::v0_38::crypto::{ProofOp, ProofOps};

use super::response::reported;
use super::{App, Head};
use crate::consensus::convert;
use crate::context::Context;
use crate::error::{Code, Error, Quoted, Result};
use crate::tx::{self, Mode, Tx};
use crate::wire::Parser;

const SIMULATE_PATH: &str = "/cosmos.tx.v1beta1.Service/Simulate";
const CONFIG_PATH: &str = "/cosmos.base.node.v1beta1.Service/Config";
/// The gRPC paths that no module answers.
pub(crate) const NODE_PATHS: [&str; 2] = [SIMULATE_PATH, CONFIG_PATH];
const MAX_REQUEST_BYTES: usize = 5 << 20;
/// The gas for each byte of a request, which is a transaction's default.
const REQUEST_BYTE: u64 = 10;

/// Gas cannot see how much history a read goes through, so an old height has a budget of its own:
/// one of the store's steps for this much of the cap.
const GAS_PER_HISTORY_STEP: u64 = 50;

const ASK_FOR_LESS: &str = "ask for a smaller pagination.limit, follow pagination.key in place of an \
    offset, leave out count_total, or ask a node with a higher `query_gas`";

/// A `SimulateRequest`. Its parsed `tx` is a `TxRaw` on the wire, and is taken as such, so that both
/// forms meet a transaction's limits before anything is decoded.
#[derive(Message)]
struct Simulation {
    #[prost(bytes = "bytes", tag = 1)]
    tx: Bytes,
    #[prost(bytes = "bytes", tag = 2)]
    tx_bytes: Bytes,
}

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
            Code::OUT_OF_GAS => {
                let error =
                    Code::OUT_OF_GAS.because(format_args!("{}; {ASK_FOR_LESS}", error.detail()));
                return Self { status: "ResourceExhausted", error };
            }
            Code::INTERNAL | Code::PANIC => "Internal",
            // A query changes nothing, so what a module refuses is the request.
            code if !["sdk", "undefined"].contains(&code.codespace()) => "InvalidArgument",
            _ => "Unknown",
        };
        Self { status, error }
    }
}

fn internal(fault: impl std::fmt::Display) -> Refusal {
    Code::INTERNAL.because(fault).into()
}

impl App {
    pub(super) fn answer(&self, request: &RequestQuery) -> ResponseQuery {
        let mut response = ResponseQuery::default();
        if let Err(Refusal { status, error }) = self.at_height(request, &mut response) {
            if error.code() == Code::INTERNAL {
                tracing::error!(fault = error.detail(), "a query met a storage fault");
            }
            response.code = error.code().number();
            response.codespace = error.code().codespace().into();
            response.log = format!("rpc error: code = {status} desc = {error}");
        }
        response
    }

    fn at_height(
        &self,
        request: &RequestQuery,
        response: &mut ResponseQuery,
    ) -> Result<(), Refusal> {
        let size = request.path.len() + request.data.len();
        if size > MAX_REQUEST_BYTES {
            let detail =
                format_args!("the request has {size} bytes, and the limit is {MAX_REQUEST_BYTES}");
            return Err(Code::INVALID_REQUEST.because(detail).into());
        }
        let Ok(height) = u64::try_from(request.height) else {
            let detail = format_args!("height: {} is negative", request.height);
            return Err(Code::INVALID_REQUEST.because(detail).into());
        };
        if request.path == CONFIG_PATH {
            response.height = reported(self.store().latest().height());
            response.value = self.config().encode_to_vec().into();
            return Ok(());
        }
        let head = self.head().ok_or_else(not_started)?;
        if height == 0 || height == head.view.height() {
            return self.route(&head, request, response);
        }
        let view = self.store().at(height).map_err(|error| match error {
            HeightError::Fault(fault) => internal(fault),
            absent => Code::INVALID_HEIGHT.because(absent).into(),
        })?;
        let view = view.limited(self.options.query_gas / GAS_PER_HISTORY_STEP);
        let head = Head::committed(self.assembly(), view.clone()).map_err(internal);
        head.and_then(|head| self.route(&head, request, response)).map_err(|refusal| {
            if !view.is_spent() {
                return refusal;
            }
            let detail = format_args!(
                "reading this much of height {height} is more work than the node's `query_gas` allows"
            );
            Code::OUT_OF_GAS.because(detail).into()
        })
    }

    fn route(
        &self,
        head: &Head,
        request: &RequestQuery,
        response: &mut ResponseQuery,
    ) -> Result<(), Refusal> {
        let (path, data) = (request.path.as_str(), &request.data);
        response.height = reported(head.view.height());
        if path == SIMULATE_PATH {
            response.value = self.simulate(head, data)?.encode_to_vec().into();
            return Ok(());
        }
        if head.genesis.is_some() {
            return Err(not_started());
        }
        match path.strip_prefix('/').unwrap_or(path).splitn(4, '/').collect::<Vec<_>>()[..] {
            ["store", "roots"] => response.value = roots(&head.view),
            ["store", module, "key"] => self.read_key(&head.view, module, request, response)?,
            _ => {
                let cx = head.read_context(self.assembly());
                let cx = if head.mismatches.is_empty() { cx } else { cx.checking_versions() };
                let answer = run_query(&cx, path, data, self.options.query_gas);
                if let (Err(_), 0, wanted @ 1..) = (&answer, request.height, cx.wanted_height.get())
                {
                    let request = RequestQuery { height: reported(wanted), ..request.clone() };
                    return self.at_height(&request, response);
                }
                response.value = answer?.into();
            }
        }
        Ok(())
    }

    fn config(&self) -> ConfigResponse {
        ConfigResponse {
            minimum_gas_price: self.options.min_gas_prices.to_string(),
            halt_height: self.options.halt_height.unwrap_or(0),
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
    fn simulate(&self, head: &Head, request: &Bytes) -> Result<SimulateResponse, Refusal> {
        let Simulation { tx, tx_bytes } = Simulation::decode(request.clone())
            .map_err(|error| Code::INVALID_REQUEST.because(error))?;
        let bytes = if tx_bytes.is_empty() { tx } else { tx_bytes };
        if let Some(mismatch) = head.mismatches.first() {
            let height = head.view.height();
            if height < self.store().latest().height() {
                return Err(Code::INVALID_HEIGHT
                    .because(format_args!("at height {height}, {mismatch}"))
                    .into());
            }
            let error =
                Code::NOT_SUPPORTED.because(format_args!("an upgrade is pending: {mismatch}"));
            return Err(Refusal { status: "Unavailable", error });
        }
        // The transaction's own code is kept, since the sender wants the reason that a block would give.
        let tx = Tx::decode_for_simulation(self.assembly(), &bytes, Sha256::digest(&bytes).into());
        let tx = tx.map_err(|error| Refusal { status: "InvalidArgument", error })?;
        let cx = head.next_context(self.assembly());
        let outcome = tx::run(&cx, &tx, Mode::Simulate, self.options.query_gas, None);
        cx.check_fault().map_err(internal)?;
        let msg_responses = outcome.result.map_err(|error| Refusal { status: "Unknown", error })?;
        let data = TxMsgData { msg_responses };
        Ok(SimulateResponse {
            gas_info: Some(GasInfo { gas_wanted: tx.gas_limit(), gas_used: outcome.gas_used }),
            result: Some(TxResult {
                data: data.encode_to_vec(),
                log: String::new(),
                events: cx.settle().into_iter().map(|event| convert(&Event::from(event))).collect(),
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
    cx.is_query.set(true);
    cx.gas.reset(Some(gas));
    cx.gas.charge(REQUEST_BYTE.saturating_mul(request.len() as u64), "requestSize")?;
    let parsed = cx.guarded(|| {
        let mut parser = Parser::new(&cx.app.profile);
        let parsed = (handler.parse)(request, &mut parser);
        parser.finish(parsed)
    });
    let parsed = parsed.map_err(Refusal::invalid)?;
    let answer = cx.guarded(|| {
        cx.require_current(route.module)?;
        (handler.run)(cx, &[], &parsed)
    });
    cx.check_fault().map_err(internal)?;
    Ok(cx.outdated().map_or(answer, Err)?)
}
