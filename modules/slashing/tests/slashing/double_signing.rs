//! Evidence.

use orrery::abci::{Misbehavior, Validator};
use orrery_slashing::events::Jail;

use super::*;

fn evidence(address: &[u8], kind: i32, power: i64, height: i64) -> Misbehavior {
    let validator = Some(Validator { address: address.to_vec().into(), power });
    Misbehavior { r#type: kind, validator, height, ..Default::default() }
}

#[test]
fn a_validator_that_signs_twice_is_slashed_once_and_jailed_for_good() {
    let (mut chain, bob) = start();
    // It has cast no vote yet, and the evidence comes twice.
    chain.double_sign(bob, 1);
    chain.double_sign(bob, 1);
    let block = chain.try_advance().unwrap();
    let Slash { reason, burned_coins, power, .. } = block.event();
    assert_eq!((&*reason, burned_coins, power), ("double_sign", (5 * M).into(), 100));
    assert_eq!(block.event::<Jail>().jailed.to_string(), bob.consensus_address());
    assert_eq!(block.validator_updates(), [(bob.key(), 0)]);

    chain.double_sign(bob, 2);
    chain.advance_blocks(1);
    let info = signing(&chain, bob);
    assert_eq!((info.tombstoned, standing(&chain, bob)), (true, (95 * M, true)));
    assert_eq!(info.jailed_until.unwrap().to_string(), "9999-12-31T23:59:59Z");
    chain.assert_fails(&unjail(bob), SlashingError::StillJailed("it is tombstoned".into()));
}

#[test]
fn stake_that_left_in_the_block_before_the_offence_still_had_power() {
    let (mut chain, bob) = start();
    chain.advance_blocks(3);
    let left = chain.send(&undelegate(bob, 40 * M)).block().height();
    chain.advance_blocks(2);
    let mut later = chain.fork();
    for (chain, offence, paid) in [(&mut chain, left + 1, 38 * M), (&mut later, left + 2, 40 * M)] {
        chain.double_sign(bob, offence);
        chain.advance_blocks(1);
        assert_eq!(standing(chain, bob), (57 * M, true));
        chain.advance_time(Duration::from_secs(1000));
        assert_eq!(chain.balance(bob.account(), "stake"), M + paid);
    }
}

#[test]
fn whatever_else_cometbft_reports_changes_nothing() {
    let (mut chain, bob) = start();
    chain.send(&undelegate(bob, 100 * M));
    chain.advance_blocks(5);
    chain.advance_time(Duration::from_secs(1000));
    let alice = chain.validator("alice").key().address();
    chain.next_block_mut().misbehavior = vec![
        evidence(&bob.key().address(), 1, 100, 1),
        evidence(&[7; 20], 1, 100, 1),
        evidence(&[], 1, 100, 1),
        evidence(&[7; 300], 2, 100, 1),
        evidence(&alice, 9, 100, 1),
    ];
    assert!(chain.try_advance().unwrap().diff().is_empty());
}

#[test]
fn evidence_with_any_power_and_height_takes_at_most_the_validators_stake() {
    for (power, height, left) in [(i64::MAX, i64::MAX, 0), (-1, 0, 100 * M)] {
        let (mut chain, bob) = start();
        chain.next_block_mut().misbehavior = vec![evidence(&bob.key().address(), 2, power, height)];
        chain.advance_blocks(5);
        assert_eq!(standing(&chain, bob), (left, true));
    }
}

#[test]
fn a_tombstoned_key_cannot_make_a_new_validator() {
    let (mut chain, bob) = start();
    chain.double_sign(bob, 1);
    chain.send(&undelegate(bob, 95 * M));
    chain.advance_time(Duration::from_secs(1000));
    let rate = || Decimal::ZERO.to_wire();
    let again = staking::MsgCreateValidator {
        description: Some(staking::Description { moniker: "bob".into(), ..Default::default() }),
        commission: Some(staking::CommissionRates {
            rate: rate(),
            max_rate: rate(),
            max_change_rate: rate(),
        }),
        min_self_delegation: "1".into(),
        validator_address: bob.operator(),
        pubkey: bob.pubkey(),
        value: coin("1000000stake"),
        ..Default::default()
    };
    chain.assert_fails(&again, SlashingError::Tombstoned(bob.consensus_address().parse().unwrap()));
}
