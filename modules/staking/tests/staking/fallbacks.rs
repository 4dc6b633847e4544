//! A block goes on whatever another module, or consensus, refuses.

use orrery::ConsensusAdmin;
use orrery_bank::{Locks, LocksHandler};
use orrery_staking::{StakeChanges, StakeChangesHandler};

use super::*;

/// For this day every hook panics.
const BAD_DAY: &str = "2040-01-01T00:00:00Z";
/// A block at this time leaves blocks just enough room for the votes of the validators so far.
const SHRINKING: &str = "2050-01-01T00:00:00Z";
/// From this time on, a hook uses the gas of ten entries for each change to a delegation.
pub const SLOW: &str = "2060-01-01T00:00:00Z";

pub struct Trouble;

#[module(name = "trouble", uses(ConsensusAdmin), handles(Locks, StakeChanges))]
impl Trouble {
    #[begin_block]
    fn shrink_blocks(fx: &mut (impl Block + ConsensusAdmin)) -> Result<()> {
        if fx.time() == SHRINKING.parse()? {
            let mut params = fx.current_consensus_params()?;
            params.evidence.get_or_insert_default().max_bytes = 0;
            let mut is_taken = |max_bytes: &i64| {
                params.block.get_or_insert_default().max_bytes = *max_bytes;
                fx.set_consensus_params(&params).is_ok()
            };
            (1..).map(|hundreds| hundreds * 100).find(&mut is_taken);
        }
        Ok(())
    }

    fn check(fx: &impl Block) -> Result<()> {
        let since = fx.time().since(BAD_DAY.parse()?);
        assert!(since.is_none_or(|since| since.as_secs() >= 24 * 60 * 60), "a bad day");
        Ok(())
    }
}

impl LocksHandler for Trouble {
    fn locked(&self, _: &Fx<Self>, _: &Address, _: &Denom) -> Result<Option<Amount>> {
        Ok(None)
    }

    fn bonded(&self, _: &mut Fx<Self>, _: &Address, _: &Coins) -> Result<()> {
        Ok(())
    }

    fn unbonded(&self, fx: &mut Fx<Self>, who: &Address, _: &Coins) -> Result<()> {
        if *who == address("dave") { Self::check(fx) } else { Ok(()) }
    }
}

type Staked = orrery_staking::Validator;

impl StakeChangesHandler for Trouble {
    fn validator_removed(&self, fx: &mut Fx<Self>, _: &Staked) -> Result<()> {
        Self::check(fx)
    }

    fn before_delegation_changes(
        &self,
        fx: &mut Fx<Self>,
        _: &Staked,
        _: &Address,
        _: Option<Decimal>,
    ) -> Result<()> {
        if fx.time() >= SLOW.parse()? {
            fx.charge(2_500_000, "trouble")?;
        }
        Self::check(fx)
    }

    fn after_delegation_changed(
        &self,
        _: &mut Fx<Self>,
        _: &Staked,
        _: &Address,
        _: Decimal,
    ) -> Result<()> {
        Ok(())
    }

    fn before_slash(&self, fx: &mut Fx<Self>, _: &Staked, _: Decimal) -> Result<()> {
        Self::check(fx)
    }
}

#[test]
fn a_payment_that_fails_holds_up_no_other_and_is_made_later() {
    let mut chain = builder(&[10, 10]).start();
    chain.send(&delegate("dave", "alice", 100));
    chain.send(&undelegate("dave", "alice", 100));
    chain.send(&undelegate("bob", "bob", 10 * M));
    chain.advance_to(BAD_DAY.parse().unwrap());
    assert_eq!(unbonding(&chain, "dave", "alice"), [100]);
    assert_eq!(
        (chain.balance(chain.account("bob"), "stake"), validator(&chain, "bob")),
        (1010 * M, None)
    );
    chain.advance_time(Duration::from_secs(24 * 60 * 60));
    assert_eq!(chain.balance(chain.account("dave"), "stake"), 1000 * M);
}

#[test]
fn a_slash_whose_hooks_fail_is_borne_by_the_validator() {
    let eve = BAD_DAY.parse::<Time>().unwrap().try_sub(Duration::from_secs(100)).unwrap();
    let mut chain = builder(&[10, 10]).time(eve).start();
    chain.send(&redelegate("alice", "alice", "bob", 4 * M));
    chain.double_sign(chain.validator("alice"), 1);
    chain.advance_to(BAD_DAY.parse().unwrap());
    assert_eq!(["alice", "bob"].map(|name| tokens(&chain, name)), [5 * M, 14 * M]);
}

#[test]
fn a_validator_for_whose_vote_blocks_have_no_room_stays_outside_the_set() {
    let mut chain = builder(&[10, 10]).start();
    chain.advance_to(SHRINKING.parse().unwrap());
    assert_eq!(chain.send(&create(chain.validator("carol"), M)).block().validator_updates(), []);
    assert_eq!(validator(&chain, "carol").unwrap().status(), BondStatus::Unbonded);
    chain.send(&undelegate("bob", "bob", 10 * M));
    chain.send(&delegate("dave", "carol", 1));
    assert_eq!(validator(&chain, "carol").unwrap().status(), BondStatus::Bonded);
}
