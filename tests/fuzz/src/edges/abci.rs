//! The ABCI server's framing and dispatch, against prost's reading of the same stream.

use orrery_abci::messages::request::Value as Call;
use orrery_abci::messages::response::Value as Reply;
use orrery_abci::messages::{self as abci, Request, Response};
use orrery_abci::{Application, Error, fuzzing};
use prost::Message;

const MAX_FRAME_BYTES: usize = 600;

/// Answers with what it was asked, so that a response shows which request it belongs to.
#[derive(Clone)]
struct Mirror;

impl Application for Mirror {
    fn query(&self, request: abci::RequestQuery) -> abci::ResponseQuery {
        abci::ResponseQuery { value: request.data, ..Default::default() }
    }

    fn check_tx(&self, request: abci::RequestCheckTx) -> abci::ResponseCheckTx {
        abci::ResponseCheckTx { data: request.tx, ..Default::default() }
    }
}

/// The first two bytes are the lengths of alternate reads, and the rest is the stream.
pub(super) fn run(input: &[u8]) -> bool {
    let [first, second, stream @ ..] = input else { return false };
    let (first, second) = (usize::from(*first) + 1, usize::from(*second));
    let reads = stream
        .chunks(first + second)
        .flat_map(|two| <[_; 2]>::from(two.split_at(first.min(two.len()))));
    let (output, failure) = fuzzing::converse(&Mirror, MAX_FRAME_BYTES, true, reads);
    let (at_once, same_failure) = fuzzing::converse(&Mirror, MAX_FRAME_BYTES, false, [stream]);
    assert_eq!(output, at_once, "the answers depend on how the stream was cut");
    assert_eq!(format!("{failure:?}"), format!("{same_failure:?}"));

    let (mut stream, mut output) = (stream, output.as_slice());
    while !output.is_empty() {
        let reply = Response::decode_length_delimited(&mut output).expect("a response decodes");
        let length = prost::decode_length_delimiter(&mut stream).expect("a request was answered");
        assert!(length <= MAX_FRAME_BYTES);
        let frame = stream.split_off(..length).expect("a whole request was answered");
        check_answer(frame, reply.value.expect("a response has a kind"));
    }
    check_rest(stream, failure.as_ref());
    stream.is_empty()
}

fn check_answer(frame: &[u8], reply: Reply) {
    match (Request::decode(frame).map(|request| request.value), reply) {
        (Ok(Some(Call::Query(call))), Reply::Query(reply)) => {
            assert_eq!((reply.code, reply.value), (0, call.data));
        }
        (Ok(Some(Call::CheckTx(call))), Reply::CheckTx(reply)) => assert_eq!(reply.data, call.tx),
        (Ok(Some(Call::Echo(call))), Reply::Echo(reply)) => assert_eq!(reply.message, call.message),
        (Ok(Some(call)), reply) => {
            // Each response's field is one above its request's.
            let (call, reply) = (Request { value: Some(call) }, Response { value: Some(reply) });
            let kinds = [call.encode_to_vec(), reply.encode_to_vec()].map(|bytes| kind(&bytes));
            assert_eq!(kinds[0].map(|kind| kind + 1), kinds[1]);
        }
        (Err(_), Reply::Query(reply)) => assert_eq!((kind(frame), reply.code), (Some(6), 18)),
        (request, reply) => panic!("{request:?} got {reply:?}"),
    }
}

/// What went unanswered must be unfinished, or the cause of the failure.
fn check_rest(mut rest: &[u8], failure: Option<&Error>) {
    let is_cut_short = rest.len() < 10 && rest.iter().all(|byte| *byte >= 0x80);
    let is_faulty = match prost::decode_length_delimiter(&mut rest) {
        Err(_) => !is_cut_short,
        Ok(length) if length > MAX_FRAME_BYTES => true,
        Ok(length) => rest.get(..length).is_some_and(|frame| {
            match Request::decode(frame).map(|request| request.value) {
                Ok(Some(Call::Info(info))) => assert!(!info.abci_version.is_empty()),
                Ok(Some(call)) => panic!("{call:?} was not answered"),
                Ok(None) => {}
                Err(_) => assert_ne!(kind(frame), Some(6), "a query closed the connection"),
            }
            true
        }),
    };
    assert_eq!(is_faulty, failure.is_some(), "{failure:?}");
    assert!(!matches!(failure, Some(Error::Halted(_))), "{failure:?}");
}

fn kind(mut frame: &[u8]) -> Option<u32> {
    prost::encoding::decode_key(&mut frame).ok().map(|(field, _)| field)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let frame = |call| Request { value: Some(call) }.encode_length_delimited_to_vec();
    let check =
        |tx: Vec<u8>| frame(Call::CheckTx(abci::RequestCheckTx { tx: tx.into(), r#type: 1 }));
    let flush = || frame(Call::Flush(abci::RequestFlush {}));
    let info = abci::RequestInfo { abci_version: "2.0.0".into(), ..Default::default() };
    let query = abci::RequestQuery { path: "/a".into(), data: "b".into(), height: 3, prove: true };
    let block = abci::RequestFinalizeBlock { txs: vec!["tx".into()], ..Default::default() };
    let not_utf8 = vec![6, 0x32, 4, 0x12, 2, 0xff, 0xfe];
    [
        vec![vec![0, 0], frame(Call::Info(info)), flush(), frame(Call::Query(query)), not_utf8],
        vec![vec![2, 40], check(vec![1]), flush(), check(vec![2; 200]), check(vec![]), flush()],
        vec![vec![9, 1], check(vec![3]), frame(Call::FinalizeBlock(block)), check(vec![4])],
        vec![vec![1, 2], frame(Call::Echo(abci::RequestEcho { message: "é".into() })), flush()],
    ]
    .map(|parts| parts.concat())
    .into()
}
