use orrery_gateway::{Config, Gateway};

use crate::app::{FIND, SCHEMA, Shop};
use crate::server::config;

fn refusal(query: &str, configure: impl FnOnce(&mut Config)) -> String {
    let mut config = config();
    configure(&mut config);
    Gateway::new(Shop::default(), SCHEMA.clone(), [FIND, query], config).unwrap_err().to_string()
}

#[test]
fn a_method_that_cannot_be_served_is_named() {
    for (method, reason) in [
        ("Nope", "the schema has no such method"),
        ("Taken", "has its route, GET /shop/items/"),
        ("NoField", "names \"colour\", which is not a field of shop.v1.Item"),
        ("Malformed", "is malformed"),
        ("Streaming", "can't be a stream"),
    ] {
        let path = format!("/shop.v1.Mistakes/{method}");
        let found = refusal(&path, |_| {});
        assert!(found.contains(&path) && found.contains(reason), "{found}");
    }
}

#[test]
fn an_unusable_setting_is_named() {
    let zero = refusal(FIND, |config| config.limits.query_threads = 0);
    assert_eq!(zero, "the limit query_threads is 0, and must be from 1 to 1024");
    assert!(refusal(FIND, |config| config.node_url = "ftp://node".into()).contains("scheme"));
    assert!(refusal(FIND, |config| config.bech32_prefix = "a b".into()).contains("\"a b\""));
    for origin in ["shop.example", "https://shop.example/app", "https://*.example", ""] {
        let found = refusal(FIND, |config| config.cors_origins = vec![origin.into()]);
        assert!(found.starts_with(&format!("the CORS origin {origin:?}")), "{found}");
    }
}
