//! The faucet alone, over the test kit's bank.

#![cfg(test)]

use orrery::prelude::*;
use orrery_faucet::proto::*;
use orrery_faucet::{FaucetError, FaucetModule, FaucetParams, Faucetted};
use orrery_testkit::{FakeBank, TestChain, TestTx, alone, coin, coins};

fn app() -> HandlersContext {
    alone(ModuleList::new().with(FakeBank).with(FaucetModule).with(FaucetParams))
}

fn giving_100_stake(app: HandlersContext) -> TestChain {
    let genesis = r#"{"faucet": {"cap_per_block": [{"denom": "stake", "amount": "100"}]}}"#;
    TestChain::builder(app).genesis(genesis).start()
}

/// Alice asks on behalf of dave, who has nothing.
fn ask(chain: &TestChain, amount: &str) -> MsgFaucet {
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    MsgFaucet { sender: alice.into(), to: dave.into(), amount: coin(amount) }
}

#[test]
fn it_is_off_unless_the_genesis_turns_it_on() {
    let mut chain = TestChain::new(app());
    chain.assert_fails(&ask(&chain, "1stake"), FaucetError::Off);
}

#[test]
fn it_pays_any_address_in_its_own_denoms() -> Result<()> {
    let mut chain = giving_100_stake(app());
    let dave = chain.account("dave");

    let paid: Faucetted = chain.send(&ask(&chain, "60stake")).event();
    assert_eq!((paid.account, paid.amount), (dave.address(), "60stake".parse()?));
    assert_eq!(chain.balance(dave, "stake"), 60);

    chain.assert_fails(&ask(&chain, "1atom"), FaucetError::UnknownDenom("atom".parse()?));
    chain.assert_fails(&ask(&chain, "0stake"), Code::INVALID_COINS);
    Ok(())
}

#[test]
fn the_cap_holds_within_a_block_and_is_new_in_the_next() -> Result<()> {
    let mut chain = giving_100_stake(app());
    let asks = ["60stake", "41stake", "40stake"].map(|amount| ask(&chain, amount));

    let outcomes = chain.block(&asks).txs();
    assert!(outcomes[0].is_ok() && outcomes[2].is_ok());
    assert!(outcomes[1].failed_with(FaucetError::CapReached("40stake".parse()?)));

    chain.send(&ask(&chain, "100stake"));
    assert_eq!(chain.balance(chain.account("dave"), "stake"), 200);
    Ok(())
}

#[test]
fn the_authority_lowers_the_cap_or_turns_the_faucet_off() -> Result<()> {
    let [alice, bob] = TestChain::new(app()).accounts(["alice", "bob"]);
    let mut chain = giving_100_stake(app().authority(alice.address()));
    let set = |caps| MsgUpdateParams { authority: alice.into(), cap_per_block: coins(caps) };
    chain.assert_fails(&MsgUpdateParams { authority: bob.into(), ..set("") }, Code::UNAUTHORIZED);

    // The new cap is below what this block has already given.
    let ask_60 = ask(&chain, "60stake");
    let block = chain.block([TestTx::from(&ask_60), (&set("50stake")).into(), (&ask_60).into()]);
    assert!(block.txs()[2].failed_with(FaucetError::CapReached("0stake".parse()?)));

    chain.send(&set(""));
    chain.assert_fails(&ask_60, FaucetError::Off);
    Ok(())
}
