//! ABCI queries. The input is an encoded `RequestQuery`.

use orrery::Application;
use orrery::abci::RequestQuery;
use prost::Message;
use serde_json::json;

use super::setting::{CHAIN, VECTORS, assert_civil, me, unhex};

const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";

fn methods() -> &'static [(String, prost_reflect::MethodDescriptor)] {
    static METHODS: std::sync::LazyLock<Vec<(String, prost_reflect::MethodDescriptor)>> =
        std::sync::LazyLock::new(|| {
            let methods = CHAIN.description().modules().into_iter().flat_map(|each| each.queries);
            let path = |method: &prost_reflect::MethodDescriptor| {
                format!("/{}/{}", method.parent_service().full_name(), method.name())
            };
            methods.map(|method| (path(&method), method)).collect()
        });
    &METHODS
}

pub fn run(input: &[u8]) -> bool {
    let Ok(request) = RequestQuery::decode(input) else { return false };
    let response = CHAIN.query(request.clone());
    assert_civil(&response.codespace, &response.log);
    if response.code != 0 {
        assert!(response.log.starts_with("rpc error: code = ") && response.value.is_empty());
        return false;
    }
    assert_eq!(response.height, if request.height == 0 { 2 } else { request.height });
    if let Some((_, method)) = methods().iter().find(|(path, _)| *path == request.path) {
        let json =
            CHAIN.description().schema().to_json(method.output().full_name(), &response.value);
        json.expect("an answer is its method's response");
    }
    // The two heights hold the same state.
    if request.path != SIMULATE {
        let other = CHAIN.query(RequestQuery { height: 3 - response.height, ..request });
        assert_eq!((other.value, other.proof_ops), (response.value, response.proof_ops));
    }
    true
}

pub fn seeds() -> Vec<Vec<u8>> {
    let fields = json!({
        "address": me(), "owner": me(), "denom": "stake", "name": " A",
        "ed25519_pub_key": "AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=",
        "pagination": {"offset": 1, "limit": 1, "count_total": true, "reverse": true},
    });
    let typed = methods().iter().map(|(path, method)| {
        let mut fields = fields.as_object().cloned().unwrap_or_default();
        fields.retain(|name, _| method.input().get_field_by_name(name).is_some());
        if path.ends_with("/ModuleAccountByName") {
            fields["name"] = "fee_collector".into();
        }
        let json = serde_json::Value::Object(fields).to_string();
        let data = CHAIN.description().schema().from_json(method.input().full_name(), &json);
        (path.as_str(), data.expect("those are its fields"))
    });
    let others = [
        (SIMULATE, unhex(&VECTORS["simulate"]["request_hex"])),
        (SIMULATE, [&[0x0a], &unhex(&VECTORS["simulate"]["request_hex"])[1..]].concat()),
        ("/orrery.nameservice.v1.Query/Names", b"\x0a\x04\x0a\x02\x00b".to_vec()),
        ("/store/nameservice/key", b"\x01\x00b".to_vec()),
        ("store/upgrade/key", b"absent".to_vec()),
        ("/store/roots", Vec::new()),
    ];
    let requests = typed.chain(others).zip([0, 1].into_iter().cycle());
    requests
        .map(|((path, data), height)| {
            RequestQuery { path: path.into(), data: data.into(), height, prove: true }
                .encode_to_vec()
        })
        .collect()
}
