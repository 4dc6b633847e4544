//! Delegating, unbonding and redelegating.

use orrery_staking::events::{CompleteRedelegation, CompleteUnbonding, Delegate, Unbond};
use orrery_testkit::TestTx;

use super::*;

fn pools(chain: &TestChain) -> (u128, u128) {
    let pool = chain.query::<QueryPoolResponse>(&QueryPoolRequest {}).unwrap().pool.unwrap();
    (pool.bonded_tokens.parse().unwrap(), pool.not_bonded_tokens.parse().unwrap())
}

#[test]
fn stake_is_paid_back_when_the_unbonding_time_has_passed_and_no_sooner() {
    let mut chain = builder(&[10]).start();
    let dave = chain.account("dave");
    let bought = chain.send(&delegate("dave", "alice", 500)).event::<Delegate>();
    assert_eq!(bought.new_shares.to_string(), "500.000000000000000000");
    assert_eq!(pools(&chain), (10 * M + 500, 0));

    chain.set_next_time("2030-01-02T00:00:00.5Z".parse().unwrap());
    let begun = chain.send(&undelegate("dave", "alice", 200));
    assert_eq!(begun.event::<Unbond>().completion_time.to_string(), "2030-01-02T00:16:40Z");
    assert_eq!((staked(&chain, "dave", "alice"), pools(&chain)), (300, (10 * M + 300, 200)));

    chain.advance_time(UNBONDING_TIME - Duration::from_nanos(1));
    assert_eq!(chain.balance(dave, "stake"), 1000 * M - 500);
    let paid = chain.advance_time(Duration::from_nanos(1)).event::<CompleteUnbonding>();
    assert_eq!(paid.amount.to_string(), "200stake");
    assert_eq!(chain.balance(dave, "stake"), 1000 * M - 300);
    assert_eq!(unbonding(&chain, "dave", "alice"), []);
}

#[test]
fn unbondings_of_one_block_merge_and_a_pair_has_seven() {
    let mut chain = builder(&[10]).start();
    chain.send(&delegate("dave", "alice", 100));
    chain.send(TestTx::new(&undelegate("dave", "alice", 1)).and(&undelegate("dave", "alice", 2)));
    (0..6).for_each(|_| _ = chain.send(&undelegate("dave", "alice", 5)));
    assert_eq!(unbonding(&chain, "dave", "alice"), [3, 5, 5, 5, 5, 5, 5]);
    refused(&mut chain, &undelegate("dave", "alice", 1), "staking 27", "one of the 7");
}

#[test]
fn a_cancelled_unbonding_is_staked_again_and_never_paid() {
    let mut chain = builder(&[10]).start();
    chain.send(&delegate("dave", "alice", 100));
    let height = chain.send(&undelegate("dave", "alice", 60)).block().height().cast_signed();
    let cancel = |amount, creation_height| MsgCancelUnbondingDelegation {
        delegator_address: address("dave").to_string(),
        validator_address: operator("alice"),
        amount: stake(amount),
        creation_height,
    };
    refused(&mut chain, &cancel(61, height), "sdk 18", "amount: only 60");
    refused(&mut chain, &cancel(1, height + 1), "sdk 38", "creation_height");
    refused(&mut chain, &cancel(1, 0), "sdk 18", "creation_height");
    chain.send(&cancel(25, height));
    assert_eq!(
        (staked(&chain, "dave", "alice"), unbonding(&chain, "dave", "alice")),
        (65, vec![35])
    );
    chain.send(&cancel(35, height));
    assert_eq!(chain.advance_time(UNBONDING_TIME).events::<CompleteUnbonding>(), []);
    assert_eq!((staked(&chain, "dave", "alice"), pools(&chain).1), (100, 0));
}

#[test]
fn redelegated_stake_moves_at_once_and_cannot_move_on_until_it_has_arrived() {
    let mut chain = builder(&[10, 10, 10]).start();
    chain.send(&delegate("dave", "alice", 100));
    chain.send(&redelegate("dave", "alice", "bob", 40));
    assert_eq!(["alice", "bob"].map(|with| staked(&chain, "dave", with)), [60, 40]);
    refused(&mut chain, &redelegate("dave", "bob", "carol", 1), "staking 32", "in progress");

    let listed = |delegator_addr: String, src_validator_addr: String| {
        let request =
            QueryRedelegationsRequest { delegator_addr, src_validator_addr, ..Default::default() };
        let found = chain.query::<QueryRedelegationsResponse>(&request).unwrap();
        Vec::from_iter(
            found.redelegation_responses.iter().map(|each| each.entries[0].balance.clone()),
        )
    };
    assert_eq!(listed(address("dave").to_string(), String::new()), ["40"]);
    assert_eq!(listed(String::new(), operator("alice")), ["40"]);
    assert!(listed(address("dave").to_string(), operator("bob")).is_empty());

    let arrived = chain.advance_time(UNBONDING_TIME).event::<CompleteRedelegation>();
    assert_eq!(arrived.amount.to_string(), "40stake");
    chain.send(&redelegate("dave", "bob", "carol", 1));
}

