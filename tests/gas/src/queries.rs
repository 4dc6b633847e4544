//! Queries at their widest, of the latest height and of the first.

use orrery::abci::RequestQuery;
use orrery::proto::cosmos::tx::v1beta1::{SimulateRequest, TxBody};
use orrery::{Application, Code, Options};
use prost::Message;
use serde_json::json;

use crate::chain::Chain;
use crate::clock::timed;
use crate::malformed::{COUNTS, MALFORMED};
use crate::payloads::PAYLOADS;
use crate::signing::Form;
use crate::{Case, Cost, SEND_GAS, unpaid};

const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";
/// A query is repeated until it has used about this much gas.
const BATCH_GAS: u64 = 4_000_000;

/// The gas that a query uses, to within 5%: the least cap under which it does not run out.
fn gas_of(chain: &Chain, request: &RequestQuery) -> u64 {
    let (mut short, mut enough) = (SEND_GAS, Options::default().query_gas);
    while enough - short > enough / 20 {
        let mut options = Options::default();
        options.query_gas = (short * enough).isqrt();
        let middle = options.query_gas;
        let response = chain.app.clone().with_options(options).query(request.clone());
        *if response.code == Code::OUT_OF_GAS.number() { &mut short } else { &mut enough } = middle;
    }
    enough
}

fn case(name: String, make: impl Fn(&mut Chain) -> RequestQuery + 'static, answers: bool) -> Case {
    let run = move |chain: &mut Chain| {
        let request = make(chain);
        let response = chain.app.query(request.clone());
        let ran = [0, Code::OUT_OF_GAS.number()].contains(&response.code);
        assert!(ran || !answers, "{}: {}", request.path, response.log);
        let gas = gas_of(chain, &request).max(unpaid(request.data.len() + request.path.len()));
        let repeats = (BATCH_GAS / gas).max(1);
        let ((), nanoseconds) =
            timed(|| (0..repeats).for_each(|_| drop(chain.app.query(request.clone()))));
        Cost { nanoseconds, gas: repeats * gas }
    };
    Case { kind: crate::Kind::Query, ..Case::new(name, run) }
}

fn request(path: &str, data: Vec<u8>, height: i64) -> RequestQuery {
    RequestQuery { path: path.into(), data: data.into(), height, prove: true }
}

pub fn cases(chain: &Chain) -> Vec<Case> {
    let description = chain.app.description();
    let pages = [
        ("a full page", json!({"limit": 1000})),
        ("a count", json!({"limit": 1, "count_total": true})),
        ("a count in reverse", json!({"limit": 1, "count_total": true, "reverse": true})),
    ];
    let mut asked = Vec::new();
    for method in description.modules().into_iter().flat_map(|module| module.queries) {
        let input = method.input();
        let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
        let paged = input.get_field_by_name("pagination").is_some();
        for (page, pagination) in &pages[..if paged { pages.len() } else { 1 }] {
            let fields = json!({
                "address": chain.address(0), "owner": chain.address(0), "denom": "stake", "name": "7",
                "ed25519_pub_key": "AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=", "pagination": pagination,
            });
            let mut fields = fields.as_object().cloned().unwrap_or_default();
            fields.retain(|name, _| input.get_field_by_name(name).is_some());
            let data =
                description.schema().from_json(input.full_name(), &json!(fields).to_string());
            let name = if paged { format!("{path}, {page}") } else { path.clone() };
            // The chain has no metadata to find.
            let answers = method.name() != "DenomMetadata";
            asked.push((name, path.clone(), data.expect("those are its fields"), answers));
        }
    }
    for (name, path, data, answers) in [
        ("a proof of presence", "/store/nameservice/key", b"\x01\x007".to_vec(), true),
        ("a proof of absence", "/store/bank/key", b"absent".to_vec(), true),
        ("a proof of an endless key", "/store/bank/key", vec![1; 1 << 20], false),
        ("the roots", "/store/roots", Vec::new(), true),
        ("an endless path", &"/".repeat(1 << 20), Vec::new(), false),
        ("unknown fields", "/cosmos.bank.v1beta1.Query/Params", [0x78, 0].repeat(1 << 20), false),
    ] {
        asked.push((name.into(), path.into(), data, answers));
    }

    let mut cases = Vec::new();
    for (name, path, data, answers) in asked {
        // Proofs reach only so far back.
        let depths = [("latest", Some(0)), ("90 blocks ago", Some(90)), ("first", None)];
        for (when, depth) in &depths[..if path.starts_with("/store") { 2 } else { 3 }] {
            let (path, data, depth) = (path.clone(), data.clone(), *depth);
            let make = move |chain: &mut Chain| {
                request(&path, data.clone(), depth.map_or(1, |depth| chain.height - depth).max(1))
            };
            cases.push(case(format!("{name}; {when}"), make, answers));
        }
    }

    let simulation =
        |tx_bytes| request(SIMULATE, SimulateRequest { tx_bytes, tx: None }.encode_to_vec(), 0);
    for (name, payload) in PAYLOADS {
        let make = move |chain: &mut Chain| {
            let sender = chain.address(0);
            let body = TxBody { messages: payload(chain, &sender), ..TxBody::default() };
            simulation(Form::direct(0).sign(chain, body, 0).into())
        };
        cases.push(case(format!("a simulation of {name}"), make, true));
    }
    for ((name, tx), count) in MALFORMED.iter().flat_map(|each| COUNTS.map(|count| (each, count))) {
        for (field, tag) in [("tx_bytes", 0x12), ("tx", 0x0a)] {
            let make = move |chain: &mut Chain| {
                let mut data = simulation(tx(chain, count).encode_to_vec()).data.to_vec();
                data[0] = tag;
                request(SIMULATE, data, 0)
            };
            cases.push(case(format!("a simulation of {count} {name}, as {field}"), make, false));
        }
    }
    cases
}
