//! A connection without its socket, for the fuzz targets.

use crate::dispatch::{self, Answers, Overrides};
use crate::frame::Frames;
use crate::{Application, Error};

/// What a server writes when these reads arrive, and the failure that ends the connection, if any.
pub fn converse<'a, A: Application>(
    app: &A,
    max_frame_bytes: usize,
    batch_checks: bool,
    reads: impl IntoIterator<Item = &'a [u8]>,
) -> (Vec<u8>, Option<Error>) {
    let check_txs: dispatch::CheckTxs<A> =
        |app, checks| checks.into_iter().map(|check| app.check_tx(check)).collect();
    let overrides =
        Overrides { check_txs: batch_checks.then_some(check_txs), ..Overrides::default() };
    let (mut frames, mut written) = (Frames::new(max_frame_bytes), Vec::new());
    for read in reads {
        frames.space().extend_from_slice(read);
        loop {
            let Answers { output, failure } = match frames.batch() {
                Ok(batch) if batch.is_empty() => break,
                Ok(batch) => dispatch::answer(app, &overrides, batch),
                Err(error) => return (written, Some(error)),
            };
            written.extend(output);
            if failure.is_some() {
                return (written, failure);
            }
        }
    }
    (written, None)
}
