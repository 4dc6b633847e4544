//! A query reads one committed height, does bounded work, and never delays a block.

use std::sync::{Mutex, mpsc};

use orrery::Application;
use orrery::abci::{RequestQuery, ResponseQuery};
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{QueryBalanceRequest, QueryBalanceResponse};
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery::store::ProofOp;
use orrery::tx::Draft;
use orrery_nameservice::proto::{QueryNamesRequest, QueryNamesResponse};
use prost::Message;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::chain::{A, B, Chain, address, genesis, send, verdict};
use super::names::buy;
use super::probe::{PEEK, Probe, note, step};

const NAMES: &str = "/orrery.nameservice.v1.Query/Names";

fn balance_at(chain: &Chain, height: i64) -> ResponseQuery {
    let request = QueryBalanceRequest { address: address(B).to_string(), denom: "stake".into() };
    chain.ask("/cosmos.bank.v1beta1.Query/Balance", &request, height)
}

#[test]
fn a_retained_height_answers_and_others_say_which_are_there() {
    let chain = Chain::stock();
    (2..=20).for_each(|_| drop(chain.run(A, &send(A, address(B), 1))));
    let amount = |response: ResponseQuery| {
        (
            response.height,
            QueryBalanceResponse::decode(response.value).unwrap().balance.unwrap().amount,
        )
    };
    assert_eq!(amount(balance_at(&chain, 3)), (3, "1002".into()));
    while chain.app.store().prune(2).unwrap() {}
    assert_eq!(
        [19, 0].map(|height| amount(balance_at(&chain, height))),
        [(19, "1018".into()), (20, "1019".into())]
    );
    for (height, why) in [(3, "height 3 is pruned"), (99, "height 99 is in the future")] {
        let response = balance_at(&chain, height);
        assert_eq!((response.code, response.value.len()), (26, 0));
        assert!(
            response.log.contains(&format!("{why}; this node has heights 19 to 20")),
            "{}",
            response.log
        );
    }
    assert_eq!(balance_at(&chain, -1).code, 18);
}

#[test]
fn the_gas_cap_also_bounds_the_history_that_a_query_goes_through() {
    let chain = Chain::stock();
    (2..=20).for_each(|_| drop(chain.run(A, &send(A, address(B), 1))));
    let mut options = orrery::Options::default();
    options.query_gas = 2000;
    let capped = Chain { app: chain.app.clone().with_options(options) };
    assert_eq!([balance_at(&capped, 0).code, balance_at(&chain, 10).code], [0, 0]);
    let refused = balance_at(&capped, 10);
    assert_eq!(refused.code, 11);
    assert!(refused.log.contains("ResourceExhausted desc = reading this much of height 10"));
}

#[test]
fn before_the_first_block_there_is_nothing_to_read() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    assert_eq!(balance_at(&chain, 0).code, 26);
    chain.app.init_chain(genesis(json!({})));
    assert_eq!(balance_at(&chain, 0).code, 26);
}

