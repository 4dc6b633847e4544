//! A relay of ABCI that lets a block through one step at a time.
//!
//! CometBFT goes on filling its mempool meanwhile, and needs none of its settings changed.

use std::io::{BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Instant;

use orrery::abci::{Response, ResponseFinalizeBlock, response};
use prost::Message;
use prost::encoding::decode_key;

use crate::Result;
use crate::rig::{PATIENCE, Process, wait_for};

/// CometBFT makes one each for consensus, the mempool, queries and snapshots.
const CONNECTIONS: usize = 4;
/// The numbers of fields in ABCI's `Request` and `Response`.
const PREPARE_PROPOSAL_REQUEST: u32 = 16;
const FINALIZE_BLOCK_REQUEST: u32 = 20;
const FINALIZE_BLOCK_RESPONSE: u32 = 21;
const COMMIT_RESPONSE: u32 = 12;

pub struct Gate {
    /// Where CometBFT is to connect.
    pub address: SocketAddr,
    /// Each request that waits, with what lets it pass.
    requests: Receiver<(u32, Sender<()>)>,
    /// The responses to FinalizeBlock and to Commit, each with its time.
    responses: Receiver<(Vec<u8>, Instant)>,
}

/// A request that the application has not seen yet. Dropping it closes the connection.
pub struct Held<'a> {
    gate: &'a Gate,
    release: Sender<()>,
}

impl Gate {
    pub fn before(app: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let address = listener.local_addr()?;
        let ((requested, requests), (responded, responses)) = (mpsc::channel(), mpsc::channel());
        thread::spawn(move || -> Result<()> {
            for engine in listener.incoming().take(CONNECTIONS) {
                let (engine, app) = (engine?, TcpStream::connect(app)?);
                let (requested, responded) = (requested.clone(), responded.clone());
                relay(engine.try_clone()?, app.try_clone()?, move |field, _| {
                    if [PREPARE_PROPOSAL_REQUEST, FINALIZE_BLOCK_REQUEST].contains(&field) {
                        let (release, released) = mpsc::channel();
                        requested.send((field, release))?;
                        released.recv()?;
                    }
                    Ok(())
                });
                relay(app, engine, move |field, frame| {
                    if [FINALIZE_BLOCK_RESPONSE, COMMIT_RESPONSE].contains(&field) {
                        responded.send((frame.to_vec(), Instant::now()))?;
                    }
                    Ok(())
                });
            }
            Ok(())
        });
        Ok(Self { address, requests, responses })
    }

    /// Waits for PrepareProposal, and gives what `then` finds just before the application has it.
    /// It is not held for longer, or the round would time out.
    pub fn at_proposal<T>(&self, engine: &Process, then: impl FnOnce() -> T) -> Result<T> {
        let held = self.hold(engine, PREPARE_PROPOSAL_REQUEST)?;
        let found = then();
        held.release.send(())?;
        Ok(found)
    }

    /// Waits for FinalizeBlock, which may be held for any time.
    pub fn hold_block(&self, engine: &Process) -> Result<Held<'_>> {
        self.hold(engine, FINALIZE_BLOCK_REQUEST)
    }

    fn hold(&self, engine: &Process, wanted: u32) -> Result<Held<'_>> {
        wait_for("CometBFT's next request", PATIENCE, || {
            engine.check_running()?;
            match self.requests.try_recv() {
                Ok((field, release)) if field == wanted => Ok(Some(Held { gate: self, release })),
                Ok((_, release)) => Ok(release.send(()).map(|()| None)?),
                Err(_) => Ok(None),
            }
        })
    }
}

impl Held<'_> {
    /// Lets the block run. Gives its results, and the time at which the application had committed it.
    pub fn pass(self) -> Result<(ResponseFinalizeBlock, Instant)> {
        self.release.send(())?;
        let (finalized, _) = self.gate.responses.recv_timeout(PATIENCE)?;
        let (_, committed) = self.gate.responses.recv_timeout(PATIENCE)?;
        match Response::decode_length_delimited(&*finalized)?.value {
            Some(response::Value::FinalizeBlock(block)) => Ok((block, committed)),
            _ => Err("a Commit came with no FinalizeBlock".into()),
        }
    }
}

/// Copies frames, on a thread of its own, until either side or `see` fails.
fn relay(
    from: TcpStream,
    mut to: TcpStream,
    see: impl Fn(u32, &[u8]) -> Result<()> + Send + 'static,
) {
    thread::spawn(move || {
        let mut from = BufReader::new(from);
        let mut copy = || -> Result<()> {
            to.set_nodelay(true)?;
            loop {
                let (field, frame) = read_frame(&mut from)?;
                see(field, &frame)?;
                to.write_all(&frame)?;
            }
        };
        // Whoever waits for the next frame reports its lack.
        let _ = copy();
        to.shutdown(Shutdown::Both)
    });
}

/// A message with its length before it, and the number of its one field.
fn read_frame(from: &mut impl Read) -> Result<(u32, Vec<u8>)> {
    let mut frame = Vec::new();
    while frame.last().is_none_or(|byte| byte & 0x80 != 0) {
        let mut byte = [0];
        from.read_exact(&mut byte)?;
        frame.extend(byte);
    }
    let start = frame.len();
    frame.resize(start + prost::decode_length_delimiter(&*frame)?, 0);
    from.read_exact(&mut frame[start..])?;
    Ok((decode_key(&mut &frame[start..])?.0, frame))
}
