//! The embedded engine's calls, in a body and in a URL, and CometBFT's log.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_rpc_server::fuzzing::{self, json_argument, url_argument};
use serde_json::{Value, json};

use super::{Part, owned};

pub(super) const CALLS: Part = (calls, || {
    owned(&[
        r#"{"jsonrpc":"2.0","id":1,"method":"block","params":["-12"]}"#,
        r#"[{"id":"a","method":"tx","params":{"x":"AQI="}},{"method":"health"}]"#,
        r#"{"id":2,"params":{"x":"0aFF","page":"3","per_page":"40"}}"#,
        r#"{"id":3,"params":[true]}"#,
    ])
});

fn calls(input: &[u8]) -> bool {
    let Some(calls) = fuzzing::calls(input) else { return false };
    assert!(calls.len() <= 1000);
    for (id, _, params) in calls {
        assert!(id.is_null() || id.is_number() || id.as_str().is_some_and(|id| id.len() <= 256));
        if let Some(page) = fuzzing::page(params.clone(), 250) {
            let number = params["page"].as_str().map_or(Ok(1), str::parse::<usize>);
            let asked = params["per_page"].as_str().and_then(|count| count.parse::<usize>().ok());
            let length = asked.filter(|count| *count > 0).unwrap_or(30).min(100);
            let skipped = (number.expect("the page was taken") - 1) * length;
            assert_eq!(page, Vec::from_iter((0..250).skip(skipped).take(length)));
        }
        // What JSON gives, a URL gives too in its own spelling.
        let Some(read) = json_argument(params) else { continue };
        if let Some(Some(integer)) = read.integer {
            assert_eq!(url_argument(&integer.to_string()).integer, read.integer);
        }
        if let Some(text) = &read.text {
            assert_eq!(url_argument(&json!(text).to_string()).text, read.text);
        }
        for bytes in [read.base64, read.hex].into_iter().flatten() {
            assert_eq!(url_argument(&format!("0x{}", hex::encode(&bytes))).hex, Some(bytes));
        }
    }
    true
}

pub(super) const URL: Part = (url, || {
    owned(&["GET /abci_query?path=\"/a<b>\" HTTP/1.1\r\nA: \"b\"\r\n\r\n", "0x0aFF", "\"a\\n\""])
});

fn url(input: &[u8]) -> bool {
    let escaped = fuzzing::escape([input].into_iter());
    assert_eq!(fuzzing::escape(input.chunks(1 + input.len() % 7)), escaped);
    let length = input
        .strip_prefix(b"GET /")
        .map_or(0, |rest| 5 + rest.iter().take_while(|byte| !byte.is_ascii_whitespace()).count());
    let encode = |byte: &u8| match byte {
        b'"' => b"%22".to_vec(),
        b'<' => b"%3C".to_vec(),
        b'>' => b"%3E".to_vec(),
        other => vec![*other],
    };
    let (target, rest) = input.split_at(length);
    assert_eq!(escaped, [&target.iter().flat_map(encode).collect::<Vec<_>>(), rest].concat());

    let bytes = str::from_utf8(input).ok().and_then(|text| url_argument(text).base64);
    if let Some(bytes) = &bytes {
        let same = json_argument(Value::from_iter([BASE64_STANDARD.encode(bytes)]));
        assert_eq!(same.and_then(|read| read.base64).as_ref(), Some(bytes));
    }
    length > 0 || bytes.is_some()
}

pub(super) const LOG: Part = (log, || {
    owned(&[
        "I[2030-01-01|00:00:00.000] hello\nE[2030-01-01|00:00:01.000] CONSENSUS FAILURE!!! err=x stack=y\n",
        "{\"_msg\":\"CONSENSUS FAILURE!!!\",\"level\":\"error\"}\n",
        "panic: no\n\ngoroutine 1\n",
        "E[2030-01-01|00:00:01.000] query connection terminated. err=EOF\n",
    ])
});

fn log(input: &[u8]) -> bool {
    let (kept, failure, cause) = orrery_engine::fuzzing::log(input);
    assert_eq!(kept, input);
    for line in [&failure, &cause].into_iter().flatten() {
        assert!(line.chars().count() <= 400 && !line.contains(char::is_control), "{line:?}");
    }
    // What a client sends can be logged after a message, and must not stop the node from there.
    let mut line = b"E[2030-01-01|00:00:00.000] rejected tx=".to_vec();
    line.extend(input.iter().filter(|byte| **byte != b'\n'));
    assert_eq!(orrery_engine::fuzzing::log(&line).1, None);
    failure.is_some() || cause.is_some()
}
