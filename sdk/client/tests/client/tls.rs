//! `https://`, to a server whose certificate is for 127.0.0.1 and comes from a test authority.

use std::env;
use std::net::TcpStream;
use std::process::Command;
use std::sync::Arc;

use orrery_client::{Rpc, Transport};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::json;
use tungstenite::Message;

use crate::server::{answer_calls, listen};

const AUTHORITY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/tls/authority.pem");
const CERTIFICATE: &[u8] = include_bytes!("../data/tls/loopback.der");
const KEY: &[u8] = include_bytes!("../data/tls/loopback-key.der");

fn serve(host: &str, serve: fn(StreamOwned<ServerConnection, TcpStream>)) -> Rpc {
    #[expect(deprecated, reason = "it is the client's own provider")]
    let crypto = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(crypto)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![CERTIFICATE.into()], PrivatePkcs8KeyDer::from(KEY).into())
        .unwrap();
    let tls = ServerConnection::new(Arc::new(config)).unwrap();
    let port = listen(move |tcp| serve(StreamOwned::new(tls, tcp))).port();
    Rpc::new(&format!("https://{host}:{port}")).unwrap()
}

/// What a call and a subscription come to.
fn outcomes(host: &str) -> [String; 2] {
    let calls = serve(host, |stream| {
        let status = json!({"result": {"node_info": {"network": "a-1"}}});
        answer_calls(stream, 200, |_, _| status.to_string());
    });
    let socket = serve(host, |stream| {
        if let Ok(mut socket) = tungstenite::accept(stream) {
            socket.read().unwrap();
            socket.send(Message::text(json!({"result": {}}).to_string())).unwrap();
        }
    });
    [calls.chain_id(), socket.blocks().map(|_| "subscribed".into())]
        .map(|outcome| outcome.unwrap_or_else(|error| error.to_string()))
}

#[test]
fn a_certificate_needs_a_known_authority_and_the_right_name() {
    if env::var("SSL_CERT_FILE").is_ok_and(|file| file == AUTHORITY) {
        assert_eq!(outcomes("127.0.0.1"), ["a-1", "subscribed"]);
        for outcome in outcomes("localhost") {
            assert!(outcome.contains("not valid for name"), "{outcome}");
        }
        return;
    }
    for outcome in outcomes("127.0.0.1") {
        assert!(outcome.contains("UnknownIssuer"), "{outcome}");
    }
    // A variable can be set safely only for a new process.
    let again = Command::new(env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env("SSL_CERT_FILE", AUTHORITY)
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&again.stdout);
    assert!(again.status.success() && printed.contains("1 passed"), "{printed}");
}
