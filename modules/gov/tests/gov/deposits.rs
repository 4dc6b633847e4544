//! Each deposit is refunded or burned exactly once.

use orrery::proto::cosmos::bank::v1beta1::{QueryBalanceRequest, QueryBalanceResponse};
use orrery_gov::events::{CancelProposal, InactiveProposal, OpenedByDeposit};
use orrery_testkit::TestTx;

use super::*;

fn with_deposit(amount: &str) -> MsgSubmitProposal {
    MsgSubmitProposal { initial_deposit: coins(amount), ..propose([]) }
}

fn cancel(who: &str) -> MsgCancelProposal {
    MsgCancelProposal { proposal_id: 1, proposer: address(who) }
}

#[test]
fn voting_starts_when_the_deposits_reach_the_minimum() {
    let mut chain = start(&[10]);
    chain.send(&with_deposit("40stake"));
    chain.assert_fails(&vote("alice", 1, Yes), GovError::Inactive(1));
    assert_eq!(chain.send(&deposit("bob", 1, "59stake")).events::<OpenedByDeposit>(), []);
    assert_eq!(
        chain.send(&deposit("bob", 1, "1stake")).event::<OpenedByDeposit>().voting_period_start,
        1
    );

    let request = QueryDepositRequest { proposal_id: 1, depositor: address("bob") };
    assert_eq!(
        chain.query::<QueryDepositResponse>(&request).unwrap().deposit.unwrap().amount,
        coins("60stake")
    );
    chain.advance_time(VOTING_PERIOD);
    assert_eq!([balance(&chain, "bob"), balance(&chain, "dave")], [FUNDS; 2]);
    assert!(chain.query::<QueryDepositResponse>(&request).unwrap_err().is(Code::KEY_NOT_FOUND));
    chain.assert_fails(&deposit("bob", 1, "1stake"), GovError::Inactive(1));
}

#[test]
fn a_proposal_that_stays_below_the_minimum_is_dropped() {
    for (burns, lost) in [(false, 0), (true, 40)] {
        let mut chain = builder(app(), &[10])
            .genesis(with_params(json!({"burn_proposal_deposit_prevote": burns})))
            .start();
        let before = supply(&chain);
        chain.send(&with_deposit("40stake"));
        let dropped: InactiveProposal = chain.advance_time(Duration::from_secs(300)).event();
        assert_eq!((&*dropped.proposal_result, proposal(&chain, 1)), ("proposal_dropped", None));
        assert_eq!((FUNDS - balance(&chain, "dave"), before - supply(&chain)), (lost, lost));
    }
}

#[test]
fn a_deposit_has_a_known_denom_and_a_least_size() -> Result<()> {
    let ratios = json!({"min_initial_deposit_ratio": "0.25", "min_deposit_ratio": "0.1"});
    let mut chain = builder(app(), &[10]).genesis(with_params(ratios)).start();
    chain.assert_fails(
        &with_deposit("24stake"),
        GovError::DepositTooSmall("24stake".into(), "25stake".into()),
    );
    chain.send(&with_deposit("25stake"));
    let too_small = GovError::DepositTooSmall("9stake".into(), "one of 10stake".into());
    chain.assert_fails(&deposit("bob", 1, "9stake"), too_small);
    chain.assert_fails(
        &deposit("bob", 1, "1atom,10stake"),
        GovError::InvalidDenom("atom".parse()?, "100stake".parse()?),
    );
    chain.assert_fails(&deposit("bob", 1, ""), Code::INVALID_COINS);
    chain.assert_fails(&deposit("bob", 2, "10stake"), Code::NOT_FOUND);
    Ok(())
}

#[test]
fn cancelling_costs_half_of_each_deposit_which_is_burned_or_paid_on() {
    let pool = Address::of_module("distribution", Prefix::COSMOS);
    let erin: Address = address("erin").parse().unwrap();
    for destination in [None, Some(erin), Some(pool)] {
        let named = destination.map(|to| to.to_string()).unwrap_or_default();
        let mut chain = builder(app(), &[10])
            .genesis(with_params(json!({"proposal_cancel_dest": named})))
            .start();
        let before = supply(&chain);
        chain.send(&with_deposit("101stake"));
        chain.send(&deposit("bob", 1, "7stake"));
        chain.send(&vote("alice", 1, Yes));
        chain.assert_fails(
            &cancel("bob"),
            GovError::InvalidProposer(chain.account("bob").address()),
        );

        assert_eq!(chain.send(&cancel("dave")).event::<CancelProposal>().proposal_id, 1);
        assert_eq!([balance(&chain, "dave"), balance(&chain, "bob")], [FUNDS - 50, FUNDS - 3]);
        let taken = destination.map_or(before - supply(&chain), |to| chain.balance(to, "stake"));
        assert_eq!((taken, proposal(&chain, 1)), (53, None));
        chain.assert_fails(&vote("alice", 1, No), GovError::Inactive(1));
        assert_eq!(chain.advance_time(VOTING_PERIOD).events::<ActiveProposal>(), []);
    }
}

