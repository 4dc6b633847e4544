//! A progress bar for state sync, which follows the snapshot calls on their way to the app.

use std::sync::Arc;

use indicatif::ProgressBar;
use orrery::abci::{self, response_apply_snapshot_chunk, response_offer_snapshot};
use orrery::{App, Application};
use parking_lot::Mutex;

use crate::terminal::progress;

/// An app that shows its restores, and answers as it would otherwise.
#[derive(Clone)]
pub(crate) struct Restoring {
    pub(crate) app: App,
    bar: Arc<Mutex<Option<ProgressBar>>>,
}

impl Restoring {
    pub(crate) fn new(app: App) -> Self {
        Self { app, bar: Arc::default() }
    }
}

/// The methods of `Application` that a wrapper of `self.app` passes on to it.
macro_rules! forward_all_but_restoring {
    () => {
        forward_all_but_restoring! {
            echo(request: RequestEcho) -> ResponseEcho;
            info(request: RequestInfo) -> ResponseInfo;
            init_chain(request: RequestInitChain) -> ResponseInitChain;
            query(request: RequestQuery) -> ResponseQuery;
            check_tx(request: RequestCheckTx) -> ResponseCheckTx;
            flush() -> ResponseFlush;
            commit() -> ResponseCommit;
            list_snapshots() -> ResponseListSnapshots;
            load_snapshot_chunk(request: RequestLoadSnapshotChunk) -> ResponseLoadSnapshotChunk;
            prepare_proposal(request: RequestPrepareProposal) -> ResponsePrepareProposal;
            process_proposal(request: RequestProcessProposal) -> ResponseProcessProposal;
            extend_vote(request: RequestExtendVote) -> ResponseExtendVote;
            verify_vote_extension(request: RequestVerifyVoteExtension) -> ResponseVerifyVoteExtension;
            finalize_block(request: RequestFinalizeBlock) -> ResponseFinalizeBlock;
        }
    };
    ($($method:ident($($name:ident: $request:ident)?) -> $response:ident;)+) => {$(
        fn $method(&self $(, $name: abci::$request)?) -> abci::$response {
            self.app.$method($($name)?)
        }
    )+};
}
pub(crate) use forward_all_but_restoring;

impl Application for Restoring {
    forward_all_but_restoring!();

    fn offer_snapshot(&self, request: abci::RequestOfferSnapshot) -> abci::ResponseOfferSnapshot {
        let mut bar = self.bar.lock();
        *bar = None;
        let offered = request.snapshot.as_ref().map(|snapshot| (snapshot.height, snapshot.chunks));
        let response = self.app.offer_snapshot(request);
        *bar = offered
            .filter(|_| response.result() == response_offer_snapshot::Result::Accept)
            .map(|(height, chunks)| progress::bar(format!("restoring {height}"), chunks.into()));
        response
    }

    fn apply_snapshot_chunk(
        &self,
        request: abci::RequestApplySnapshotChunk,
    ) -> abci::ResponseApplySnapshotChunk {
        use response_apply_snapshot_chunk::Result as Answer;
        let mut held = self.bar.lock();
        let Some(bar) = held.take() else { return self.app.apply_snapshot_chunk(request) };
        let applied = u64::from(request.index) + 1;
        // The app logs each chunk, which would otherwise tear the bar.
        let response = bar.suspend(|| self.app.apply_snapshot_chunk(request));
        match response.result() {
            Answer::Accept if Some(applied) < bar.length() => bar.set_position(applied),
            Answer::Retry => {}
            _ => return response,
        }
        *held = Some(bar);
        response
    }
}
