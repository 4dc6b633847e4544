//! Driving one node as CometBFT would, and checking every result.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use orrery::abci::request::Value as Ask;
use orrery::abci::response::Value as Answer;
use orrery::abci::response_process_proposal::ProposalStatus;
use orrery::abci::{
    CheckTxType, CommitInfo, Event, Misbehavior, RequestCheckTx, RequestCommit,
    RequestFinalizeBlock, RequestInitChain, RequestProcessProposal, RequestQuery, Validator,
    ValidatorUpdate, VoteInfo,
};
use orrery::proto::Timestamp;
use prost::Message;
use serde_json::Value;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::node::{Node, Program, cpu_of};
use crate::report::{Contention, Row, median};
use crate::socket::{Encoded, Socket};
use crate::traffic::{Block, CHAIN_ID, Load, Traffic};
use crate::{Result, ceiling};

/// Blocks that run before each measurement and are not counted.
pub const WARM_UP: usize = 2;
/// A block's time is this plus its height.
pub const START_SECONDS: i64 = 1_800_000_000;
const BAD_SIGNATURE: u32 = 4;
/// `BlockIDFlag` of a vote for the block.
const COMMIT: i32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warmth {
    /// The node has never seen the transactions.
    Cold,
    /// They have passed its CheckTx.
    Warm,
}

pub struct Chain<'a> {
    pub program: Program<'a>,
    pub node: Node,
    pub socket: Socket,
    pub height: i64,
    /// Of the validators that the genesis bonded. Each block after the first has them all.
    pub votes: Vec<VoteInfo>,
    /// For the next block.
    pub evidence: Vec<Misbehavior>,
    /// The last block's own.
    pub events: Vec<Event>,
    home: TempDir,
}

/// Seconds on the clock, and of the node's CPU.
#[derive(Clone, Copy)]
pub struct Took {
    pub wall: f64,
    /// The part of that before Commit.
    pub finalizing: f64,
    cpu: f64,
}

impl<'a> Chain<'a> {
    pub fn start(program: Program<'a>, traffic: &mut Traffic) -> Result<Self> {
        Self::start_from(program, traffic.genesis(), traffic)
    }

    pub fn start_from(
        program: Program<'a>,
        app_state: Value,
        traffic: &mut Traffic,
    ) -> Result<Self> {
        let home = tempfile::tempdir()?;
        let (node, socket) = Node::start(program, home.path(), &[])?;
        let (votes, evidence, events) = Default::default();
        let mut chain = Self { program, node, socket, height: 0, votes, evidence, events, home };
        let app_state_bytes = app_state.to_string().into();
        drop(app_state);
        let genesis = RequestInitChain {
            chain_id: CHAIN_ID.into(),
            initial_height: 1,
            app_state_bytes,
            ..Default::default()
        };
        let Answer::InitChain(started) = chain.socket.call(Ask::InitChain(genesis))? else {
            return Err("InitChain got another kind of answer".into());
        };
        chain.run(&Block { txs: Vec::new(), planted: None })?;
        chain.votes = started.validators.iter().map(vote).collect();
        for block in traffic.fundings() {
            chain.run(&block)?;
        }
        Ok(chain)
    }

    pub fn measure(
        &mut self,
        traffic: &mut Traffic,
        load: Load,
        warmth: Warmth,
        blocks: usize,
    ) -> Result<Row> {
        let peer = matches!(self.program, Program::Peer(_));
        let mut row = Row {
            accounts: traffic.accounts,
            peer,
            load,
            warmth,
            blocks: Vec::new(),
            cpu: 0.0,
            ceilings: Vec::new(),
            checks: Vec::new(),
            rechecks: Vec::new(),
        };
        // Signed beforehand, so that the node gets little idle time in which to catch up on its own work.
        let signed: Vec<_> = (0..WARM_UP + blocks).map(|_| traffic.block(load)).collect();
        for (index, block) in signed.iter().enumerate() {
            let checked = self.warm(block, warmth)?;
            let took = self.run(block)?;
            if index >= WARM_UP {
                row.blocks.push(took.wall);
                row.ceilings.push(ceiling::measure());
                row.cpu += took.cpu / blocks as f64;
                row.checks.extend(checked.map(|(check, _)| check));
                row.rechecks.extend(checked.map(|(_, recheck)| recheck));
            }
        }
        Ok(row)
    }

