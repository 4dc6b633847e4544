//! Lets tonic carry messages whose types it does not know.

use bytes::{Buf, BufMut, Bytes};
use futures_util::Stream;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::server::StreamingService;
use tonic::{Request, Response, Status, Streaming};

/// Passes messages through, still encoded.
pub(super) struct Verbatim;

impl Codec for Verbatim {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(message);
        Ok(())
    }
}

impl Decoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }
}

/// A closure as a gRPC method.
pub(super) struct Handler<F>(pub(super) F);

impl<F, A, S> StreamingService<Bytes> for Handler<F>
where
    F: FnMut(Streaming<Bytes>) -> A,
    A: Future<Output = Result<Response<S>, Status>>,
    S: Stream<Item = Result<Bytes, Status>>,
{
    type Response = Bytes;
    type ResponseStream = S;
    type Future = A;

    fn call(&mut self, request: Request<Streaming<Bytes>>) -> A {
        self.0(request.into_inner())
    }
}
