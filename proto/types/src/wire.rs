//! Protobuf's framing: tags, varints and lengths. It reads no more than prost accepts.

/// The longest varint, in bytes.
const MAX_VARINT_BYTES: usize = 10;

/// How a value is framed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    Varint = 0,
    Fixed64 = 1,
    Delimited = 2,
    Fixed32 = 5,
}

/// One value. Its framing says which of the two parts is in use; the other is empty or zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Raw<'a> {
    pub(crate) bits: u64,
    pub(crate) bytes: &'a [u8],
}

/// The bytes that are still to be read.
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    /// The next field's number, framing and value, or `None` at the end.
    #[inline]
    pub(crate) fn field(&mut self) -> Result<Option<(u32, Framing, Raw<'a>)>, &'static str> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let tag = u32::try_from(self.varint()?).map_err(|_| "a field number is too large")?;
        let framing = match tag & 7 {
            0 => Framing::Varint,
            1 => Framing::Fixed64,
            2 => Framing::Delimited,
            5 => Framing::Fixed32,
            _ => return Err("a field has a wire type that proto3 lacks"),
        };
        match tag >> 3 {
            0 => Err("a field has the number 0"),
            number => Ok(Some((number, framing, self.value(framing)?))),
        }
    }

    #[inline]
    pub(crate) fn value(&mut self, framing: Framing) -> Result<Raw<'a>, &'static str> {
        let bits = match framing {
            Framing::Varint => self.varint()?,
            Framing::Fixed64 => self.little_endian(8)?,
            Framing::Fixed32 => self.little_endian(4)?,
            Framing::Delimited => {
                let length = self.varint()?;
                return Ok(Raw { bits: 0, bytes: self.take(length)? });
            }
        };
        Ok(Raw { bits, bytes: &[] })
    }

    #[inline]
    fn varint(&mut self) -> Result<u64, &'static str> {
        let mut value = 0;
        for (at, &byte) in self.0.iter().take(MAX_VARINT_BYTES).enumerate() {
            if at == MAX_VARINT_BYTES - 1 && byte > 1 {
                return Err("a number has more than 64 bits");
            }
            value |= u64::from(byte & 0x7f) << (7 * at);
            if byte < 0x80 {
                self.0 = &self.0[at + 1..];
                return Ok(value);
            }
        }
        Err("it ends in the middle of a number")
    }

    fn little_endian(&mut self, width: u64) -> Result<u64, &'static str> {
        Ok(self.take(width)?.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    #[inline]
    fn take(&mut self, length: u64) -> Result<&'a [u8], &'static str> {
        let split = usize::try_from(length).ok().and_then(|at| self.0.split_at_checked(at));
        let (taken, rest) = split.ok_or("it ends in the middle of a field")?;
        self.0 = rest;
        Ok(taken)
    }
}

pub(crate) fn put_tag(out: &mut Vec<u8>, number: u32, framing: Framing) {
    put_varint(out, u64::from(number) << 3 | framing as u64);
}

/// Writes a value that is not delimited.
pub(crate) fn put_bits(out: &mut Vec<u8>, framing: Framing, bits: u64) {
    match framing {
        Framing::Fixed64 => out.extend(bits.to_le_bytes()),
        Framing::Fixed32 => out.extend((bits as u32).to_le_bytes()),
        Framing::Varint | Framing::Delimited => put_varint(out, bits),
    }
}

/// Puts the length of `out[start..]` in front of it.
pub(crate) fn delimit(out: &mut Vec<u8>, start: usize) {
    let end = out.len();
    put_varint(out, (end - start) as u64);
    let prefix = out.len() - end;
    out[start..].rotate_right(prefix);
}

fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}
