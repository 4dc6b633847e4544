//! The sends that go through one node, in order, as fast as the plan and its mempool allow.
//!
//! They are broadcast without waiting for CheckTx, which CometBFT would answer only fifty times a
//! second on one connection. A mempool may then drop one silently, so whatever is overdue is offered
//! again. The bytes are the same, and can be committed only once.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use orrery_client::RpcError;
use orrery_rpc::{Cause, Mempool, Verdict};
use parking_lot::Mutex;
use serde::de::IgnoredAny;
use serde_json::json;

use super::Plan;
use super::accounts::{Accounts, Transfer};
use super::ledger::Ledger;
use super::node::Node;
use crate::Result;

const IDLE: Duration = Duration::from_millis(10);
const BACKOFF: Duration = Duration::from_millis(100);
/// A send is overdue after this many blocks, and not before [`OVERDUE_AT_LEAST`].
const OVERDUE_BLOCKS: u64 = 4;
const OVERDUE_AT_LEAST: Duration = Duration::from_secs(1);
/// An engine that makes no empty blocks needs a limit in time too.
const OVERDUE_AT_MOST: Duration = Duration::from_secs(10);

pub(super) struct Lane<'a> {
    node: &'a Node,
    accounts: &'a Accounts,
    plan: &'a Plan,
    /// This lane's place, and how many there are. It has every so-manyth account and send.
    place: (usize, usize),
    quota: u64,
    signed: u64,
    issued: u64,
    /// Signed, and never offered.
    fresh: VecDeque<Transfer>,
    /// To be offered, before any fresh one.
    queued: VecDeque<Transfer>,
    /// Taken by the node, with the height and time of that.
    flying: VecDeque<(Transfer, u64, Instant)>,
    /// The most that may fly. It shrinks when the mempool is full, and grows with each block.
    window: usize,
    trouble: Option<RpcError>,
}

impl<'a> Lane<'a> {
    pub(super) fn new(
        nodes: &'a [Node],
        at: usize,
        accounts: &'a Accounts,
        plan: &'a Plan,
    ) -> Self {
        let lanes = nodes.len();
        Self {
            node: &nodes[at],
            accounts,
            plan,
            place: (at, lanes),
            quota: plan.sends.saturating_sub(at as u64).div_ceil(lanes as u64),
            signed: 0,
            issued: 0,
            fresh: VecDeque::new(),
            queued: VecDeque::new(),
            flying: VecDeque::new(),
            window: plan.in_flight.div_ceil(lanes),
            trouble: None,
        }
    }

    pub(super) fn presign(&mut self, most: u64, bar: &ProgressBar) {
        for _ in 0..self.quota.min(most) {
            let transfer = self.sign();
            self.fresh.push_back(transfer);
            bar.inc(1);
        }
    }

    fn sign(&mut self) -> Transfer {
        let (at, lanes) = self.place;
        let own = (self.plan.accounts - at).div_ceil(lanes) as u64;
        let (sequence, turn) = (self.signed / own, self.signed % own);
        self.signed += 1;
        self.accounts.sign(at + turn as usize * lanes, sequence)
    }

    /// Returns when all of its sends are settled, or the run has failed.
    pub(super) fn run(mut self, ledger: &Mutex<Ledger>) -> Result<()> {
        let (started, mut height) = (ledger.lock().started, 0);
        let widest = self.window;
        loop {
            let book = ledger.lock();
            if book.is_closed() {
                return Ok(());
            } else if book.height() > height {
                height = book.height();
                self.flying.retain(|(transfer, ..)| book.waiting_since(&transfer.hash).is_some());
                self.queued.retain(|transfer| book.waiting_since(&transfer.hash).is_some());
                self.window = (self.window + self.window.div_ceil(16)).min(widest);
            }
            let oldest = self.flying.front().map(|(transfer, ..)| transfer).or(self.queued.front());
            let since = oldest.and_then(|transfer| book.waiting_since(&transfer.hash));
            drop(book);
            match oldest {
                Some(oldest) if since.is_some_and(|since| since.elapsed() > self.plan.patience) => {
                    return Err(self.diagnose(oldest).into());
                }
                None if self.issued == self.quota => return Ok(()),
                _ => {}
            }

            self.requeue_overdue(height);
            let room = self.window.saturating_sub(self.flying.len()).min(self.node.batch_size());
            self.issue(room, started.elapsed(), ledger)?;
            let offered = room.min(self.queued.len());
            self.offer(offered, height, ledger)?;
            if offered < self.node.batch_size() {
                thread::sleep(IDLE);
            }
        }
    }

