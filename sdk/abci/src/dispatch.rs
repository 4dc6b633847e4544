//! From a batch of frames to the application's calls and their encoded responses.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use prost::Message;
use tendermint_proto::v0_38::abci::request::Value as Call;
use tendermint_proto::v0_38::abci::response::Value as Reply;
use tendermint_proto::v0_38::abci::response_process_proposal::ProposalStatus::Reject;
use tendermint_proto::v0_38::abci::{
    Request, RequestCheckTx, RequestFinalizeBlock, RequestInitChain, Response, ResponseCheckTx,
    ResponseException, ResponseProcessProposal, ResponseQuery,
};

use crate::{Application, Error, frame};

/// What a node puts before, or in place of, its application's trait methods.
#[derive(Clone)]
pub(crate) struct Overrides<A> {
    pub(crate) check_txs: Option<CheckTxs<A>>,
    pub(crate) finalize_block: Option<fn(&A, RequestFinalizeBlock) -> Bytes>,
    pub(crate) check_genesis: Option<Arc<CheckGenesis>>,
    pub(crate) last_height: i64,
}

impl<A> Default for Overrides<A> {
    fn default() -> Self {
        Self { check_txs: None, finalize_block: None, check_genesis: None, last_height: i64::MAX }
    }
}

type CheckGenesis = dyn Fn(&RequestInitChain) -> Result<(), String> + Send + Sync;

pub(crate) type CheckTxs<A> = fn(&A, Vec<RequestCheckTx>) -> Vec<ResponseCheckTx>;

// The Cosmos SDK's codes, which clients already know.
const INVALID_REQUEST: (&str, u32) = ("sdk", 18);
const PANIC: (&str, u32) = ("undefined", 111_222);

/// The responses to a batch, up to the failure, if any, that ends the connection.
pub(crate) struct Answers {
    pub(crate) output: Vec<u8>,
    pub(crate) failure: Option<Error>,
}

/// Runs the requests in order.
pub(crate) fn answer<A: Application>(
    app: &A,
    overrides: &Overrides<A>,
    batch: Vec<Bytes>,
) -> Answers {
    let mut output = Vec::new();
    let requests: Vec<_> = batch.into_iter().map(decode).collect();
    let outcome = check_ahead(app, overrides, &requests).and_then(|checked| {
        let mut checked = checked.into_iter();
        requests.into_iter().try_for_each(|request| {
            if let (Ok(Call::InitChain(genesis)), Some(check)) =
                (&request, &overrides.check_genesis)
            {
                check(genesis).map_err(Error::Halted)?;
            }
            let ready = matches!(request, Ok(Call::CheckTx(_))).then(|| checked.next()).flatten();
            let reply = match (request, ready, overrides.finalize_block) {
                (_, Some(response), _) => Reply::CheckTx(response),
                (Ok(Call::FinalizeBlock(block)), _, Some(finalize)) => {
                    let response = catch(|| finalize(app, block)).map_err(Error::Halted)?;
                    frame::append_block(&response, &mut output);
                    return Ok(());
                }
                (Ok(Call::PrepareProposal(block)), ..) if block.height > overrides.last_height => {
                    Reply::PrepareProposal(Default::default())
                }
                (Ok(Call::ProcessProposal(block)), ..) if block.height > overrides.last_height => {
                    Reply::ProcessProposal(ResponseProcessProposal { status: Reject.into() })
                }
                (Ok(call), ..) => run(app, call)?,
                (Err(Undecodable::Query(log)), ..) => failed_query(INVALID_REQUEST, log),
                (Err(Undecodable::Other(reason)), ..) => return Err(Error::Protocol(reason)),
            };
            frame::append(&Response { value: Some(reply) }, &mut output);
            Ok(())
        })
    });
    Answers { output, failure: outcome.err() }
}

/// The frame that tells the other end why its connection is about to close.
pub(crate) fn exception(error: &Error, output: &mut Vec<u8>) {
    let reply = Reply::Exception(ResponseException { error: error.to_string() });
    frame::append(&Response { value: Some(reply) }, output);
}

enum Undecodable {
    /// CometBFT forwards any bytes as a query's path, from anyone who can reach its RPC.
    Query(String),
    Other(String),
}

fn decode(body: Bytes) -> Result<Call, Undecodable> {
    let kind = frame::kind(&body);
    match Request::decode(body) {
        Ok(Request { value: Some(call) }) => Ok(call),
        Ok(Request { value: None }) => Err(Undecodable::Other(format!(
            "unknown ABCI request (field {}); this server speaks ABCI 2.0, and needs \
             mempool.type = \"flood\" in CometBFT's config.toml",
            kind.unwrap_or(0)
        ))),
        Err(error) if kind == Some(frame::QUERY) => {
            Err(Undecodable::Query(format!("{error}: invalid request")))
        }
        Err(error) => Err(Undecodable::Other(format!("malformed ABCI request: {error}"))),
    }
}

