use serde_json::{Value, json};
use tokio::net::TcpStream;

use crate::limits::exchange;
use crate::server::{Server, http};

const HEIGHT: &str = "x-cosmos-block-height";

#[tokio::test]
async fn the_path_and_the_query_string_fill_the_request() {
    let server = Server::start(|_| {}).await;
    let query = "tags=x+y&tags=%22%7D&pagination.key=+/8=&pagination.countTotal=True\
                 &pagination.limit=18446744073709551615&pagination.offset=&name=other&_=123";
    let reply = server.get(&format!("/shop/items/a%2Fb+%C3%A9?{query}")).await;
    let pagination = json!({
        "key": "+/8=", "offset": "0", "limit": "18446744073709551615", "count_total": true, "reverse": false
    });
    assert_eq!(
        reply.json,
        json!({"name": "a/b+é", "owner": "", "tags": ["x y", "\"}"], "pagination": pagination})
    );
    assert_eq!(reply.headers["content-type"], "application/json");
}

#[tokio::test]
async fn the_most_specific_route_answers() {
    let server = Server::start(|_| {}).await;
    for (path, name) in [
        ("/shop/items/newest", "the newest"),
        ("/shop/items/newer", "newer"),
        ("//shop/items/a/", "a"),
        ("/shop/paths/ibc/AB", "ibc/AB"),
    ] {
        assert_eq!(server.get(path).await.json["name"], name);
    }
    for path in
        ["/", "/shop/items", "/shop/items/a/b", "/shop/paths/", "/cosmos/bank/v1beta1/supply"]
    {
        let why = format!(
            "Not Implemented: this node has no route GET {path}; GET /openapi.json lists its routes"
        );
        assert_eq!(server.get(path).await.error(), (501, 12, why.as_str()));
    }
}

#[tokio::test]
async fn every_error_has_a_body() {
    let server = Server::start(|_| {}).await;
    assert_eq!(server.post("/openapi.json", "").await.error().1, 12);
    let many_headers = format!("GET / HTTP/1.1\r\n{}\r\n", "a: b\r\n".repeat(200));
    for (request, status, advice) in [
        ("GET /shop/items/a?owner=a>b HTTP/1.1\r\n\r\n", "400", "> as %3E"),
        ("GET /shop/items/a?owner=a b HTTP/1.1\r\n\r\n", "400", "a space as %20"),
        (&many_headers, "431", "or too many"),
    ] {
        let reply = exchange(TcpStream::connect(server.rest).await.unwrap(), request).await;
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        assert!(
            head[9..].starts_with(status) && head.contains(&format!("length: {}", body.len())),
            "{head}"
        );
        let body: Value = body.parse().unwrap();
        assert!(body["message"].as_str().unwrap().contains(advice), "{body}");
    }
}

