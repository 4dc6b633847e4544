//! Granting, revoking, listing, pruning and exporting.

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery_feegrant::FeegrantError;
use orrery_feegrant::events::{RevokeFeegrant, SetFeegrant};
use orrery_feegrant::proto::*;
use orrery_testkit::{TestChain, TestTx};
use serde_json::{Value, json};

use crate::{allowance, app, basic, for_sends, grant, periodic, time, using};

fn granted_by_alice(chain: &TestChain) -> u64 {
    let pagination = Some(PageRequest { count_total: true, ..PageRequest::default() });
    let request =
        QueryAllowancesByGranterRequest { granter: chain.account("alice").into(), pagination };
    let answer: QueryAllowancesByGranterResponse =
        chain.query(&request).expect("any address may be asked for");
    answer.pagination.unwrap_or_default().total
}

#[test]
fn a_grantee_can_sign_without_ever_holding_coins_until_the_grant_is_revoked() {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let set = chain.send(&grant(&chain, &basic("9stake", Some(1000)))).event::<SetFeegrant>();
    assert_eq!((set.granter, set.grantee), (*alice, *dave));
    let prune =
        TestTx::new(&MsgPruneAllowances { pruner: dave.into() }).fee("2stake").granter(alice);
    chain.send(prune.clone());

    let revoke = MsgRevokeAllowance { granter: alice.into(), grantee: dave.into() };
    assert_eq!(chain.send(&revoke).event::<RevokeFeegrant>().grantee, dave);
    chain.assert_fails(prune, Code::NOT_FOUND);
    chain.assert_fails(&revoke, Code::NOT_FOUND);

    // The first grant's expiration does not end a later one.
    chain.send(&grant(&chain, &basic("", None)));
    chain.advance_to(time(2000));
    assert!(allowance(&chain).is_some());
}

#[test]
fn a_bad_grant_is_refused() {
    let mut chain = TestChain::new(app());
    let good = grant(&chain, &basic("", None));
    let collector = chain.module_address("fee_collector").to_string();
    for (message, code) in [
        (
            MsgGrantAllowance { grantee: good.granter.to_uppercase(), ..good.clone() },
            Code::INVALID_ADDRESS,
        ),
        (MsgGrantAllowance { grantee: collector, ..good.clone() }, Code::UNAUTHORIZED),
        (grant(&chain, &basic("0stake", None)), Code::INVALID_COINS),
        (grant(&chain, &for_sends(&basic("", Some(0)))), Code::INVALID_REQUEST),
        (grant(&chain, &periodic("", "", 10)), Code::INVALID_COINS),
        (grant(&chain, &periodic("9stake", "1atom", 10)), Code::INVALID_COINS),
        (grant(&chain, &periodic("", "1stake", -1)), Code::INVALID_REQUEST),
        (grant(&chain, &for_sends(&for_sends(&basic("", None)))), Code::INVALID_REQUEST),
        (grant(&chain, &MsgSend::default()), Code::INVALID_TYPE),
    ] {
        chain.assert_fails(&message, code);
    }
    let no_messages =
        AllowedMsgAllowance { allowed_messages: vec![], ..for_sends(&basic("", None)) };
    chain.assert_fails(&grant(&chain, &no_messages), FeegrantError::NoMessages);
    chain.assert_fails(
        &grant(&chain, &basic("", Some(-crate::START - 1))),
        FeegrantError::NegativeExpiration,
    );
    chain.assert_fails(
        &MsgGrantAllowance { allowance: None, ..good.clone() },
        FeegrantError::NoAllowance,
    );

    chain.send(&good);
    chain.assert_fails(&good, Code::INVALID_REQUEST);
}

#[test]
fn an_allowance_is_small() {
    let chain = TestChain::new(app());
    let denoms = |count| Vec::from_iter((10..10 + count).map(|at| format!("1coin{at}"))).join(",");
    let listing = |count, bytes| AllowedMsgAllowance {
        allowed_messages: vec!["/".repeat(bytes); count],
        ..for_sends(&basic("", None))
    };
    let largest = AllowedMsgAllowance {
        allowance: Some(periodic(&denoms(32), &denoms(32), 10).to_any()),
        ..listing(100, 200)
    };
    chain.fork().send(TestTx::new(&grant(&chain, &largest)).gas(2_000_000));
    for (message, field) in [
        (grant(&chain, &basic(&denoms(33), None)), "allowance.spend_limit: "),
        (grant(&chain, &periodic("", &denoms(33), 10)), "allowance.period_spend_limit: "),
        (grant(&chain, &listing(101, 1)), "allowance.allowed_messages: "),
        (grant(&chain, &listing(1, 201)), "allowance.allowed_messages: "),
    ] {
        let outcome = chain.fork().assert_fails(&message, Code::INVALID_REQUEST);
        assert!(outcome.abci().log.contains(field), "{outcome}");
    }
}

