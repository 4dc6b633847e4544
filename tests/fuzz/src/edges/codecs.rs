//! The field scan, amino documents and JSON, against prost's decoder: what is signed is what runs.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_proto::cosmos::tx::v1beta1::{Fee, TxBody};
use orrery_proto::{Any, CodecError};
use prost::Message;
use serde_json::{Value, json};

use super::sample::{AMINO_NAME, All, Choice, NAME, SCHEMA, TYPE_URL};

/// An even first byte makes the rest protobuf, and an odd one JSON.
pub(super) fn run(input: &[u8]) -> bool {
    match input {
        [] => false,
        [mode, bytes @ ..] if mode % 2 == 0 => wire(bytes),
        [_, text @ ..] => str::from_utf8(text).is_ok_and(json),
    }
}

fn check(bytes: &[u8], tolerant: bool) -> Result<bool, CodecError> {
    SCHEMA.check_fields(SCHEMA.shape(NAME).expect("the schema has the sample"), bytes, tolerant)
}

fn wire(bytes: &[u8]) -> bool {
    let (tolerated, document) = (check(bytes, true), sign_bytes(bytes));
    assert_eq!(check(bytes, false).is_ok(), tolerated == Ok(false));
    assert!(document.is_err() || tolerated == Ok(false), "amino signs what the scan refuses");
    let decoded = All::decode(bytes);
    let message = match (&tolerated, decoded) {
        (Ok(_), Ok(message)) => message,
        (Ok(_), Err(error)) => {
            // The scan leaves text to prost.
            assert!(error.to_string().contains("UTF-8") && document.is_err(), "{error}");
            return false;
        }
        (Err(_), Ok(message)) => {
            // Only the spelling is at fault, unless it lies in an `Any` or in the depth.
            let plain = check(&message.encode_to_vec(), false);
            assert!(plain.is_ok() || plain == Err(CodecError::TooDeep) || has_any(&message));
            return false;
        }
        (Err(_), Err(_)) => return false,
    };

    let mut signers = Vec::new();
    let shape = SCHEMA.shape(NAME).expect("the schema has the sample");
    SCHEMA.signers(shape, bytes, |signer| signers.push(signer)).expect("the signers are text");
    assert_eq!(signers, [&message.text].into_iter().chain(&message.texts).collect::<Vec<_>>());

    let plain = message.encode_to_vec();
    if tolerated == Ok(false) {
        assert_eq!(document.as_ref().ok(), sign_bytes(&plain).as_ref().ok());
    }
    match (document, amino(&message)) {
        (Ok(document), Some(value)) => assert_eq!(document, expected_document(&value)),
        (Ok(_), None) => assert!(has_any(&message), "a map or a bad time was signed"),
        (Err(error), Some(_)) => assert!(tolerated == Ok(true) || error == CodecError::TooDeep),
        (Err(_), None) => {}
    }

    let written = SCHEMA.to_json_text(NAME, bytes, usize::MAX);
    assert_eq!(written.as_ref().ok(), SCHEMA.to_json_text(NAME, &plain, usize::MAX).as_ref().ok());
    if let (Ok(text), Some(message)) = (written, normal(message)) {
        assert!(text.len() <= 400 + 200 * bytes.len());
        let again = SCHEMA.from_json(NAME, &text).expect("our own JSON reads back");
        assert_eq!(All::decode(again.as_slice()).ok().and_then(normal), Some(message));
    }
    true
}

fn json(text: &str) -> bool {
    let bytes = match SCHEMA.from_json(NAME, text) {
        Ok(bytes) => bytes,
        Err(faults) => {
            assert!((1..=101).contains(&faults.len()));
            assert!(!faults.iter().any(|fault| fault.to_string().contains(char::is_control)));
            return false;
        }
    };
    assert!(bytes.len() <= 4 * text.len());
    assert_eq!(check(&bytes, false), Ok(false));
    let message = All::decode(bytes.as_slice()).expect("what JSON gives, prost decodes");
    assert_eq!(message.encode_to_vec(), bytes, "JSON gives the encoding that prost would");
    let written = SCHEMA.to_json(NAME, &bytes).expect("what JSON gives has a JSON form");
    assert_eq!(SCHEMA.from_json(NAME, &written.to_string()).as_ref(), Ok(&bytes));
    if let Ok(Value::String(given)) = text.parse().map(|json: Value| json["text"].clone()) {
        assert_eq!(message.text, given);
    }
    wire(&bytes)
}

fn sign_bytes(bytes: &[u8]) -> Result<String, CodecError> {
    let messages = vec![Any { type_url: TYPE_URL.into(), value: bytes.into() }];
    let body = TxBody { messages, ..TxBody::default() };
    let document = SCHEMA.amino_sign_bytes(&body, &Fee::default(), "c", 1, 2)?;
    Ok(String::from_utf8(document).expect("a document is text"))
}

