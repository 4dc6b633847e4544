//! The node's RPC server, in front of a CometBFT that has no index and is handed no events.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::{fs, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_abci::{Endpoint, Server};
use orrery_engine::{CometBft, Home, Settings};
use orrery_index::{Block, Index};
use orrery_rpc_server::Listener;
use prost::Message;
use serde_json::{Value, json};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::*;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{self, ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::ledger::Ledger;
use crate::node::{Node, any_port, eventually, home};

#[derive(Clone)]
struct Indexed(Ledger, Index);

macro_rules! pass_on {
    ($($method:ident($request:ty) -> $response:ty;)*) => {$(
        fn $method(&self, request: $request) -> $response {
            self.0.$method(request)
        }
    )*};
}

impl Application for Indexed {
    pass_on! {
        info(RequestInfo) -> ResponseInfo;
        init_chain(RequestInitChain) -> ResponseInitChain;
        query(RequestQuery) -> ResponseQuery;
        check_tx(RequestCheckTx) -> ResponseCheckTx;
        prepare_proposal(RequestPrepareProposal) -> ResponsePrepareProposal;
        extend_vote(RequestExtendVote) -> ResponseExtendVote;
    }

    fn finalize_block(&self, request: RequestFinalizeBlock) -> ResponseFinalizeBlock {
        let (height, time, txs) = (request.height, request.time, request.txs.clone());
        let mut response = self.0.finalize_block(request);
        self.1.stage(Block { height, time, txs, response: response.encode_to_vec().into() });
        response.events.clear();
        response.tx_results.iter_mut().for_each(|result| result.events.clear());
        response
    }

    fn commit(&self) -> ResponseCommit {
        self.1.commit(|| self.0.commit()).unwrap()
    }
}

/// Starts both, with the home's `[rpc]` settings, and waits for the first block.
pub fn start(home: &Home, app: &Ledger) -> Node {
    let config = fs::read_to_string(home.config_file()).unwrap();
    fs::write(home.config_file(), config + "[tx_index]\nindexer = 'null'\n").unwrap();
    let (index, socket) = (Index::in_memory().unwrap(), home.dir().join("rpc.sock"));
    let abci = Endpoint::Unix(home.dir().join("app.sock"));
    let abci = Server::bind(&abci, Indexed(app.clone(), index.clone())).unwrap();

    let theirs = Settings::of_file(home).unwrap();
    let ours = orrery_rpc_server::Settings::read(|key| theirs.text(key), home.dir()).unwrap();
    let theirs = theirs.with_flag("rpc.laddr", format!("unix://{}", socket.display()));
    let theirs = theirs.with_flag("p2p.laddr", "tcp://127.0.0.1:0");
    let program = CometBft::find(None).expect("run scripts/setup");
    let child = CometBft::configured(&program, theirs, &abci.endpoint().to_string());

    let (listener, committed) = (TcpListener::bind(any_port()).unwrap(), index.clone());
    let node = Node::spawn(listener.local_addr().unwrap(), |_, stop| async move {
        let engine = orrery_rpc_server::CometBft::at(&socket, &ours).into();
        let listeners = vec![Listener::Tcp(listener)];
        tokio::spawn(abci.serve(std::future::pending()));
        tokio::spawn(orrery_rpc_server::serve(
            listeners,
            ours,
            index,
            engine,
            std::future::pending(),
        ));
        child.run(|_| {}, async { _ = stop.await }).await
    });
    eventually("the first block", || committed.height() == 1);
    node
}

/// Puts these lines in place of the `[rpc]` section of a local network.
fn with_rpc_settings(home: &Home, lines: &str) {
    let config = fs::read_to_string(home.config_file()).unwrap();
    let (before, section) = config.split_once("[rpc]").unwrap();
    let (_, after) = section.split_once("\n[").unwrap();
    fs::write(home.config_file(), format!("{before}[rpc]\n{lines}\n[{after}")).unwrap();
}

#[test]
fn votes_come_from_cometbft_and_each_client_counts_as_its_own() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    with_rpc_settings(
        &home,
        "max_subscriptions_per_client = 1\ntimeout_broadcast_tx_commit = '1m0s'",
    );
    let node = start(&home, &Ledger::default());
    let mut sockets = [node.socket(), node.socket()];
    for socket in &mut sockets {
        assert_eq!(socket.call(1, "subscribe", json!(["tm.event = 'Vote'"]))["result"], json!({}));
    }
    let rpc = node.rpc.to_string();
    let commit = |n: u8| {
        let rpc = orrery_client::Rpc::new(&rpc).unwrap().with_timeout(crate::node::PATIENCE);
        rpc.call("broadcast_tx_commit", json!([BASE64_STANDARD.encode(format!("k={n}"))])).unwrap()
    };
    thread::scope(|scope| {
        for answer in [1, 2, 3].map(|n| scope.spawn(move || commit(n))) {
            assert_eq!(answer.join().unwrap()["tx_result"]["events"][0]["type"], "set");
        }
    });
    for socket in &mut sockets {
        assert_eq!(socket.receive()["result"]["data"]["type"], "tendermint/event/Vote");
    }
    node.stop().unwrap();
}

