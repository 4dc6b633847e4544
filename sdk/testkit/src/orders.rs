//! A handful of transactions in every order that a proposer could choose.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Outcome, TestChain, TestTx, given};

/// The most transactions that [`TestChain::every_order`] takes. They have 5,040 orders.
const MAX_ORDERED_TXS: usize = 7;

impl TestChain {
    /// For each order of these transactions, runs them as one block on a fork, checks every
    /// `#[invariant]`, and calls `property` with the fork and the outcomes. Those come in the order
    /// given here, whatever the block's. If anything panics, this panics and names the order.
    ///
    /// Each order is signed anew, so one account's transactions change places too.
    ///
    /// ```
    /// use orrery_nameservice::proto::MsgBuyName;
    /// use orrery_testkit::{TestChain, coin};
    ///
    /// let chain = TestChain::new(nameservice::app());
    /// let bids = [("alice", "10stake"), ("bob", "20stake"), ("carol", "30stake")].map(|(who, bid)| {
    ///     let (name, value) = ("satoshi".to_owned(), who.to_owned());
    ///     MsgBuyName { buyer: chain.account(who).into(), name, value, bid: coin(bid) }
    /// });
    /// chain.every_order(&bids, |_, outcomes| assert!(outcomes[2].is_ok(), "the highest bid wins"));
    /// ```
    #[track_caller]
    pub fn every_order(
        &self,
        txs: impl IntoIterator<Item = impl Into<TestTx>>,
        mut property: impl FnMut(&mut TestChain, &[Outcome]),
    ) {
        let txs: Vec<TestTx> = txs.into_iter().map(Into::into).collect();
        let count = txs.len();
        assert!(
            count <= MAX_ORDERED_TXS,
            "{count} transactions have too many orders: give at most {MAX_ORDERED_TXS}, or use a `Simulation`"
        );
        for order in orders(count) {
            let (mut fork, mut ran) = (self.fork(), Vec::new());
            let held = catch_unwind(AssertUnwindSafe(|| {
                let block = fork.run_block(order.iter().map(|&index| txs[index].clone()).collect());
                ran = given(block.map_err(|halt| format!("the chain halted: {halt}"))).txs();
                fork.check_invariants();
                let mut outcomes: Vec<_> = order.iter().zip(ran.clone()).collect();
                outcomes.sort_by_key(|(index, _)| **index);
                property(
                    &mut fork,
                    &outcomes.into_iter().map(|(_, each)| each).collect::<Vec<_>>(),
                );
            }));
            if let Err(panic) = held {
                let lines = order
                    .iter()
                    .zip(&ran)
                    .map(|(index, ran)| format!("  {index}: {}\n", ran.summary()));
                panic!(
                    "in the order {order:?}: {}\n{}",
                    message(&*panic),
                    lines.collect::<String>()
                );
            }
        }
    }
}

fn orders(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, new| {
        let longer = shorter.iter().flat_map(|order| {
            (0..=new).rev().map(move |at| [&order[..at], &[new], &order[at..]].concat())
        });
        longer.collect()
    })
}

pub(crate) fn message(panic: &(dyn Any + Send)) -> &str {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("a panic with no message")
}
