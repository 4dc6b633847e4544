//! REST, gRPC, searches and CometBFT's answers, through a whole gateway that has no sockets.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_abci::Application;
use orrery_abci::messages::{RequestQuery, ResponseQuery};
use orrery_gateway::fuzzing::{Answer, Unplugged};
use orrery_proto::Schema;
use orrery_proto::cosmos::bank::v1beta1::QueryBalanceRequest;
use orrery_proto::cosmos::tx::v1beta1::GetTxsEventRequest;
use prost::Message;
use prost_reflect::DynamicMessage;
use serde_json::{Value, json};

use super::sample::SCHEMA;

const BALANCE: &str = "/cosmos.bank.v1beta1.Query/Balance";
const SEARCH: &str = "/cosmos.tx.v1beta1.Service/GetTxsEvent";
const QUERIES: [&str; 4] = [
    BALANCE,
    "/cosmos.bank.v1beta1.Query/AllBalances",
    "/cosmos.bank.v1beta1.Query/DenomMetadata",
    "/cosmos.tx.v1beta1.Service/Simulate",
];
const OTHER_METHODS: [&str; 6] = [
    SEARCH,
    "/cosmos.tx.v1beta1.Service/TxDecode",
    "/cosmos.tx.v1beta1.Service/TxEncode",
    "/cosmos.base.tendermint.v1beta1.Service/GetValidatorSetByHeight",
    "/grpc.health.v1.Health/Check",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
];
/// The routes that report what CometBFT says.
const REPORTS: [&str; 5] = [
    "/cosmos/base/tendermint/v1beta1/node_info",
    "/cosmos/base/tendermint/v1beta1/blocks/latest",
    "/cosmos/base/tendermint/v1beta1/validatorsets/7?pagination.reverse=true",
    "/cosmos/tx/v1beta1/txs?query=a.b=1",
    "/cosmos/tx/v1beta1/txs/0000000000000000000000000000000000000000000000000000000000000000",
];
const HEIGHT: &str = "x-cosmos-block-height";

/// What the application and CometBFT were asked in this run, and what CometBFT is to answer.
#[derive(Default)]
struct Behind {
    query: Option<RequestQuery>,
    search: Option<String>,
    answer: Option<Value>,
}

static BEHIND: LazyLock<Mutex<Behind>> = LazyLock::new(Mutex::default);
static GATEWAY: LazyLock<Mutex<Unplugged>> = LazyLock::new(|| {
    let queries = QUERIES.map(String::from).into();
    Mutex::new(Unplugged::new(Recorder, SCHEMA.clone(), queries, cometbft))
});

fn behind() -> MutexGuard<'static, Behind> {
    BEHIND.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone)]
struct Recorder;

impl Application for Recorder {
    fn query(&self, request: RequestQuery) -> ResponseQuery {
        let height = request.height;
        behind().query = Some(request);
        ResponseQuery { height, ..Default::default() }
    }
}

fn cometbft(_: &str, params: Value) -> Result<Value, String> {
    let mut behind = behind();
    behind.search = params["query"].as_str().map(str::to_owned);
    let empty = json!({"total_count": "0", "block_height": "1", "total": "0", "code": 0});
    match &behind.answer {
        Some(Value::String(cause)) => Err(cause.clone()),
        Some(answer) => Ok(answer.clone()),
        None => Ok(empty),
    }
}

/// The first byte chooses the way in, and the second a method or a route.
pub(super) fn run(input: &[u8]) -> bool {
    let [way, choice, rest @ ..] = input else { return false };
    let gateway = GATEWAY.lock().unwrap_or_else(PoisonError::into_inner);
    *behind() = Behind::default();
    let (text, choice) = (str::from_utf8(rest).ok(), usize::from(*choice));
    let (line, body) = rest.split_at(rest.iter().position(|b| *b == b'\n').unwrap_or(rest.len()));
    let body = body.get(1..).unwrap_or_default();
    match way % 5 {
        0 => any_route(&gateway, ["GET", "POST"][choice % 2], line, body),
        1 => text.is_some_and(|text| text_in_a_route(&gateway, text)),
        2 => grpc(&gateway, choice, line, body),
        3 => text.is_some_and(|text| search(&gateway, text)),
        _ => serde_json::from_slice(rest).is_ok_and(|json| report(&gateway, choice, json)),
    }
}

/// Checks the form of a REST reply, and gives its JSON if it is a success.
fn success(answer: &Answer) -> Option<Value> {
    let json: Value = serde_json::from_slice(&answer.body).expect("a reply is JSON");
    if answer.status == 200 {
        return Some(json);
    }
    let message = json["message"].as_str().expect("an error has a message");
    assert!(json["code"].as_u64() > Some(0) && (1..2100).contains(&message.len()), "{json}");
    // Only CometBFT's faults are the node's own.
    assert!(answer.status != 500 || message.starts_with("CometBFT"), "{json}");
    None
}

