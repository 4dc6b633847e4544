//! The thread that makes blocks, by the same ABCI calls in the same order as CometBFT.

use std::collections::HashSet;
use std::time::Instant;

use bytes::Bytes;
use prost::Message;
use tendermint_abci::Application;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::response_process_proposal::ProposalStatus;
use tendermint_proto::v0_38::abci::{
    CheckTxType, ExtendedCommitInfo, ExtendedVoteInfo, RequestCheckTx, RequestExtendVote,
    RequestFinalizeBlock, RequestInfo, RequestPrepareProposal, RequestProcessProposal, TxResult,
    VoteInfo,
};

use super::block::{self, BLOCK_PROTOCOL, Record, Slot};
use super::chain::Chain;
use super::index_failure;
use super::mempool::{Mempool, framed_size};
use super::state::State;
use crate::{Error, time};
use orrery_rpc_server::merkle;

pub(super) const P2P_PROTOCOL: u64 = 8;
/// Clients choose their dialect by the start of this.
pub(super) const VERSION: &str = "0.38.25+embedded";

pub(super) fn info_request() -> RequestInfo {
    RequestInfo {
        version: VERSION.to_owned(),
        block_version: BLOCK_PROTOCOL,
        p2p_version: P2P_PROTOCOL,
        abci_version: "2.0.0".to_owned(),
    }
}

/// Brings the application up to date, then makes blocks until the chain is stopped.
pub(super) fn run<A: Application>(chain: &Chain<A>) -> Result<(), Error> {
    let mut producer = Producer { chain, last: chain.store.last()?, state: State::default() };
    producer.handshake()?;
    chain.demand(producer.next_height());
    while let Some(offered) = producer.wait()? {
        producer.make_block(offered)?;
    }
    Ok(())
}

struct Producer<'a, A> {
    chain: &'a Chain<A>,
    last: Option<Record>,
    state: State,
}

