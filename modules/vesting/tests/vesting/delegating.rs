//! Locked coins can be bonded, and come back locked.

use orrery::prelude::*;
use orrery::proto::Described;
use orrery_bank::{Balances, Bank, Bond};
use orrery_testkit::{TestChain, TestTx, coins};
use orrery_vesting::proto::DelayedVestingAccount;
use serde_json::json;

use crate::{START, app, daves_account, send, timed};

/// Stands in for staking.
pub struct Pool;

#[module(name = "pool", uses(Bank, Balances, Bond))]
impl Pool {
    #[account("pool")]
    const POOL: ModuleAccount<Self>;

    fn delegate(fx: &mut impl Bond, who: &Signer, coins: &str) -> Result<()> {
        fx.bond(who, Self::POOL.name(), &coins.parse()?)
    }

    fn undelegate(fx: &mut (impl Store<Self> + Bond), who: &Address, coins: &str) -> Result<()> {
        fx.as_account(Self::POOL, |fx, pool| fx.unbond(pool, who, &coins.parse()?))
    }
}

/// Dave has 400 locked until second 1,000, and 100 free.
fn chain() -> TestChain {
    let mut chain = TestChain::new(app());
    chain.send(&timed(&chain, "400stake", START + 1000, true));
    chain.send(&send(&chain, "alice", "dave", "100stake"));
    chain
}

#[test]
fn locked_coins_are_delegated_first_and_are_locked_again_afterwards() -> Result<()> {
    let chain = chain();
    let [dave, bob] = chain.accounts(["dave", "bob"]);
    let run = chain.rig().run::<Pool, _>(&[*dave], |fx, signers| {
        let dave = &signers[0];
        Pool::delegate(fx, dave, "300stake")?;
        assert_eq!(fx.spendable_balances(dave)?, "100stake".parse()?);
        Pool::delegate(fx, dave, "150stake")?;
        assert_eq!(
            fx.send(dave, &bob, &"51stake".parse()?).unwrap_err().code(),
            Code::INSUFFICIENT_FUNDS
        );
        fx.sandbox(|fx| fx.send(dave, &bob, &"50stake".parse()?))?;

        // The 50 free ones come back first.
        Pool::undelegate(fx, dave, "60stake")?;
        assert_eq!(fx.spendable_balances(dave)?, "100stake".parse()?);
        Pool::undelegate(fx, dave, "390stake")?;
        Ok([fx.all_balances(dave)?, fx.spendable_balances(dave)?])
    });
    assert_eq!(run.result?, ["500stake".parse()?, "100stake".parse()?]);
    Ok(())
}

#[test]
fn a_slash_falls_on_the_locked_coins_and_frees_none() -> Result<()> {
    let chain = chain();
    let run = chain.rig().run::<Pool, _>(&[*chain.account("dave")], |fx, signers| {
        Pool::delegate(fx, &signers[0], "500stake")?;
        Pool::undelegate(fx, &signers[0], "250stake")?;
        fx.spendable_balances(&signers[0])
    });
    assert_eq!(run.result?, "100stake".parse()?);
    Ok(())
}

#[test]
fn bonding_costs_the_same_however_many_other_denoms_are_locked() -> Result<()> {
    let gas_with = |denoms: u32| {
        let junk = (0..denoms).map(|number| format!("{}ibc/{},", Amount::MAX, 1000 + number));
        let amount = String::from_iter(junk) + "400stake";
        let mut chain = TestChain::builder(app()).fund("alice", &amount).start();
        let create = timed(&chain, &amount, START + 1000, false);
        chain.send(TestTx::new(&create).gas(50_000_000));
        let run = chain.rig().run::<Pool, _>(&[*chain.account("dave")], |fx, signers| {
            Pool::delegate(fx, &signers[0], "300stake")?;
            Pool::undelegate(fx, &signers[0], "300stake")?;
            Ok(fx.gas_used())
        });
        run.result
    };
    let alone = gas_with(0)?;
    assert!(alone > 0);
    assert_eq!(gas_with(200)?, alone);
    Ok(())
}

#[test]
fn the_account_shows_what_it_has_delegated() {
    let base = json!({
        "base_account": {"address": "@dave"},
        "original_vesting": coin_json("400"),
        "delegated_vesting": coin_json("400"),
        "delegated_free": coin_json("50"),
        "end_time": START + 1000,
    });
    let account = json!({"@type": DelayedVestingAccount::TYPE_URL, "base_vesting_account": base});
    let builder = TestChain::builder(app()).fund("dave", "50stake");
    let mut chain = builder.genesis(json!({"auth": {"accounts": [account]}})).start();
    chain.send(&send(&chain, "dave", "bob", "50stake"));

    let account = DelayedVestingAccount::from_any(&daves_account(&chain).unwrap()).unwrap();
    let base = account.base_vesting_account.unwrap();
    assert_eq!(
        (base.delegated_vesting, base.delegated_free),
        (coins("400stake"), coins("50stake"))
    );
    assert_eq!(base.base_account.unwrap().sequence, 1);
}

fn coin_json(amount: &str) -> serde_json::Value {
    json!([{"denom": "stake", "amount": amount}])
}
