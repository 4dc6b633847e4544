//! The stage `Fees`, and its hooks.

use orrery::abci::RequestCheckTx;
use orrery::prelude::*;
use orrery::{Application, Options};
use orrery_ante::{CollectedFees, FEE_COLLECTOR, base_ante_handler};
use orrery_auth::AuthModule;
use orrery_bank::{Balances, BankModule};
use orrery_testkit::{TestChain, TestTx};

use crate::{app, assert_refused, payment, payment_with};

fn held_by(chain: &TestChain, account: &str) -> u128 {
    chain.balance(Address::of_module(account, Prefix::COSMOS), "stake")
}

#[test]
fn the_fee_and_the_sequence_stay_used_when_a_message_fails() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    chain.assert_fails(
        TestTx::new(&payment(&chain, "1000000stake")).fee("7stake"),
        Code::INSUFFICIENT_FUNDS,
    );
    assert_eq!((chain.balance(alice, "stake"), chain.sequence(alice)), (999_993, 1));
    assert_eq!(held_by(&chain, FEE_COLLECTOR), 7);
}

#[test]
fn another_signer_can_pay() {
    let mut chain = TestChain::new(app());
    let [alice, carol] = chain.accounts(["alice", "carol"]);
    chain.send(TestTx::new(&payment(&chain, "1stake")).fee("7stake").payer(carol));
    assert_eq!([alice, carol].map(|who| chain.balance(who, "stake")), [999_999, 999_993]);
}

#[test]
fn a_fee_that_cannot_be_paid_is_refused() {
    let mut chain = TestChain::new(app());
    let [carol, dave] = chain.accounts(["carol", "dave"]);
    let tx = payment_with(&chain, |_| {});
    assert_refused(&mut chain, tx.clone().fee("1000001stake"), Code::INSUFFICIENT_FUNDS);
    assert_refused(&mut chain, tx.payer(dave), Code::UNKNOWN_ADDRESS);

    let granted = payment_with(&chain, |draft| draft.granter = Some(*carol));
    assert_refused(&mut chain, granted, Code::INVALID_REQUEST);
}

#[test]
fn the_minimum_price_holds_in_the_mempool_and_not_in_a_block() -> Result<()> {
    let mut chain = TestChain::new(app());
    let mut options = Options::default();
    options.min_gas_prices = "0.000026stake,5atom".parse()?;
    let node = chain.app().clone().with_options(options);
    let tx = payment_with(&chain, |_| {}).gas(200_000);
    let check = |fee| {
        node.check_tx(RequestCheckTx { tx: chain.sign(tx.clone().fee(fee)).into(), r#type: 0 })
    };

    assert_eq!(
        check("5stake").log,
        "insufficient fees; got: 5stake required: 1000000atom,6stake: insufficient fee"
    );
    assert_eq!(check("6stake").code, 0);
    chain.send(tx);
    Ok(())
}

/// Takes the last block's fees at the start of each block.
struct Treasury;

#[module(name = "treasury", uses(Balances), calls(CollectedFees))]
impl Treasury {
    #[account("treasury")]
    const ACCOUNT: ModuleAccount<Self>;

    #[begin_block]
    fn collect(fx: &mut (impl Balances + CollectedFees + Chain)) -> Result<()> {
        let fees = fx.all_balances(&Address::of_module(FEE_COLLECTOR, fx.profile().prefix))?;
        fx.spend_fees(Self::ACCOUNT.name(), &fees).map(drop)
    }
}

#[test]
fn a_listed_module_can_spend_the_fees() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Treasury);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let mut chain = TestChain::new(app);
    chain.send(payment_with(&chain, |_| {}).fee("7stake"));
    chain.send(payment_with(&chain, |_| {}).fee("2stake"));
    assert_eq!([FEE_COLLECTOR, "treasury"].map(|account| held_by(&chain, account)), [2, 7]);
}
