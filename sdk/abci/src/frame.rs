//! ABCI's framing: an unsigned varint length, then that many bytes of protobuf.

use bytes::{Buf, Bytes, BytesMut};

use crate::Error;

/// The room offered to each read.
const READ_BYTES: usize = 256 << 10;
/// A varint of 64 bits takes at most this many bytes.
const MAX_PREFIX_BYTES: usize = 10;
/// A longer frame keeps the buffer that it arrived in. A shorter one is copied out, so that an
/// application which holds on to a transaction does not hold all that arrived with it.
const MAX_COPIED_BYTES: usize = 4 * READ_BYTES;
/// The most requests in a batch, which bounds how long the first waits for its response.
const MAX_BATCH: usize = 512;

/// Received bytes, handed out as whole frames.
pub(crate) struct Frames {
    buffer: BytesMut,
    cap: usize,
}

impl Frames {
    pub(crate) fn new(cap: usize) -> Self {
        Self { buffer: BytesMut::new(), cap }
    }

    /// The buffer to append to, with room for a read.
    pub(crate) fn space(&mut self) -> &mut BytesMut {
        if self.buffer.capacity() - self.buffer.len() < READ_BYTES / 4 {
            self.buffer.reserve(READ_BYTES);
        }
        &mut self.buffer
    }

    /// Whether a frame has begun and not ended.
    pub(crate) fn is_partial(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// The requests to run together, of those that have arrived: any checks, then at most one other
    /// call and its Flush. So only one large response is ever waiting to be written.
    pub(crate) fn batch(&mut self) -> Result<Vec<Bytes>, Error> {
        let mut batch = Vec::new();
        while batch.len() < MAX_BATCH {
            let body = match self.next() {
                Ok(Some(body)) => body,
                Err(error) if batch.is_empty() => return Err(error),
                _ => break,
            };
            // CometBFT sprinkles Flush between pipelined checks.
            let is_last = !matches!(kind(&body), Some(FLUSH | CHECK_TX));
            batch.push(body);
            if is_last {
                batch.extend(self.next_if(|body| kind(body) == Some(FLUSH)).ok().flatten());
                break;
            }
        }
        Ok(batch)
    }

    /// The next frame's body, if all of it has arrived. An error consumes nothing, so it repeats.
    pub(crate) fn next(&mut self) -> Result<Option<Bytes>, Error> {
        self.next_if(|_| true)
    }

    fn next_if(&mut self, wanted: fn(&[u8]) -> bool) -> Result<Option<Bytes>, Error> {
        let head = &self.buffer[..self.buffer.len().min(MAX_PREFIX_BYTES)];
        let prefix = match head.iter().position(|byte| byte & 0x80 == 0) {
            Some(last) => last + 1,
            None if head.len() < MAX_PREFIX_BYTES => return Ok(None),
            None => MAX_PREFIX_BYTES,
        };
        let size = prost::encoding::decode_varint(&mut &head[..prefix]).map_err(|_| {
            Error::Protocol("the length of an ABCI message is not a varint".to_owned())
        })?;
        let length = usize::try_from(size)
            .ok()
            .filter(|length| *length <= self.cap)
            .ok_or(Error::FrameTooLarge { size, cap: self.cap })?;
        let Some(body) = self.buffer[prefix..].get(..length).filter(|body| wanted(body)) else {
            return Ok(None);
        };
        if length <= MAX_COPIED_BYTES {
            let frame = Bytes::copy_from_slice(body);
            self.buffer.advance(prefix + length);
            return Ok(Some(frame));
        }
        self.buffer.advance(prefix);
        let frame = self.buffer.split_to(length).freeze();
        // Otherwise one large genesis or block would keep its memory for good.
        self.buffer = BytesMut::from(&self.buffer[..]);
        Ok(Some(frame))
    }
}

/// The field number of a request's envelope, which is its kind, even if the rest does not decode.
pub(crate) fn kind(mut frame: &[u8]) -> Option<u32> {
    prost::encoding::decode_key(&mut frame).ok().map(|(field, _)| field)
}

const FLUSH: u32 = 2;
pub(crate) const QUERY: u32 = 6;
const CHECK_TX: u32 = 8;

/// Appends `message` to `output` as one frame.
pub(crate) fn append(message: &impl prost::Message, output: &mut Vec<u8>) {
    message.encode_length_delimited(output).expect("a Vec grows to fit");
}

/// Appends the frame of a `Response` that holds this encoded `ResponseFinalizeBlock`.
pub(crate) fn append_block(response: &[u8], output: &mut Vec<u8>) {
    use prost::encoding::{WireType, encode_key, encode_varint};
    const FINALIZE_BLOCK: u32 = 21;

    let mut head = Vec::new();
    encode_key(FINALIZE_BLOCK, WireType::LengthDelimited, &mut head);
    encode_varint(response.len() as u64, &mut head);
    encode_varint((head.len() + response.len()) as u64, output);
    // With room for the Flush that follows, which would otherwise move the whole buffer.
    output.reserve(head.len() + response.len() + 16);
    output.extend(head);
    output.extend_from_slice(response);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_appears_with_its_last_byte() {
        let wire = [&[0xac, 0x02][..], &[7; 300]].concat();
        let mut frames = Frames::new(300);
        for byte in &wire {
            assert_eq!(frames.next().unwrap(), None);
            frames.space().extend_from_slice(&[*byte]);
        }
        assert_eq!(frames.next().unwrap().unwrap(), vec![7; 300]);
        assert!(!frames.is_partial());
    }

    fn holding(wire: &[u8]) -> Frames {
        let mut frames = Frames::new(usize::MAX);
        frames.space().extend_from_slice(wire);
        frames
    }

    #[test]
    fn a_batch_has_many_checks_but_only_one_other_call() {
        let (check, flush, query) = ([2, 0x42, 0], [2, 0x12, 0], [2, 0x32, 0]);
        let first = [check, flush, check, query, query, query, flush].concat();
        let mut frames = holding(&[first, check.repeat(MAX_BATCH + 1)].concat());
        let lengths: Vec<_> = (0..6).map(|_| frames.batch().unwrap().len()).collect();
        assert_eq!(lengths, [4, 1, 2, MAX_BATCH, 1, 0]);
    }

    #[test]
    fn a_small_frame_does_not_keep_its_neighbours_in_memory() {
        let mut frames = holding(&[1, 7, 1, 8]);
        assert!(frames.next().unwrap().unwrap().is_unique());
    }

    #[test]
    fn an_endless_length_is_an_error_and_not_a_wait() {
        let mut frames = Frames::new(usize::MAX);
        frames.space().extend_from_slice(&[0xff; 10]);
        assert!(matches!(frames.next(), Err(Error::Protocol(_))));
    }
}
