//! One gRPC connection, on bare HTTP/2 so that a call can be left unfinished.

use std::net::SocketAddr;

use h2::SendStream;
use h2::client::{ResponseFuture, SendRequest};
use orrery::Bytes;
use percent_encoding::percent_decode;
use prost::Message;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::{PATIENCE, RUNTIME};
use crate::Result;

/// The flag and the length before each message.
const PREFIX_BYTES: usize = 5;

pub struct Grpc {
    server: SocketAddr,
    requests: SendRequest<Bytes>,
    connection: JoinHandle<std::result::Result<(), h2::Error>>,
}

/// A call that awaits its reply.
pub struct Call {
    response: ResponseFuture,
    request: SendStream<Bytes>,
}

pub struct Reply {
    /// The gRPC status and message, or the HTTP status, of a failure.
    failure: Option<String>,
    body: Vec<u8>,
}

impl Grpc {
    pub fn connect(server: SocketAddr) -> Result<Self> {
        RUNTIME.block_on(async {
            let stream = tokio::net::TcpStream::connect(server).await?;
            stream.set_nodelay(true)?;
            let (requests, connection) = h2::client::handshake(stream).await?;
            Ok(Self { server, requests, connection: tokio::spawn(connection) })
        })
    }

    pub fn call(&self, path: &str, message: &[u8]) -> Result<Reply> {
        let call = self.begin(path, message.len(), Bytes::copy_from_slice(message))?.finish();
        RUNTIME.block_on(async { timeout(PATIENCE, call.reply()).await? })
    }

    /// A call that must succeed.
    pub fn query<R: Message + Default>(&self, path: &str, request: &impl Message) -> Result<R> {
        let Reply { failure, body } = self.call(path, &request.encode_to_vec())?;
        check!(failure.is_none(), "{path} failed: {:.500}", failure.unwrap_or_default());
        Ok(R::decode(body.get(PREFIX_BYTES..).ok_or("the reply has no message")?)?)
    }

    /// Announces a message of `length` bytes, and sends this much of it.
    pub fn begin(&self, path: &str, length: usize, start: Bytes) -> Result<Call> {
        let head = http::Request::post(format!("http://{}{path}", self.server));
        let head = head.header("content-type", "application/grpc").header("te", "trailers");
        let mut requests = RUNTIME.block_on(self.requests.clone().ready())?;
        let (response, mut request) = requests.send_request(head.body(())?, false)?;
        let prefix = [&[0][..], &u32::try_from(length)?.to_be_bytes()].concat();
        // Sending fails if the server has refused already, and the reply then tells why.
        let _ = request.send_data(prefix.into(), false);
        let _ = request.send_data(start, false);
        Ok(Call { response, request })
    }
}

impl Drop for Grpc {
    fn drop(&mut self) {
        self.connection.abort();
    }
}

impl Call {
    pub fn finish(mut self) -> Self {
        // As in `begin`.
        let _ = self.request.send_data(Bytes::new(), true);
        self
    }

    pub async fn reply(self) -> Result<Reply> {
        let Self { response, request: _open } = self;
        let (head, mut stream) = response.await?.into_parts();
        let (mut headers, mut body) = (head.headers, Vec::new());
        if !head.status.is_success() {
            return Ok(Reply { failure: Some(format!("HTTP {}", head.status)), body });
        }
        if !headers.contains_key("grpc-status") {
            while let Some(data) = stream.data().await.transpose()? {
                stream.flow_control().release_capacity(data.len())?;
                body.extend_from_slice(&data);
            }
            headers = stream.trailers().await?.ok_or("the reply has no status")?;
        }
        let [status, message] = ["grpc-status", "grpc-message"].map(|name| {
            let value = headers.get(name).map_or(&[][..], |value| value.as_bytes());
            percent_decode(value).decode_utf8_lossy()
        });
        Ok(Reply { failure: (status != "0").then(|| format!("gRPC {status} {message}")), body })
    }
}

impl std::fmt::Display for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.failure.as_deref().unwrap_or("gRPC 0"))
    }
}
