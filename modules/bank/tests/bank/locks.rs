//! Coins that another module has locked.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::*;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{Balances, Bank, BankError, BankModule, Bond, Locks, LocksHandler};
use orrery_testkit::{TestChain, TestTx, coin, coins};

use crate::effects::Club;
use crate::{app, send};

/// Locks 60stake of every account, less what that account has bonded.
struct Reserve;

#[module(name = "reserve", handles(Locks))]
impl Reserve {
    #[state(1)]
    const BONDED: Map<Self, Address, Coins>;
}

impl LocksHandler for Reserve {
    fn locked(&self, fx: &Fx<'_, Self>, who: &Address, denom: &Denom) -> Result<Option<Amount>> {
        let bonded = Self::BONDED.get(fx, who)?.unwrap_or_default();
        let locked = "60stake".parse::<Coins>()?.saturating_sub(&bonded).amount_of(denom);
        Ok(fx.module_account(who).is_none().then_some(locked))
    }

    fn bonded(&self, fx: &mut Fx<'_, Self>, who: &Address, coins: &Coins) -> Result<()> {
        let bonded = Self::BONDED.get(fx, who)?.unwrap_or_default();
        Self::BONDED.set(fx, who, &bonded.try_add(coins)?)
    }

    fn unbonded(&self, fx: &mut Fx<'_, Self>, who: &Address, coins: &Coins) -> Result<()> {
        let bonded = Self::BONDED.get(fx, who)?.unwrap_or_default();
        Self::BONDED.set(fx, who, &bonded.saturating_sub(coins))
    }
}

fn chain() -> TestChain {
    let modules =
        ModuleList::new().with(AuthModule::default()).with(BankModule).with(Club).with(Reserve);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    TestChain::builder(app).fund("alice", "5atom,100stake").fund("bob", "10stake").start()
}

#[test]
fn no_send_burn_fee_or_deposit_takes_locked_coins() -> Result<()> {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let short =
        BankError::InsufficientFunds { held: "40stake".parse()?, needed: "41stake".parse()? };
    chain.assert_fails(&send(alice, bob, "41stake"), short);
    chain.assert_fails(
        &MsgBurn { owner: alice.into(), amount: coins("41stake") },
        Code::INSUFFICIENT_FUNDS,
    );
    chain.assert_fails(
        TestTx::new(&send(alice, bob, "1atom")).fee("41stake"),
        Code::INSUFFICIENT_FUNDS,
    );
    let deposit = chain.rig().run::<Club, _>(&[*alice], |fx, signers| {
        fx.send_to_module(&signers[0], "vault", &"41stake".parse()?)
    });
    assert_eq!(deposit.result.unwrap_err().code(), Code::INSUFFICIENT_FUNDS);

    chain.send(&send(alice, bob, "5atom,40stake"));
    Ok(())
}

#[test]
fn the_spendable_queries_leave_locked_coins_out() {
    let chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let request = QuerySpendableBalancesRequest { address: alice.into(), pagination: None };
    let all: QuerySpendableBalancesResponse = chain.query(&request).unwrap();
    assert_eq!(all.balances, coins("5atom,40stake"));

    let request =
        QuerySpendableBalanceByDenomRequest { address: bob.into(), denom: "stake".into() };
    let one: QuerySpendableBalanceByDenomResponse = chain.query(&request).unwrap();
    assert_eq!((one.balance, chain.balance(bob, "stake")), (coin("0stake"), 10));
}

#[test]
fn locked_coins_can_be_bonded_and_come_back_locked() -> Result<()> {
    let chain = chain();
    let run = chain.rig().run::<Club, _>(&[*chain.account("alice")], |fx, signers| {
        let (alice, stake) = (&signers[0], "70stake".parse()?);
        fx.bond(alice, "vault", &stake)?;
        assert_eq!(fx.spendable_balances(alice)?, "5atom,30stake".parse()?);
        fx.as_account(Club::VAULT, |fx, vault| fx.unbond(vault, alice, &stake))?;
        fx.spendable_balances(alice)
    });
    assert_eq!(run.result?, "5atom,40stake".parse()?);
    Ok(())
}

#[test]
fn only_an_app_that_locks_coins_pays_for_asking() {
    let gas = |mut chain: TestChain| {
        let [alice, carol] = chain.accounts(["alice", "carol"]);
        chain.send(&send(carol, alice, "1stake")).gas_used()
    };
    let plain = TestChain::builder(app()).fund("alice", "5atom,100stake").start();
    // One read that finds nothing, at a key of 22 bytes.
    assert_eq!(gas(chain()) - gas(plain), 1000 + 3 * 22);
}