fn any_route(gateway: &Unplugged, verb: &str, target: &[u8], body: &[u8]) -> bool {
    let Some(answer) = gateway.send(false, (verb, target), &[], body) else { return false };
    if let Some(RequestQuery { path, data, .. }) = behind().query.take() {
        let input = input_of(&SCHEMA, &path);
        let shape = SCHEMA.shape(input.full_name()).expect("a method's input has a shape");
        assert_eq!(SCHEMA.check_fields(shape, &data, false), Ok(false));
        DynamicMessage::decode(input, data).expect("another decoder reads the request");
    }
    // The OpenAPI document's own route refuses other verbs, with no body.
    answer.status != 405 && success(&answer).is_some()
}

fn input_of(schema: &Schema, path: &str) -> prost_reflect::MessageDescriptor {
    let (service, name) = path[1..].split_once('/').expect("a path has two parts");
    let service = schema.pool().get_service_by_name(service).expect("the service exists");
    service.methods().find(|method| method.name() == name).expect("the method exists").input()
}

/// Any text, once escaped, arrives as itself and in its own field.
fn text_in_a_route(gateway: &Unplugged, text: &str) -> bool {
    let escaped: String = text.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let target = format!("/cosmos/bank/v1beta1/balances/x{escaped}/by_denom?denom={escaped}");
    let Some(answer) = gateway.send(false, ("GET", target.as_bytes()), &[], b"") else {
        return false;
    };
    let query = behind().query.take().expect("the query reaches the application");
    let expected = QueryBalanceRequest { address: format!("x{text}"), denom: text.into() };
    assert_eq!(
        (query.path.as_str(), QueryBalanceRequest::decode(query.data)),
        (BALANCE, Ok(expected))
    );
    success(&answer).is_some()
}

fn call(gateway: &Unplugged, method: &str, height: &[u8], body: &[u8]) -> Option<Answer> {
    let headers = [("content-type", b"application/grpc".as_slice()), (HEIGHT, height)];
    let answer = gateway.send(true, ("POST", method.as_bytes()), &headers, body)?;
    let message = answer.headers.get("grpc-message").map_or(&[][..], |text| text.as_bytes());
    assert!(answer.status == 200 && message.len() < 3 * 2100, "{:?}", answer.headers);
    assert!(!message.ends_with(b"handler%20panicked"));
    Some(answer).filter(|answer| answer.headers["grpc-status"] == "0")
}

fn framed(message: &[u8]) -> Vec<u8> {
    [&[0][..], &(message.len() as u32).to_be_bytes(), message].concat()
}

fn grpc(gateway: &Unplugged, choice: usize, height: &[u8], body: &[u8]) -> bool {
    let method = OTHER_METHODS.get(choice % (OTHER_METHODS.len() + 1)).unwrap_or(&BALANCE);
    let Some(answer) = call(gateway, method, height, body) else {
        assert!(behind().query.is_none(), "a refused call reached the application");
        return false;
    };
    let mut reply = &answer.body[..];
    while let [0, a, b, c, d, rest @ ..] = reply {
        reply = &rest[u32::from_be_bytes([*a, *b, *c, *d]) as usize..];
    }
    assert!(reply.is_empty(), "the reply is not whole messages");
    if *method == BALANCE {
        let query = behind().query.take().expect("the query reaches the application");
        assert_eq!(framed(&query.data), body);
        assert_eq!(String::from_utf8_lossy(height).parse(), Ok(query.height.cast_unsigned()));
        assert_eq!(answer.headers[HEIGHT], query.height.to_string());
    }
    true
}

/// Each line is one of `events`, and must reach CometBFT as one condition, with its own value.
fn search(gateway: &Unplugged, text: &str) -> bool {
    let events: Vec<_> = text.split('\n').map(String::from).collect();
    let request = GetTxsEventRequest { events: events.clone(), ..Default::default() };
    if call(gateway, SEARCH, b"0", &framed(&request.encode_to_vec())).is_none() {
        return false;
    }
    let query = behind().search.take().expect("the search reaches CometBFT");
    let found = conditions(&query).unwrap_or_else(|| panic!("CometBFT can't parse {query:?}"));
    assert!(query.len() <= 512 && found.len() == events.len(), "{query:?}");
    for ([tag, operator, value], event) in found.into_iter().zip(&events) {
        let given = event.trim().strip_prefix(tag).map(str::trim);
        let given = given.and_then(|rest| rest.strip_prefix(operator)).map(str::trim);
        let spellings = [value.to_owned(), format!("'{value}'"), format!("\"{value}\"")];
        assert!(spellings.iter().any(|spelling| given == Some(spelling)), "{query:?}");
    }
    true
}

