use std::time::Duration;

use orrery_distribution::events;
use orrery_staking::proto::MsgBeginRedelegate;
use orrery_testkit::Voting;

use super::*;

#[test]
fn fees_go_by_power_whether_or_not_a_validator_signed_and_the_pool_gets_the_rest() {
    let mut chain = start(&[1, 2], "0.02");
    chain.set_vote(chain.validator("alice"), Voting::Absent);
    let block = pay_fee(&mut chain, "1000stake");

    let earned = block.events::<events::Rewards>().into_iter().map(|event| event.amount);
    let expected = ["653.333333333333332680stake", "326.666666666666666340stake"];
    assert_eq!(Vec::from_iter(earned), expected.map(exactly));
    assert_eq!(commission(&chain, "alice"), exactly("32.666666666666666634stake"));
    assert_eq!(pool(&chain), exactly("20.000000000000000980stake"));

    let paid = chain.send(&withdraw(&chain, "alice", "alice"));
    assert_eq!(paid.response::<MsgWithdrawDelegatorRewardResponse>().amount, coins("293stake"));
    assert_eq!(chain.balance(chain.account("alice"), "stake"), FUNDS + 293);
    assert_eq!(pool(&chain), exactly("20.999999999999000980stake"));
}

#[test]
fn stake_earns_only_while_it_is_bonded() {
    let mut chain = start(&[1], "0");
    pay_fee(&mut chain, "1000stake");
    chain.send(&delegate(&chain, "dave", "alice", 2 * M));
    pay_fee(&mut chain, "30atom,1000stake");
    assert_eq!(rewards(&chain, "alice"), exactly("9atom,1200stake"));
    assert_eq!(rewards(&chain, "dave"), exactly("18atom,600stake"));

    let left = chain.send(&undelegate(&chain, "dave", "alice", 2 * M));
    assert_eq!(left.event::<events::WithdrawRewards>().amount, "18atom,600stake");
    pay_fee(&mut chain, "1000stake");
    assert_eq!(rewards(&chain, "alice"), exactly("9atom,2100stake"));
    assert!(rewards(&chain, "dave").is_empty());
}

#[test]
fn rewards_count_the_whole_stake_before_a_slash_and_the_rest_after_it() {
    let mut chain = start(&[1000], "0");
    chain.send(&delegate(&chain, "dave", "alice", 1000 * M));
    pay_fee(&mut chain, "2000stake");
    slash(&mut chain, "alice");
    chain.send(&delegate(&chain, "carol", "alice", 900 * M));
    pay_fee(&mut chain, "3000stake");
    assert_eq!(rewards(&chain, "dave"), exactly("1800stake"));
    assert_eq!(rewards(&chain, "carol"), exactly("900stake"));

    let slashes = |starting_height, ending_height| {
        let validator_address = chain.validator("alice").operator();
        let request = QueryValidatorSlashesRequest {
            validator_address,
            starting_height,
            ending_height,
            pagination: None,
        };
        chain
            .query::<QueryValidatorSlashesResponse>(&request)
            .map(|answer| answer.slashes.len())
            .ok()
    };
    // The slash was at height 8.
    assert_eq!(
        [slashes(8, 8), slashes(0, 7), slashes(9, 99), slashes(2, 1)],
        [Some(1), Some(0), Some(0), None]
    );
}

#[test]
fn after_fifty_small_slashes_a_delegator_can_withdraw_move_and_leave() {
    let mut chain = builder(slashing_by(Fraction::new(1, 4)), &[777, 5], "0.02").start();
    chain.send(&delegate(&chain, "dave", "alice", 1_000_000_007));
    for _ in 0..50 {
        pay_fee(&mut chain, "1001stake");
        slash(&mut chain, "alice");
    }
    let before = chain.balance(chain.account("dave"), "stake");
    chain.send(&withdraw(&chain, "dave", "alice"));
    // 50 fees of 1,001, less 2% and 10%, times 1,000 of 1,782, is 24,772. The first went by the old powers.
    let paid = chain.balance(chain.account("dave"), "stake") - before;
    assert!((24_765..=24_773).contains(&paid), "{paid}");

    let MsgDelegate { delegator_address, validator_address, amount } =
        delegate(&chain, "dave", "alice", 500 * M);
    chain.send(&MsgBeginRedelegate {
        delegator_address,
        validator_src_address: validator_address,
        validator_dst_address: chain.validator("bob").operator(),
        amount,
    });
    chain.send(&undelegate(&chain, "dave", "alice", 490 * M));
}

#[test]
fn the_largest_fee_for_the_smallest_stake_is_accounted_for() {
    const HUGE: &str =
        "57896044618658097711785492504343953926634992332820282019728792003956564819968huge";
    let builder = builder(app(), &[1000, 1], "0").fund("erin", &format!("{HUGE},9stake"));
    let mut chain = builder.start();
    // Bob's last votes come after all but a unit of his stake has gone.
    chain.send(&undelegate(&chain, "bob", "bob", M - 1));
    pay_fee(&mut chain, HUGE);
    let earned = rewards(&chain, "bob");
    assert!(earned[0].amount > orrery::Decimal::from(u128::MAX));

    slash(&mut chain, "alice");
    for (who, stake) in [("bob", 1), ("alice", 800 * M)] {
        let paid =
            chain.send(&undelegate(&chain, who, who, stake)).event::<events::WithdrawRewards>();
        assert!(paid.amount.len() > 70, "{}", paid.amount);
    }
}

