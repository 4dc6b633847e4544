//! ABCI's framing: an unsigned varint length, then that many bytes of protobuf.

use bytes::{Buf, Bytes, BytesMut};

use crate::Error;

/// The room offered to each read.
const READ_BYTES: usize = 256 << 10;
/// A varint of 64 bits takes at most this many bytes.
const MAX_PREFIX_BYTES: usize = 10;

/// Received bytes, handed out as whole frames that share the buffer they arrived in.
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

    /// The next frame's body, if all of it has arrived. An error consumes nothing, so it repeats.
    pub(crate) fn next(&mut self) -> Result<Option<Bytes>, Error> {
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
        if self.buffer.len() - prefix < length {
            return Ok(None);
        }
        self.buffer.advance(prefix);
        let frame = self.buffer.split_to(length).freeze();
        if length > 4 * READ_BYTES {
            // Otherwise one large genesis or block would keep its memory for good.
            self.buffer = BytesMut::from(&self.buffer[..]);
        }
        Ok(Some(frame))
    }
}

/// The field number of a request's envelope, which is its kind, even if the rest does not decode.
pub(crate) fn kind(mut frame: &[u8]) -> Option<u32> {
    prost::encoding::decode_key(&mut frame).ok().map(|(field, _)| field)
}

pub(crate) const FLUSH: u32 = 2;
pub(crate) const QUERY: u32 = 6;
pub(crate) const CHECK_TX: u32 = 8;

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

    #[test]
    fn an_endless_length_is_an_error_and_not_a_wait() {
        let mut frames = Frames::new(usize::MAX);
        frames.space().extend_from_slice(&[0xff; 10]);
        assert!(matches!(frames.next(), Err(Error::Protocol(_))));
    }
}
