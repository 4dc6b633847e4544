use std::time::Duration;

use orrery::Code;
use orrery::tx::Draft;
use orrery_client::TxHash;
use orrery_nameservice::NameClaimed;
use orrery_nameservice::proto::{QueryWhoisRequest, QueryWhoisResponse};
use orrery_testkit::{TestChain, TestTx};

use crate::{buy, pay};

#[test]
fn a_client_sends_subscribes_and_proves() {
    let chain = TestChain::new(nameservice::app());
    let ([alice, bob], key) = (chain.accounts(["alice", "bob"]), chain.key("alice"));
    let client = chain.into_client();
    let mut claims = client.subscribe::<NameClaimed>().unwrap();
    let receipt =
        client.send(&Draft::new(&buy(alice, "satoshi", "1stake")), &[key.into()]).unwrap();
    assert_eq!(receipt.height, 2);
    client.transport().lock().send(&buy(bob, "satoshi", "2stake"));

    let mut next =
        || claims.recv(Duration::ZERO).unwrap().map(|seen| (seen.height, seen.event.owner));
    assert_eq!([next(), next(), next()], [Some((2, *alice)), Some((3, *bob)), None]);
    let request = QueryWhoisRequest { name: "satoshi".into() };
    for (height, owner) in [(None, bob), (Some(2), alice)] {
        let proved: QueryWhoisResponse = client.prove(height).unwrap().query(&request).unwrap();
        assert_eq!(proved.whois.unwrap().owner, owner.to_string());
    }
}

#[test]
fn the_mempool_refuses_without_a_block_and_runs_nothing_twice() {
    use orrery_client::Transport;

    let chain = TestChain::new(nameservice::app());
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let tx = TestTx::new(&pay(alice, bob, "1stake"));
    let (good, early) = (chain.sign(tx.clone()), chain.sign(tx.sequence(5)));
    let client = chain.into_client();
    let codes = [&early, &good, &good].map(|tx| client.transport().broadcast(tx).unwrap().code);
    assert_eq!(codes, [Code::WRONG_SEQUENCE.number(), 0, 19]);
    assert_eq!(client.receipt(&TxHash::of(&early)).unwrap(), None);
    assert_eq!(client.receipt(&TxHash::of(&good)).unwrap().unwrap().height, 2);
    assert_eq!(client.transport().lock().height(), 2);
}