fn proved(chain: &Chain, module: &str, key: &[u8]) -> (Option<Vec<u8>>, Vec<&'static str>) {
    let request = RequestQuery {
        path: format!("/store/{module}/key"),
        data: key.to_vec().into(),
        height: 0,
        prove: true,
    };
    let response = chain.app.query(request);
    assert_eq!((response.code, response.height, &*response.key), (0, chain.height(), key));
    let ops = response.proof_ops.unwrap().ops.into_iter();
    let kind =
        |name: &str| ["ics23:smt", "ics23:simple"].into_iter().find(|kind| *kind == name).unwrap();
    let ops: Vec<_> =
        ops.map(|op| ProofOp { kind: kind(&op.r#type), key: op.key, data: op.data }).collect();
    let value = Some(response.value.to_vec()).filter(|value| !value.is_empty());
    let hash = chain.hash()[..].try_into().unwrap();
    orrery::store::verify(&hash, module, key, value.as_deref(), &ops).unwrap();
    (value, ops.iter().map(|op| op.kind).collect())
}

#[test]
fn a_record_with_no_content_is_proved_and_so_is_the_absence_of_its_neighbours() {
    let chain = Chain::of(Probe::new(|fx, _, step| note(fx, step)).app());
    assert_eq!(proved(&chain, "probe", &[1, 0, 0, 0, 5]), (None, vec!["ics23:simple"]));
    chain.run(A, &step(A, 5));
    let both = vec!["ics23:smt", "ics23:simple"];
    assert_eq!(proved(&chain, "probe", &[1, 0, 0, 0, 5]), (Some(vec![1]), both.clone()));
    for absent in 0..5 {
        assert_eq!(proved(&chain, "probe", &[1, 0, 0, 0, absent]), (None, both.clone()));
    }
}

#[test]
fn a_block_completes_while_a_query_waits_and_the_query_keeps_its_height() {
    let ((parked, is_parked), (release, released)) = (mpsc::channel(), mpsc::channel());
    let released = Mutex::new(released);
    let mut probe = Probe::new(|fx, _, step| note(fx, step));
    probe.peek = Box::new(move |fx| {
        parked.send(()).unwrap();
        let () = released.lock().unwrap().recv().unwrap();
        assert!(!Probe::NOTES.contains(fx, &1)?);
        Ok(())
    });
    let chain = Chain::of(probe.app());
    std::thread::scope(|scope| {
        let query = scope.spawn(|| chain.ask(PEEK, &(), 0));
        is_parked.recv().unwrap();
        let result = chain.run(A, &step(A, 1));
        release.send(()).unwrap();
        let answer = query.join().unwrap();
        assert_eq!((verdict(&result), answer.code, answer.height), ("ok".into(), 0, 1));
    });
}

#[test]
fn an_endless_query_meets_the_gas_cap() {
    let mut probe = Probe::new(|_, _, _| Ok(()));
    probe.peek =
        Box::new(|fx| (0..).try_for_each(|note| Probe::NOTES.contains(fx, &note).map(drop)));
    let response = Chain::of(probe.app()).ask(PEEK, &(), 0);
    assert!(
        response.code == 11 && response.log.starts_with("rpc error: code = ResourceExhausted"),
        "{}",
        response.log
    );
}

#[test]
fn pages_are_clamped_and_never_wrap() {
    let chain = Chain::stock();
    let mut draft = (0..1100)
        .fold(Draft::default(), |draft, number| draft.and(&buy(A, &format!("{number:04}"), 0)));
    draft.gas_limit = 100_000_000;
    assert_eq!(verdict(&chain.run_draft(A, &draft)), "ok");
    let page = |request: PageRequest| {
        let page: QueryNamesResponse =
            chain.query(NAMES, &QueryNamesRequest { pagination: Some(request) });
        let more = page.pagination.unwrap();
        (
            page.names.first().map(|whois| whois.name.clone()).unwrap_or_default(),
            page.names.len(),
            more.total,
            more.next_key,
        )
    };
    let all = PageRequest::default;
    assert_eq!(page(all()), ("0000".into(), 100, 0, b"\x000100".into()));
    assert_eq!(
        page(PageRequest { offset: 12, limit: u64::MAX, ..all() }),
        ("0012".into(), 1000, 0, b"\x001012".into())
    );
    assert_eq!(
        page(PageRequest { offset: u64::MAX, limit: u64::MAX, ..all() }),
        (String::new(), 0, 1100, vec![])
    );
    assert_eq!(
        page(PageRequest { limit: 2, count_total: true, reverse: true, ..all() }),
        ("1099".into(), 2, 1100, b"\x001097".into())
    );
    assert_eq!(
        page(PageRequest { key: b"\x000001".into(), reverse: true, ..all() }),
        ("0001".into(), 2, 0, vec![])
    );
    for bad in [
        PageRequest { key: b"junk".into(), ..all() },
        PageRequest { key: b"\x000001".into(), offset: 1, ..all() },
    ] {
        let response = chain.ask(NAMES, &QueryNamesRequest { pagination: Some(bad) }, 0);
        assert!(
            response.code == 18 && response.log.contains("InvalidArgument desc = pagination"),
            "{}",
            response.log
        );
    }
}

#[test]
fn any_bytes_as_a_query_get_an_answer_or_a_coded_error() {
    let (chain, mut random) = (Chain::stock(), Xoshiro256PlusPlus::seed_from_u64(2));
    let mut paths = chain.app.description().query_paths();
    paths.extend(
        ["", "/", "/store", "/store/bank/key", "store/nope/key", "/store//key", "/\u{1b}[2J"]
            .map(String::from),
    );
    let mut refused = 0;
    for path in paths.iter().cycle().take(4000) {
        let data = (0..random.random_range(0..12)).map(|_| random.random_range(0..24u8)).collect();
        let response = chain.app.query(RequestQuery {
            path: path.clone(),
            data,
            height: random.random_range(-1..3),
            prove: random.random(),
        });
        assert!(
            response.code == 0
                || (response.log.starts_with("rpc error: code = ")
                    && response.codespace != "undefined"),
            "{response:?}"
        );
        assert!(!response.log.contains('\u{1b}'));
        refused += usize::from(response.code != 0);
    }
    assert!((1..4000).contains(&refused));
}

#[test]
fn a_node_tells_its_price_and_its_halt_height() {
    use orrery::proto::cosmos::base::node::v1beta1::{ConfigRequest, ConfigResponse};
    let config = |chain: &Chain| -> ConfigResponse {
        chain.query("/cosmos.base.node.v1beta1.Service/Config", &ConfigRequest {})
    };
    let free = Chain::stock();
    assert_eq!(config(&free), ConfigResponse::default());

    let mut options = orrery::Options::default();
    options.min_gas_prices = "0.001stake,2atom".parse().unwrap();
    options.halt_height = Some(9);
    let priced = config(&Chain { app: free.app.with_options(options) });
    assert_eq!((&*priced.minimum_gas_price, priced.halt_height), ("2atom,0.001stake", 9));
}
