//! A running engine of either kind, and a plain client for it.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_abci::{Endpoint, Server};
use orrery_engine::{CometBft, Embedded, Error, Genesis, Home};
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::ledger::Ledger;

pub const PATIENCE: Duration = Duration::from_secs(90);

/// A home whose CometBFT makes a block only for a transaction or a new app hash.
pub fn home(dir: &Path) -> Home {
    let home = Home::create_local(dir).unwrap();
    let config = dir.join("config/config.toml");
    let text = std::fs::read_to_string(&config).unwrap().replace("500ms", "50ms");
    std::fs::write(config, text + "create_empty_blocks = false\n").unwrap();
    let mut genesis = Genesis::new("test-1", std::slice::from_ref(&home)).unwrap();
    genesis.set_app_state(&json!({ "greeting": "hello" }));
    genesis.write(&home.genesis_file()).unwrap();
    home
}

/// An address for CometBFT, which cannot report a port that the system chose. It is below the
/// range that the system picks from, so no outgoing connection takes it in the meantime.
pub fn free_address() -> SocketAddr {
    static TRIED: AtomicU16 = AtomicU16::new(0);
    let first = 12_000 + (std::process::id() % 80) as u16 * 100;
    let port = || first + TRIED.fetch_add(1, Ordering::Relaxed);
    let bind = |port| TcpListener::bind(("127.0.0.1", port)).ok();
    std::iter::repeat_with(port).find_map(bind).unwrap().local_addr().unwrap()
}

pub fn any_port() -> SocketAddr {
    "127.0.0.1:0".parse().unwrap()
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "never saw {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Node {
    pub rpc: SocketAddr,
    ready: mpsc::Receiver<u64>,
    stop: oneshot::Sender<()>,
    thread: JoinHandle<Result<(), Error>>,
}

impl Node {
    pub fn spawn<F: Future<Output = Result<(), Error>>>(
        rpc: SocketAddr,
        run: impl FnOnce(mpsc::Sender<u64>, oneshot::Receiver<()>) -> F + Send + 'static,
    ) -> Self {
        let ((is_ready, ready), (stop, stopped)) = (mpsc::channel(), oneshot::channel());
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let thread = std::thread::spawn(move || runtime.block_on(run(is_ready, stopped)));
        Self { rpc, ready, stop, thread }
    }

    pub fn embedded(home: &Home, app: &Ledger) -> Self {
        Self::of(Embedded::open(home, any_port(), app.clone()).unwrap())
    }

    pub fn of(engine: Embedded<Ledger>) -> Self {
        Self::spawn(engine.rpc_address(), |ready, stop| {
            engine.run(move |height| _ = ready.send(height), async { _ = stop.await })
        })
    }

    pub fn cometbft(home: &Home, app: &Ledger) -> Self {
        Self::cometbft_among(home, app, any_port(), &[])
    }

    pub fn cometbft_among(
        home: &Home,
        app: &Ledger,
        p2p: SocketAddr,
        peers: &[(String, SocketAddr)],
    ) -> Self {
        let program = CometBft::find(None).expect("run scripts/setup");
        let server =
            Server::bind(&Endpoint::Unix(home.dir().join("app.sock")), app.clone()).unwrap();
        let (rpc, abci) = (free_address(), server.endpoint().to_string());
        let engine = CometBft::new(&program, home, &abci, rpc, p2p).unwrap();
        let engine = peers.iter().fold(engine, |engine, (id, address)| engine.peer(id, *address));
        Self::spawn(rpc, |ready, stop| async {
            tokio::spawn(server.serve(std::future::pending()));
            engine.run(move |height| _ = ready.send(height), async { _ = stop.await }).await
        })
    }

    pub fn ready(self) -> Self {
        match self.ready.recv_timeout(PATIENCE) {
            Ok(_) => self,
            Err(_) => panic!("the engine never became ready: {:?}", self.stop()),
        }
    }

    pub fn stop(self) -> Result<(), Error> {
        drop(self.stop);
        self.thread.join().unwrap()
    }

    /// Waits for the engine to end by itself.
    pub fn failure(self) -> String {
        eventually("a failure", || self.thread.is_finished());
        self.thread.join().unwrap().unwrap_err().to_string()
    }

    /// The head and the body of the response. Both are empty if the node went away.
    pub fn http(&self, request_line: &str, headers: &str, body: &str) -> (String, String) {
        let mut stream = TcpStream::connect(self.rpc).unwrap();
        let length = body.len();
        let request =
            format!("{request_line} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        _ = stream.read_to_string(&mut response);
        let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
        (head.to_lowercase(), body.to_owned())
    }

    /// The status and the JSON of the response.
    pub fn exchange(&self, request_line: &str, body: &str) -> Value {
        let (head, body) = self.http(request_line, "", body);
        json!({ "status": head.split(' ').nth(1), "body": body.parse::<Value>().ok() })
    }

    pub fn call(&self, method: &str, params: Value) -> Value {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        self.exchange("POST /", &request.to_string())["body"].take()
    }

    pub fn broadcast(&self, mode: &str, tx: &str) -> Value {
        self.call(&format!("broadcast_tx_{mode}"), json!({ "tx": BASE64_STANDARD.encode(tx) }))
    }

    pub fn height(&self) -> i64 {
        let status = self.call("status", json!({}));
        status["result"]["sync_info"]["latest_block_height"].as_str().unwrap().parse().unwrap()
    }

    pub fn socket(&self) -> Socket {
        let stream = TcpStream::connect(self.rpc).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Socket(tungstenite::client(format!("ws://{}/websocket", self.rpc), stream).unwrap().0)
    }
}

pub struct Socket(tungstenite::WebSocket<TcpStream>);

impl Socket {
    pub fn call(&mut self, id: usize, method: &str, params: Value) -> Value {
        let request = json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params });
        self.0.send(request.to_string().into()).unwrap();
        self.receive()
    }

    pub fn receive(&mut self) -> Value {
        loop {
            if let tungstenite::Message::Text(text) = self.0.read().unwrap() {
                return text.parse().unwrap();
            }
        }
    }
}
