//! Missed votes.

use orrery_slashing::events::Liveness;

use super::*;

/// Runs a block for each vote of bob's, in which `x` is absent, `n` is for no block and `.` is signed.
fn vote(chain: &mut TestChain, votes: &str) {
    for vote in votes.chars() {
        let voting = match vote {
            'x' => Voting::Absent,
            'n' => Voting::Nil,
            _ => Voting::Signed,
        };
        chain.set_vote(chain.validator("bob"), voting);
        chain.advance_blocks(1);
    }
}

#[test]
fn a_validator_that_is_down_is_slashed_once_jailed_and_let_back_after_its_time() {
    let (mut chain, bob) = start();
    chain.set_vote(bob, Voting::Absent);
    assert_eq!(chain.try_advance().unwrap().event::<Liveness>().missed_blocks, 1);
    // It joined at height 0, so the first block that can judge it is the one after its window of 10.
    let block = chain.advance_until(|block| !block.events::<Slash>().is_empty());
    assert_eq!((block.height(), block.event::<Slash>().burned_coins), (11, M.into()));
    assert_eq!(block.validator_updates(), [(bob.key(), 0)]);
    let free = block.time().try_add(Duration::from_secs(600)).unwrap();

    // CometBFT lists its votes for two more blocks.
    assert_eq!(chain.try_advance().unwrap().events::<Liveness>(), []);
    chain.assert_fails(&unjail(bob), SlashingError::StillJailed(format!("wait until {free}")));
    let info = signing(&chain, bob);
    assert_eq!((info.index_offset, info.missed_blocks_counter), (0, 0));
    assert_eq!(standing(&chain, bob), (99 * M, true));

    chain.set_vote(bob, Voting::Signed);
    chain.set_next_time(free);
    let back = chain.send(&unjail(bob));
    assert_eq!(back.block().validator_updates(), [(bob.key(), 99)]);
    chain.assert_fails(&unjail(bob), SlashingError::NotJailed);
    chain.advance_blocks(4);
    let info = signing(&chain, bob);
    assert_eq!((info.start_height.unsigned_abs(), info.index_offset), (back.block().height(), 3));
}

#[test]
fn only_absences_within_the_window_count_and_half_are_allowed() {
    let (mut chain, bob) = start();
    vote(&mut chain, "nnnnnnnnnnnnxxxxx.....xxxxx.....x.");
    let info = signing(&chain, bob);
    assert_eq!((info.index_offset, info.missed_blocks_counter), (34, 4));
    vote(&mut chain, "...xxxx");
    assert_eq!(standing(&chain, bob), (100 * M, false));
    vote(&mut chain, "x");
    assert_eq!(standing(&chain, bob), (99 * M, true));
}

#[test]
fn a_block_in_which_all_vote_writes_nothing() {
    let (mut chain, bob) = start();
    vote(&mut chain, "x..........");
    assert!(chain.try_advance().unwrap().diff().is_empty());
    assert_eq!(signing(&chain, bob).index_offset, 12);
}

#[test]
fn the_count_of_votes_stops_while_a_validator_is_out_of_the_set() {
    let (mut chain, bob) = start();
    chain.send(&undelegate(bob, 100 * M - 1));
    chain.advance_blocks(10);
    // It left at the end of block 2, so it signed blocks 1 to 3.
    assert_eq!(signing(&chain, bob).index_offset, 3);
    let listed: QuerySigningInfosResponse =
        chain.query(&QuerySigningInfosRequest::default()).unwrap();
    assert_eq!(listed.info.iter().map(|info| info.index_offset).sum::<i64>(), 3 + 11);
}

#[test]
fn a_shorter_window_does_not_jail_for_what_the_longer_allowed() {
    let (mut chain, bob) = start();
    vote(&mut chain, "xxxxx......");
    chain.send(&update_params(&chain, |params| params.signed_blocks_window = 4));
    vote(&mut chain, "x....");
    assert_eq!(
        (standing(&chain, bob), signing(&chain, bob).missed_blocks_counter),
        ((100 * M, false), 0)
    );
}

#[test]
fn an_operator_needs_its_least_own_stake_to_unjail() {
    let (mut chain, bob) = start();
    let description = Some(staking::Description { moniker: "bob".into(), ..Default::default() });
    chain.send(&staking::MsgEditValidator {
        description,
        validator_address: bob.operator(),
        min_self_delegation: "1000".into(),
        ..Default::default()
    });
    chain.send(&undelegate(bob, 100 * M - 999));
    chain.assert_fails(&unjail(bob), SlashingError::SelfDelegationTooLow(999.into(), 1000.into()));
    let staking::MsgUndelegate { delegator_address, validator_address, amount } =
        undelegate(bob, 1);
    chain.send(&staking::MsgDelegate { delegator_address, validator_address, amount });
    chain.send(&unjail(bob));

    let failure = chain.try_send(&unjail(chain.validator("carol"))).failure().unwrap();
    assert_eq!((&*failure.codespace, failure.code), ("staking", 3));
}

#[test]
fn the_set_stays_if_all_are_jailed_and_the_first_to_unjail_replaces_it() {
    let (mut chain, bob) = start();
    let alice = chain.validator("alice");
    [alice, bob].into_iter().for_each(|each| chain.set_vote(each, Voting::Absent));
    chain.advance_blocks(30);
    assert_eq!([alice, bob].map(|each| standing(&chain, each)), [(99 * M, true); 2]);
    assert_eq!(chain.validator_set().len(), 2);
    chain.set_vote(bob, Voting::Signed);
    chain.advance_time(Duration::from_secs(600));
    chain.send(&unjail(bob));
    chain.advance_blocks(2);
    assert_eq!(chain.validator_set(), [(bob.key(), 99)]);
}
