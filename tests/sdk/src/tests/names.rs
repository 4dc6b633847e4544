//! The rules of the nameservice and the faucet.

use orrery::prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery_faucet::Faucetted;
use orrery_faucet::proto::MsgFaucet;
use orrery_nameservice::proto::*;
use orrery_nameservice::{NameClaimed, NameDeleted, NameRemapped};
use serde_json::json;

use super::chain::{A, B, Chain, address, events, genesis, send, sign, stake, stranger, verdict};

pub const WHOIS: &str = "/orrery.nameservice.v1.Query/Whois";

pub fn buy(who: u8, name: &str, bid: u128) -> MsgBuyName {
    MsgBuyName {
        buyer: address(who).to_string(),
        name: name.into(),
        value: "first".into(),
        bid: stake(bid),
    }
}

pub fn set(who: u8, name: &str, value: &str) -> MsgSetName {
    MsgSetName { owner: address(who).to_string(), name: name.into(), value: value.into() }
}

pub fn delete(who: u8, name: &str) -> MsgDeleteName {
    MsgDeleteName { owner: address(who).to_string(), name: name.into() }
}

pub fn whois(chain: &Chain, name: &str) -> Whois {
    chain
        .query::<QueryWhoisResponse>(WHOIS, &QueryWhoisRequest { name: name.into() })
        .whois
        .unwrap()
}

/// The life of a name. It gives every result and app hash.
pub fn scenario(chain: &Chain) -> Vec<(orrery::abci::ExecTxResult, orrery::Bytes)> {
    let mut record = Vec::new();
    let mut expect = |result: orrery::abci::ExecTxResult, wanted: &str, balances: (u128, u128)| {
        assert_eq!(
            (&*verdict(&result), (chain.balance(A), chain.balance(B))),
            (wanted, balances),
            "{}",
            result.log
        );
        chain.app.check_invariants(None).unwrap();
        record.push((result, chain.hash()));
    };
    expect(chain.run(A, &buy(A, "satoshi", 10)), "ok", (990, 1000));
    expect(chain.run(A, &set(A, "satoshi", "second")), "ok", (990, 1000));
    expect(chain.run(B, &set(B, "satoshi", "third")), "nameservice 2", (990, 1000));
    assert_eq!(whois(chain, "satoshi").value, "second");
    expect(chain.run(B, &buy(B, "satoshi", 10)), "nameservice 1", (990, 1000));
    expect(chain.run(B, &buy(B, "satoshi", 11)), "ok", (1001, 989));
    expect(chain.run(B, &buy(B, "satoshi", 500)), "ok", (1001, 989));
    let held = Whois {
        name: "satoshi".into(),
        value: "first".into(),
        owner: address(B).to_string(),
        price: stake(500),
        deposit: stake(10),
    };
    assert_eq!(whois(chain, "satoshi"), held);
    expect(chain.run(A, &buy(A, "satoshi", 100)), "nameservice 1", (1001, 989));
    expect(chain.run(A, &delete(A, "satoshi")), "nameservice 3", (1001, 989));
    expect(chain.run(B, &delete(B, "satoshi")), "ok", (1001, 999));
    let gone = chain.ask(WHOIS, &QueryWhoisRequest { name: "satoshi".into() }, 0);
    assert_eq!(
        (gone.code, &*gone.log),
        (22, "rpc error: code = NotFound desc = name satoshi not found: key not found")
    );
    expect(chain.run(B, &send(B, address(A), 1000)), "sdk 5", (1001, 999));
    expect(chain.run(A, &send(A, address(B), 1)), "ok", (1000, 1000));
    record
}

#[test]
fn each_change_to_a_name_has_its_event() {
    let record = scenario(&Chain::stock());
    let [claimed] = &events::<NameClaimed>(&record[0].0)[..] else { panic!() };
    assert_eq!(
        format!("{} {} {} {}", claimed.owner, claimed.name, claimed.value, claimed.bid),
        format!("{} satoshi first 10stake", address(A))
    );
    let [remapped] = &events::<NameRemapped>(&record[1].0)[..] else { panic!() };
    assert_eq!((remapped.old_value.as_str(), remapped.new_value.as_str()), ("first", "second"));
    let [deleted] = &events::<NameDeleted>(&record[8].0)[..] else { panic!() };
    assert_eq!((deleted.owner, deleted.refund.to_string()), (address(B), "10stake".into()));
}

