//! An application driven over its ABCI socket, with this program in CometBFT's place.
//!
//! The Cosmos SDK writes raw address bytes into some logs. Go lets that pass and prost does not,
//! so `orrery_abci::Client` can't be used: here a response's logs are mended before it is decoded.

use std::cell::RefCell;
use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;

use orrery::abci::request::Value as Call;
use orrery::abci::response::Value as Reply;
use orrery::abci::{
    ExecTxResult, Request, RequestCheckTx, RequestCommit, RequestFinalizeBlock, RequestFlush,
    RequestInitChain, RequestQuery, Response, ResponseCheckTx, ResponseFinalizeBlock,
    ResponseInitChain, ResponseQuery,
};
use orrery::proto::prost::Message;
use orrery::proto::prost::encoding::{WireType, decode_key, decode_varint};
use orrery_compat::{Node, block_request, init_request};
use serde_json::Value;

use crate::Fallible;
use crate::hub::Chain;
use crate::process::{PATIENCE, Process, free_address};

/// The field numbers that lead from a response to a log: of Query, CheckTx and FinalizeBlock.
const LOGS: [&[u32]; 3] = [&[7, 3], &[9, 3], &[21, 2, 3]];

pub struct Socket {
    stream: RefCell<BufReader<TcpStream>>,
    _process: Process,
}

macro_rules! call {
    ($socket:expr, $kind:ident, $request:expr) => {
        match $socket.call(Call::$kind($request)) {
            Ok(Reply::$kind(response)) => response,
            other => panic!("{} was answered with {other:?}", stringify!($kind)),
        }
    };
}

impl Socket {
    /// Starts the program, and gives it a genesis.
    pub fn start(program: &Path, app_state: &Value) -> Fallible<Self> {
        let abci = free_address()?;
        let process = Process::app(program, [&abci, &free_address()?, "off", "off"], &[])?;
        let socket = Self::connect(process, &abci)?;
        socket.init(init_request(app_state))?;
        Ok(socket)
    }

    pub fn connect(mut process: Process, abci: &str) -> Fallible<Self> {
        let stream = process.wait_for("the ABCI socket", || TcpStream::connect(abci).ok())?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(Self { stream: BufReader::new(stream).into(), _process: process })
    }

    pub fn check(&self, tx: &[u8]) -> ResponseCheckTx {
        call!(self, CheckTx, RequestCheckTx { tx: tx.to_vec().into(), ..RequestCheckTx::default() })
    }

    pub fn finalize(&self, height: u64, txs: &[Vec<u8>]) -> Vec<ExecTxResult> {
        call!(self, FinalizeBlock, block_request(height, txs)).tx_results
    }

    pub fn block(&self, height: u64, txs: &[Vec<u8>]) -> Vec<ExecTxResult> {
        let results = self.finalize(height, txs);
        call!(self, Commit, RequestCommit {});
        results
    }

    fn call(&self, call: Call) -> Fallible<Reply> {
        let mut stream = self.stream.borrow_mut();
        let frames = [call, Call::Flush(RequestFlush {})]
            .map(|call| Request { value: Some(call) }.encode_length_delimited_to_vec());
        stream.get_mut().write_all(&frames.concat())?;
        let (mut response, _flush) = (read_frame(&mut *stream)?, read_frame(&mut *stream)?);
        LOGS.iter().try_for_each(|path| mend(&mut response, path))?;
        Ok(Response::decode(&*response)?.value.ok_or("an empty response")?)
    }
}

impl Node for Socket {
    fn answer(&self, request: RequestQuery) -> ResponseQuery {
        call!(self, Query, request)
    }
}

impl Chain for Socket {
    fn query(&self, request: RequestQuery) -> ResponseQuery {
        self.answer(request)
    }

    fn init(&self, request: RequestInitChain) -> Fallible<ResponseInitChain> {
        match self.call(Call::InitChain(request))? {
            Reply::InitChain(response) => Ok(response),
            other => Err(format!("InitChain was answered with {other:?}").into()),
        }
    }

    fn run(&self, request: RequestFinalizeBlock) -> Fallible<ResponseFinalizeBlock> {
        match self.call(Call::FinalizeBlock(request))? {
            Reply::FinalizeBlock(response) => {
                call!(self, Commit, RequestCommit {});
                Ok(response)
            }
            other => Err(format!("FinalizeBlock was answered with {other:?}").into()),
        }
    }
}

fn read_frame(stream: &mut impl Read) -> Fallible<Vec<u8>> {
    let (mut prefix, mut byte) = (Vec::new(), [0x80]);
    while byte[0] & 0x80 != 0 {
        stream.read_exact(&mut byte)?;
        prefix.extend(byte);
    }
    let mut frame = vec![0; usize::try_from(decode_varint(&mut &*prefix)?)?];
    stream.read_exact(&mut frame)?;
    Ok(frame)
}

/// Makes the text at a path ASCII, keeping its length.
fn mend(bytes: &mut [u8], path: &[u32]) -> Fallible {
    let Some((wanted, deeper)) = path.split_first() else {
        bytes.iter_mut().filter(|byte| !byte.is_ascii()).for_each(|byte| *byte = b'?');
        return Ok(());
    };
    let mut at = 0;
    while at < bytes.len() {
        let mut rest = &bytes[at..];
        // ABCI's responses have no fields of fixed width.
        let ((number, kind), value) = (decode_key(&mut rest)?, decode_varint(&mut rest)?);
        at = bytes.len() - rest.len();
        if kind == WireType::LengthDelimited {
            let content = bytes[at..].get_mut(..usize::try_from(value)?).ok_or("a cut response")?;
            at += content.len();
            if number == *wanted {
                mend(content, deeper)?;
            }
        }
    }
    Ok(())
}
