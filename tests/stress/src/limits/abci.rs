//! The ABCI socket, and the proof that the cap on memory is real.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};

use orrery::abci::{Response, response};
use prost::Message;
use prost::encoding::encode_varint;

use super::Attempt::Empty;
use super::{CAP, Limit, MI, timed};
use crate::rig::{Node, PATIENCE, Site};
use crate::{Result, table};

const DEFAULT_FRAME_BYTES: usize = 1280 * MI;

pub fn all() -> Vec<Limit> {
    vec![
        Limit::new(
            "ABCI request, bytes",
            [DEFAULT_FRAME_BYTES, 1 << 60],
            "max_frame_bytes",
            Empty(|node, _, size| timed(|| frame(node, size, MI))),
        ),
        Limit::new(
            "ABCI request with `max_frame_bytes` lowered, bytes",
            [4 * MI, 400 * MI],
            "max_frame_bytes",
            Empty(|node, _, size| timed(|| frame(node, size, size))),
        )
        .flags("--max-frame-bytes 4194304"),
        Limit::new(
            "ABCI connections",
            [64, 640],
            "too many ABCI connections",
            Empty(|node, _, count| timed(|| connections(node, count))),
        ),
    ]
}

/// A request that is within its limit, and larger than the cap, must end the node.
pub fn exceed_the_cap(site: &Site) -> Result<String> {
    let home = site.home()?;
    let (node, _abci) = Node::start(&home, "")?;
    // Whether the connection is reset or closed does not matter.
    let _ =
        node.process.within(PATIENCE, || frame(&node, DEFAULT_FRAME_BYTES, DEFAULT_FRAME_BYTES));
    let ended =
        node.process.wait(PATIENCE).map_err(|error| format!("the cap does not bite: {error}"))?;
    check!(
        ended.output.contains("memory allocation of"),
        "the cap does not bite: {}",
        ended.output
    );
    let [cap, frame] = [CAP as f64, DEFAULT_FRAME_BYTES as f64].map(table::mebibytes);
    Ok(format!(
        "Each process has a cap of {cap} on its data. The cap bites: an ABCI request of {frame}, \
         which no limit refuses, ends the node with a failed allocation ({}).",
        ended.status
    ))
}

/// Announces a frame of `size` bytes, sends `sent` zeros of it, and gives any Exception.
fn frame(node: &Node, size: usize, sent: usize) -> Result<String> {
    let (mut stream, mut prefix) = (TcpStream::connect(node.ports.abci())?, Vec::new());
    encode_varint(size as u64, &mut prefix);
    stream.write_all(&prefix)?;
    let mut answer = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut zeros = io::BufReader::with_capacity(MI, io::repeat(0).take(sent as u64));
            io::copy(&mut zeros, &mut &stream).and_then(|_| stream.shutdown(Shutdown::Write))
        });
        let read = (&stream).read_to_end(&mut answer);
        // This ends the writing, and fails if the node has done that already.
        let _ = stream.shutdown(Shutdown::Both);
        read
    })?;
    Ok(match Response::decode_length_delimited(&*answer).map(|response| response.value) {
        Ok(Some(response::Value::Exception(exception))) => exception.error,
        _ => String::new(),
    })
}

/// The first refusal among this many connections, of which the chain's own is one.
fn connections(node: &Node, count: usize) -> Result<String> {
    let (mut open, mut refusal) = (Vec::new(), None);
    for _ in 1..count {
        let mut client = node.abci()?;
        refusal = refusal.or(client.echo(Default::default()).err());
        open.push(client);
    }
    Ok(refusal.map(|error| error.to_string()).unwrap_or_default())
}