/// The responses to the checks at the front of a batch, where only Flush comes between them.
fn check_ahead<A>(
    app: &A,
    overrides: &Overrides<A>,
    requests: &[Result<Call, Undecodable>],
) -> Result<Vec<ResponseCheckTx>, Error> {
    let Some(check_txs) = overrides.check_txs else { return Ok(Vec::new()) };
    let front = requests.iter().map_while(|request| match request {
        Ok(Call::CheckTx(check)) => Some(Some(check.clone())),
        Ok(Call::Flush(_)) => Some(None),
        _ => None,
    });
    let checks: Vec<_> = front.flatten().collect();
    if checks.is_empty() {
        Ok(Vec::new())
    } else {
        catch(|| check_txs(app, checks)).map_err(Error::Halted)
    }
}

fn run(app: &impl Application, call: Call) -> Result<Reply, Error> {
    // Strangers choose the arguments of these calls, so they must not be able to stop the node.
    let on_panic: Option<fn(String) -> Reply> = match &call {
        Call::Query(_) => Some(|reason| failed_query(PANIC, format!("{reason}: panic"))),
        Call::ListSnapshots(_) => Some(|_| Reply::ListSnapshots(Default::default())),
        Call::LoadSnapshotChunk(_) => Some(|_| Reply::LoadSnapshotChunk(Default::default())),
        _ => None,
    };
    if let Call::Info(info) = &call {
        check_version(&info.abci_version)?;
    }
    catch(|| invoke(app, call)).or_else(|reason| match on_panic {
        Some(reply) => {
            tracing::error!(?reason, "a read-only ABCI call panicked");
            Ok(reply(reason))
        }
        None => Err(Error::Halted(reason)),
    })
}

fn invoke(app: &impl Application, call: Call) -> Reply {
    match call {
        Call::Echo(r) => Reply::Echo(app.echo(r)),
        Call::Flush(_) => Reply::Flush(app.flush()),
        Call::Info(r) => Reply::Info(app.info(r)),
        Call::InitChain(r) => Reply::InitChain(app.init_chain(r)),
        Call::Query(r) => Reply::Query(app.query(r)),
        Call::CheckTx(r) => Reply::CheckTx(app.check_tx(r)),
        Call::Commit(_) => Reply::Commit(app.commit()),
        Call::ListSnapshots(_) => Reply::ListSnapshots(app.list_snapshots()),
        Call::OfferSnapshot(r) => Reply::OfferSnapshot(app.offer_snapshot(r)),
        Call::LoadSnapshotChunk(r) => Reply::LoadSnapshotChunk(app.load_snapshot_chunk(r)),
        Call::ApplySnapshotChunk(r) => Reply::ApplySnapshotChunk(app.apply_snapshot_chunk(r)),
        Call::PrepareProposal(r) => Reply::PrepareProposal(app.prepare_proposal(r)),
        Call::ProcessProposal(r) => Reply::ProcessProposal(app.process_proposal(r)),
        Call::ExtendVote(r) => Reply::ExtendVote(app.extend_vote(r)),
        Call::VerifyVoteExtension(r) => Reply::VerifyVoteExtension(app.verify_vote_extension(r)),
        Call::FinalizeBlock(r) => Reply::FinalizeBlock(app.finalize_block(r)),
    }
}

/// ABCI 2.1 moved fields without renumbering the envelope: it would decode, and mean something else.
/// Tools send no version.
fn check_version(version: &str) -> Result<(), Error> {
    let mut numbers = version.trim_start_matches('v').split('.').map(str::parse::<u64>);
    match (numbers.next(), numbers.next()) {
        (Some(Ok(major)), Some(Ok(minor))) if (major, minor) >= (2, 1) => {
            Err(Error::Protocol(format!(
                "the engine speaks ABCI {version:?} and this application speaks 2.0; \
                 use CometBFT 0.38, 0.39 or 0.40"
            )))
        }
        _ => Ok(()),
    }
}

fn failed_query((codespace, code): (&str, u32), log: String) -> Reply {
    Reply::Query(ResponseQuery { code, codespace: codespace.to_owned(), log, ..Default::default() })
}

fn catch<T>(call: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|payload| match payload.downcast::<String>() {
        Ok(reason) => *reason,
        Err(other) => {
            other.downcast_ref().copied().unwrap_or("the application panicked").to_owned()
        }
    })
}
