//! What other modules can ask of the bank.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::Metadata;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::events::{CoinReceived, CoinSpent, Coinbase};
use orrery_bank::{Balances, Bank, BankError, BankModule, Bond, Denoms, Issue, Mint, repay};
use orrery_testkit::TestChain;

use crate::send;

/// A module with every effect of the bank, for the tests to act as.
pub struct Club;

#[module(name = "club", uses(Bank, Balances, Mint, Issue, Bond, Denoms))]
impl Club {
    #[account("vault")]
    pub const VAULT: ModuleAccount<Self>;
    #[account("tips", payable)]
    const TIPS: ModuleAccount<Self>;
}

fn chain() -> TestChain {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Club);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    TestChain::builder(app).fund("alice", "5atom,100stake").start()
}

#[test]
fn a_user_can_pay_a_modules_account_only_if_it_is_payable() {
    let mut chain = chain();
    let alice = chain.account("alice");
    let [vault, tips] = ["vault", "tips"].map(|name| Address::of_module(name, Prefix::COSMOS));
    chain.assert_fails(&send(alice, vault, "1stake"), BankError::ModuleRecipient(vault));
    chain.send(&send(alice, tips, "7stake"));
    assert_eq!(chain.balance(tips, "stake"), 7);
}

#[test]
fn minting_for_others_follows_the_same_rule() -> Result<()> {
    let run = chain().rig().run::<Club, _>(&[], |fx, _| {
        let (vault, tips) = (fx.address_of(Club::VAULT), fx.address_of(Club::TIPS));
        assert_eq!((fx.may_receive(&vault)?, fx.may_receive(&tips)?), (false, true));
        assert_eq!(fx.mint(&vault, &"1gold".parse()?).unwrap_err().code(), Code::UNAUTHORIZED);
        fx.mint(&tips, &"2gold".parse()?)?;
        fx.all_balances(&tips)
    });
    assert_eq!(run.result?, "2gold".parse()?);
    Ok(())
}

#[test]
fn a_module_mints_to_its_own_accounts() -> Result<()> {
    let run = chain().rig().run::<Club, _>(&[], |fx, _| {
        let (gold, pool) = ("9gold".parse()?, Club::VAULT.derive("pool"));
        let (minted, events) = fx
            .listen(|fx| fx.as_account(Club::VAULT, |fx, vault| fx.mint_to_module(vault, &gold)))?;
        let ((), vault) = (minted, fx.address_of(Club::VAULT));
        assert_eq!(events[1].decode::<Coinbase>().map(|event| event.minter), Some(vault));

        fx.as_account(pool, |fx, pool| fx.mint_to_module(pool, &gold))?;
        assert_eq!(
            [fx.all_balances(&vault)?, fx.all_balances(&fx.address_of(pool))?],
            [gold.clone(), gold]
        );
        fx.supply(&"gold".parse()?)
    });
    assert_eq!(run.result?, 18.into());
    Ok(())
}

#[test]
fn bonding_moves_coins_to_a_pool_and_back_with_no_transfer_event() -> Result<()> {
    let chain = chain();
    let run = chain.rig().run::<Club, _>(&[*chain.account("alice")], |fx, signers| {
        let (alice, stake) = (&signers[0], "60stake".parse()?);
        let ((), events) = fx.listen(|fx| fx.bond(alice, "vault", &stake))?;
        assert!(matches!(&events[..], [spent, received]
            if spent.decode::<CoinSpent>().is_some() && received.decode::<CoinReceived>().is_some()));
        assert_eq!(fx.all_balances(alice)?, "5atom,40stake".parse()?);

        assert_eq!(fx.bond(alice, "vault", &stake).unwrap_err().code(), Code::INSUFFICIENT_FUNDS);
        assert_eq!(fx.bond(alice, "nowhere", &stake).unwrap_err().code(), Code::UNKNOWN_ADDRESS);
        fx.as_account(Club::VAULT, |fx, vault| fx.unbond(vault, alice, &stake))?;
        fx.all_balances(alice)
    });
    assert_eq!(run.result?, "5atom,100stake".parse()?);
    Ok(())
}

#[test]
fn what_is_owed_reaches_even_a_modules_account() -> Result<()> {
    let chain = chain();
    let run = chain.rig().run::<Club, _>(&[*chain.account("alice")], |fx, signers| {
        let vault = fx.address_of(Club::VAULT);
        repay(fx, &signers[0], &vault, &"2atom".parse()?)?;
        fx.bond(&signers[0], "tips", &"3stake".parse()?)?;
        fx.as_account(Club::TIPS, |fx, tips| fx.unbond(tips, &vault, &"3stake".parse()?))?;
        fx.all_balances(&vault)
    });
    assert_eq!(run.result?, "2atom,3stake".parse()?);
    Ok(())
}

#[test]
fn metadata_is_kept_under_its_base_denom() -> Result<()> {
    let gold = Metadata { base: "ugold".into(), symbol: "GOLD".into(), ..Metadata::default() };
    let run = chain().rig().run::<Club, _>(&[], |fx, _| {
        let refusal = fx.set_denom_metadata(&Metadata::default()).unwrap_err();
        assert!(refusal.detail().starts_with("base: "), "{refusal}");
        fx.set_denom_metadata(&gold)?;
        fx.denom_metadata(&"ugold".parse()?)
    });
    assert_eq!(run.result?, Some(gold));
    Ok(())
}