#[test]
fn the_settings_of_config_toml_hold_on_the_port() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    let lines = "cors_allowed_origins = ['https://*.example.org']\nunsafe = true\n\
                 max_request_batch_size = 2\nmax_body_bytes = 500";
    with_rpc_settings(&home, lines);
    let node = start(&home, &Ledger::default());
    let allows = |origin| {
        node.http("GET /status", &format!("Origin: {origin}\r\n"), "").0.contains("allow-origin")
    };
    assert!(allows("https://a.example.org") && !allows("https://example.com"));
    assert_eq!(node.call("unsafe_flush_mempool", json!({}))["result"], json!({}));
    let refusal = |body: &str| node.exchange("POST /", body)["body"]["error"]["data"].to_string();
    for method in ["health", "status"] {
        let batch = json!(vec![json!({ "jsonrpc": "2.0", "id": 1, "method": method }); 3]);
        assert!(refusal(&batch.to_string()).contains("exceeds maximum"), "{method}");
    }
    assert!(refusal(&" ".repeat(501)).contains("request body too large"));
    node.stop().unwrap();
}

#[test]
fn a_certificate_in_config_toml_makes_the_port_https() {
    let dir = tempfile::tempdir().unwrap();
    let (home, data) =
        (home(dir.path()), concat!(env!("CARGO_MANIFEST_DIR"), "/../client/tests/data/tls"));
    for (der, label, pem) in
        [("loopback.der", "CERTIFICATE", "c.pem"), ("loopback-key.der", "PRIVATE KEY", "k.pem")]
    {
        let text = BASE64_STANDARD.encode(fs::read(format!("{data}/{der}")).unwrap());
        let text = format!("-----BEGIN {label}-----\n{text}\n-----END {label}-----\n");
        fs::write(dir.path().join("config").join(pem), text).unwrap();
    }
    with_rpc_settings(&home, "tls_cert_file = 'c.pem'\ntls_key_file = 'k.pem'");
    let node = start(&home, &Ledger::default());

    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(format!("{data}/authority.pem")).unwrap()).unwrap();
    #[expect(deprecated, reason = "it is the server's own provider")]
    let config =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config =
        config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let tls = ClientConnection::new(
        Arc::new(config.with_no_client_auth()),
        "127.0.0.1".try_into().unwrap(),
    );
    let mut stream = StreamOwned::new(tls.unwrap(), TcpStream::connect(node.rpc).unwrap());
    stream.write_all(b"GET /block?height=1 HTTP/1.0\r\n\r\n").unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    let answer: Value = reply.split_once("\r\n\r\n").unwrap().1.parse().unwrap();
    assert_eq!(answer["result"]["block"]["header"]["chain_id"], "test-1");
    node.stop().unwrap();
}
