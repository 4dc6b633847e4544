//! Ids, heights, the paths of denoms, and acknowledgements.

use std::fmt::Display;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use orrery_ibc::{ChannelId, ClientId, ConnectionId, Endpoint, Height, PortId, Refusal};
use orrery_transfer::DenomPath;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

/// Whether the text parses. It must then print as it was written.
fn is_spelled<T: FromStr + Display>(text: &str) -> bool {
    text.parse::<T>().inspect(|value| assert_eq!(value.to_string(), text)).is_ok()
}

pub fn names(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let ids = [
        is_spelled::<ClientId>,
        is_spelled::<ConnectionId>,
        is_spelled::<PortId>,
        is_spelled::<ChannelId>,
    ];
    let is_id = ids.map(|parses| parses(text)).contains(&true);
    assert!(!is_id || !text.contains('/'), "an id is one part of a key");
    assert!(!is_spelled::<Endpoint>(text) || text.split('/').count() == 4);
    if let Ok(height) = text.parse::<Height>() {
        assert_eq!(height.to_string().parse().ok(), Some(height));
    }
    let revision = Height::of(text, 1).revision_number;
    assert!(revision == 0 || text.ends_with(&format!("-{revision}")));

    let Ok(path) = text.parse::<DenomPath>() else { return is_id };
    let hops = text.strip_suffix(path.base()).expect("a path ends with its base");
    assert!(!path.base().is_empty() && hops.matches('/').count() % 2 == 0);
    let denom = path.denom().ok().map(|denom| denom.to_string());
    match hops {
        "" => assert!(denom.is_none_or(|denom| denom == text && !denom.starts_with("ibc/"))),
        _ => assert_eq!(denom, Some(format!("ibc/{}", hex::encode_upper(Sha256::digest(text))))),
    }
    true
}

pub fn name_seeds() -> Vec<Vec<u8>> {
    let seeds = [
        "07-tendermint-0",
        "cosmoshub-4",
        "4-1000",
        "ports/transfer/channels/channel-0",
        "gamm/pool/1",
        "transfer/channel-7/transfer/08-wasm-3/factory/abc/gold",
    ];
    seeds.map(Vec::from).into()
}

/// A reader that keeps the last of two members must see the same one member, and no other.
pub fn acknowledgements(input: &[u8]) -> bool {
    let Ok(answer) = orrery_ibc::read_acknowledgement(input) else { return false };
    let expected = match answer {
        Ok(bytes) => json!({"result": BASE64_STANDARD.encode(bytes)}),
        Err(Refusal(text)) => json!({"error": text}),
    };
    assert_eq!(serde_json::from_slice::<Json>(input).ok(), Some(expected));
    true
}

pub fn acknowledgement_seeds() -> Vec<Vec<u8>> {
    [r#"{"result":"AQ=="}"#, r#"{"error":"ABCI code: 5"}"#, r#" {"error": "\u00e9\",\"result"}"#]
        .map(Vec::from)
        .into()
}
