//! The nameservice alone, over the test kit's bank. Alice and bob each start with a million.

#![cfg(test)]

use orrery::prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery_nameservice::proto::*;
use orrery_nameservice::{
    NameClaimed, NameDeleted, NameError, NameRemapped, Nameservice, NameserviceParams,
};
use orrery_testkit::{Account, Failure, FakeBank, TestChain, alone, coin};

fn app() -> HandlersContext {
    alone(ModuleList::new().with(FakeBank).with(Nameservice).with(NameserviceParams))
}

fn start() -> (TestChain, [Account; 2]) {
    let chain = TestChain::new(app());
    let accounts = chain.accounts(["alice", "bob"]);
    (chain, accounts)
}

fn buy(buyer: Account, name: &str, bid: &str) -> MsgBuyName {
    MsgBuyName { buyer: buyer.into(), name: name.into(), value: "first".into(), bid: coin(bid) }
}

fn set(owner: Account, name: &str, value: &str) -> MsgSetName {
    MsgSetName { owner: owner.into(), name: name.into(), value: value.into() }
}

fn delete(owner: Account, name: &str) -> MsgDeleteName {
    MsgDeleteName { owner: owner.into(), name: name.into() }
}

fn whois(chain: &TestChain, name: &str) -> Result<Whois, Failure> {
    let response: QueryWhoisResponse = chain.query(&QueryWhoisRequest { name: name.into() })?;
    Ok(response.whois.unwrap_or_default())
}

#[test]
fn a_higher_bid_pays_the_owner_and_deleting_pays_the_first_bid() -> Result<()> {
    let (mut chain, [alice, bob]) = start();
    let claimed: NameClaimed = chain.send(&buy(alice, "satoshi", "10stake")).event();
    assert_eq!((claimed.owner, claimed.name.as_str()), (alice.address(), "satoshi"));
    assert_eq!((claimed.value.as_str(), claimed.bid), ("first", "10stake".parse()?));

    let too_low = NameError::InsufficientBid("10stake".parse()?, "10stake".parse()?);
    chain.assert_fails(&buy(bob, "satoshi", "10stake"), too_low);
    chain.send(&buy(bob, "satoshi", "25stake"));
    assert_eq!(chain.balance(alice, "stake"), 1_000_000 - 10 + 25);

    let deleted: NameDeleted = chain.send(&delete(bob, "satoshi")).event();
    assert_eq!((deleted.owner, deleted.refund), (bob.address(), "10stake".parse()?));
    assert_eq!(chain.balance(bob, "stake"), 1_000_000 - 25 + 10);
    assert!(whois(&chain, "satoshi").unwrap_err().is(Code::KEY_NOT_FOUND));
    Ok(())
}

#[test]
fn only_its_owner_sets_or_deletes_a_name() -> Result<()> {
    let (mut chain, [alice, bob]) = start();
    chain.send(&buy(alice, "satoshi", "10stake"));
    for name in ["satoshi", "free"] {
        chain.assert_fails(&set(bob, name, "mine"), NameError::UnauthorizedSet(name.parse()?));
        chain.assert_fails(&delete(bob, name), NameError::UnauthorizedDelete(name.parse()?));
    }

    let remapped: NameRemapped = chain.send(&set(alice, "satoshi", "second")).event();
    assert_eq!((remapped.old_value.as_str(), remapped.new_value.as_str()), ("first", "second"));
    assert_eq!(whois(&chain, "satoshi").unwrap().value, "second");
    Ok(())
}

#[test]
fn a_name_has_one_form_and_whois_forgives_case_and_spaces() {
    let (mut chain, [alice, _]) = start();
    for name in ["", "Satoshi", " a", "-a", ".a", "a b", "é", &"a".repeat(65)] {
        chain.assert_fails(&buy(alice, name, "1stake"), NameError::InvalidName(name.into()));
    }
    for name in ["0", "a.b_c-d", &"a".repeat(64)] {
        chain.send(&buy(alice, name, "0stake"));
    }
    assert_eq!(whois(&chain, "  A.B_c-D\n").unwrap().name, "a.b_c-d");
    chain.send(&delete(alice, "0"));
    assert_eq!(chain.balance(alice, "stake"), 1_000_000);
}

#[test]
fn a_value_has_a_size_and_a_bid_has_a_denom_and_funds() -> Result<()> {
    let (mut chain, [alice, _]) = start();
    let valued = |len| MsgBuyName { value: "v".repeat(len), ..buy(alice, "a", "1stake") };
    chain.assert_fails(&valued(0), NameError::InvalidValue(0));
    chain.assert_fails(&valued(1025), NameError::InvalidValue(1025));
    chain.send(&valued(1024));

    let foreign = NameError::WrongDenom("1atom".parse()?, "stake".parse()?);
    chain.assert_fails(&buy(alice, "b", "1atom"), foreign);
    chain.assert_fails(&buy(alice, "b", "1000000stake"), Code::INSUFFICIENT_FUNDS);
    Ok(())
}

#[test]
fn every_fault_of_a_message_is_reported_at_once() {
    let (mut chain, [alice, _]) = start();
    let bad = MsgBuyName { value: String::new(), bid: None, ..buy(alice, "A", "1stake") };
    let log = chain.try_send(&bad).failure().unwrap().log;
    for field in ["name: ", "value: ", "bid.denom: ", "bid.amount: "] {
        assert!(log.contains(field), "{log}");
    }
}

#[test]
fn an_owners_names_come_in_pages_and_follow_a_sale() {
    let (mut chain, [alice, bob]) = start();
    for name in ["c", "a", "b", "aa"] {
        chain.send(&buy(alice, name, "1stake"));
    }
    chain.send(&buy(bob, "b", "2stake"));

    let page = |owner: Account, key| {
        let pagination = Some(PageRequest { key, limit: 2, ..Default::default() });
        let request = QueryNamesByOwnerRequest { owner: owner.into(), pagination };
        let page: QueryNamesByOwnerResponse = chain.query(&request).unwrap();
        let names: Vec<_> = page.names.into_iter().map(|whois| whois.name).collect();
        (names.join(" "), page.pagination.unwrap().next_key)
    };
    let (first, next_key) = page(alice, Vec::new());
    assert_eq!((&*first, page(alice, next_key)), ("a aa", ("c".into(), Vec::new())));
    assert_eq!(page(bob, Vec::new()).0, "b");
}

#[test]
fn the_authority_changes_the_denom_while_no_name_has_an_owner() {
    let (_, [alice, bob]) = start();
    let mut chain =
        TestChain::builder(app().authority(alice.address())).fund("bob", "5atom").start();
    let change =
        |by: Account, denom: &str| MsgUpdateParams { authority: by.into(), denom: denom.into() };
    chain.assert_fails(&change(bob, "atom"), Code::UNAUTHORIZED);

    chain.send(&change(alice, "atom"));
    chain.send(&buy(bob, "satoshi", "5atom"));
    chain.assert_fails(&change(alice, "stake"), Code::INVALID_REQUEST);
}
