//! [`App`] as a `tendermint_abci::Application`. Every method is overridden, since the trait's
//! defaults would halt a chain or accept anything.

use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::response_process_proposal::ProposalStatus;
use tendermint_proto::v0_38::abci::response_verify_vote_extension::VerifyStatus;
use tendermint_proto::v0_38::abci::{
    RequestApplySnapshotChunk, RequestCheckTx, RequestExtendVote, RequestFinalizeBlock,
    RequestInfo, RequestInitChain, RequestLoadSnapshotChunk, RequestOfferSnapshot,
    RequestPrepareProposal, RequestProcessProposal, RequestQuery, RequestVerifyVoteExtension,
    ResponseApplySnapshotChunk, ResponseCheckTx, ResponseCommit, ResponseExtendVote,
    ResponseFinalizeBlock, ResponseInfo, ResponseInitChain, ResponseListSnapshots,
    ResponseLoadSnapshotChunk, ResponseOfferSnapshot, ResponsePrepareProposal,
    ResponseProcessProposal, ResponseQuery, ResponseVerifyVoteExtension,
};

use super::response::reported;
use super::{App, Halt};

impl App {
    /// [`check_tx`](Application::check_tx) for each request in order, on all the core's threads.
    #[doc(hidden)]
    pub fn check_txs(&self, requests: Vec<RequestCheckTx>) -> Vec<ResponseCheckTx> {
        let count = requests.len().try_into().unwrap_or(u32::MAX);
        self.serve_many("check_tx", count, || self.check_all(requests))
    }

    /// [`finalize_block`](Application::finalize_block), with the response as protobuf. The app has
    /// it in that form, so a server saves decoding it and encoding it again.
    #[doc(hidden)]
    pub fn finalize_block_encoded(&self, request: RequestFinalizeBlock) -> Vec<u8> {
        self.serve("finalize_block", || self.finalize(request))
    }

    fn serve<T>(&self, method: &'static str, run: impl FnOnce() -> Result<T, Halt>) -> T {
        self.serve_many(method, 1, run)
    }

    /// Answers `count` requests at once, each of which is then said to have taken its share.
    fn serve_many<T>(
        &self,
        method: &'static str,
        count: u32,
        run: impl FnOnce() -> Result<T, Halt>,
    ) -> T {
        let height = || self.store().latest().height();
        let _span = tracing::debug_span!("request", method, last_height = height()).entered();
        let stopwatch = self.options.stopwatch();
        let answer = run().unwrap_or_else(|halt| {
            tracing::error!(method, "{halt}");
            std::panic::resume_unwind(Box::new(halt.to_string()))
        });
        if let (Some(telemetry), Some(stopwatch)) = (&self.options.telemetry, stopwatch) {
            let took = stopwatch.elapsed();
            (0..count).for_each(|_| telemetry.request(method, took / count));
        }
        answer
    }
}

impl Application for App {
    fn info(&self, _request: RequestInfo) -> ResponseInfo {
        self.serve("info", || {
            // Until the first Commit there is no height, whatever InitChain has built.
            let head = self.head().filter(|head| head.genesis.is_none());
            let head = head.as_deref();
            Ok(ResponseInfo {
                data: "orrery".into(),
                version: env!("CARGO_PKG_VERSION").into(),
                app_version: head
                    .and_then(|head| head.params.version)
                    .map_or(0, |version| version.app),
                last_block_height: head.map_or(0, |head| reported(head.view.height())),
                last_block_app_hash: head
                    .map(|head| head.view.app_hash().to_vec())
                    .unwrap_or_default()
                    .into(),
            })
        })
    }

    fn init_chain(&self, request: RequestInitChain) -> ResponseInitChain {
        self.serve("init_chain", || self.try_init_chain(request))
    }

    fn query(&self, request: RequestQuery) -> ResponseQuery {
        self.serve("query", || Ok(self.answer(&request)))
    }

    fn check_tx(&self, request: RequestCheckTx) -> ResponseCheckTx {
        self.serve("check_tx", || self.try_check_tx(request))
    }

    fn prepare_proposal(&self, request: RequestPrepareProposal) -> ResponsePrepareProposal {
        ResponsePrepareProposal {
            txs: self.serve("prepare_proposal", || self.unless_halted(|| self.prepare(request))),
        }
    }

    fn process_proposal(&self, request: RequestProcessProposal) -> ResponseProcessProposal {
        let accepted =
            self.serve("process_proposal", || self.unless_halted(|| self.process(request)));
        let status = if accepted { ProposalStatus::Accept } else { ProposalStatus::Reject };
        ResponseProcessProposal { status: status.into() }
    }

    fn extend_vote(&self, request: RequestExtendVote) -> ResponseExtendVote {
        let extension = self.serve("extend_vote", || self.unless_halted(|| self.extend(request)));
        ResponseExtendVote { vote_extension: extension.into() }
    }

    fn verify_vote_extension(
        &self,
        request: RequestVerifyVoteExtension,
    ) -> ResponseVerifyVoteExtension {
        let accepted = self.serve("verify_vote_extension", || {
            self.unless_halted(|| self.verify_extension(&request))
        });
        let status = if accepted { VerifyStatus::Accept } else { VerifyStatus::Reject };
        ResponseVerifyVoteExtension { status: status.into() }
    }

    fn finalize_block(&self, request: RequestFinalizeBlock) -> ResponseFinalizeBlock {
        self.serve("finalize_block", || self.try_finalize_block(request))
    }

    fn commit(&self) -> ResponseCommit {
        self.serve("commit", || self.try_commit())
    }

    fn list_snapshots(&self) -> ResponseListSnapshots {
        ResponseListSnapshots { snapshots: self.serve("list_snapshots", || Ok(self.snapshots())) }
    }

    fn load_snapshot_chunk(&self, request: RequestLoadSnapshotChunk) -> ResponseLoadSnapshotChunk {
        ResponseLoadSnapshotChunk {
            chunk: self.serve("load_snapshot_chunk", || Ok(self.chunk(&request))).into(),
        }
    }

    fn offer_snapshot(&self, request: RequestOfferSnapshot) -> ResponseOfferSnapshot {
        self.serve("offer_snapshot", || self.unless_halted(|| self.consider(request)))
    }

    fn apply_snapshot_chunk(
        &self,
        request: RequestApplySnapshotChunk,
    ) -> ResponseApplySnapshotChunk {
        self.serve("apply_snapshot_chunk", || self.unless_halted(|| self.restore(request)))
    }
}
