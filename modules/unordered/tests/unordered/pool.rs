//! In the pool, an unordered transaction ranks by its own price.

use orrery::abci::{RequestCheckTx, RequestPrepareProposal};
use orrery::{Application, Bytes, Options};
use orrery_testkit::{TestChain, TestTx};

use crate::{after, app, from_alice, payment};

/// In order of age: alice's cheap unordered one, her dear ordered one, bob's, and her dearest.
fn waiting(chain: &TestChain) -> [Bytes; 4] {
    [
        from_alice(chain, after(chain, 60)).fee("1stake"),
        TestTx::new(&payment(chain, "alice")).fee("30stake"),
        TestTx::new(&payment(chain, "bob")).fee("20stake"),
        from_alice(chain, after(chain, 61)).fee("40stake"),
    ]
    .map(|tx| chain.sign(tx).into())
}

#[test]
fn it_neither_holds_its_signers_others_back_nor_waits_for_them() {
    let mut chain = TestChain::new(app());
    let txs = waiting(&chain);
    let next = chain.next_block_mut().clone();
    let request = RequestPrepareProposal {
        txs: txs.to_vec(),
        max_tx_bytes: 1 << 20,
        height: next.height,
        time: next.time,
        ..Default::default()
    };
    assert_eq!(chain.app().prepare_proposal(request).txs, [3, 1, 2, 0].map(|at| txs[at].clone()));
}

#[test]
fn it_can_displace_its_signers_cheaper_one_and_is_admitted_once() {
    let chain = TestChain::new(app());
    let mut options = Options::default();
    options.pool_txs = 1;
    let node = chain.app().clone().with_options(options);
    let [cheap, _, bobs, dearest] = waiting(&chain);
    let codes = [cheap, dearest.clone(), bobs, dearest]
        .map(|tx| node.check_tx(RequestCheckTx { tx, r#type: 0 }).code);
    assert_eq!(codes, [0, 0, 20, 18]);
}