impl<A: Application> Producer<'_, A> {
    fn call<T>(&self, call: impl FnOnce(&A) -> T) -> Result<T, Error> {
        self.chain.call(call).map_err(Error::Halted)
    }

    fn next_height(&self) -> i64 {
        self.last
            .as_ref()
            .map_or(self.chain.genesis.initial_height(), |last| last.header.height + 1)
    }

    fn handshake(&mut self) -> Result<(), Error> {
        let Chain { store, genesis, .. } = self.chain;
        let info = self.call(|app| app.info(info_request()))?;
        let stored = self.last.as_ref().map_or(0, |last| last.header.height);
        let (mut height, mut hash) = (info.last_block_height, info.last_block_app_hash);
        if height > stored {
            return Err(Error::Chain(format!(
                "the application is at height {height}, but the embedded engine's blocks end at \
                 {stored}; they are not from the same chain, so reset it"
            )));
        }
        self.fill_index(height, &hash)?;
        if height == 0 {
            let request = genesis.init_chain();
            let response = self.call(|app| app.init_chain(request.clone()))?;
            self.state = State::first(&request, &response, info.app_version)
                .map_err(|fault| Error::Chain(format!("the chain cannot start: {fault}")))?;
            (height, hash) = (genesis.initial_height() - 1, response.app_hash);
        }
        let Some(last) = &self.last else { return Ok(()) };
        self.state = last.next_state.clone();

        if height < stored {
            tracing::info!(from = height + 1, to = stored, "replaying blocks");
        }
        while height < stored {
            if self.chain.agenda.lock().stopping {
                return Ok(());
            }
            let record = store.record(height + 1)?;
            agree(height, &hash, &record.header.app_hash)?;
            let block = indexed(&record, store.txs(height + 1)?);
            let txs = block.txs.clone();
            hash = self.call(|app| app.finalize_block(record.finalize_request(txs)))?.app_hash;
            height += 1;
            agree(height, &hash, &record.results.app_hash)?;
            self.chain.index.stage(block);
            self.commit()?;
        }
        agree(height, &hash, &self.state.app_hash)
    }

    /// Gives the index whichever blocks it lacks, up to the application's height.
    fn fill_index(&self, height: i64, app_hash: &[u8]) -> Result<(), Error> {
        let Chain { store, genesis, index, .. } = self.chain;
        index.resume(height, app_hash).map_err(index_failure)?;
        while let Some(heights) = index.missing() {
            let mut import = index.import(heights.clone());
            for height in genesis.initial_height().max(*heights.start())..=*heights.end() {
                import
                    .add(&indexed(&store.record(height)?, store.txs(height)?))
                    .map_err(index_failure)?;
            }
            import.finish().map_err(index_failure)?;
        }
        Ok(())
    }

    /// Commits the block that has been staged in the index.
    fn commit(&self) -> Result<(), Error> {
        self.chain.index.commit(|| self.call(A::commit)).map_err(index_failure)?.map(drop)
    }

    /// Waits for a reason to make a block, and gives the transactions to offer. `None` means stop.
    fn wait(&self) -> Result<Option<Vec<Bytes>>, Error> {
        let mut agenda = self.chain.agenda.lock();
        let due = agenda.tick.map(|period| Instant::now() + period);
        loop {
            if agenda.stopping {
                return agenda.halt.take().map_or(Ok(None), |reason| Err(Error::Halted(reason)));
            }
            if let Some(wait) = self.chain.genesis.starts_in() {
                self.chain.wake.wait_for(&mut agenda, wait);
                continue;
            }
            let is_due = due.is_some_and(|due| due <= Instant::now());
            if is_due || agenda.has_news || agenda.wanted_height >= self.next_height() {
                agenda.has_news = false;
                return Ok(Some(agenda.mempool.reap()));
            }
            match due {
                Some(due) => _ = self.chain.wake.wait_until(&mut agenda, due),
                None => self.chain.wake.wait(&mut agenda),
            }
        }
    }

    fn make_block(&mut self, offered: Vec<Bytes>) -> Result<(), Error> {
        let Chain { store, genesis, key, .. } = self.chain;
        let height = self.next_height();
        let broke = |rule: String| Error::Chain(format!("block {height} cannot be made: {rule}"));
        let slot = Slot {
            chain_id: genesis.chain_id(),
            height,
            time: self.next_time(),
            state: &self.state,
            parent: self.last.as_ref(),
        };

        let txs = self.call(|app| app.prepare_proposal(self.proposal(&slot, offered)))?.txs;
        let (size, room) =
            (txs.iter().map(|tx| framed_size(tx)).sum::<i64>(), self.state.max_tx_bytes());
        if size > room {
            return Err(broke(format!(
                "PrepareProposal gave {size} bytes, and there is room for {room}"
            )));
        }
        let mut record = Record::new(&slot, &txs, key);
        let request = record.finalize_request(txs.clone());
        let verdict = self.call(|app| app.process_proposal(process_request(request.clone())))?;
        if verdict.status() != ProposalStatus::Accept {
            return Err(broke("ProcessProposal rejected what PrepareProposal gave".to_owned()));
        }
        if self.state.extends_votes(height) {
            let extended = self.call(|app| app.extend_vote(extend_request(request.clone())))?;
            record.vote_extension = extended.vote_extension;
        }

        record.results = self.call(|app| app.finalize_block(request))?;
        record.next_state = self.state.after(height, &record.results).map_err(broke)?;
        let results = std::mem::take(&mut record.results.tx_results);
        if results.len() != txs.len() {
            return Err(broke(format!("{} transactions got {} results", txs.len(), results.len())));
        }
        let txs: Vec<_> = (txs.into_iter().zip(results).zip(0..))
            .map(|((tx, result), index)| TxResult { height, index, tx, result: Some(result) })
            .collect();
        let first = self.last.is_none().then(|| genesis.completed()).transpose();
        store.append(&record, &txs, first.map_err(|error| broke(error.to_string()))?.as_deref())?;
        self.chain.index.stage(indexed(&record, txs.clone()));
        self.state = record.next_state.clone();
        self.last = Some(record);

        let mut agenda = self.chain.agenda.lock();
        self.commit()?;
        let progressed = self.recheck(&mut agenda.mempool, &txs)?;
        agenda.has_news = (agenda.has_news || progressed) && !agenda.mempool.pending.is_empty();
        self.chain.publish(height);
        Ok(())
    }

    /// The first block has the genesis time, as on CometBFT. After that time only goes forward.
    fn next_time(&self) -> Timestamp {
        let Some(last) = self.last.as_ref().and_then(|last| last.header.time) else {
            return self.chain.genesis.time();
        };
        let now = time::now();
        match last.nanos + 1_000_000 {
            _ if (now.seconds, now.nanos) > (last.seconds, last.nanos) => now,
            nanos @ ..1_000_000_000 => Timestamp { seconds: last.seconds, nanos },
            _ => Timestamp { seconds: last.seconds + 1, nanos: 0 },
        }
    }

    fn proposal(&self, slot: &Slot<'_>, txs: Vec<Bytes>) -> RequestPrepareProposal {
        let key = &self.chain.key;
        let votes = slot.parent.into_iter().flat_map(|parent| {
            parent.votes().votes.into_iter().map(move |VoteInfo { validator, block_id_flag }| {
                let ours = validator.as_ref().is_some_and(|voter| voter.address == key.address());
                let mut vote = ExtendedVoteInfo { validator, block_id_flag, ..Default::default() };
                if ours && parent.state.extends_votes(parent.header.height) {
                    vote.vote_extension = parent.vote_extension.clone();
                    vote.extension_signature = parent.sign_extension(key).into();
                }
                vote
            })
        });
        RequestPrepareProposal {
            max_tx_bytes: self.state.max_tx_bytes(),
            txs,
            local_last_commit: Some(ExtendedCommitInfo { round: 0, votes: votes.collect() }),
            misbehavior: Vec::new(),
            height: slot.height,
            time: Some(slot.time),
            next_validators_hash: block::validators_hash(&self.state.next_validators).into(),
            proposer_address: key.address().into(),
        }
    }

    /// Removes what the block took and what it made invalid. Says whether anything went.
    fn recheck(&self, mempool: &mut Mempool, included: &[TxResult]) -> Result<bool, Error> {
        (mempool.max_tx_bytes, mempool.max_gas) = (self.state.max_tx_bytes(), self.state.max_gas());
        for failed in included.iter().filter(|tx| tx.result.as_ref().is_some_and(|r| r.code != 0)) {
            mempool.forget(&failed.tx);
        }
        let included: HashSet<_> =
            included.iter().map(|result| merkle::sha256(&result.tx)).collect();
        let before = mempool.pending.len();
        for entry in mempool.drain().into_iter().filter(|entry| !included.contains(&entry.hash)) {
            let request =
                RequestCheckTx { tx: entry.tx.clone(), r#type: CheckTxType::Recheck.into() };
            if self.call(|app| app.check_tx(request))?.code == 0 && mempool.has_room_for(&entry) {
                mempool.put_back(entry);
            } else {
                mempool.forget(&entry.tx);
            }
        }
        Ok(mempool.pending.len() < before)
    }
}