    /// For a warm block, gives the seconds that its CheckTx and its recheck took.
    pub fn warm(&mut self, block: &Block, warmth: Warmth) -> Result<Option<(f64, f64)>> {
        if warmth == Warmth::Cold {
            return Ok(None);
        }
        let check = self.check(block, CheckTxType::New)?;
        self.run(&Block { txs: Vec::new(), planted: None })?;
        Ok(Some((check, self.check(block, CheckTxType::Recheck)?)))
    }

    /// ProcessProposal, for the block that [`run`](Self::run) will finalize.
    pub fn propose(&mut self, block: &Block) -> Result<()> {
        let RequestFinalizeBlock {
            txs,
            hash,
            height,
            time,
            decided_last_commit: proposed_last_commit,
            ..
        } = self.next_block(block)?;
        let request = RequestProcessProposal {
            txs,
            hash,
            height,
            time,
            proposed_last_commit,
            ..Default::default()
        };
        match self.socket.call(Ask::ProcessProposal(request))? {
            Answer::ProcessProposal(answer) if answer.status() == ProposalStatus::Accept => Ok(()),
            other => Err(format!("a proposal got {other:?}").into()),
        }
    }

    fn next_block(&self, block: &Block) -> Result<RequestFinalizeBlock> {
        let height = self.height + 1;
        let time = Timestamp { seconds: START_SECONDS + height, nanos: 0 }.encode_to_vec();
        Ok(RequestFinalizeBlock {
            txs: block.txs.clone(),
            hash: Sha256::digest(height.to_be_bytes()).to_vec().into(),
            height,
            time: Some(Message::decode(&*time)?),
            decided_last_commit: Some(CommitInfo { round: 0, votes: self.votes.clone() }),
            misbehavior: self.evidence.clone(),
            ..Default::default()
        })
    }

    /// Cold blocks, alternately alone and while another connection is kept full of balance queries.
    pub fn measure_beside_queries(
        &mut self,
        traffic: &mut Traffic,
        blocks: usize,
    ) -> Result<Contention> {
        let query = |index: usize| {
            let path = "/cosmos.bank.v1beta1.Query/Balance".into();
            Encoded::new([Ask::Query(RequestQuery {
                path,
                data: traffic.balance_query(index * 7919),
                ..Default::default()
            })])
        };
        let queries: Vec<_> = (0..10_000).map(query).collect();
        let mut socket = Socket::connect(self.node.address)?;
        let (mut alone, mut beside, mut query_cpu, mut answered) = (Vec::new(), Vec::new(), 0.0, 0);
        for _ in 0..blocks {
            let quiet = self.run(&traffic.block(Load::RandomSends))?;
            let block = traffic.block(Load::RandomSends);
            let done = AtomicBool::new(false);
            let (busy, asker) = std::thread::scope(|scope| {
                let mut asker = None;
                let busy = self.run_with(
                    &block,
                    || asker = Some(scope.spawn(|| ask_until(&mut socket, &queries, &done))),
                    || done.store(true, Ordering::Relaxed),
                );
                done.store(true, Ordering::Relaxed);
                (busy, asker.map(|asker| asker.join().expect("the asker does not panic")))
            });
            let (busy, (count, asker_cpu)) = (busy?, asker.ok_or("the block never ran")??);
            query_cpu += (busy.cpu - quiet.cpu + asker_cpu) / blocks as f64;
            answered += count;
            alone.push(quiet.wall);
            beside.push(busy.wall);
        }
        Ok(Contention {
            alone: median(&alone),
            beside: median(&beside),
            query_cpu,
            queries: answered / blocks,
        })
    }

    /// Kills the node, and gives the seconds from its next start to its first answer.
    pub fn restart(&mut self, flags: &[&str]) -> Result<f64> {
        self.node.kill();
        let start = Instant::now();
        (self.node, self.socket) = Node::start(self.program, self.home.path(), flags)?;
        match self.socket.info()?.last_block_height {
            height if height == self.height => Ok(start.elapsed().as_secs_f64()),
            height => {
                Err(format!("killed at height {}, it resumed at {height}", self.height).into())
            }
        }
    }

