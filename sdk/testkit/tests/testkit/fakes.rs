use orrery::prelude::*;
use orrery_bank::{Bank, BankInterceptor};
use orrery_nameservice::Nameservice;
use orrery_testkit::{FakeBank, TestChain, TestTx, alone};

use crate::{buy, pay};

#[test]
fn a_module_runs_alone_against_the_fake_bank() {
    let app = alone(ModuleList::new().with(FakeBank).with(Nameservice));
    let mut chain = TestChain::builder(app).fund("bob", "15stake").start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&buy(alice, "satoshi", "10stake"));
    chain.assert_fails(&buy(bob, "satoshi", "16stake"), Code::INSUFFICIENT_FUNDS);
    chain.assert_fails(
        TestTx::new(&buy(bob, "satoshi", "11stake")).signed_by([alice]),
        Code::INVALID_PUBKEY,
    );
    let bought = chain.send(&buy(bob, "satoshi", "11stake"));
    assert_eq!((chain.balance(alice, "stake"), chain.balance(bob, "stake")), (1_000_001, 4));
    assert!(
        bought
            .trace()
            .steps()
            .iter()
            .any(|step| (step.module, &*step.operation) == ("fake_bank", "Bank.send"))
    );
}

struct Tips;

#[module(name = "tips", uses(Bank))]
impl Tips {
    fn tip(fx: &mut impl Bank, from: &Signer, to: &Address) -> Result<Amount> {
        fx.send(from, to, &"3stake".parse()?)?;
        fx.balance(to, &"stake".parse()?)
    }
}

#[test]
fn a_function_runs_on_a_rig_and_leaves_the_chain_as_it_was() {
    let chain = TestChain::new(alone(ModuleList::new().with(FakeBank).with(Tips)));
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let run =
        chain.rig().run::<Tips, _>(&[*alice], |fx, signers| Tips::tip(fx, &signers[0], &dave));
    assert_eq!(run.result.unwrap(), 3.into());
    assert_eq!(chain.balance(dave, "stake"), 0);
}

#[test]
fn the_fake_replaces_the_bank_of_a_finished_app() {
    let mut chain = TestChain::new(nameservice::app().replace(FakeBank));
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let sent = chain.send(TestTx::new(&pay(alice, bob, "5stake")).fee("1stake"));
    assert!(sent.block().diff().changes().iter().all(|change| change.module != "bank"));
    chain.assert_fails(
        TestTx::new(&pay(alice, bob, "5atom")).fee("1stake"),
        Code::INSUFFICIENT_FUNDS,
    );
    assert_eq!((chain.balance(alice, "stake"), chain.balance(bob, "stake")), (999_993, 1_000_005));
}

struct Cap;

#[module(name = "cap", uses(Bank), provides(Bank))]
impl Cap {}

impl BankInterceptor for Cap {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        ensure!(
            coins.iter().all(|coin| coin.amount <= 100.into()),
            Code::CONFLICT.because("over the cap")
        );
        fx.send(from, to, coins)
    }
}

#[test]
fn an_interceptor_stands_before_every_caller() {
    let mut chain = TestChain::new(nameservice::app().intercept(Cap));
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&pay(alice, bob, "100stake"));
    chain.assert_fails(&pay(alice, bob, "101stake"), Code::CONFLICT);
    chain.send(&buy(alice, "satoshi", "1stake"));
    chain.assert_fails(&buy(bob, "satoshi", "101stake"), Code::CONFLICT);
}
