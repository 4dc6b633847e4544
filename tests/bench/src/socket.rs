//! An ABCI client that encodes before the clock starts and decodes after it stops.

use std::io::{BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use orrery::abci::{Request, RequestFlush, RequestInfo, Response, ResponseInfo, request, response};
use prost::Message;

use crate::Result;

/// Requests that are ready to be written, with a Flush at their end.
pub struct Encoded {
    bytes: Vec<u8>,
    count: usize,
}

impl Encoded {
    pub fn new(requests: impl IntoIterator<Item = request::Value>) -> Self {
        let mut encoded = Self { bytes: Vec::new(), count: 0 };
        for value in requests.into_iter().chain([request::Value::Flush(RequestFlush {})]) {
            encoded.bytes.extend(Request { value: Some(value) }.encode_length_delimited_to_vec());
            encoded.count += 1;
        }
        encoded
    }
}

/// Responses that have been read in whole.
pub struct Frames(Vec<Vec<u8>>);

impl Frames {
    /// All but the Flush.
    pub fn decode(mut self) -> Result<Vec<response::Value>> {
        self.0.pop();
        let decode = |frame: Vec<u8>| match Response::decode(&*frame)?.value {
            Some(response::Value::Exception(exception)) => Err(exception.error.into()),
            value => value.ok_or_else(|| "an empty response".into()),
        };
        self.0.into_iter().map(decode).collect()
    }
}

pub struct Socket(BufReader<TcpStream>);

impl Socket {
    pub fn connect(address: SocketAddr) -> std::io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::with_capacity(1 << 16, stream)))
    }

    pub fn exchange(&mut self, requests: &Encoded) -> Result<Frames> {
        let mut writer = self.0.get_ref().try_clone()?;
        if requests.count <= 2 {
            writer.write_all(&requests.bytes)?;
            return self.read(requests.count);
        }
        // A long pipeline fills the socket both ways, unless it is read while it is written.
        std::thread::scope(|scope| {
            scope.spawn(move || writer.write_all(&requests.bytes));
            self.read(requests.count)
        })
    }

    pub fn call(&mut self, request: request::Value) -> Result<response::Value> {
        Ok(self.exchange(&Encoded::new([request]))?.decode()?.remove(0))
    }

    pub fn info(&mut self) -> Result<ResponseInfo> {
        match self.call(request::Value::Info(RequestInfo::default()))? {
            response::Value::Info(info) => Ok(info),
            _ => Err("Info got another kind of answer".into()),
        }
    }

    fn read(&mut self, count: usize) -> Result<Frames> {
        let mut frames = Vec::with_capacity(count);
        while frames.len() < count {
            match self.read_frame() {
                Ok(frame) => frames.push(frame),
                Err(error) => {
                    // The last thing that a node sends says why it stopped.
                    frames.push(Vec::new());
                    return Frames(frames).decode().and(Err(error.into()));
                }
            }
        }
        Ok(Frames(frames))
    }

    fn read_frame(&mut self) -> std::io::Result<Vec<u8>> {
        let (mut len, mut byte) = (0, [0x80]);
        for shift in (0..35).step_by(7) {
            self.0.read_exact(&mut byte)?;
            len |= u64::from(byte[0] & 0x7f) << shift;
            if byte[0] < 0x80 {
                break;
            }
        }
        let mut frame = Vec::with_capacity(len as usize);
        (&mut self.0).take(len).read_to_end(&mut frame)?;
        Ok(frame)
    }
}
