//! The node's index, and the application that feeds it as CometBFT drives blocks.

mod import;

use bytes::Bytes;
use orrery::{App, Application, abci};
use orrery_index::{Block, Index};
use prost::Message;

pub(super) use self::import::Importer;
use super::Node;
use crate::config::CoreKind;
use crate::run::Restoring;
use crate::{Result, home};

/// Opens the index, in step with the application.
pub(super) fn open(node: &Node, app: &App) -> Result<Index> {
    let index = match node.config.core {
        CoreKind::Memory => Index::in_memory(),
        CoreKind::RocksDb => Index::open(&home::index(node.home())),
    }?;
    // A state that came from a snapshot has no blocks before it.
    let latest = app.store().latest();
    let height = if latest.is_restored() { 0 } else { latest.height().cast_signed() };
    index.resume(height, &latest.app_hash()[..])?;
    Ok(index)
}

/// An application whose every committed block is in the index.
#[derive(Clone)]
pub(super) struct Indexing {
    pub(super) inner: Restoring,
    pub(super) index: Index,
    /// Whether CometBFT has no use for events.
    pub(super) strips_events: bool,
}

impl Indexing {
    pub(super) fn finalize_block_encoded(&self, request: abci::RequestFinalizeBlock) -> Bytes {
        let (height, time, txs) = (request.height, request.time, request.txs.clone());
        let response = Bytes::from(self.inner.app.finalize_block_encoded(request));
        self.index.stage(Block { height, time, txs, response: response.clone() });
        if self.strips_events { orrery_index::without_events(&response).into() } else { response }
    }
}

macro_rules! forward {
    ($($method:ident($($name:ident: $request:ident)?) -> $response:ident;)+) => {$(
        fn $method(&self $(, $name: abci::$request)?) -> abci::$response {
            self.inner.$method($($name)?)
        }
    )+};
}

impl Application for Indexing {
    fn finalize_block(&self, request: abci::RequestFinalizeBlock) -> abci::ResponseFinalizeBlock {
        Message::decode(&self.finalize_block_encoded(request)[..]).expect("the app encoded it")
    }

    fn commit(&self) -> abci::ResponseCommit {
        // The server halts on a panic, and reports its text.
        let halt =
            |error: orrery_index::Error| std::panic::resume_unwind(Box::new(error.to_string()));
        let mut response = self.index.commit(|| self.inner.commit()).unwrap_or_else(halt);
        if self.index.missing().is_some() {
            // CometBFT keeps what the import has yet to read.
            response.retain_height = 0;
        }
        self.index.prune(response.retain_height);
        self.index.list_early();
        response
    }

    forward! {
        echo(request: RequestEcho) -> ResponseEcho;
        info(request: RequestInfo) -> ResponseInfo;
        init_chain(request: RequestInitChain) -> ResponseInitChain;
        query(request: RequestQuery) -> ResponseQuery;
        check_tx(request: RequestCheckTx) -> ResponseCheckTx;
        flush() -> ResponseFlush;
        list_snapshots() -> ResponseListSnapshots;
        offer_snapshot(request: RequestOfferSnapshot) -> ResponseOfferSnapshot;
        load_snapshot_chunk(request: RequestLoadSnapshotChunk) -> ResponseLoadSnapshotChunk;
        apply_snapshot_chunk(request: RequestApplySnapshotChunk) -> ResponseApplySnapshotChunk;
        prepare_proposal(request: RequestPrepareProposal) -> ResponsePrepareProposal;
        process_proposal(request: RequestProcessProposal) -> ResponseProcessProposal;
        extend_vote(request: RequestExtendVote) -> ResponseExtendVote;
        verify_vote_extension(request: RequestVerifyVoteExtension) -> ResponseVerifyVoteExtension;
    }
}
