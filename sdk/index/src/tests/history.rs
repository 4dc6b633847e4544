//! Which heights the index shows.

use std::sync::mpsc;

use tendermint_proto::v0_38::abci::TxResult;

use super::*;
use crate::database::Table;

#[test]
fn a_block_is_hidden_until_it_is_committed_and_whoever_sees_the_commit_finds_it() {
    let (index, (committed, seen)) = (Index::in_memory().unwrap(), mpsc::channel());
    let (found, answer) = mpsc::channel();
    index.stage(payment(1));
    assert_eq!((height_of(&index, "pay 1"), index.height()), (Ok(None), 0));
    let reader = index.clone();
    std::thread::spawn(move || seen.recv().map(|()| found.send(height_of(&reader, "pay 1"))));
    let commit = || {
        committed.send(()).unwrap();
        // A reader that did not wait would have its wrong answer by then.
        answer.recv_timeout(std::time::Duration::from_millis(50)).ok()
    };
    assert_eq!(index.commit(commit), Ok(None));
    assert_eq!((answer.recv().unwrap(), *index.watch().borrow()), (Ok(Some(1)), 1));
}

#[test]
fn a_block_that_cannot_be_indexed_is_not_committed() {
    let index = Index::in_memory().unwrap();
    index.stage(Block { txs: Vec::new(), ..payment(1) });
    let refusal = index.commit(|| panic!("committed")).unwrap_err().to_string();
    assert!(refusal.contains("0 transactions and 1 results"), "{refusal}");
}

#[test]
fn a_start_without_the_state_loses_nothing_until_another_chain_begins() {
    let index = Index::in_memory().unwrap();
    (1..=20).for_each(|height| commit(&index, payment(height)));
    index.resume(0, &[]).unwrap();
    assert_eq!(height_of(&index, "pay 3"), Ok(None));
    assert!(index.resume(20, b"other").unwrap_err().to_string().contains("not the one"));
    index.resume(20, &app_hash(20)).unwrap();
    assert_eq!(search(&index, "pay.to = 'bob'").unwrap().len(), 20);

    // As after state sync, or a genesis with an initial height.
    index.resume(0, &[]).unwrap();
    commit(&index, payment(1 << 40));
    assert_eq!(search(&index, "pay.to = 'bob'").unwrap(), [1 << 40]);
    assert_eq!((height_of(&index, "pay 3"), index.missing()), (Ok(None), None));
}

#[test]
fn an_import_resumes_and_nothing_is_denied_or_miscounted_meanwhile() {
    let dir = tempfile::tempdir().unwrap();
    let index = Index::open(dir.path()).unwrap();
    index.resume(30, &app_hash(30)).unwrap();
    commit(&index, payment(31));
    let mut import = index.import(1..=30);
    (1..=10).for_each(|height| import.add(&payment(height)).unwrap());
    drop(import);
    drop(index);

    let index = Index::open(dir.path()).unwrap();
    index.resume(31, &app_hash(31)).unwrap();
    let importing = Error::Importing { from: 8, to: 30 };
    assert_eq!(height_of(&index, "pay 20"), Err(importing.clone()));
    assert_eq!(search(&index, "pay.to = 'bob'"), Err(importing.clone()));
    assert_eq!(index.results(9), Err(importing));
    assert_eq!(search(&index, "pay.to = 'bob' AND tx.height > 30").unwrap(), [31]);
    assert_eq!(height_of(&index, "pay 31"), Ok(Some(31)));

    let mut import = index.import(index.missing().unwrap());
    (8..=30).for_each(|height| import.add(&payment(height)).unwrap());
    import.finish().unwrap();
    assert_eq!(search(&index, "pay.to = 'bob'").unwrap(), Vec::from_iter(1..=31));
    assert_eq!((height_of(&index, "never sent"), index.missing()), (Ok(None), None));
}

#[test]
fn a_rollback_before_an_import_shortens_it() {
    let index = Index::in_memory().unwrap();
    index.resume(5, &app_hash(5)).unwrap();
    index.resume(3, &app_hash(3)).unwrap();
    assert_eq!(index.missing(), Some(1..=3));
    let mut import = index.import(1..=3);
    (1..=3).for_each(|height| import.add(&payment(height)).unwrap());
    import.finish().unwrap();
    commit(&index, payment(4));
    assert_eq!((search(&index, "pay.to = 'bob'"), index.missing()), (Ok(vec![1, 2, 3, 4]), None));
}

#[test]
fn pruning_deletes_rows_and_spares_transactions_that_had_outlived_their_blocks() {
    let index = Index::in_memory().unwrap();
    index.resume(3, &app_hash(3)).unwrap();
    index.keep_below(3);
    let mut import = index.import(1..=3);
    let result = Some(result(vec![event("pay", &[("to", "bob")])]));
    import.add_txs(2, &[TxResult { height: 2, index: 0, tx: "old".into(), result }]).unwrap();
    import.add(&payment(3)).unwrap();
    import.finish().unwrap();

    let rows = || {
        [Table::Records, Table::Segments].map(|table| {
            let (view, mut count) = (index.shared.database.view(), 0);
            let counted = view.walk(table, (&[], &[0xff]), |_, _| {
                count += 1;
                Ok(true)
            });
            counted.map(|()| count).unwrap()
        })
    };
    let grow = |heights: std::ops::RangeInclusive<i64>| {
        for height in heights {
            commit(&index, payment(height));
            index.prune(height - 1);
        }
        rows()
    };
    assert_eq!(grow(4..=30), grow(31..=100));
    assert_eq!(search(&index, "pay.to = 'bob'").unwrap(), [2, 99, 100]);
    assert_eq!((height_of(&index, "old"), height_of(&index, "pay 3")), (Ok(Some(2)), Ok(None)));
    assert_eq!(index.results(2), Ok(None));
}