#[test]
fn the_cost_of_cancelling_is_burned_if_its_destination_takes_no_payments() {
    let pool = Address::of_module("not_bonded_tokens_pool", Prefix::COSMOS);
    let params = with_params(json!({"proposal_cancel_dest": pool.to_string()}));
    let mut chain = builder(app(), &[10]).genesis(params).start();
    let before = supply(&chain);
    chain.send(&with_deposit("100stake"));
    chain.send(&cancel("dave"));
    assert_eq!((before - supply(&chain), chain.balance(pool, "stake")), (50, 0));
}

#[test]
fn a_proposal_cannot_be_cancelled_once_its_time_is_up() {
    let mut chain = start(&[10]);
    chain.send(&propose([]));
    chain.set_next_time(chain.time().try_add(2 * VOTING_PERIOD).unwrap());
    assert!(chain.try_send(&cancel("dave")).failed_with(GovError::VotingEnded(1)));
    chain.assert_fails(&cancel("dave"), GovError::NotCancellable(1));
}

#[test]
fn a_proposal_can_spend_gifts_to_governance_and_never_deposits() {
    let mut chain =
        builder(app(), &[10]).genesis(with_params(json!({"max_deposit_period": "99999s"}))).start();
    chain.send(&with_deposit("99stake"));
    chain.send(&send(&address("bob"), GOV, "5stake"));

    let bond = MsgDelegate { delegator_address: GOV.into(), ..delegate(&chain, "bob", "alice", 6) };
    for theft in [send(GOV, &address("erin"), "6stake").to_any(), bond.to_any()] {
        assert_eq!(result(&pass(&mut chain, [theft])), "proposal_failed");
    }
    pass(&mut chain, [send(GOV, &address("erin"), "5stake").to_any()]);
    assert_eq!(
        (balance(&chain, "erin"), chain.balance(chain.module_address("gov"), "stake")),
        (5, 99)
    );
}

#[test]
fn the_largest_amounts_of_many_denoms_hold_up_no_refund() {
    let most = |denom: &str| format!("{}{denom}", Amount::MAX);
    let junk = Vec::from_iter((100..200).map(|number| most(&format!("ibc/{number}")))).join(",");
    let minimum = |stake: &str| json!([{"denom": "gold", "amount": "1"}, {"denom": "stake", "amount": stake}]);
    let params = json!({"min_deposit": minimum("100"), "expedited_min_deposit": minimum("500")});
    let funded = builder(app(), &[10]).fund("erin", &format!("{},{junk},100stake", most("gold")));
    let mut chain = funded.genesis(with_params(params)).start();
    chain.send(TestTx::new(&send(&address("erin"), GOV, &junk)).gas(10_000_000));
    chain.send(&with_deposit("100stake"));
    let refused = chain.try_send(&deposit("erin", 1, &most("ibc/100")));
    assert_eq!((&*refused.abci().codespace, refused.abci().code), ("gov", 23));
    chain.send(&deposit("erin", 1, &most("gold")));
    let gold = |chain: &TestChain| {
        let request = QueryBalanceRequest { address: address("erin"), denom: "gold".into() };
        chain.query::<QueryBalanceResponse>(&request).unwrap().balance.unwrap().amount
    };

    let mut cancelled = chain.fork();
    cancelled.send(&cancel("dave"));
    // Half of 2^256 - 1 is charged, rounded down, which leaves 2^255.
    let half = "57896044618658097711785492504343953926634992332820282019728792003956564819968";
    assert_eq!(gold(&cancelled), half);

    assert_eq!(result(&chain.advance_time(VOTING_PERIOD)), "proposal_rejected");
    assert_eq!((gold(&chain), balance(&chain, "dave")), (Amount::MAX.to_string(), FUNDS));
}