#[test]
fn grants_are_listed_by_either_party() {
    let mut chain = TestChain::new(app());
    let [alice, bob, dave] = chain.accounts(["alice", "bob", "dave"]).map(String::from);
    let from_alice = grant(&chain, &basic("1stake", None));
    chain.send(&from_alice);
    chain.send(&MsgGrantAllowance { granter: bob.clone(), ..from_alice.clone() });
    chain.send(&MsgGrantAllowance { granter: bob, grantee: alice.clone(), ..from_alice.clone() });

    let to_dave: QueryAllowancesResponse =
        chain.query(&QueryAllowancesRequest { grantee: dave.clone(), pagination: None }).unwrap();
    assert_eq!(
        Vec::from_iter(to_dave.allowances.iter().map(|grant| &grant.grantee)),
        [&dave, &dave]
    );
    let request = QueryAllowancesByGranterRequest { granter: alice.clone(), pagination: None };
    let by_alice: QueryAllowancesByGranterResponse = chain.query(&request).unwrap();
    assert_eq!(
        by_alice.allowances,
        [Grant { granter: alice, grantee: dave, allowance: from_alice.allowance }]
    );
}

#[test]
fn a_block_prunes_two_hundred_and_an_expired_grant_is_unusable_at_once() -> Result<()> {
    let expiring = |expiration: Time, grantee: String| {
        let allowance =
            json!({"@type": BasicAllowance::TYPE_URL, "expiration": expiration.to_string()});
        json!({"granter": "@alice", "grantee": grantee, "allowance": allowance})
    };
    let mut allowances = vec![expiring(time(101), "@dave".into())];
    for number in 0..700_u32 {
        let grantee = Address::new(&number.to_be_bytes().repeat(5), Prefix::COSMOS)?;
        allowances.push(expiring(time(100), grantee.to_string()));
    }
    let mut chain =
        TestChain::builder(app()).genesis(json!({"feegrant": {"allowances": allowances}})).start();

    chain.advance_to(time(102));
    assert_eq!(granted_by_alice(&chain), 501);
    chain.assert_fails(using(&chain, "1stake"), FeegrantError::Expired(time(101)));
    assert_eq!(granted_by_alice(&chain), 301);
    let prune = MsgPruneAllowances { pruner: chain.account("bob").into() };
    chain.send(TestTx::new(&prune).gas(1_200_000));
    assert_eq!(granted_by_alice(&chain), 26);
    Ok(())
}

#[test]
fn an_export_keeps_what_is_left_even_when_one_denom_has_run_out() {
    let start = || TestChain::builder(app()).fund("alice", "50atom,50stake").fund("dave", "1coin");
    let mut chain = start().start();
    chain.send(&grant(&chain, &for_sends(&periodic("5atom,20stake", "5atom,10stake", 100))));
    chain.send(using(&chain, "5atom,4stake"));

    let state: Value =
        serde_json::from_slice(&chain.app().export(None).unwrap().app_state_bytes).unwrap();
    let mut next = start().genesis(state).start();
    assert_eq!(allowance(&next), allowance(&chain));
    next.send(using(&next, "6stake"));
    assert_eq!(next.balance(next.account("alice"), "stake"), 40);
}

#[test]
fn a_genesis_may_not_repeat_a_pair() {
    let grant = json!({"granter": "@alice", "grantee": "@dave", "allowance": {"@type": BasicAllowance::TYPE_URL}});
    let builder =
        TestChain::builder(app()).genesis(json!({"feegrant": {"allowances": [grant, grant]}}));
    let refusal = builder.start_on(PureCore::new()).unwrap_err().to_string();
    assert!(refusal.contains("allowances[1]: fee allowance already exists"), "{refusal}");
}