#[test]
fn stake_of_an_unbonded_validator_moves_with_no_wait_and_the_validator_goes_with_its_last_share() {
    let mut chain = builder(&[10]).start();
    chain.send(&create(chain.validator("bob"), 5));
    let moved = chain.send(&redelegate("bob", "bob", "alice", 5));
    let time = moved.response::<MsgBeginRedelegateResponse>().completion_time.unwrap();
    assert_eq!(time.to_string(), "0001-01-01T00:00:00Z");
    assert_eq!((validator(&chain, "bob"), pools(&chain)), (None, (10 * M + 5, 0)));
    chain.send(&create(chain.validator("bob"), 5));
}

#[test]
fn bad_amounts_and_parties_get_the_cosmos_sdks_codes() {
    let chain = &mut builder(&[10, 10]).start();
    chain.send(&delegate("dave", "alice", 100));
    refused(chain, &delegate("dave", "alice", 0), "sdk 18", "amount");
    refused(
        chain,
        &MsgDelegate { amount: coin("5atom"), ..delegate("dave", "alice", 1) },
        "sdk 18",
        "5atom",
    );
    refused(chain, &delegate("dave", "alice", 1000 * M), "sdk 5", "");
    refused(chain, &delegate("dave", "carol", 1), "staking 3", "does not exist");
    let account = MsgDelegate {
        validator_address: address("alice").to_string(),
        ..delegate("dave", "alice", 1)
    };
    refused(chain, &account, "sdk 7", "validator_address");
    refused(chain, &undelegate("dave", "alice", 101), "sdk 18", "worth only 100");
    refused(chain, &undelegate("dave", "bob", 1), "staking 19", "no delegation");
    refused(chain, &redelegate("dave", "alice", "alice", 1), "staking 29", "same validator");
    refused(chain, &redelegate("dave", "alice", "carol", 1), "staking 31", "validator_dst_address");
    (0..7).for_each(|_| _ = chain.send(&redelegate("dave", "alice", "bob", 1)));
    refused(chain, &redelegate("dave", "alice", "bob", 1), "staking 33", "one of the 7");
}

#[test]
fn queries_list_a_delegators_and_a_validators_records() {
    let mut chain = builder(&[10, 10]).start();
    chain.block([&delegate("dave", "alice", 7), &delegate("dave", "bob", 9)]);
    chain.send(&undelegate("dave", "bob", 2));
    let (delegator_addr, validator_addr) = (address("dave").to_string(), operator("bob"));
    let total = |listed: Vec<DelegationResponse>| -> u128 {
        listed.into_iter().map(|each| each.balance.unwrap().amount.parse::<u128>().unwrap()).sum()
    };

    let request = QueryDelegatorDelegationsRequest {
        delegator_addr: delegator_addr.clone(),
        pagination: None,
    };
    let own: QueryDelegatorDelegationsResponse = chain.query(&request).unwrap();
    assert_eq!(total(own.delegation_responses), 14);
    let request = QueryValidatorDelegationsRequest {
        validator_addr: validator_addr.clone(),
        pagination: None,
    };
    let bobs: QueryValidatorDelegationsResponse = chain.query(&request).unwrap();
    assert_eq!(total(bobs.delegation_responses), 10 * M + 7);

    let request = QueryDelegatorValidatorsRequest {
        delegator_addr: delegator_addr.clone(),
        pagination: None,
    };
    assert_eq!(
        chain.query::<QueryDelegatorValidatorsResponse>(&request).unwrap().validators.len(),
        2
    );
    let request = QueryDelegatorUnbondingDelegationsRequest { delegator_addr, pagination: None };
    let own: QueryDelegatorUnbondingDelegationsResponse = chain.query(&request).unwrap();
    let request = QueryValidatorUnbondingDelegationsRequest {
        validator_addr: validator_addr.clone(),
        pagination: None,
    };
    let bobs: QueryValidatorUnbondingDelegationsResponse = chain.query(&request).unwrap();
    assert_eq!(own.unbonding_responses, bobs.unbonding_responses);
    assert_eq!(own.unbonding_responses[0].entries[0].unbonding_id, 1);

    // CosmJS tells a missing delegation from a fault by these words.
    let request =
        QueryDelegationRequest { delegator_addr: address("carol").to_string(), validator_addr };
    let missing = chain.query::<QueryDelegationResponse>(&request).unwrap_err();
    assert!(missing.log.contains("code = NotFound") && missing.log.contains("key not found"));
}
