//! A running gateway, and bare HTTP and gRPC clients for it.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::client::conn::{http1, http2};
use hyper::{HeaderMap, Request};
use hyper_util::rt::{TokioExecutor, TokioIo};
use orrery_gateway::{Config, Gateway};
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tonic::{Code, Status};

use crate::app::{FIND, NEWEST, SCHEMA, Shop};

/// Longer than any test takes, even on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub struct Server {
    pub app: Shop,
    pub grpc: SocketAddr,
    pub rest: SocketAddr,
    stop: oneshot::Sender<()>,
    serving: JoinHandle<()>,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub json: Value,
}

pub type Headers<'a> = &'a [(&'a str, &'a str)];

/// Names a CometBFT that is not there: nothing listens on port 0.
pub fn config() -> Config {
    let mut config = Config::new("shop", "1.2.3", "tcp://127.0.0.1:0");
    config.limits.timeout = PATIENCE;
    config
}

impl Server {
    pub async fn start(configure: impl FnOnce(&mut Config)) -> Self {
        Self::serving(&[FIND, NEWEST], configure).await
    }

    pub async fn serving(queries: &[&str], configure: impl FnOnce(&mut Config)) -> Self {
        let (app, mut config) = (Shop::default(), config());
        configure(&mut config);
        let gateway = Gateway::new(app.clone(), SCHEMA.clone(), queries, config).unwrap();
        let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
        let listeners = (bind().await, bind().await);
        let (grpc, rest) = (listeners.0.local_addr().unwrap(), listeners.1.local_addr().unwrap());
        let (stop, stopped) = oneshot::channel();
        let shutdown = async { stopped.await.unwrap_or_default() };
        let serving = tokio::spawn(gateway.serve(Some(listeners.0), Some(listeners.1), shutdown));
        Self { app, grpc, rest, stop, serving }
    }

    pub async fn stop(self) {
        drop((self.app, self.stop));
        self.serving.await.unwrap();
    }

    pub async fn get(&self, path: &str) -> Reply {
        http(self.rest, "GET", path, &[], "").await
    }

    pub async fn post(&self, path: &str, body: &str) -> Reply {
        http(self.rest, "POST", path, &[], body).await
    }

    /// Sends the messages as one call, and returns the headers and messages of the answer.
    pub async fn call(
        &self,
        path: &str,
        headers: Headers<'_>,
        messages: &[Vec<u8>],
    ) -> Result<(HeaderMap, Vec<Bytes>), (Code, String)> {
        let stream = TokioIo::new(TcpStream::connect(self.grpc).await.unwrap());
        let (mut sender, connection) =
            http2::handshake(TokioExecutor::new(), stream).await.unwrap();
        tokio::spawn(connection);
        let frame = |m: &Vec<u8>| [&[0][..], &(m.len() as u32).to_be_bytes(), m].concat();
        let body: Vec<u8> = messages.iter().flat_map(frame).collect();
        let headers = [&[("content-type", "application/grpc")], headers].concat();
        let request = request("POST", &format!("http://{}{path}", self.grpc), &headers, body);
        let (head, body) = sender.send_request(request).await.unwrap().into_parts();
        if let Some(status) = Status::from_header_map(&head.headers) {
            return Err((status.code(), status.message().to_owned()));
        }
        let body = body.collect().await.unwrap();
        assert_eq!(body.trailers().unwrap()["grpc-status"], "0");
        let (mut bytes, mut messages) = (body.to_bytes(), Vec::new());
        while !bytes.is_empty() {
            let length = u32::from_be_bytes(bytes.split_to(5)[1..].try_into().unwrap());
            messages.push(bytes.split_to(length as usize));
        }
        Ok((head.headers, messages))
    }
}

impl Reply {
    /// The HTTP status, the gRPC code and the message of an error.
    pub fn error(&self) -> (u16, u64, &str) {
        assert_eq!(self.json["details"], serde_json::json!([]), "{}", self.json);
        (self.status, self.json["code"].as_u64().unwrap(), self.json["message"].as_str().unwrap())
    }

    #[track_caller]
    pub fn assert_invalid(&self, start: &str) {
        let (status, code, message) = self.error();
        assert!((status, code) == (400, 3) && message.starts_with(start), "{status} {}", self.json);
    }
}

pub async fn http(
    to: SocketAddr,
    verb: &str,
    path: &str,
    headers: Headers<'_>,
    body: &str,
) -> Reply {
    let stream = TokioIo::new(TcpStream::connect(to).await.unwrap());
    let (mut sender, connection) = http1::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    let response = sender.send_request(request(verb, path, headers, body.into())).await.unwrap();
    let (head, body) = response.into_parts();
    let json =
        serde_json::from_slice(&body.collect().await.unwrap().to_bytes()).unwrap_or_default();
    Reply { status: head.status.as_u16(), headers: head.headers, json }
}

fn request(verb: &str, uri: &str, headers: Headers<'_>, body: Vec<u8>) -> Request<Full<Bytes>> {
    let request = Request::builder().method(verb).uri(uri);
    let request =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    request.body(body.into()).unwrap()
}