/// As CosmJS makes one: sorted, printed, and then three characters escaped.
fn expected_document(value: &Value) -> String {
    let mut document = json!({
        "chain_id": "c", "account_number": "1", "sequence": "2", "memo": "",
        "fee": {"gas": "0", "amount": []}, "msgs": [{"type": AMINO_NAME, "value": value}],
    });
    document.sort_all_objects();
    document.to_string().replace('&', "\\u0026").replace('<', "\\u003c").replace('>', "\\u003e")
}

/// The amino form of what prost decoded. `None` if there is none, or an `Any` holds another type.
fn amino(message: &All) -> Option<Value> {
    let numbers: Vec<_> = message.numbers.iter().map(i64::to_string).collect();
    let children = message.children.iter().map(amino).collect::<Option<Vec<_>>>()?;
    let plain = [
        ("int32", json!(message.int32), json!(0)),
        ("uint64", json!(message.uint64.to_string()), json!("0")),
        ("sint32", json!(message.sint32), json!(0)),
        ("sfixed64", json!(message.sfixed64.to_string()), json!("0")),
        ("flag", json!(message.flag), json!(false)),
        ("text", json!(message.text), json!("")),
        ("data", json!(BASE64_STANDARD.encode(&message.data)), json!("")),
        ("order", json!(message.order), json!(0)),
        ("children", json!(children), json!([])),
        ("numbers", json!(numbers), json!([])),
        ("words", json!(message.words), json!([])),
        ("texts", json!(message.texts), json!([])),
    ];
    let set = plain.into_iter().filter(|(_, value, default)| value != default);
    let mut object = Value::Object(set.map(|(key, value, _)| (key.into(), value)).collect());
    if let Some(child) = &message.child {
        object["child"] = amino(child)?;
    }
    if let Some(any) = &message.any {
        object["any"] = json!({"type": AMINO_NAME, "value": amino(&payload(any)?)?});
    }
    if let Some(time) = message.time {
        let valid = (-62_135_596_800..253_402_300_800).contains(&time.seconds);
        (valid && (0..1_000_000_000).contains(&time.nanos)).then_some(())?;
        let fraction = format!(".{:09}", time.nanos);
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        object["time"] = format!("{}{fraction}Z", &time.to_string()[..19]).into();
    }
    if let Some(span) = message.span {
        (span.seconds.unsigned_abs() <= 315_576_000_000 && span.normalized() == span)
            .then_some(())?;
        let nanos = i128::from(span.seconds) * 1_000_000_000 + i128::from(span.nanos);
        object["span"] = nanos.to_string().into();
    }
    match &message.choice {
        Some(Choice::Left(number)) => object["left"] = json!(number),
        Some(Choice::Right(text)) => object["right"] = json!(text),
        None => {}
    }
    message.labels.is_empty().then_some(object)
}

fn payload(any: &Any) -> Option<All> {
    All::decode(any.value.as_slice()).ok().filter(|_| any.type_url == TYPE_URL)
}

fn has_any(message: &All) -> bool {
    message.any.is_some() || message.children.iter().chain(message.child.as_deref()).any(has_any)
}

/// The message with each `Any` in prost's own spelling. `None` if one holds another type.
fn normal(mut message: All) -> Option<All> {
    if let Some(any) = &mut message.any {
        any.value = normal(payload(any)?)?.encode_to_vec();
    }
    for child in message.children.iter_mut().chain(message.child.as_deref_mut()) {
        *child = normal(std::mem::take(child))?;
    }
    Some(message)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let texts = [
        r#"{"int32":-5,"uint64":"18446744073709551615","sint32":-9,"sfixed64":"-14","flag":true,
            "text":"é<\"\n\u001f","data":"AAE=","order":"ORDER_BY_DESC","left":0}"#,
        r#"{"child":{"right":"r","child":{}},"children":[{},{"texts":["a",""]}],"numbers":[1,-1],
            "words":[0,7],"texts":["t"],"time":"2020-01-02T03:04:05.670+01:00","span":"-1.25s"}"#,
        r#"{"any":{"@type":"/sample.All","text":5,"any":{"@type":"/sample.All"}}}"#,
        r#"{"any":{"@type":"/cosmos.bank.v1beta1.MsgSend","amount":[{"denom":"d","amount":"1"}]}}"#,
        r#"{"labels":{"10":"a","-2":""},"any":{"@type":"/google.protobuf.Duration","value":"3s"}}"#,
    ];
    let encoded = texts.map(|text| SCHEMA.from_json(NAME, text).expect("a seed is an All"));
    // A long varint, a default, a list both packed and not, and a non-critical field.
    let odd = vec![0x08, 0x81, 0x80, 0, 0x28, 0, 0x58, 1, 0x5a, 2, 2, 3, 0x5a, 0];
    let wire = encoded.into_iter().chain([odd, vec![0x80, 0x40, 1]]);
    let wire = wire.map(|bytes| [&[0], bytes.as_slice()].concat());
    wire.chain(texts.map(|text| [&[1], text.as_bytes()].concat())).collect()
}
