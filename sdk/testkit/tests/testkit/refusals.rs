use orrery::prelude::*;
use orrery_bank::Bank;
use orrery_nameservice::NameError;
use orrery_testkit::{TestChain, TestTx};

use crate::{assert_has, buy, panic_of, pay};

fn low_bid(bid: &str) -> NameError {
    NameError::InsufficientBid(bid.parse().unwrap(), "10stake".parse().unwrap())
}

fn sold(app: HandlersContext) -> (TestChain, TestTx) {
    let mut chain = TestChain::new(app);
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&buy(alice, "satoshi", "10stake"));
    let tx = TestTx::new(&pay(bob, alice, "4stake")).and(&buy(bob, "satoshi", "9stake"));
    (chain, tx.fee("2stake"))
}

#[test]
fn a_failure_may_cost_its_fee_and_sequence() {
    let (mut chain, tx) = sold(nameservice::app());
    let [bob, carol] = chain.accounts(["bob", "carol"]);
    chain.assert_fails(tx.clone(), low_bid("9stake"));
    chain.assert_fails(TestTx::raw(chain.sign(tx.payer(carol))), low_bid("9stake"));
    assert_eq!([bob, carol].map(|each| chain.balance(each, "stake")), [999_998; 2]);
    assert_eq!(chain.sequence(bob), 2);
}

#[test]
fn a_success_another_code_and_other_fields_are_all_told_apart() {
    let (mut chain, tx) = sold(nameservice::app());
    let other_code = panic_of(|| chain.assert_fails(tx.clone(), Code::UNAUTHORIZED));
    assert_has(
        other_code,
        &["expected the error [sdk 4]", "result: [nameservice 1]", "trace:", "state diff"],
    );
    let other_fields = panic_of(|| chain.assert_fails(tx, low_bid("8stake")));
    assert_has(other_fields, &["bid 8stake does not exceed", "bid 9stake does not exceed"]);
    let high = buy(chain.account("bob"), "satoshi", "11stake");
    assert_has(
        panic_of(|| chain.assert_fails(&high, low_bid("11stake"))),
        &["result: ok", "nameservice: whois["],
    );
}

/// Counts blocks, and if asked also the transactions that pass the ante-handler.
struct Counts {
    txs: bool,
}

#[module(name = "counts")]
impl Counts {
    #[state(1)]
    const BLOCKS: Sequence<Self>;
    #[state(2)]
    const TXS: Sequence<Self>;

    #[end_block]
    fn block(fx: &mut impl Store<Self>) -> Result<()> {
        Self::BLOCKS.next(fx).map(drop)
    }

    #[ante]
    fn tx(&self, fx: &mut impl Store<Self>) -> Result<()> {
        if self.txs { Self::TXS.next(fx).map(drop) } else { Ok(()) }
    }
}

#[test]
fn what_a_stage_leaves_counts_and_what_a_block_hook_does_is_ignored() {
    let (mut chain, tx) = sold(nameservice::app().end_blocker(Counts { txs: false }));
    chain.assert_fails(tx, low_bid("9stake"));
    let (mut chain, tx) = sold(nameservice::app().end_blocker(Counts { txs: true }));
    let text = panic_of(|| chain.assert_fails(tx, low_bid("9stake")));
    assert_has(text, &["more than its fee and sequence:\n  counts: txs: 1 -> 2\ntransaction:"]);
}

struct Surcharge;

#[module(name = "surcharge", uses(Bank))]
impl Surcharge {
    #[ante]
    fn take(fx: &mut impl Bank, payer: Signer) -> Result<()> {
        fx.send_to_module(&payer, "fee_collector", &"1stake".parse()?)
    }

    #[begin_block]
    fn join(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }
}

#[test]
fn paying_more_than_the_fee_counts() {
    let (mut chain, tx) = sold(nameservice::app().begin_blocker(Surcharge));
    let text = panic_of(|| chain.assert_fails(tx, low_bid("9stake")));
    assert_has(text, &["more than its fee and sequence", "1000000 -> 999997"]);
}