#[test]
fn the_chain_takes_one_form_of_a_name_and_whois_forgives_case_and_spaces() {
    let chain = Chain::stock();
    for name in ["", "Satoshi", " a", "-a", ".a", "a b", "é", &"a".repeat(65)] {
        let tx = chain.signed(A, &buy(A, name, 1));
        assert_eq!(
            (chain.check(&tx).code, &*verdict(&chain.block(&[tx]).tx_results[0])),
            (4, "nameservice 4"),
            "{name:?}"
        );
    }
    for name in ["0", "a.b_c-d", &"a".repeat(64)] {
        assert_eq!(verdict(&chain.run(A, &buy(A, name, 0))), "ok");
    }
    assert_eq!(whois(&chain, "  A.B_c-D\n").name, "a.b_c-d");
    assert_eq!((chain.balance(A), verdict(&chain.run(A, &delete(A, "0")))), (1000, "ok".into()));
}

#[test]
fn values_bids_and_free_names_have_their_own_codes() {
    let chain = Chain::stock();
    let valued = |len| MsgBuyName { value: "v".repeat(len), ..buy(A, "a", 1) };
    let foreign = MsgBuyName { bid: "1atom".parse::<Coin>().unwrap().to_wire(), ..buy(A, "b", 1) };
    let results = [
        chain.run(A, &valued(0)),
        chain.run(A, &valued(1025)),
        chain.run(A, &valued(1024)),
        chain.run(A, &foreign),
        chain.run(A, &set(A, "free", "v")),
        chain.run(A, &delete(A, "free")),
        chain.run(A, &buy(A, "a", 1000)),
    ];
    assert_eq!(
        results.each_ref().map(verdict),
        [
            "nameservice 5",
            "nameservice 5",
            "ok",
            "nameservice 6",
            "nameservice 2",
            "nameservice 3",
            "sdk 5"
        ]
    );
}

#[test]
fn validation_reports_every_fault_of_a_message_at_once() {
    let chain = Chain::stock();
    let log = chain
        .check(&chain.signed(
            A,
            &MsgBuyName { name: "A".into(), value: String::new(), bid: None, ..buy(A, "", 0) },
        ))
        .log;
    for path in ["name: ", "value: ", "bid.denom: ", "bid.amount: "] {
        assert!(log.contains(path), "{log}");
    }
}

#[test]
fn an_owners_names_come_in_order_and_follow_a_sale() {
    let chain = Chain::stock();
    for (who, name, bid) in
        [(A, "c", 1), (A, "a", 1), (B, "d", 1), (A, "b", 1), (A, "aa", 1), (B, "b", 2)]
    {
        chain.run(who, &buy(who, name, bid));
    }
    let pages = |who: u8| {
        let (mut pages, mut key) = (Vec::new(), Vec::new());
        loop {
            let pagination = Some(PageRequest { key, limit: 2, ..Default::default() });
            let request = QueryNamesByOwnerRequest { owner: address(who).to_string(), pagination };
            let page: QueryNamesByOwnerResponse =
                chain.query("/orrery.nameservice.v1.Query/NamesByOwner", &request);
            pages.push(page.names.iter().map(|whois| &*whois.name).collect::<Vec<_>>().join(" "));
            key = page.pagination.unwrap().next_key;
            if key.is_empty() {
                return pages;
            }
        }
    };
    assert_eq!((pages(A), pages(B)), (vec!["a aa".into(), "c".into()], vec!["b d".into()]));
}

fn tap(amount: &str) -> MsgFaucet {
    MsgFaucet {
        sender: address(A).to_string(),
        to: stranger(9).to_string(),
        amount: amount.parse::<Coin>().unwrap().to_wire(),
    }
}

#[test]
fn the_faucet_is_off_unless_the_genesis_turns_it_on() {
    assert_eq!(verdict(&Chain::stock().run(A, &tap("1stake"))), "faucet 1");
}

#[test]
fn the_faucet_gives_its_denoms_up_to_a_cap_in_each_block() {
    let state = json!({"faucet": {"cap_per_block": [{"denom": "stake", "amount": "100"}]}});
    let chain = Chain::start(nameservice::app(), PureCore::new(), genesis(state));
    let asks = ["60stake", "41stake", "1atom", "0stake", "40stake"].iter().zip(0..);
    let txs: Vec<_> = asks
        .map(|(amount, sequence)| sign(&orrery::tx::Draft::new(&tap(amount)), A, sequence))
        .collect();
    let results = chain.block(&txs).tx_results;
    assert_eq!(
        results.iter().map(verdict).collect::<Vec<_>>(),
        ["ok", "faucet 3", "faucet 2", "sdk 10", "ok"]
    );
    assert_eq!(events::<Faucetted>(&results[0])[0].account, stranger(9));
    assert_eq!(
        (verdict(&chain.run(A, &tap("100stake"))), chain.balance_of(stranger(9))),
        ("ok".into(), 200)
    );
    chain.app.check_invariants(None).unwrap();
}
