//! Importing and exporting grants.

use serde_json::{Value as Json, json};

use super::*;

fn listed(grantee: &str, limit: &str) -> Json {
    let authorization = json!({
        "@type": "/cosmos.bank.v1beta1.SendAuthorization",
        "spend_limit": [{"denom": "stake", "amount": limit}],
        "allow_list": [],
    });
    json!({"granter": "@alice", "grantee": grantee, "authorization": authorization, "expiration": null})
}

fn start_with(grants: &[Json]) -> Result<TestChain, orrery::Halt> {
    let genesis = json!({"authz": {"authorization": grants}});
    TestChain::builder(app()).genesis(genesis).start_on(PureCore::new())
}

#[test]
fn an_imported_grant_can_be_used_and_is_exported_as_what_is_left() {
    let mut chain = start_with(&[listed("@bob", "9")]).unwrap();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&exec(bob, [send(alice, bob, "4stake")]));

    let exported = chain.app().export(None).unwrap().app_state_bytes;
    let exported: Json = serde_json::from_slice(&exported).unwrap();
    let mut expected = listed(&String::from(bob), "5");
    expected["granter"] = String::from(alice).into();
    assert_eq!(exported["authz"], json!({"authorization": [expected]}));
}

#[test]
fn a_bad_grant_is_refused_with_its_place() {
    for (bad, fault) in [
        (listed("@bob", "1"), "authorization[1]: an earlier entry has the same granter"),
        (listed("@alice", "1"), "authorization[1]: grantee and granter should be different"),
        (listed("@carol", "0"), "authorization[1]: authorization: spend_limit"),
        (listed("nobody", "1"), "authorization[1].grantee"),
    ] {
        let refusal = start_with(&[listed("@bob", "9"), bad]).unwrap_err().to_string();
        assert!(refusal.contains(fault), "{refusal}");
    }
}