/// The tag, operator and value of each condition, by the comparisons of CometBFT's grammar.
fn conditions(mut query: &str) -> Option<Vec<[&str; 3]>> {
    let mut found = Vec::new();
    loop {
        let (tag, rest) = span(query, |c| c.is_alphanumeric() || "._-".contains(c));
        let (operator, rest) = span(rest, |c| "<>".contains(c));
        let equals = usize::from(rest.starts_with('='));
        let operator = &query[tag.len()..][..operator.len() + equals];
        let (value, rest) = match rest[equals..].strip_prefix('\'') {
            Some(quoted) if operator == "=" => quoted.split_once('\'')?,
            _ => Some(span(&rest[equals..], |c| c.is_ascii_digit()))
                .filter(|(n, _)| !n.is_empty())?,
        };
        let is_tag = !tag.starts_with(|c: char| c.is_ascii_digit() || ".-".contains(c))
            && !["", "AND", "CONTAINS", "EXISTS"].contains(&tag);
        (is_tag && ["=", "<", ">", "<=", ">="].contains(&operator)).then_some(())?;
        found.push([tag, operator, value]);
        match rest {
            "" => return Some(found),
            _ => query = rest.strip_prefix(" AND ")?,
        }
    }
}

fn span(text: &str, belongs: fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// CometBFT answers every call with `json`, or refuses it if that is a string.
fn report(gateway: &Unplugged, choice: usize, json: Value) -> bool {
    let size = json.to_string().len();
    behind().answer = Some(json.clone());
    let route = REPORTS[choice % REPORTS.len()];
    let answer =
        gateway.send(false, ("GET", route.as_bytes()), &[], b"").expect("a route is a URI");
    assert!(answer.body.len() <= 16_384 + 400 * size);
    let Some(reply) = success(&answer) else { return false };
    if let Some(response) = reply.get("tx_response") {
        let tx = BASE64_STANDARD.decode(json["tx"].as_str().unwrap_or_default());
        let hash = <sha2::Sha256 as sha2::Digest>::digest(tx.expect("the transaction is base64"));
        assert_eq!(response["txhash"], hex::encode_upper(hash));
    }
    if let Some(block) = reply.get("block") {
        assert_eq!(block["header"]["app_hash"], reply["sdk_block"]["header"]["app_hash"]);
    }
    true
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let tx = r#"{"tx":{"body":{"messages":[{"@type":"/cosmos.bank.v1beta1.MsgSend","amount":[{}]}]},
        "authInfo":{"signer_infos":[{"mode_info":{"single":{"mode":1}}}]},"signatures":["AQ=="]}}"#;
    let encoded = SCHEMA.from_json("cosmos.tx.v1beta1.TxEncodeRequest", tx).expect("it is a Tx");
    let time = "2030-01-02T03:04:05.5Z";
    let key = json!({"type": "tendermint/PubKeyEd25519", "value": "AQID"});
    let vote =
        json!({"type": "tendermint/DuplicateVoteEvidence", "value": {"vote_a": {"type": 2}}});
    let block = json!({
        "header": {"height": "4", "time": time, "app_hash": "0A", "last_block_id": {"parts": {"total": 1}}},
        "data": {"txs": ["AQ=="]}, "evidence": {"evidence": [vote]},
    });
    let events = json!([{"type": "a", "attributes": [{"key": "k", "value": "v", "index": true}]}]);
    let result =
        json!({"code": 0, "data": "AQ==", "gas_wanted": "2", "gas_used": "1", "events": events});
    let entry = json!({"height": "4", "tx": BASE64_STANDARD.encode(&encoded[2..]), "tx_result": result, "header": {"time": time}});
    let answers = [
        json!({"node_info": {"id": "ab", "channels": "4020", "protocol_version": {"p2p": "8"}}}),
        json!({"block_id": {"hash": "FF"}, "block": block}),
        json!({"block_height": "7", "total": "1", "validators": [{"address": "01", "pub_key": key}]}),
        json!({"total_count": "1", "txs": [entry]}),
        entry,
    ];
    let texts = [
        "\0\0/cosmos/bank/v1beta1/balances/a%20b?pagination.key=+w==&pagination.countTotal=True&x",
        "\0\0/cosmos/bank/v1beta1/denoms_metadata/ibc/AB/",
        "\0\0/cosmos/tx/v1beta1/txs?events=a.b='c'&events=tx.height%3E1&order_by=2&page=3&limit=4",
        "\0\0/cosmos/base/tendermint/v1beta1/validatorsets/5?pagination.offset=1",
        "\0\x01/cosmos/tx/v1beta1/txs\n{\"tx_bytes\":\"AQ==\",\"mode\":\"BROADCAST_MODE_SYNC\"}",
        &format!("\0\x01/cosmos/tx/v1beta1/simulate\n{tx}"),
        &format!("\0\x01/cosmos/tx/v1beta1/encode\n{tx}"),
        "\x01\0a/b&denom=\"é+%",
        "\x03\0a.b='x AND y'\n tx.height >= 5\nc_d=e f",
    ];
    let messages: [&[u8]; 7] =
        [b"\x32\x05a.b=1", &encoded, &encoded, b"\x08\x01", b"", b"\x3a\0", b"\x0a\x01a"];
    let calls = (0..).zip(messages).map(|(n, m)| [&[2, n][..], b"12\n", &framed(m)].concat());
    let reports =
        (0..).zip(answers).map(|(n, json)| [vec![4, n], json.to_string().into()].concat());
    texts.map(Vec::from).into_iter().chain(calls).chain(reports).collect()
}
