//! One HTTP/1.1 connection, which can also send what a well-behaved client would not.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use serde_json::Value;

use super::PATIENCE;
use crate::Result;

pub struct Http(BufReader<TcpStream>);

pub struct Reply {
    pub status: u16,
    pub body: String,
}

impl Http {
    pub fn connect(server: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(server)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(stream)))
    }

    pub fn get(&mut self, path: &str) -> Result<Reply> {
        self.send(&format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n"));
        self.reply()
    }

    pub fn post(&mut self, path: &str, body: &str) -> Result<Reply> {
        self.begin_post(path, &format!("content-length: {}", body.len()));
        self.send(body);
        self.reply()
    }

    pub fn begin_post(&mut self, path: &str, header: &str) {
        self.send(&format!("POST {path} HTTP/1.1\r\nhost: localhost\r\n{header}\r\n\r\n"));
    }

    pub fn send(&mut self, text: &str) {
        // A server may refuse before it has read everything. The reply, or its lack, tells.
        let _ = self.0.get_mut().write_all(text.as_bytes());
    }

    /// Whether the server says something, or closes the connection, in this time.
    pub fn hears_within(&mut self, time: Duration) -> Result<bool> {
        self.0.get_ref().set_read_timeout(Some(time))?;
        let silent = self.0.fill_buf().is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        self.0.get_ref().set_read_timeout(Some(PATIENCE))?;
        Ok(!silent)
    }

    /// The next reply, whose length the server must state.
    pub fn reply(&mut self) -> Result<Reply> {
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            let read = self.0.read_until(b'\n', &mut head)?;
            check!(read > 0, "the connection was closed with no reply");
        }
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut response = httparse::Response::new(&mut headers);
        response.parse(&head)?;
        let length =
            response.headers.iter().find(|h| h.name.eq_ignore_ascii_case("content-length"));
        let length = length.map_or(Ok("0"), |header| str::from_utf8(header.value))?.parse()?;
        let mut body = vec![0; length];
        self.0.read_exact(&mut body)?;
        let status = response.code.ok_or("the reply has no status")?;
        Ok(Reply { status, body: String::from_utf8(body)? })
    }
}

impl Reply {
    /// The body of a success.
    pub fn ok(self) -> Result<String> {
        check!(self.status == 200, "{:.500}", self.to_string());
        Ok(self.body)
    }

    pub fn json(self) -> Result<Value> {
        Ok(serde_json::from_str(&self.ok()?)?)
    }
}

impl std::fmt::Display for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "HTTP {} {}", self.status, self.body)
    }
}
