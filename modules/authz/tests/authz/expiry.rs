//! Grants that expire, and the bound on what a block does about them.

use std::time::Duration;

use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use serde_json::json;

use super::*;

fn in_an_hour(chain: &TestChain) -> Time {
    chain.time().saturating_add(Duration::from_secs(3600))
}

#[test]
fn a_grant_lasts_through_the_time_of_its_expiration() {
    let (mut chain, [alice, bob, carol]) = start();
    let (end, pay) = (in_an_hour(&chain), exec(bob, [send(alice, carol, "1stake")]));
    chain.send(&grant_until(alice, bob, up_to("5stake"), Some(end)));

    let mut late = chain.fork();
    late.set_next_time(end.saturating_add(Duration::from_nanos(1)));
    assert_eq!(refusal(&mut late, &pay), "authz 2");
    assert_eq!(given(&late, alice), []);

    let mut again = chain.fork();
    again.set_next_time(end);
    let renewal = grant_until(alice, bob, up_to("5stake"), Some(end));
    assert_eq!(refusal(&mut again, &renewal), "authz 3");

    chain.set_next_time(end);
    chain.send(&pay);
}

#[test]
fn a_grant_that_is_replaced_loses_its_old_expiration() {
    let (mut chain, [alice, bob, _]) = start();
    chain.send(&grant_until(alice, bob, up_to("5stake"), Some(in_an_hour(&chain))));
    chain.send(&grant(alice, bob, up_to("7stake")));
    chain.advance_time(Duration::from_secs(7200));
    assert_eq!(given(&chain, alice), [up_to("7stake")]);
}

#[test]
fn a_block_prunes_200_grants_and_the_rest_are_unusable_at_once() {
    let listed = |grantee: String, expiration| {
        let authorization =
            json!({"@type": GenericAuthorization::TYPE_URL, "msg": MsgSend::TYPE_URL});
        json!({"granter": "@alice", "grantee": grantee, "authorization": authorization, "expiration": expiration})
    };
    let stranger = |number: u32| {
        Address::new(&number.to_be_bytes().repeat(5), Prefix::COSMOS).unwrap().to_string()
    };
    let mut grants: Vec<_> =
        (0..500).map(|n| listed(stranger(n), "2100-01-01T00:00:00Z")).collect();
    grants.push(listed("@bob".into(), "2100-01-01T00:00:01Z"));
    let genesis = json!({"authz": {"authorization": grants}});
    let mut chain = TestChain::builder(app()).genesis(genesis).start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let left = |chain: &TestChain| {
        let pagination = Some(PageRequest { limit: 1000, ..PageRequest::default() });
        let request = QueryGranterGrantsRequest { granter: alice.into(), pagination };
        chain.query::<QueryGranterGrantsResponse>(&request).unwrap().grants.len()
    };

    chain.set_next_time("2100-01-02T00:00:00Z".parse().unwrap());
    assert_eq!(refusal(&mut chain, &exec(bob, [send(alice, bob, "1stake")])), "authz 6");
    assert_eq!(left(&chain), 301);
    chain.advance_blocks(1);
    assert_eq!(left(&chain), 101);
    chain.advance_blocks(1);
    assert_eq!(left(&chain), 0);
}