    pub fn run(&mut self, block: &Block) -> Result<Took> {
        self.run_with(block, || {}, || {})
    }

    /// `starting` and `ended` are called just outside the time that is measured.
    fn run_with(
        &mut self,
        block: &Block,
        starting: impl FnOnce(),
        ended: impl FnOnce(),
    ) -> Result<Took> {
        let request = self.next_block(block)?;
        self.height += 1;
        self.evidence.clear();
        let (finalize, commit) = (
            Encoded::new([Ask::FinalizeBlock(request)]),
            Encoded::new([Ask::Commit(RequestCommit {})]),
        );

        let cpu = self.node.cpu()?;
        starting();
        let start = Instant::now();
        let finalized = self.socket.exchange(&finalize)?;
        let finalizing = start.elapsed().as_secs_f64();
        let committed = self.socket.exchange(&commit)?;
        let wall = start.elapsed().as_secs_f64();
        ended();
        let took = Took { wall, finalizing, cpu: self.node.cpu()? - cpu };

        committed.decode()?;
        let [Answer::FinalizeBlock(response)] = &finalized.decode()?[..] else {
            return Err("FinalizeBlock got another kind of answer".into());
        };
        verify(
            block.txs.len(),
            block.planted,
            response.tx_results.iter().map(|result| (result.code, &*result.log)),
        )?;
        self.events.clone_from(&response.events);
        Ok(took)
    }

    /// Pipelines a block's transactions through CheckTx, and gives the seconds that it took.
    fn check(&mut self, block: &Block, kind: CheckTxType) -> Result<f64> {
        let planted = block.planted.filter(|_| kind == CheckTxType::New);
        let asked = block
            .txs
            .iter()
            .enumerate()
            .filter(|(at, _)| planted.is_some() || block.planted != Some(*at));
        let asked: Vec<_> = asked
            .map(|(_, tx)| Ask::CheckTx(RequestCheckTx { tx: tx.clone(), r#type: kind.into() }))
            .collect();
        let (count, requests) = (asked.len(), Encoded::new(asked));
        let start = Instant::now();
        let frames = self.socket.exchange(&requests)?;
        let took = start.elapsed().as_secs_f64();
        let answers = frames.decode()?;
        let results = answers.iter().filter_map(|answer| match answer {
            Answer::CheckTx(result) => Some((result.code, &*result.log)),
            _ => None,
        });
        verify(count, planted, results).map(|()| took)
    }
}

fn vote(update: &ValidatorUpdate) -> VoteInfo {
    // An encoded Ed25519 key has a tag and a length before its bytes.
    let key = update.pub_key.as_ref().map(Message::encode_to_vec).unwrap_or_default();
    let address = Sha256::digest(key.get(2..).unwrap_or_default())[..20].to_vec().into();
    VoteInfo { validator: Some(Validator { address, power: update.power }), block_id_flag: COMMIT }
}

/// Fails unless every transaction succeeded but the planted one, which must fail for its signature.
fn verify<'a>(
    count: usize,
    planted: Option<usize>,
    results: impl Iterator<Item = (u32, &'a str)>,
) -> Result<()> {
    let mut seen = 0;
    for (at, (code, log)) in results.enumerate() {
        let expected = if planted == Some(at) { BAD_SIGNATURE } else { 0 };
        if code != expected {
            return Err(format!("transaction {at} gave code {code}, not {expected}: {log}").into());
        }
        seen += 1;
    }
    if seen == count {
        Ok(())
    } else {
        Err(format!("{count} transactions got {seen} results").into())
    }
}

/// Gives how many queries were answered, and this thread's CPU time.
fn ask_until(socket: &mut Socket, queries: &[Encoded], done: &AtomicBool) -> Result<(usize, f64)> {
    let mut count = 0;
    for query in queries.iter().cycle().take_while(|_| !done.load(Ordering::Relaxed)) {
        match &socket.exchange(query)?.decode()?[..] {
            [Answer::Query(answer)] if answer.code == 0 && !answer.value.is_empty() => count += 1,
            other => return Err(format!("a query got {other:?}").into()),
        }
    }
    Ok((count, cpu_of("/proc/thread-self/stat")?))
}
