//! A blocking client that speaks as CometBFT does, for tests and benchmarks.

use std::fmt;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;

use prost::Message;
use tendermint_proto::v0_38::abci::request::Value as Call;
use tendermint_proto::v0_38::abci::response::Value as Reply;
use tendermint_proto::v0_38::abci::{self as abci, Request, Response};

use crate::frame::{self, Frames};
use crate::{DEFAULT_MAX_FRAME_BYTES, Endpoint, Error};

/// The size of one read, and the most that is written without reading at the same time.
const CHUNK_BYTES: usize = 64 << 10;

/// One connection to an ABCI server. Every call is followed by a Flush, and waits for its answer.
pub struct Client {
    input: Input,
    output: Box<dyn Write + Send>,
}

macro_rules! calls {
    ($($method:ident: $kind:ident($request:ident) -> $response:ident;)*) => {$(
        #[doc = concat!("Calls ", stringify!($kind), ".")]
        pub fn $method(&mut self, request: abci::$request) -> Result<abci::$response, Error> {
            match self.pipeline([Call::$kind(request)])?.pop() {
                Some(Reply::$kind(response)) => Ok(response),
                _ => Err(Error::Protocol(
                    concat!("the answer to ", stringify!($kind), " is of another kind").to_owned(),
                )),
            }
        }
    )*};
}

impl Client {
    /// Connects, or fails at once if nothing listens.
    pub fn connect(endpoint: &Endpoint) -> Result<Self, Error> {
        let connect = || match endpoint {
            Endpoint::Tcp(address) => {
                let stream = TcpStream::connect(address)?;
                stream.set_nodelay(true)?;
                Ok(Self::over(stream.try_clone()?, stream))
            }
            Endpoint::Unix(path) => {
                let stream = UnixStream::connect(path)?;
                Ok(Self::over(stream.try_clone()?, stream))
            }
        };
        connect().map_err(|error| Error::Connect(endpoint.clone(), error))
    }

    fn over(input: impl Read + Send + 'static, output: impl Write + Send + 'static) -> Self {
        let input = Input {
            stream: BufReader::with_capacity(CHUNK_BYTES, Box::new(input)),
            frames: Frames::new(DEFAULT_MAX_FRAME_BYTES),
        };
        Self { input, output: Box::new(output) }
    }

    /// Sends all the requests without waiting between them, and returns their responses in order.
    pub fn pipeline(&mut self, calls: impl IntoIterator<Item = Call>) -> Result<Vec<Reply>, Error> {
        let mut wire = Vec::new();
        let mut count = 0;
        for call in calls.into_iter().chain([Call::Flush(abci::RequestFlush {})]) {
            frame::append(&Request { value: Some(call) }, &mut wire);
            count += 1;
        }
        let Self { input, output } = self;
        let mut send = || output.write_all(&wire);
        let mut receive = || (0..count).map(|_| input.next()).collect::<Result<Vec<_>, _>>();
        // A failed write shows on the reading side too, where an Exception may explain it.
        let mut replies = if wire.len() <= CHUNK_BYTES {
            let _ = send();
            receive()?
        } else {
            // The server stops reading while its responses go unread.
            std::thread::scope(|scope| {
                scope.spawn(send);
                receive()
            })?
        };
        match replies.pop() {
            Some(Reply::Flush(_)) => Ok(replies),
            _ => Err(Error::Protocol("the answer to Flush is of another kind".to_owned())),
        }
    }

    calls! {
        echo: Echo(RequestEcho) -> ResponseEcho;
        info: Info(RequestInfo) -> ResponseInfo;
        init_chain: InitChain(RequestInitChain) -> ResponseInitChain;
        query: Query(RequestQuery) -> ResponseQuery;
        check_tx: CheckTx(RequestCheckTx) -> ResponseCheckTx;
        prepare_proposal: PrepareProposal(RequestPrepareProposal) -> ResponsePrepareProposal;
        process_proposal: ProcessProposal(RequestProcessProposal) -> ResponseProcessProposal;
        extend_vote: ExtendVote(RequestExtendVote) -> ResponseExtendVote;
        verify_vote_extension: VerifyVoteExtension(RequestVerifyVoteExtension) -> ResponseVerifyVoteExtension;
        finalize_block: FinalizeBlock(RequestFinalizeBlock) -> ResponseFinalizeBlock;
        commit: Commit(RequestCommit) -> ResponseCommit;
        list_snapshots: ListSnapshots(RequestListSnapshots) -> ResponseListSnapshots;
        offer_snapshot: OfferSnapshot(RequestOfferSnapshot) -> ResponseOfferSnapshot;
        load_snapshot_chunk: LoadSnapshotChunk(RequestLoadSnapshotChunk) -> ResponseLoadSnapshotChunk;
        apply_snapshot_chunk: ApplySnapshotChunk(RequestApplySnapshotChunk) -> ResponseApplySnapshotChunk;
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}

struct Input {
    stream: BufReader<Box<dyn Read + Send>>,
    frames: Frames,
}

impl Input {
    fn next(&mut self) -> Result<Reply, Error> {
        let body = loop {
            if let Some(body) = self.frames.next()? {
                break body;
            }
            let received = match self.stream.fill_buf() {
                Ok([]) => return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                received => received?,
            };
            self.frames.space().extend_from_slice(received);
            let length = received.len();
            self.stream.consume(length);
        };
        match Response::decode(body).map(|response| response.value) {
            Ok(Some(Reply::Exception(exception))) => Err(Error::Exception(exception.error)),
            Ok(Some(reply)) => Ok(reply),
            Ok(None) => Err(Error::Protocol("unknown ABCI response".to_owned())),
            Err(error) => Err(Error::Protocol(format!("malformed ABCI response: {error}"))),
        }
    }
}
