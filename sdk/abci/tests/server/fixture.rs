//! A scripted application, and a server that runs it.

use std::io::Read;
use std::net::TcpStream;
use std::sync::{Arc, Barrier};
use std::thread::JoinHandle;

use orrery_abci::{Application, Client, Endpoint, Error, Server};
use prost::Message;
use tendermint_proto::v0_38::abci::*;

/// Does what its input says. A parked call meets the test at `gate` on its way in and out.
#[derive(Clone)]
pub struct Puppet {
    pub gate: Arc<Barrier>,
}

impl Puppet {
    pub fn new() -> Self {
        Self { gate: Arc::new(Barrier::new(2)) }
    }

    fn obey(&self, order: &[u8]) {
        match order {
            b"panic" => panic!("told to"),
            b"halt" => std::panic::resume_unwind(Box::new("the disk is full".to_owned())),
            b"park" => {
                self.gate.wait();
                self.gate.wait();
            }
            _ => {}
        }
    }
}

impl Application for Puppet {
    fn init_chain(&self, request: RequestInitChain) -> ResponseInitChain {
        let sum: u64 = request.app_state_bytes.iter().step_by(1000).map(|b| u64::from(*b)).sum();
        let app_hash = format!("{} {sum}", request.app_state_bytes.len()).into();
        ResponseInitChain { app_hash, ..Default::default() }
    }

    fn query(&self, request: RequestQuery) -> ResponseQuery {
        self.obey(request.path.as_bytes());
        ResponseQuery { value: request.data, ..Default::default() }
    }

    fn check_tx(&self, request: RequestCheckTx) -> ResponseCheckTx {
        self.obey(&request.tx);
        ResponseCheckTx { data: request.tx, ..Default::default() }
    }

    fn finalize_block(&self, request: RequestFinalizeBlock) -> ResponseFinalizeBlock {
        request.txs.iter().for_each(|tx| self.obey(tx));
        ResponseFinalizeBlock { app_hash: "done".into(), ..Default::default() }
    }

    fn load_snapshot_chunk(&self, _: RequestLoadSnapshotChunk) -> ResponseLoadSnapshotChunk {
        panic!("no such chunk")
    }
}

pub fn bind(app: Puppet) -> Server<Puppet> {
    Server::bind(&"127.0.0.1:0".parse().unwrap(), app).unwrap()
}

pub struct Running {
    pub endpoint: Endpoint,
    pub stop: tokio::sync::oneshot::Sender<()>,
    pub outcome: JoinHandle<Result<(), Error>>,
}

impl Running {
    pub fn plain() -> Self {
        Self::new(bind(Puppet::new()))
    }

    pub fn new(server: Server<Puppet>) -> Self {
        let endpoint = server.endpoint().clone();
        let (stop, stopped) = tokio::sync::oneshot::channel();
        let outcome = std::thread::spawn(|| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(server.serve(async { stopped.await.unwrap_or_default() }))
        });
        Self { endpoint, stop, outcome }
    }

    pub fn client(&self) -> Client {
        Client::connect(&self.endpoint).unwrap()
    }

    pub fn address(&self) -> String {
        self.endpoint.to_string().replace("tcp://", "")
    }

    pub fn socket(&self) -> TcpStream {
        let socket = TcpStream::connect(self.address()).unwrap();
        socket.set_nodelay(true).unwrap();
        socket
    }
}

/// Reads one response without the crate's own framing.
pub fn read_reply(socket: &mut TcpStream) -> response::Value {
    let mut length = 0;
    for shift in (0..).step_by(7) {
        let mut byte = [0];
        socket.read_exact(&mut byte).unwrap();
        length |= usize::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            break;
        }
    }
    let mut body = vec![0; length];
    socket.read_exact(&mut body).unwrap();
    Response::decode(&body[..]).unwrap().value.unwrap()
}

pub fn read_exception(socket: &mut TcpStream) -> String {
    match read_reply(socket) {
        response::Value::Exception(exception) => exception.error,
        other => panic!("expected an Exception, got {other:?}"),
    }
}

pub fn query(path: &str) -> RequestQuery {
    RequestQuery { path: path.into(), data: "data".into(), ..Default::default() }
}

pub fn block(tx: &'static str) -> RequestFinalizeBlock {
    RequestFinalizeBlock { txs: vec![tx.into()], ..Default::default() }
}
