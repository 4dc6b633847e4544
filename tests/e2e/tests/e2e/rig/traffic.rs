//! Payments in the background, and the audit of those that a node reported as committed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest, QueryBalanceResponse};
use orrery::proto::prost::Message;
use orrery::tx::Draft;
use orrery::{Address, Coins, Prefix, Wire};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Chain, Node, accounts, bytes, number, wait_until};

const SENDERS: [usize; 2] = [3, 4];
/// How many transactions each sender has in flight.
const BURST: u64 = 3;
const PAUSE: Duration = Duration::from_millis(100);
/// How often a sender looks for a burst before it moves on to another node.
const LOOKS: usize = 20;
const CALL_LIMIT: Duration = Duration::from_secs(5);

/// 1stake, to an account that is paid by no other transaction.
struct Payment {
    hash: String,
    height: u64,
    to: String,
}

#[derive(Default)]
struct Ledger {
    stop: AtomicBool,
    reported: Mutex<Vec<Payment>>,
}

pub struct Traffic {
    ledger: Arc<Ledger>,
    senders: Vec<JoinHandle<()>>,
}

impl Traffic {
    /// Sends through these nodes, whichever of them are up.
    pub fn start<'a>(nodes: impl IntoIterator<Item = &'a Node>) -> Self {
        let impatient = |node: &Node| Chain(node.chain.0.clone().with_timeout(CALL_LIMIT));
        let chains: Vec<_> = nodes.into_iter().map(impatient).collect();
        let ledger = Arc::<Ledger>::default();
        let sender = |account| {
            let (chains, ledger) = (chains.clone(), ledger.clone());
            thread::spawn(move || {
                while !ledger.stop.load(Ordering::Relaxed) {
                    burst(&chains[fastrand::usize(..chains.len())], account, &ledger);
                    thread::sleep(PAUSE);
                }
            })
        };
        Self { senders: SENDERS.map(sender).into(), ledger }
    }

    /// Waits for a node to report one more payment.
    pub fn flow(&self) {
        let count = || self.ledger.reported.lock().unwrap().len();
        let before = count();
        wait_until("a payment to be committed", || count() > before);
    }

    /// Stops, and checks that each reported payment succeeded once, in the block that was reported.
    /// Gives their number.
    pub fn audit(mut self, node: &mut Node) -> usize {
        self.ledger.stop.store(true, Ordering::Relaxed);
        self.senders.drain(..).for_each(|sender| sender.join().unwrap());
        let reported = self.ledger.reported.lock().unwrap();
        let last = reported.iter().map(|payment| payment.height).max().expect("a payment was made");

        // The blocks themselves, since a crash can leave holes in CometBFT's index.
        let mut successes = BTreeMap::<String, Vec<u64>>::new();
        for height in 1..=node.reach(last) {
            let block = node.chain.at_height("block", height);
            let results = node.chain.at_height("block_results", height);
            for (index, tx) in
                block["block"]["data"]["txs"].as_array().into_iter().flatten().enumerate()
            {
                if results["txs_results"][index]["code"] == 0 {
                    let hash = BASE64_STANDARD.encode(Sha256::digest(bytes(tx)));
                    successes.entry(hash).or_default().push(height);
                }
            }
        }
        for Payment { hash, height, to } in reported.iter() {
            assert_eq!(successes.get(hash), Some(&vec![*height]), "the blocks that ran {hash}");
            let request = QueryBalanceRequest { address: to.clone(), denom: "stake".into() };
            let path = "/cosmos.bank.v1beta1.Query/Balance";
            let answer =
                bytes(&node.chain.query(path, &request.encode_to_vec(), 0).unwrap()["value"]);
            let balance = QueryBalanceResponse::decode(&answer[..]).unwrap().balance.unwrap();
            assert_eq!(balance.amount, "1", "{to}, whom {hash} paid");
        }
        reported.len()
    }
}

impl Drop for Traffic {
    fn drop(&mut self) {
        self.ledger.stop.store(true, Ordering::Relaxed);
        // Their ports may be another test's once this one is over.
        self.senders.drain(..).for_each(|sender| _ = sender.join());
    }
}

fn burst(chain: &Chain, account: usize, ledger: &Ledger) {
    let Some(next) = chain.sequence(account) else { return };
    let offer = |sequence| {
        let to: Vec<_> = std::iter::repeat_with(|| fastrand::u8(..)).take(20).collect();
        let to = Address::new(&to, Prefix::COSMOS).unwrap().to_string();
        let amount = "1stake".parse::<Coins>().unwrap().to_wire();
        let send =
            MsgSend { from_address: accounts::address(account), to_address: to.clone(), amount };
        Some((chain.offer(&Draft::new(&send), account, sequence)?, to))
    };
    let mut waiting: Vec<_> = (next..next + BURST).map_while(offer).collect();
    for _ in 0..LOOKS {
        if waiting.is_empty() {
            return;
        }
        thread::sleep(PAUSE);
        waiting.retain(|(hash, to)| {
            let Some(found) = chain.try_call("tx", json!({"hash": hash})) else { return true };
            if found["tx_result"]["code"] == 0 {
                let payment = Payment {
                    hash: hash.clone(),
                    height: number(&found["height"]),
                    to: to.clone(),
                };
                ledger.reported.lock().unwrap().push(payment);
            }
            false
        });
    }
}
