//! Messages of the nameservice, for the tests of other things. Its own tests are in its crate.

use orrery_nameservice::proto::*;

use super::chain::{A, B, Chain, address, send, stake, verdict};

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