#[test]
fn the_whole_supply_of_many_denoms_locks_nobodys_stake() {
    let all = |denoms: std::ops::Range<u8>| {
        Vec::from_iter(denoms.map(|number| format!("{}max{number}", Amount::MAX))).join(",")
    };
    let funds = format!("{},9stake", all(10..30));
    let mut chain = builder(app(), &[1, 1], "0").fund("erin", &funds).start();
    let depositor = chain.account("erin").into();
    chain.send(&MsgFundCommunityPool { depositor, amount: coins(&all(28..30)) });
    // Bob's last votes come after all but a unit of his stake has gone.
    chain.send(&undelegate(&chain, "bob", "bob", M - 1));
    pay_fee(&mut chain, &all(10..28));
    assert_eq!(pool(&chain), exactly(&all(26..30)));

    slash(&mut chain, "alice");
    chain.send(&delegate(&chain, "dave", "alice", M));
    for (who, stake) in [("bob", 1), ("alice", 500_000)] {
        let left = chain.send(TestTx::new(&undelegate(&chain, who, who, stake)).gas(2_000_000));
        let paid: Coins = left.event::<events::WithdrawRewards>().amount.parse().unwrap();
        // Each has half the power, and its delegation nine tenths of that.
        let thousandths = |coin: &Coin| coin.amount.try_div(Amount::MAX.try_div(1000.into())?);
        let parts = paid.iter().map(|coin| thousandths(coin).unwrap().to_u64().unwrap());
        assert_eq!(parts.filter(|part| (449..=450).contains(part)).count(), 16);
    }
    chain.advance_time(Duration::from_secs(100));
    assert_eq!(chain.balance(chain.account("bob"), "stake"), FUNDS + M);
}

#[test]
fn a_validator_with_no_tokens_leaves_its_delegators_part_to_the_pool_and_is_paid_its_commission() {
    let mut chain = start(&[1, 1], "0");
    chain.send(&undelegate(&chain, "bob", "bob", M));
    pay_fee(&mut chain, "1010stake");
    assert_eq!(commission(&chain, "bob"), exactly("50.5stake"));

    chain.advance_time(Duration::from_secs(100));
    assert_eq!(chain.balance(chain.account("bob"), "stake"), FUNDS + M + 50);
    assert_eq!(pool(&chain), exactly("455stake"));
}

#[test]
fn the_vote_of_a_removed_validator_or_no_votes_at_all_leave_the_fees_to_the_pool() {
    let mut chain = start(&[1, 1], "0");
    chain.send(&undelegate(&chain, "bob", "bob", M));
    chain.set_next_time(chain.time().saturating_add(Duration::from_secs(100)));
    pay_fee(&mut chain, "1000stake");
    assert_eq!(pool(&chain), exactly("500stake"));

    let fee = TestTx::new(&withdraw(&chain, "alice", "alice")).fee("7stake");
    chain.send(fee);
    chain.next_block_mut().decided_last_commit = None;
    chain.advance_blocks(1);
    assert_eq!(pool(&chain), exactly("507stake"));
}

#[test]
fn fees_in_more_than_sixteen_other_denoms_go_to_the_pool() {
    let many = Vec::from_iter((10..28).map(|number| format!("10coin{number}"))).join(",");
    let mut chain = builder(app(), &[1], "0").fund("erin", &format!("{many},99stake")).start();
    pay_fee(&mut chain, &many);
    pay_fee(&mut chain, "10stake");
    assert_eq!(pool(&chain), exactly("10coin26,10coin27"));
    assert_eq!(rewards(&chain, "alice").len(), 17);
}

/// A chain on which one fee was paid in so many denoms, each of the greatest length.
fn after_junk(denoms: usize) -> TestChain {
    let junk = Vec::from_iter((0..denoms).map(|number| format!("100junk{number:0124}"))).join(",");
    let mut chain = builder(app(), &[1, 1], "0").fund("erin", &format!("{junk},999stake")).start();
    let erin = chain.account("erin");
    let send =
        MsgSend { from_address: erin.into(), to_address: erin.into(), amount: coins("1stake") };
    chain.send(TestTx::new(&send).fee(&junk).gas(20_000_000));
    chain.advance_blocks(2);
    chain
}

#[test]
fn a_fee_in_many_denoms_weighs_on_no_later_block() {
    let mut chain = after_junk(400);
    assert_eq!((pool(&chain).len(), rewards(&chain, "alice").len()), (384, 16));
    let written = pay_fee(&mut chain, "100stake").diff();
    let shown = format!("{:?}", written.changes());
    assert!(shown.contains("recent[") && !shown.contains("junk"), "{shown}");
}

#[test]
fn a_withdrawal_costs_no_more_after_four_hundred_denoms_than_after_sixteen() {
    let [few, many] = [16, 400].map(|denoms| {
        let mut chain = after_junk(denoms);
        let paid = chain.send(TestTx::new(&withdraw(&chain, "alice", "alice")).gas(1_000_000));
        let amount = paid.response::<MsgWithdrawDelegatorRewardResponse>().amount;
        assert_eq!(Vec::from_iter(amount.iter().map(|coin| &*coin.amount)), ["45"; 16]);
        paid.gas_used()
    });
    assert_eq!(few, many);
}

#[test]
fn a_block_writes_a_few_records_however_many_validators_vote() {
    let names = Vec::from_iter((0..60).map(|number| format!("operator {number}")));
    let builder = names.iter().fold(TestChain::builder(app()), |it, name| it.fund(name, "1stake"));
    let validators = names.iter().map(|name| (&**name, 1));
    let mut chain = builder.fund("erin", "9999stake").validators(validators).dev_genesis().start();
    let block = pay_fee(&mut chain, "6000stake");
    assert_eq!(block.events::<events::Rewards>().len(), 60);
    let written =
        block.diff().changes().iter().filter(|change| change.module == "distribution").count();
    assert!((2..=17).contains(&written), "{written}");
}