    /// An account's later sends fall with one that was dropped, so all go again, in order.
    fn requeue_overdue(&mut self, height: u64) {
        let Some((_, offered_at, when)) = self.flying.front() else { return };
        let waited = when.elapsed();
        let passed_over = height >= offered_at + OVERDUE_BLOCKS && waited > OVERDUE_AT_LEAST;
        if passed_over || waited > OVERDUE_AT_MOST {
            self.flying.drain(..).rev().for_each(|(transfer, ..)| self.queued.push_front(transfer));
        }
    }

    /// Tops the queue up to `room` with fresh sends, as far as they are due.
    fn issue(&mut self, room: usize, elapsed: Duration, ledger: &Mutex<Ledger>) -> Result<()> {
        if self.plan.duration.is_some_and(|duration| elapsed >= duration) {
            self.quota = self.issued;
        }
        let (at, lanes) = self.place;
        let due = self.plan.rate.map_or(self.quota, |rate| {
            let overall = (elapsed.as_secs_f64() * rate as f64) as u64 + 1;
            overall.saturating_sub(at as u64).div_ceil(lanes as u64).min(self.quota)
        });
        while self.queued.len() < room && self.issued < due {
            let transfer = self.fresh.pop_front().unwrap_or_else(|| self.sign());
            ledger.lock().offer(&transfer, Instant::now());
            // The first is waited for, so that a wrong fee or gas limit shows at once.
            if self.issued == 0
                && let Ok(Some(why)) = self.refusal("broadcast_tx_sync", &transfer)
            {
                return Err(format!("{} refused a send: {why}", self.node.rpc).into());
            }
            self.queued.push_back(transfer);
            self.issued += 1;
        }
        Ok(())
    }

    /// Broadcasts the first `count` of the queue. From the first that is not taken, they stay in it.
    fn offer(&mut self, count: usize, height: u64, ledger: &Mutex<Ledger>) -> Result<()> {
        let params =
            self.queued.iter().take(count).map(|transfer| json!({ "tx": transfer.base64 }));
        let answers =
            self.node.each::<IgnoredAny>("broadcast_tx_async", &params.collect::<Vec<_>>());
        for answer in answers.unwrap_or_else(|error| vec![Err(error)]) {
            match answer {
                Ok(_) => self.trouble = None,
                Err(error) if error.cause() == Some(Cause::AlreadySeen) => {}
                Err(error) => {
                    match (error.cause(), &error) {
                        (Some(Cause::MempoolFull), _) => {
                            ledger.lock().backoffs += 1;
                            self.window = (self.flying.len() * 3 / 4).clamp(1, self.window);
                        }
                        (Some(Cause::Rechecking | Cause::Busy), _) => ledger.lock().backoffs += 1,
                        (Some(Cause::CatchingUp), _) => {}
                        (_, RpcError::Unreachable { .. } | RpcError::Timeout { .. }) => {}
                        _ => return Err(error.into()),
                    }
                    self.trouble = Some(error);
                    thread::sleep(BACKOFF);
                    break;
                }
            }
            self.flying.extend(self.queued.pop_front().map(|sent| (sent, height, Instant::now())));
        }
        Ok(())
    }

    /// Why CheckTx refuses a send that `method` gives it, if it does.
    fn refusal(&self, method: &str, transfer: &Transfer) -> Result<Option<String>, RpcError> {
        let Verdict { code, codespace, log } =
            self.node.rpc.ask(method, json!({ "tx": transfer.base64 }))?;
        // The application's own pool may be full, which is no fault of the send.
        let is_full = codespace == "sdk"
            && Cause::MempoolFull.mempool_code().is_some_and(|(full, _)| code == full);
        Ok((code != 0 && !is_full).then(|| format!("{codespace} {code}: {log}")))
    }

    fn diagnose(&self, oldest: &Transfer) -> String {
        let cause = match &self.trouble {
            Some(error) => error.to_string(),
            None => match self.node.rpc.ask::<Mempool>("num_unconfirmed_txs", json!({})) {
                Ok(pool) if pool.total > 0 => "the mempool is not being drained".to_owned(),
                _ => match self.refusal("check_tx", oldest) {
                    Ok(None) => "the mempool dropped it".to_owned(),
                    Ok(Some(why)) => format!("CheckTx says {why}"),
                    Err(error) => error.to_string(),
                },
            },
        };
        let (patience, hash, node) = (self.plan.patience, oldest.hash, &self.node.rpc);
        format!("no send was committed for {patience:?}, and {hash} waits at {node}: {cause}")
    }
}
