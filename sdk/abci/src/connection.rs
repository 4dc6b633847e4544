//! One connection: the reactor reads and writes, and a thread of its own runs the application.
//!
//! Nothing is read while a batch runs. Pipelined requests wait in the socket meanwhile, so batches
//! grow with the load, and a client that outruns the application is held back.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{mpsc, watch};

use crate::dispatch::{self, Answers, Overrides};
use crate::frame::Frames;
use crate::listener::Socket;
use crate::{Application, Error};

/// As much stack as a main thread has, so that an application behaves here as it does in a test.
const STACK_BYTES: usize = 8 << 20;
/// How long a closing connection waits for the other end to take its last responses.
const PARTING: Duration = Duration::from_secs(2);

/// Serves `socket` until it closes, fails or `stop` changes. The app is dropped before this returns.
pub(crate) async fn serve<A: Application>(
    mut socket: Socket,
    app: A,
    overrides: Overrides<A>,
    max_frame_bytes: usize,
    stop: watch::Receiver<bool>,
) -> Result<(), Error> {
    let mut handler = Handler::spawn(app, overrides)?;
    let outcome = exchange(&mut socket, Frames::new(max_frame_bytes), &mut handler, stop).await;
    handler.finish().await;
    outcome
}

/// Tells a client that it will not be served, and why.
pub(crate) async fn refuse(socket: &mut Socket, mut output: Vec<u8>, error: &Error) {
    dispatch::exception(error, &mut output);
    let goodbye = async {
        socket.write_all(&output).await?;
        socket.shutdown().await?;
        // Closing with unread input resets the connection, which can destroy the Exception.
        tokio::io::copy(socket, &mut tokio::io::sink()).await
    };
    // The connection is over whether or not the other end hears of it.
    let _ = tokio::time::timeout(PARTING, goodbye).await;
}

async fn exchange(
    socket: &mut Socket,
    mut frames: Frames,
    handler: &mut Handler,
    mut stop: watch::Receiver<bool>,
) -> Result<(), Error> {
    loop {
        let batch = tokio::select! {
            biased;
            _ = stop.changed() => return Ok(()),
            batch = read_batch(socket, &mut frames) => batch,
        };
        let Answers { output, failure } = match batch {
            Ok(batch) if batch.is_empty() => return Ok(()),
            Ok(batch) => handler.answer(batch).await,
            Err(error) => Answers { output: Vec::new(), failure: Some(error) },
        };
        if let Some(error) = failure {
            refuse(socket, output, &error).await;
            return Err(error);
        }
        let write = socket.write_all(&output);
        tokio::pin!(write);
        tokio::select! {
            biased;
            written = &mut write => written?,
            _ = stop.changed() => return Ok(tokio::time::timeout(PARTING, write).await.unwrap_or(Ok(()))?),
        }
    }
}

/// Waits for at least one request. Empty at the end of the stream.
async fn read_batch(socket: &mut Socket, frames: &mut Frames) -> Result<Vec<Bytes>, Error> {
    loop {
        let batch = frames.batch()?;
        if !batch.is_empty() {
            return Ok(batch);
        }
        match socket.read_buf(frames.space()).await? {
            0 if frames.is_partial() => Err(io::Error::from(io::ErrorKind::UnexpectedEof))?,
            0 => return Ok(batch),
            _ => {}
        }
    }
}

/// A thread that is not the runtime's, so that no other blocking work can keep a block waiting.
struct Handler {
    batches: mpsc::Sender<Vec<Bytes>>,
    answers: mpsc::Receiver<Answers>,
}

impl Handler {
    fn spawn<A: Application>(app: A, overrides: Overrides<A>) -> io::Result<Self> {
        let (batches, mut inbox) = mpsc::channel(1);
        let (outbox, answers) = mpsc::channel(1);
        let span = tracing::Span::current();
        std::thread::Builder::new().name("abci".into()).stack_size(STACK_BYTES).spawn(
            move || {
                let _span = span.entered();
                while let Some(batch) = inbox.blocking_recv() {
                    if outbox.blocking_send(dispatch::answer(&app, &overrides, batch)).is_err() {
                        break;
                    }
                }
                // `finish` takes the closing of the outbox to mean that the app is gone.
                drop(app);
                drop(outbox);
            },
        )?;
        Ok(Self { batches, answers })
    }

    async fn answer(&mut self, batch: Vec<Bytes>) -> Answers {
        let answers = match self.batches.send(batch).await {
            Ok(()) => self.answers.recv().await,
            Err(_) => None,
        };
        answers.unwrap_or_else(|| Answers {
            output: Vec::new(),
            failure: Some(Error::Halted("the thread that runs the application ended".to_owned())),
        })
    }

    async fn finish(self) {
        let Self { batches, mut answers } = self;
        drop(batches);
        answers.recv().await;
    }
}
