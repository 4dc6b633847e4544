use std::io::Write;

use prost::Message;
use tendermint_proto::v0_38::abci::*;

use crate::fixture::{Puppet, Running, bind, query, read_exception, read_reply};

fn genesis(bytes: usize) -> RequestInitChain {
    RequestInitChain { app_state_bytes: vec![3; bytes].into(), ..Default::default() }
}

#[test]
fn a_120_mb_genesis_arrives_in_pieces_with_its_length_split() {
    let server = Running::plain();
    let request = Request { value: Some(request::Value::InitChain(genesis(120_000_000))) };
    let wire = request.encode_length_delimited_to_vec();
    let mut socket = server.socket();
    for byte in wire[..4].chunks(1) {
        socket.write_all(byte).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    wire[4..].chunks(8191).for_each(|piece| socket.write_all(piece).unwrap());
    let response::Value::InitChain(reply) = read_reply(&mut socket) else { panic!("wrong kind") };
    assert_eq!(reply.app_hash, "120000000 360000");
}

#[test]
fn a_frame_over_the_cap_names_its_size_and_the_setting() {
    let server = Running::new(bind(Puppet::new()).max_frame_bytes(1006));
    // Two levels of a one-byte tag and a two-byte length.
    assert_eq!(server.client().init_chain(genesis(1000)).unwrap().app_hash, "1000 3");
    let error = server.client().init_chain(genesis(1001)).unwrap_err().to_string();
    assert!(error.contains("1007 bytes exceeds max_frame_bytes, which is 1006"), "{error}");
    let error = server.client().init_chain(genesis(9_000_000)).unwrap_err().to_string();
    assert!(error.contains("9000010 bytes"), "{error}");
}

#[test]
fn a_query_path_that_is_not_utf8_gets_a_code_and_the_connection_lives() {
    let server = Running::plain();
    let mut socket = server.socket();
    socket.write_all(&[6, 0x32, 4, 0x12, 2, 0xff, 0xfe, 2, 0x12, 0]).unwrap();
    let response::Value::Query(reply) = read_reply(&mut socket) else { panic!("wrong kind") };
    assert_eq!(reply.code, 18);
    assert!(reply.log.contains("UTF-8"), "{}", reply.log);
    assert!(matches!(read_reply(&mut socket), response::Value::Flush(_)));
}

#[test]
fn an_unknown_kind_names_the_mempool_setting_after_earlier_requests_are_answered() {
    let server = Running::plain();
    let mut socket = server.socket();
    // Flush, then field 22: CometBFT 0.39's ReapTxs.
    socket.write_all(&[2, 0x12, 0, 3, 0xb2, 0x01, 0]).unwrap();
    assert!(matches!(read_reply(&mut socket), response::Value::Flush(_)));
    let error = read_exception(&mut socket);
    assert!(error.contains("field 22") && error.contains("mempool.type"), "{error}");
}

#[test]
fn garbage_ends_its_own_connection_only() {
    let server = Running::plain();
    let mut bystander = server.client();
    for (garbage, reason) in [(&[0xff; 11][..], "varint"), (&[2, 0x0a, 9], "malformed")] {
        let mut socket = server.socket();
        socket.write_all(garbage).unwrap();
        assert!(read_exception(&mut socket).contains(reason));
    }
    assert_eq!(bystander.query(query("any")).unwrap().value, "data");
}
