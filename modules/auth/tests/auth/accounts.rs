//! How accounts come to be, and what they record.

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{
    self as proto, BaseAccount, QueryModuleAccountByNameRequest, QueryModuleAccountByNameResponse,
};
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_testkit::{TestChain, coins};
use serde_json::json;

use crate::{account, app};

#[test]
fn an_account_is_made_by_its_first_coins_and_gets_its_key_when_it_signs() {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    assert!(account(&chain, dave).unwrap_err().is(Code::KEY_NOT_FOUND));

    chain.send(&MsgSend {
        from_address: alice.into(),
        to_address: dave.into(),
        amount: coins("5stake"),
    });
    // Alice, bob, carol and the fee collector have the numbers before it.
    let new = BaseAccount { address: dave.into(), pub_key: None, account_number: 4, sequence: 0 };
    assert_eq!(account(&chain, dave).unwrap(), new.to_any());

    chain.send(&MsgSend {
        from_address: dave.into(),
        to_address: alice.into(),
        amount: coins("5stake"),
    });
    let pub_key = Some(chain.key("dave").public_key().to_any());
    assert_eq!(
        account(&chain, dave).unwrap(),
        BaseAccount { pub_key, sequence: 1, ..new }.to_any()
    );
}

#[test]
fn a_modules_account_exists_from_genesis_at_the_address_of_its_name() {
    let chain = TestChain::new(app());
    let by_name = |name: &str| {
        chain.query::<QueryModuleAccountByNameResponse>(&QueryModuleAccountByNameRequest {
            name: name.into(),
        })
    };
    let collector = account(&chain, "cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta").unwrap();
    assert_eq!(proto::ModuleAccount::from_any(&collector).unwrap().name, "fee_collector");
    assert_eq!(by_name("fee_collector").unwrap().account, Some(collector));
    assert!(by_name("nobody").unwrap_err().is(Code::KEY_NOT_FOUND));
}

#[test]
fn a_genesis_keeps_the_numbers_that_it_lists_and_may_not_repeat_one() {
    let listing = |numbers: [u64; 2]| {
        let base = |who, number| json!({"@type": BaseAccount::TYPE_URL, "address": who, "account_number": number});
        let accounts = [base("@dave", numbers[0]), base("@erin", numbers[1])];
        TestChain::builder(app())
            .genesis(json!({"auth": {"accounts": accounts}}))
            .start_on(PureCore::new())
    };
    let chain = listing([40, 7]).unwrap();
    let number = |name| {
        BaseAccount::from_any(&account(&chain, chain.account(name)).unwrap())
            .unwrap()
            .account_number
    };
    // The fee collector comes between the listed accounts and those that only hold coins.
    assert_eq!(["dave", "erin", "alice"].map(number), [40, 7, 42]);

    let refusal = listing([7, 7]).unwrap_err().to_string();
    assert!(
        refusal.contains("accounts[1].account_number: 7 is also the number of entry 0"),
        "{refusal}"
    );
}
