//! Giving, using, revoking and listing grants.

use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend};
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;

use super::*;

fn revoke(granter: Account, grantee: Account, url: &str) -> MsgRevoke {
    MsgRevoke { granter: granter.into(), grantee: grantee.into(), msg_type_url: url.into() }
}

#[test]
fn a_grant_works_for_its_grantee_and_its_message_until_it_is_revoked() {
    let (mut chain, [alice, bob, carol]) = start();
    let pay = || [send(alice, carol, "5stake")];
    assert_eq!(refusal(&mut chain, &exec(bob, pay())), "authz 2");

    chain.send(&grant(alice, bob, generic::<MsgSend>()));
    assert_eq!(chain.send(&exec(bob, pay())).response::<MsgExecResponse>().results, [b""]);
    chain.send(&exec(bob, pay()));
    assert_eq!(
        (chain.balance(alice, "stake"), chain.balance(carol, "stake")),
        (999_990, 1_000_010)
    );

    assert_eq!(refusal(&mut chain, &exec(carol, pay())), "authz 2");
    assert_eq!(refusal(&mut chain, &exec(alice, [send(bob, carol, "5stake")])), "authz 2");
    let widen = grant(alice, carol, generic::<MsgSend>()).to_any();
    assert_eq!(refusal(&mut chain, &exec(bob, [widen])), "authz 2");

    chain.send(&revoke(alice, bob, MsgSend::TYPE_URL));
    assert_eq!(refusal(&mut chain, &exec(bob, pay())), "authz 2");
    assert_eq!(refusal(&mut chain, &revoke(alice, bob, MsgSend::TYPE_URL)), "authz 2");
}

#[test]
fn the_events_are_those_that_cosmos_clients_read() {
    let (mut chain, [alice, bob, carol]) = start();
    let expected = [
        ("grantee", format!("\"{}\"", *bob)),
        ("granter", format!("\"{}\"", *alice)),
        ("msg_type_url", "\"/cosmos.bank.v1beta1.MsgSend\"".into()),
        ("msg_index", "0".into()),
    ];
    let expected: Vec<_> = expected.iter().map(|(key, value)| (*key, &**value)).collect();
    let granted = chain.send(&grant(alice, bob, up_to("3stake"))).emitted().pop().unwrap();
    assert_eq!(granted.kind(), "cosmos.authz.v1beta1.EventGrant");
    assert_eq!(granted.attributes().collect::<Vec<_>>(), expected);

    let sends = [send(alice, carol, "1stake"), send(alice, carol, "2stake")];
    let events = chain.send(&exec(bob, sends)).emitted();
    let of_kind = |kind| events.iter().filter(move |event| event.kind() == kind);
    let tails: Vec<Vec<_>> =
        of_kind("transfer").map(|e| e.attributes().skip(2).collect()).collect();
    let tail = |amount, index| [("amount", amount), ("authz_msg_index", index), ("msg_index", "0")];
    assert_eq!(tails, [tail("1stake", "0"), tail("2stake", "1")]);
    let used_up = of_kind("cosmos.authz.v1beta1.EventRevoke").next().unwrap();
    assert_eq!(used_up.attributes().collect::<Vec<_>>(), expected);
}

#[test]
fn a_grantee_that_has_never_held_coins_gets_an_account() {
    let (mut chain, [alice, _, carol]) = start();
    let newcomer = chain.account("newcomer");
    chain.send(&grant(alice, newcomer, up_to("5stake")));
    chain.send(&exec(newcomer, [send(alice, carol, "5stake")]));
}

#[test]
fn bad_messages_get_the_cosmos_sdks_codes() {
    let (mut chain, [alice, bob, _]) = start();
    let unrouted = GenericAuthorization { msg: "/no.such.Msg".into() }.to_any();
    assert_eq!(refusal(&mut chain, &grant(alice, alice, up_to("1stake"))), "authz 7");
    assert_eq!(refusal(&mut chain, &grant(alice, bob, unrouted)), "sdk 29");
    assert_eq!(refusal(&mut chain, &grant(alice, bob, send(alice, bob, "1stake"))), "authz 4");
    assert_eq!(refusal(&mut chain, &revoke(alice, alice, MsgSend::TYPE_URL)), "authz 7");
    assert_eq!(refusal(&mut chain, &revoke(alice, bob, "")), "sdk 18");
    assert_eq!(refusal(&mut chain, &exec(bob, [])), "sdk 18");

    let input = |who: Account| Input { address: who.into(), coins: coins("1stake") };
    let joint = MsgMultiSend { inputs: vec![input(alice), input(bob)], outputs: Vec::new() };
    // The bank takes one input, and says so first.
    assert_eq!(refusal(&mut chain, &exec(bob, [joint.to_any()])), refusal(&mut chain, &joint));
}

#[test]
fn queries_list_grants_by_either_party_and_by_both() {
    let (mut chain, [alice, bob, carol]) = start();
    chain.send(&grant(alice, bob, up_to("9stake")));
    chain.send(&grant(alice, bob, up_to("1stake")));
    chain.send(&grant(alice, bob, generic::<MsgMultiSend>()));
    chain.send(&grant(alice, carol, up_to("2stake")));
    chain.send(&grant(carol, bob, up_to("3stake")));
    assert_eq!(given(&chain, alice).len(), 3);

    let between = |url: &str, limit| {
        let request = QueryGrantsRequest {
            granter: alice.into(),
            grantee: bob.into(),
            msg_type_url: url.into(),
            pagination: Some(PageRequest { limit, ..PageRequest::default() }),
        };
        let response = chain.query::<QueryGrantsResponse>(&request).ok()?;
        response.grants.into_iter().map(|grant| grant.authorization).collect::<Option<Vec<_>>>()
    };
    assert_eq!(between("", 0).unwrap(), [generic::<MsgMultiSend>(), up_to("1stake")]);
    assert_eq!(between("", 1).unwrap(), [generic::<MsgMultiSend>()]);
    assert_eq!(between(MsgSend::TYPE_URL, 0).unwrap(), [up_to("1stake")]);
    assert_eq!(between(MsgExec::TYPE_URL, 0), None);

    let request = QueryGranteeGrantsRequest { grantee: carol.into(), pagination: None };
    let held = chain.query::<QueryGranteeGrantsResponse>(&request).unwrap().grants;
    let expected = GrantAuthorization {
        granter: alice.into(),
        grantee: carol.into(),
        authorization: Some(up_to("2stake")),
        expiration: None,
    };
    assert_eq!(held, [expected]);
}
