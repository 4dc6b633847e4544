use std::time::Duration;

use orrery::prelude::*;
use orrery::{Offense, ValidatorKey};
use orrery_testkit::{TestChain, TestValidator, Voting};
use orrery_validators::proto::MsgSetValidator;

use crate::{assert_has, panic_of};

/// What a block said of the validators.
#[derive(Debug, Event)]
struct Witnessed {
    /// Each vote's power, followed by `s` if it is signed, `n` if nil and `a` if absent.
    votes: String,
    evidence: String,
    proposer_votes: bool,
}

struct Witness;

#[module(name = "witness")]
impl Witness {
    #[begin_block]
    fn tell(fx: &mut (impl Block + Events)) -> Result<()> {
        let votes = fx.votes().iter().map(|vote| match (vote.signed, vote.absent) {
            (true, _) => format!("{}s ", vote.power),
            (_, true) => format!("{}a ", vote.power),
            _ => format!("{}n ", vote.power),
        });
        let evidence = fx.misbehavior().iter().map(|each| {
            assert_eq!(each.offense, Offense::DuplicateVote);
            format!("power {} at {}, {}", each.power, each.height, each.time)
        });
        let (votes, evidence) = (votes.collect::<String>().trim_end().into(), evidence.collect());
        let proposer_votes = fx.votes().iter().any(|vote| vote.validator == fx.proposer());
        fx.emit(Witnessed { votes, evidence, proposer_votes });
        Ok(())
    }
}

fn chain() -> TestChain {
    let builder = TestChain::builder(nameservice::app().begin_blocker(Witness));
    builder.validators([("alice", 5), ("bob", 7)]).dev_genesis().start()
}

fn set_power(chain: &TestChain, validator: TestValidator, power: i64) -> MsgSetValidator {
    let ed25519_pub_key = validator.key().as_bytes().into();
    MsgSetValidator { authority: chain.account("alice").into(), ed25519_pub_key, power }
}

fn next(chain: &mut TestChain) -> Witnessed {
    chain.try_advance().unwrap().event()
}

#[test]
fn an_update_signs_two_blocks_later_and_is_in_the_votes_of_the_third() {
    let mut chain = chain();
    let [bob, carol] = ["bob", "carol"].map(|name| chain.validator(name));
    let block = chain.block([&set_power(&chain, carol, 9), &set_power(&chain, bob, 0)]);
    let mut updates = block.validator_updates();
    updates.sort_by_key(|(_, power)| *power);
    assert_eq!(updates, [(bob.key(), 0), (carol.key(), 9)]);

    assert_eq!((chain.power(bob), chain.power(carol)), (7, 0));
    assert_eq!(next(&mut chain).votes, "7s 5s");
    assert_eq!(chain.validator_set(), [(carol.key(), 9), (chain.validator("alice").key(), 5)]);
    assert_eq!(next(&mut chain).votes, "7s 5s");
    let third = next(&mut chain);
    assert_eq!((&*third.votes, third.proposer_votes), ("9s 5s", true));
}

#[test]
fn a_vote_stays_as_it_was_set() {
    let mut chain = chain();
    chain.set_vote(chain.validator("alice"), Voting::Absent);
    assert_eq!(next(&mut chain).votes, "7s 5a");
    chain.set_vote(chain.validator("bob"), Voting::Nil);
    assert_eq!(next(&mut chain.fork()).votes, "7n 5a");
    chain.set_vote(chain.validator("alice"), Voting::Signed);
    chain.advance_blocks(2);
    assert_eq!(next(&mut chain).votes, "7n 5s");
}

#[test]
fn evidence_has_the_power_and_the_time_of_its_height() {
    let mut chain = chain();
    let bob = chain.validator("bob");
    chain.send(&set_power(&chain, bob, 0));
    chain.advance_blocks(3);
    chain.double_sign(bob, 3);
    assert_eq!(next(&mut chain).evidence, "power 7 at 3, 2030-01-01T00:00:10Z");
    assert_eq!(next(&mut chain).evidence, "");
    assert_has(panic_of(|| chain.double_sign(bob, 4)), &["was not a validator at height 4"]);
    let stranger = ValidatorKey::Ed25519([9; 32]);
    assert_has(panic_of(|| chain.double_sign(stranger, 99)), &["has no block 99"]);
}

#[test]
fn a_stated_genesis_is_laid_over_the_development_one() {
    let builder = TestChain::builder(nameservice::app()).dev_genesis();
    let chain = builder.genesis(r#"{"upgrade": {"authority": "@bob"}, "faucet": {}}"#).start();
    let export = chain.app().export(None).unwrap().app_state_bytes;
    let state: serde_json::Value = serde_json::from_slice(&export).unwrap();
    assert_eq!(state["upgrade"]["authority"], chain.account("bob").to_string());
    assert_eq!(state["validators"]["authority"], chain.account("alice").to_string());
    assert_eq!(state["faucet"]["cap_per_block"][0]["denom"], "stake");
}

#[test]
fn time_moves_to_a_moment_or_until_a_block_is_the_awaited_one() {
    let mut chain = chain();
    let far: Time = "2130-01-01T00:00:00Z".parse().unwrap();
    assert_eq!(chain.advance_to(far).time(), far);
    let minute = far.try_add(Duration::from_secs(60)).unwrap();
    assert_eq!(chain.advance_until(|block| block.time() >= minute).height(), 14);
}