#[tokio::test]
async fn the_first_of_two_values_counts_and_no_field_is_dropped() {
    let server = Server::start(|_| {}).await;
    let twice =
        server.get("/shop/items/a?owner=x&owner=y&pagination.limit=1&pagination.limit=2").await;
    assert_eq!([&twice.json["owner"], &twice.json["pagination"]["limit"]], ["x", "1"]);
    let both = server.post("/shop/items?owner=x", r#"{"name": "a"}"#).await.json;
    assert_eq!([&both["owner"], &both["name"]], ["x", "a"]);
    let with_body = async |body| http(server.rest, "GET", "/shop/items/a", &[], body).await;
    with_body(r#"{"owner": "x"}"#).await.assert_invalid("owner: this route reads no body");
    assert_eq!(with_body("{}").await.status, 200);
}

#[tokio::test]
async fn only_the_transaction_service_passes_over_a_stray_key_and_only_at_the_top() {
    let server = Server::start(|_| {}).await;
    let encode = async |body| server.post("/cosmos/tx/v1beta1/encode", body).await;
    let stray = encode(r#"{"tx": {"signatures": ["AQ=="]}, "mode": "BROADCAST_MODE_SYNC"}"#).await;
    assert_eq!(stray.json["tx_bytes"], "GgEB");
    encode(r#"{"tx": {"signature": []}}"#).await.assert_invalid("tx.signature");
    encode(r#"{"txx": {}}"#).await.assert_invalid("tx: ");
    server.post("/shop/items", r#"{"nam": "a"}"#).await.assert_invalid("nam");
}

#[tokio::test]
async fn a_body_may_use_either_case_and_fill_one_field() {
    let server = Server::start(|_| {}).await;
    let whole =
        server.post("/shop/items", "\u{feff}{\"pagination\": {\"countTotal\": true}}\r\n").await;
    assert_eq!(whole.json["pagination"]["count_total"], true);
    assert_eq!(server.post("/shop/items", "").await.json["pagination"], Value::Null);
    let part = server.post("/shop/pages/a", r#"{"limit": 3}"#).await.json;
    assert_eq!((&part["name"], &part["pagination"]["limit"]), (&json!("a"), &json!("3")));
    server
        .post("/shop/pages/a", r#"{}, "owner": "x""#)
        .await
        .assert_invalid("body: not valid JSON");
}

#[tokio::test]
async fn bad_input_is_a_400_that_names_the_field() {
    let server = Server::start(|_| {}).await;
    for (query, message) in [
        ("pagination.key=*", "pagination.key: expected base64"),
        ("pagination.limit=-1", "pagination.limit: expected a whole number"),
        ("pagination.reverse=maybe", "pagination.reverse: expected true or false"),
        ("pagination=1&pagination.limit=1", "pagination.limit: given twice"),
        ("owner=%ff", "owner: not UTF-8"),
    ] {
        server.get(&format!("/shop/items/a?{query}")).await.assert_invalid(message);
    }
    server.post("/shop/items", "{").await.assert_invalid("body: not valid JSON");
    server.post("/shop/items", "[]").await.assert_invalid("body: expected an object");
    let both = "name: expected a string, found true; tags[1]: expected a string, found an object";
    server.post("/shop/items", r#"{"name": true, "tags": ["a", {}]}"#).await.assert_invalid(both);
}

#[tokio::test]
async fn the_height_goes_both_ways() {
    let server = Server::start(|_| {}).await;
    let at =
        async |height| http(server.rest, "GET", "/shop/items/a", &[(HEIGHT, height)], "").await;
    assert_eq!(server.get("/shop/items/a").await.headers[HEIGHT], "42");
    assert_eq!(at("7").await.headers["grpc-metadata-x-cosmos-block-height"], "7");
    for height in ["-1", "+1", "latest", "", "9223372036854775808"] {
        at(height).await.assert_invalid("x-cosmos-block-height: expected a block height");
    }
}

#[tokio::test]
async fn a_failed_query_has_the_status_of_its_code() {
    let server = Server::start(|_| {}).await;
    let fail = async |log: &str, owner: &str| {
        server
            .post(
                "/shop/items",
                &json!({"name": format!("fail {log}"), "owner": owner}).to_string(),
            )
            .await
    };
    for (name, status, code) in [
        ("Unknown", 500, 2),
        ("InvalidArgument", 400, 3),
        ("NotFound", 404, 5),
        ("ResourceExhausted", 400, 8),
        ("OutOfRange", 400, 11),
        ("Unimplemented", 501, 12),
        ("Internal", 500, 13),
        ("Unavailable", 503, 14),
    ] {
        let reply = fail(&format!("rpc error: code = {name} desc = why"), "").await;
        assert_eq!(reply.error(), (status, code, "why"));
    }
    let missing = "rpc error: code = NotFound desc = account a not found: key not found";
    assert_eq!(fail(missing, "").await.error(), (404, 5, "account a not found"));
    assert_eq!(fail("any other log", "").await.error(), (500, 2, "any other log"));

    let invalid = "rpc error: code = InvalidArgument desc = invalid address";
    assert_eq!(fail(invalid, "cosmos1oops").await.error().2, "owner: invalid address");
    let valid = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
    assert_eq!(fail(invalid, valid).await.error().2, "invalid address");
}

#[tokio::test]
async fn only_the_configured_origins_may_read_replies() {
    let allowed = async |origins: &[&str], origin| {
        let origins = origins.iter().map(|origin| (*origin).to_owned()).collect();
        let server = Server::start(|config| config.cors_origins = origins).await;
        let asking = [("origin", origin), ("access-control-request-method", "POST")];
        let preflight = http(server.rest, "OPTIONS", "/shop/items", &asking, "").await;
        let failure = http(server.rest, "GET", "/missing", &asking[..1], "").await;
        let [preflight, failure] = [preflight, failure].map(|reply| {
            reply.headers.get("access-control-allow-origin").map(|v| v.to_str().unwrap().to_owned())
        });
        assert_eq!(preflight, failure);
        preflight
    };
    let site = "https://shop.example";
    assert_eq!(allowed(&[], site).await, None);
    assert_eq!(allowed(&[" https://Shop.example:443/ "], site).await.unwrap(), site);
    assert_eq!(allowed(&[site], "https://shop.example.org").await, None);
    assert_eq!(allowed(&[site, "*"], "http://localhost:3000").await.unwrap(), "*");
}

#[tokio::test]
async fn the_openapi_document_describes_the_served_routes() {
    let document = Server::start(|_| {}).await.get("/openapi.json").await.json;
    assert_eq!(document["info"], json!({"title": "shop", "version": "1.2.3"}));
    let find = &document["paths"]["/shop/items/{name}"]["get"];
    assert_eq!(find["summary"], "Finds an item.");
    let parameters = find["parameters"].as_array().unwrap();
    let name = json!({
        "name": "name", "in": "path", "required": true, "description": "What it is called.",
        "schema": {"type": "string"}
    });
    assert_eq!(parameters[0], name);
    assert!(parameters.iter().any(|p| p["name"] == "pagination.limit" && p["in"] == "query"));
    assert!(document["paths"]["/cosmos/tx/v1beta1/txs"]["post"]["requestBody"].is_object());
    assert!(document["paths"].get("/cosmos/bank/v1beta1/supply").is_none());

    let text = document.to_string();
    let references: Vec<_> =
        text.split("\"$ref\":\"#").skip(1).filter_map(|s| s.split('"').next()).collect();
    assert!(references.len() > 50);
    for reference in references {
        assert!(document.pointer(reference).is_some_and(Value::is_object), "{reference}");
    }
}

#[tokio::test]
async fn the_manual_lists_the_routes_that_every_chain_has() {
    let queries = ["/cosmos.tx.v1beta1.Service/Simulate", "/cosmos.consensus.v1.Query/Params"];
    let document = Server::serving(&queries, |_| {}).await.get("/openapi.json").await.json;
    let mut served = Vec::new();
    for (path, verbs) in document["paths"].as_object().unwrap() {
        for (verb, operation) in verbs.as_object().unwrap() {
            let (_, method) = operation["operationId"].as_str().unwrap().rsplit_once('.').unwrap();
            served.push(format!("`{method}` | `{} {path}` |", verb.to_uppercase()));
        }
    }
    let rows =
        include_str!("../../../../docs/api.md").lines().filter(|line| line.contains("T /cosmos/"));
    let mut listed: Vec<_> = rows.map(|row| row.splitn(3, '|').nth(2).unwrap().trim()).collect();
    served.sort_unstable();
    listed.sort_unstable();
    assert_eq!(listed, served);
}

#[tokio::test]
async fn the_path_wins_over_the_body_even_with_a_zero() {
    let server = Server::start(|_| {}).await;
    for offset in ["0", "3"] {
        let body = r#"{"pagination": {"offset": 5, "limit": 6}}"#;
        let page = &server.post(&format!("/shop/from/{offset}"), body).await.json["pagination"];
        assert_eq!([&page["offset"], &page["limit"]], [offset, "6"]);
    }
}
