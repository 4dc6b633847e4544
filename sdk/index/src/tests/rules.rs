//! The matching rules, by example.

use super::*;
use crate::without_events;

#[test]
fn searches_follow_the_rules_of_cometbfts_index() {
    let index = Index::in_memory().unwrap();
    let mut hidden = event("secret", &[("word", "x")]);
    hidden.attributes[0].index = false;
    let events = [
        vec![
            event("transfer", &[("amount", "700stake"), ("to", "bob")]),
            event("tx", &[("seq", "al/0")]),
        ],
        vec![
            event("transfer", &[("amount", "700"), ("to", "cy")]),
            event("transfer", &[("to", "bob")]),
        ],
        vec![
            event("name", &[("value", "https://x.example/a/b")]),
            event("tx", &[("seq", "al")]),
            hidden,
        ],
        vec![event(
            "n",
            &[("v", "1"), ("v", "9"), ("w", " -2.5e1 "), ("x", "1/2/3/4/5/6/7/8/9/10")],
        )],
    ];
    for (events, height) in events.into_iter().zip(1..) {
        commit(
            &index,
            block(height, vec![(format!("tx {height}"), result(events.clone()))], events),
        );
    }
    let by_hash = format!("tx.height = 9 AND tx.hash = '{}'", hex::encode(Sha256::digest("tx 2")));
    for (query, heights) in [
        ("transfer.amount > 100", &[2][..]),
        ("transfer.amount = 700", &[2]),
        ("transfer.amount = 700.0", &[]),
        ("transfer.amount EXISTS", &[1, 2]),
        ("transfer EXISTS", &[]),
        ("transfer.to = 'bob'", &[1, 2]),
        ("transfer.to = 'bob' AND transfer.amount CONTAINS '70'", &[1]),
        ("transfer.to = 'bob' AND tx.seq = 'al'", &[]),
        ("name.value = 'https://x.example'", &[3]),
        ("name.value = 'https://x'", &[]),
        ("tx.seq = 'al'", &[1, 3]),
        ("tx.seq = 'al' AND tx.height <= 1", &[1]),
        ("tx.seq = 'al' AND tx.height = 1", &[]),
        ("tx.seq = 'al' AND tx.height = '3'", &[3]),
        ("tx.seq = 'al' AND tx.height = 0", &[1, 3]),
        ("secret.word EXISTS", &[]),
        ("n.v > 2 AND n.v < 8", &[]),
        ("n.v > 9 AND n.v > 2", &[4]),
        ("n.w < 0", &[4]),
        ("n.w >= 0", &[]),
        ("n.v > DATE 2020-01-01", &[]),
        ("n.x = '1/2/3/4/5/6/7/8/9'", &[4]),
        ("n.x = '1/2/3/4/5/6/7/8/0'", &[]),
        ("tx.height > 1.5 AND tx.height < 4", &[2, 3]),
        ("tx.height = 1 AND tx.height > 3", &[4]),
        ("tx.height > 99999999999999999999", &[]),
        ("tx.height EXISTS", &[1, 2, 3, 4]),
        ("tx.height = 0", &[]),
        ("tm.event = 'Tx'", &[]),
        (&by_hash, &[2]),
    ] {
        assert_eq!(search(&index, query).unwrap(), heights, "{query}");
    }
    let blocks = |query| index.search_blocks(&Query::parse(query).unwrap(), ALL).unwrap().items;
    assert_eq!((blocks("tx.seq = 'al'"), blocks("block.height > 2")), (vec![3], vec![3, 4]));
    assert!(matches!(search(&index, "tx.hash = 'xy'"), Err(Error::Invalid(_))));
}

#[test]
fn a_repeat_that_fails_does_not_hide_a_success() {
    let index = Index::in_memory().unwrap();
    let failure = ExecTxResult { code: 32, ..Default::default() };
    for (height, paid) in [(1, failure.clone()), (2, result(Vec::new())), (3, failure.clone())] {
        let txs = vec![("paid".into(), paid), ("unpaid".into(), failure.clone())];
        commit(&index, block(height, txs, Vec::new()));
    }
    assert_eq!(
        (height_of(&index, "paid"), height_of(&index, "unpaid")),
        (Ok(Some(2)), Ok(Some(3)))
    );
    assert_eq!(search(&index, "tx.height > 0").unwrap(), [1, 1, 2, 2, 3, 3]);
}

#[test]
fn a_search_past_its_budget_is_refused_and_one_equality_never_is() {
    let index = Index::in_memory().unwrap();
    let txs = |count| (0..count).map(|n| (format!("{n}"), result(vec![event("a", &[("b", "1")])])));
    commit(&index, block(1, txs(50_000).collect(), Vec::new()));
    commit(&index, block(2, txs(1).collect(), Vec::new()));
    let Err(Error::TooBroad(refusal)) = search(&index, "a.b > 0") else { panic!("not refused") };
    assert!(refusal.contains("50001 candidates") && refusal.contains("tx.height"), "{refusal}");
    assert_eq!(search(&index, "a.b > 0 AND tx.height > 1").unwrap(), [2]);

    let page = Page { skip: 1, take: 2, newest_first: true };
    let found = index.search_txs(&Query::parse("a.b = 1").unwrap(), page).unwrap();
    let places = Vec::from_iter(found.items.iter().map(|tx| (tx.height, tx.index)));
    assert_eq!((found.total, places), (50_001, vec![(1, 49_999), (1, 49_998)]));
}

#[test]
fn a_response_without_events_keeps_all_else() {
    let whole = payment(5).response;
    let mut expected = ResponseFinalizeBlock::decode(whole.clone()).unwrap();
    expected.events.clear();
    expected.tx_results[0].events.clear();
    assert_eq!(ResponseFinalizeBlock::decode(&without_events(&whole)[..]).unwrap(), expected);
}
