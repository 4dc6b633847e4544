//! Who signs blocks.

use orrery_staking::proto::BondStatus::{Bonded, Unbonded, Unbonding};

use super::*;

fn status(chain: &TestChain, name: &str) -> BondStatus {
    validator(chain, name).unwrap().status()
}

#[test]
fn the_most_powerful_are_the_set_and_one_that_leaves_it_unbonds() {
    let mut chain = builder(&[10, 5]).start();
    let [bob, carol] = ["bob", "carol"].map(|name| chain.validator(name));
    chain.send(&update_params(&chain, |params| params.max_validators = 2));
    assert_eq!(chain.send(&create(carol, 4 * M)).block().validator_updates(), []);
    assert_eq!(chain.send(&delegate("dave", "bob", M - 1)).block().validator_updates(), []);

    let mut updates = chain.send(&delegate("dave", "carol", 2 * M)).block().validator_updates();
    updates.sort_by_key(|(_, power)| *power);
    assert_eq!(updates, [(bob.key(), 0), (carol.key(), 6)]);
    assert_eq!(["bob", "carol"].map(|name| status(&chain, name)), [Unbonding, Bonded]);
    let listed = |status: &str| {
        let request = QueryValidatorsRequest { status: status.into(), pagination: None };
        chain.query::<QueryValidatorsResponse>(&request).map(|found| found.validators.len()).ok()
    };
    assert_eq!(
        ["", "BOND_STATUS_BONDED", "BOND_STATUS_UNBONDING", "bonded"].map(listed),
        [Some(3), Some(2), Some(1), None]
    );

    chain.advance_time(UNBONDING_TIME);
    assert_eq!(status(&chain, "bob"), Unbonded);
    chain.send(&update_params(&chain, |params| params.max_validators = 3));
    assert_eq!(status(&chain, "bob"), Bonded);
}

#[test]
fn a_tie_in_power_goes_to_the_lower_operator_whatever_the_tokens() {
    let mut chain = builder(&[10, 10]).start();
    let mut names = ["alice", "bob"];
    names.sort_by_key(|name| address(name).as_bytes().to_vec());
    chain.send(&delegate("dave", names[1], M - 1));
    chain.send(&update_params(&chain, |params| params.max_validators = 1));
    assert_eq!(names.map(|name| status(&chain, name)), [Bonded, Unbonding]);
}

#[test]
fn a_message_cannot_take_the_last_validators_power() {
    let chain = &mut builder(&[10]).start();
    refused(chain, &undelegate("alice", "alice", 9 * M + 1), "sdk 18", "amount: would leave");
    chain.send(&create(chain.validator("bob"), 1));
    chain.send(&undelegate("alice", "alice", 9 * M));
    refused(chain, &redelegate("alice", "alice", "bob", 5), "sdk 18", "amount: would leave");

    // All its stake may go to another, which takes its place in the same block.
    let updates = chain.send(&redelegate("alice", "alice", "bob", M)).block().validator_updates();
    assert_eq!(updates.len(), 2);
    assert_eq!(["alice", "bob"].map(|name| status(chain, name)), [Unbonding, Bonded]);
}

#[test]
fn the_set_stays_while_every_validator_is_jailed_and_delegators_can_still_leave() {
    let mut chain = builder(&[10]).start();
    let [alice, bob] = ["alice", "bob"].map(|name| chain.validator(name));
    chain.double_sign(alice, 1);
    assert_eq!(chain.try_advance().unwrap().validator_updates(), []);
    assert!(validator(&chain, "alice").unwrap().jailed);
    chain.send(&undelegate("alice", "alice", 9 * M));
    crate::genesis::assert_export_is_whole(&chain);

    chain.send(&create(bob, M));
    chain.advance_blocks(2);
    assert_eq!(chain.validator_set(), [(bob.key(), 1)]);
}

#[test]
fn stake_past_what_cometbft_can_count_is_refused() {
    let most = u128::from(i64::MAX.unsigned_abs() / 16) * M;
    let chain = &mut builder(&[10]).fund("dave", &format!("{}stake", 100 * most)).start();
    refused(
        chain,
        &delegate("dave", "alice", most - 10 * M + 1),
        "sdk 18",
        "amount: takes all stake",
    );
    chain.send(&create(chain.validator("dave"), most - 10 * M));
    // For a moment both validators have nearly all of it.
    chain.send(&redelegate("dave", "dave", "alice", most - 10 * M));
    chain.advance_blocks(2);
    assert_eq!(chain.power(chain.validator("alice")), i64::MAX / 16);
}

#[test]
fn an_empty_block_writes_nothing() {
    let mut chain = builder(&[10, 10, 10]).start();
    chain.send(&undelegate("alice", "alice", M));
    assert!(chain.try_advance().unwrap().diff().is_empty());
}

#[test]
fn historical_info_lists_the_set_of_that_height_by_power() {
    let mut chain = builder(&[10, 20]).start();
    let height = chain.height().cast_signed();
    chain.send(&delegate("dave", "alice", 11 * M));
    let at = |height| {
        let found =
            chain.query::<QueryHistoricalInfoResponse>(&QueryHistoricalInfoRequest { height });
        let info = found.ok()?.hist?;
        assert_eq!(info.header?.height, height);
        Some(Vec::from_iter(info.valset.into_iter().map(|each| each.tokens)).join(" "))
    };
    assert_eq!(at(height).unwrap(), "20000000 10000000");
    assert_eq!(at(height + 1).unwrap(), "21000000 20000000");
    assert_eq!([0, height + 2].map(at), [None, None]);
}

#[test]
fn an_app_chooses_the_stake_that_gives_one_unit_of_power() {
    const COIN: u128 = 10_u128.pow(18);
    let app = || app().tokens_per_power(std::num::NonZeroU64::new(10_u64.pow(18)).unwrap());
    let funded = || TestChain::builder(app()).fund("bob", &format!("{}stake", 100 * COIN));
    let mut chain = funded().validators([("alice", 10)]).dev_genesis().start();
    let [alice, bob] = ["alice", "bob"].map(|name| chain.validator(name));
    assert_eq!(tokens(&chain, "alice"), 10 * COIN);
    assert_eq!(chain.send(&create(bob, COIN - 1)).block().validator_updates(), []);
    let more = chain.send(&delegate("bob", "bob", 20 * COIN));
    assert_eq!(more.block().validator_updates(), [(bob.key(), 20)]);

    chain.advance_blocks(3);
    chain.double_sign(alice, chain.height());
    chain.advance_blocks(1);
    assert_eq!(tokens(&chain, "alice"), 9 * COIN);

    let too_small = funded().validators([("bob", 1); 0]).gentx(&create(bob, COIN - 1));
    let halt = too_small.start_on(PureCore::new()).unwrap_err().to_string();
    assert!(halt.contains("no validator has the 1000000000000000000stake"), "{halt}");
}
