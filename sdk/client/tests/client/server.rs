//! The smallest of servers, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;

use serde_json::Value;

/// Serves one connection, and no second one.
pub fn listen(serve: impl FnOnce(TcpStream) + Send + 'static) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || serve(listener.accept().unwrap().0));
    address
}

/// Answers each HTTP request from its head and its JSON, until the client leaves.
pub fn answer_calls(
    stream: impl Read + Write,
    status: u16,
    answer: impl Fn(&str, Value) -> String,
) {
    let (mut stream, mut head) = (BufReader::new(stream), String::new());
    while stream.read_line(&mut head).is_ok_and(|read| read > 0) {
        if head.ends_with("\r\n\r\n") {
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
            let mut request = vec![0; length.unwrap().parse().unwrap()];
            stream.read_exact(&mut request).unwrap();
            let body = answer(&head, serde_json::from_slice(&request).unwrap());
            let reply =
                format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len());
            if stream.get_mut().write_all(reply.as_bytes()).is_err() {
                return;
            }
            head.clear();
        }
    }
}
