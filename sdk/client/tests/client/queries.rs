//! Typed queries, with and without proofs.

use orrery::Code;
use orrery::abci::ResponseQuery;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountRequest, QueryAccountResponse};
use orrery::proto::cosmos::bank::v1beta1::{
    QueryAllBalancesRequest, QueryAllBalancesResponse, QueryBalanceResponse,
};
use orrery_client::{Client, Error};

use crate::bank::{balance_of, connect, payment, stake, stranger};
use crate::chain::Chain;
use crate::vectors::key;

/// The stranger gets 5 stake in block 2.
fn paid() -> (Chain, Client<Chain>) {
    let chain = Chain::new();
    let client = connect(&chain);
    client.send(&payment(&key(0), 5), &[key(0).into()]).unwrap();
    (chain, client)
}

#[test]
fn a_query_is_routed_by_its_types_and_reads_any_height() {
    let ((_, client), request) = (paid(), balance_of(stranger()));
    assert_eq!([1, 2].map(|height| stake(client.query_at(height, &request).unwrap())), [0, 5]);
    let at = |height| client.query_at::<QueryBalanceResponse>(height, &request).unwrap_err();
    assert!(at(3).refusal().unwrap().is(Code::INVALID_HEIGHT));
    assert!(matches!((at(0), at(u64::MAX)), (Error::Invalid(_), Error::Invalid(_))));
    let error = client.query::<QueryAccountResponse>(&request).unwrap_err();
    assert!(error.to_string().contains("no query from cosmos.bank.v1beta1.QueryBalanceRequest"));
}

#[test]
fn an_answer_of_another_height_is_refused() {
    let (chain, client) = paid();
    chain.state().tamper = Some(|answer| answer.height = 2);
    let answer = client.query_at::<QueryBalanceResponse>(1, &balance_of(stranger()));
    assert!(matches!(answer, Err(Error::Malformed(_))));
}

#[test]
fn the_latest_state_is_proved_on_a_busy_chain_and_on_an_idle_one() {
    let (_, client) = paid();
    for height in [2, 3] {
        let state = client.prove(None).unwrap();
        assert_eq!(state.height(), height);
        assert_eq!(stake(state.query(&balance_of(stranger())).unwrap()), 5);
    }
}

#[test]
fn absence_is_proved_and_a_range_is_not() {
    let (_, client) = paid();
    let (before, address) = (client.prove(Some(1)).unwrap(), stranger().to_string());
    assert_eq!(stake(before.query(&balance_of(stranger())).unwrap()), 0);
    let account = QueryAccountRequest { address: address.clone() };
    let error = before.query::<QueryAccountResponse>(&account).unwrap_err();
    assert!(error.refusal().unwrap().is(Code::KEY_NOT_FOUND));

    let all = QueryAllBalancesRequest { address, ..Default::default() };
    let error = before.query::<QueryAllBalancesResponse>(&all).unwrap_err();
    assert!(matches!(&error, Error::Unproved(why) if why.contains("scans a range")), "{error}");
    assert!(matches!(client.prove(Some(99)), Err(Error::Invalid(_))));
}

#[test]
fn no_false_answer_passes() {
    let (chain, client) = paid();
    let (state, request) = (client.prove(None).unwrap(), balance_of(stranger()));
    let lies: [fn(&mut ResponseQuery); 5] = [
        |answer| answer.value = [&answer.value[..], &[0]].concat().into(),
        |answer| answer.value.clear(),
        |answer| answer.proof_ops = None,
        |answer| answer.proof_ops.iter_mut().for_each(|proof| drop(proof.ops.remove(0))),
        |answer| (answer.codespace, answer.code) = ("sdk".into(), 22),
    ];
    for lie in lies {
        chain.state().tamper = Some(lie);
        assert!(matches!(state.query::<QueryBalanceResponse>(&request), Err(Error::Unproved(_))));
    }
    chain.state().tamper = None;
    assert_eq!(
        stake(client.prove_against(2, *state.app_hash()).unwrap().query(&request).unwrap()),
        5
    );
    let stale = client.prove_against(1, *state.app_hash()).unwrap();
    assert!(matches!(stale.query::<QueryBalanceResponse>(&request), Err(Error::Unproved(_))));
}