fn indexed(record: &Record, txs: Vec<TxResult>) -> orrery_index::Block {
    let mut response = record.results.clone();
    let txs = txs.into_iter().map(|tx| (tx.tx, tx.result.unwrap_or_default()));
    let (txs, results) = txs.unzip();
    response.tx_results = results;
    let (height, time) = (record.header.height, record.header.time);
    orrery_index::Block { height, time, txs, response: response.encode_to_vec().into() }
}

fn agree(height: i64, actual: &[u8], recorded: &[u8]) -> Result<(), Error> {
    if actual == recorded {
        return Ok(());
    }
    Err(Error::Chain(format!(
        "at height {height} the app hash is {}, but the chain recorded {}; if the application's \
         logic has changed, reset the chain",
        hex::encode_upper(actual),
        hex::encode_upper(recorded)
    )))
}

fn process_request(block: RequestFinalizeBlock) -> RequestProcessProposal {
    RequestProcessProposal {
        txs: block.txs,
        proposed_last_commit: block.decided_last_commit,
        misbehavior: block.misbehavior,
        hash: block.hash,
        height: block.height,
        time: block.time,
        next_validators_hash: block.next_validators_hash,
        proposer_address: block.proposer_address,
    }
}

fn extend_request(block: RequestFinalizeBlock) -> RequestExtendVote {
    RequestExtendVote {
        hash: block.hash,
        height: block.height,
        time: block.time,
        txs: block.txs,
        proposed_last_commit: block.decided_last_commit,
        misbehavior: block.misbehavior,
        next_validators_hash: block.next_validators_hash,
        proposer_address: block.proposer_address,
    }
}
