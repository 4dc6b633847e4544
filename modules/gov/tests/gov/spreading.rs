//! Work that is too much for one block goes on in the next, and gives the same outcome.

use orrery_bank::{Bank, BankInterceptor};
use orrery_staking::proto::{MsgBeginRedelegate, MsgUndelegate};
use orrery_staking::{Delegation, Staking, StakingInterceptor};
use orrery_testkit::TestTx;

use super::*;

/// Makes the count of one voter, and one refund, as much work as a block does. It refuses to pay 13,
/// and to list the delegations of erin for a count.
struct Molasses;

#[module(name = "molasses", uses(Staking, Bank), provides(Staking, Bank))]
impl Molasses {}

impl StakingInterceptor for Molasses {
    fn delegations(
        &self,
        fx: &Fx<'_, Self>,
        delegator: &Address,
        most: usize,
    ) -> Result<Vec<Delegation>> {
        // A vote asks for all, and a count for no more than there are validators.
        if most < usize::MAX {
            ensure!(
                delegator.to_string() != address("erin"),
                Code::LOGIC,
                "her records are broken"
            );
            fx.charge(50_000_000, "a crowd")?;
        }
        fx.delegations(delegator, most)
    }
}

impl BankInterceptor for Molasses {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        ensure!(coins.to_string() != "13stake", Code::UNAUTHORIZED.because("it is frozen"));
        if from.to_string() == GOV {
            fx.charge(50_000_000, "a crowd")?;
        }
        fx.send(from, to, coins)
    }
}

fn slow() -> HandlersContext {
    app().intercept(Molasses)
}

fn is_decided(block: &BlockOutcome) -> bool {
    !block.events::<ActiveProposal>().is_empty()
}

/// Four have voted, of whom carol and dave each have 5M with alice. The count has had one block.
fn in_mid_count() -> TestChain {
    let mut chain = builder(slow(), &[100, 50]).start();
    chain.block(&["carol", "dave"].map(|who| delegate(&chain, who, "alice", 5 * M)));
    chain.send(&propose([]));
    chain.block(&[
        vote("alice", 1, Yes),
        vote("bob", 1, No),
        vote("carol", 1, Abstain),
        vote("dave", 1, NoWithVeto),
    ]);
    assert!(!is_decided(&chain.advance_time(VOTING_PERIOD)));
    chain
}

#[test]
fn stake_that_moves_during_a_count_is_counted_where_it_was() {
    let mut chain = in_mid_count();
    let moves = ["alice", "bob", "carol", "dave"].map(|who| {
        let [from, to] = if who == "bob" { ["bob", "alice"] } else { ["alice", "bob"] };
        let MsgDelegate { delegator_address, validator_address, amount } =
            delegate(&chain, who, from, 2 * M);
        let unbond = MsgUndelegate {
            delegator_address: delegator_address.clone(),
            validator_address: validator_address.clone(),
            amount: amount.clone(),
        };
        let validator_dst_address = chain.validator(to).operator();
        let redelegate = MsgBeginRedelegate {
            delegator_address,
            validator_src_address: validator_address,
            validator_dst_address,
            amount,
        };
        TestTx::new(&unbond).and(&redelegate).and(&delegate(&chain, who, to, 900 * M))
    });
    for outcome in chain.block(moves).txs() {
        assert!(outcome.is_ok(), "{outcome}");
    }
    assert!(chain.try_send(&vote("bob", 1, Yes)).failed_with(GovError::Inactive(1)));

    assert_eq!(result(&chain.advance_until(is_decided)), "proposal_passed");
    assert_eq!(tally(&chain, 1), [100 * M, 5 * M, 50 * M, 5 * M]);
    // Nothing of the count is left, so an import has the very same entries.
    chain.advance_blocks(2);
    assert_eq!(gov_root(&chain), gov_root(&imported(&chain, slow())));
}

#[test]
fn an_export_in_the_middle_of_a_count_loses_no_vote() {
    let mut chain = imported(&in_mid_count(), slow());
    chain.advance_until(is_decided);
    assert_eq!(tally(&chain, 1), [100 * M, 5 * M, 50 * M, 5 * M]);
}

#[test]
fn refunds_go_on_over_blocks_and_through_an_export_and_past_one_that_fails() {
    let mut chain = builder(slow(), &[10]).start();
    chain.send(&propose([]));
    chain.block(&[
        deposit("alice", 1, "11stake"),
        deposit("bob", 1, "12stake"),
        deposit("carol", 1, "13stake"),
    ]);
    assert_eq!(result(&chain.advance_time(VOTING_PERIOD)), "proposal_rejected");
    let owed = |chain: &TestChain| {
        ["alice", "bob", "carol", "dave"].map(|who| FUNDS - balance(chain, who))
    };
    assert_eq!(owed(&chain).iter().filter(|owed| **owed == 0).count(), 1);

    for mut chain in [imported(&chain, slow()), chain] {
        chain.advance_blocks(3);
        assert_eq!(owed(&chain), [0, 0, 13, 0]);
        assert_eq!(chain.balance(chain.module_address("gov"), "stake"), 13);
    }
}

#[test]
fn a_proposal_that_waits_for_its_turn_takes_no_votes_or_deposits_meanwhile() {
    let mut chain = builder(slow(), &[10, 10]).start();
    chain.block(&[propose([]), propose([])]);
    chain.block(&["alice", "bob", "carol", "dave"].map(|who| vote(who, 1, Yes)));
    chain.advance_time(VOTING_PERIOD);

    let late = chain
        .block([TestTx::new(&vote("alice", 2, Yes)), TestTx::new(&deposit("bob", 2, "5stake"))]);
    assert!(late.txs().iter().all(|outcome| outcome.failed_with(GovError::Inactive(2))));
    assert_eq!(status(&chain, 2), ProposalStatus::VotingPeriod);
}

#[test]
fn a_count_that_fails_rejects_its_proposal_and_holds_up_no_other() {
    let mut chain = builder(slow(), &[10]).fund("erin", "1stake").start();
    chain.block(&[propose([]), propose([])]);
    chain.block(&[vote("erin", 1, Yes), vote("alice", 2, Yes)]);
    chain.advance_time(VOTING_PERIOD);
    chain.advance_blocks(4);
    assert_eq!(
        [status(&chain, 1), status(&chain, 2)],
        [ProposalStatus::Rejected, ProposalStatus::Passed]
    );
    assert_eq!(balance(&chain, "dave"), FUNDS);
}
