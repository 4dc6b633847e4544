//! The text of genesis.json, written while its `app_state` is read.

use std::io::{self, BufWriter, Write};

use orrery_engine::Genesis;
use serde::Serialize;
use serde_json::Value;

use crate::terminal::output::printable;

const BUFFER_BYTES: usize = 1 << 18;

#[derive(Serialize)]
struct Document<S> {
    #[serde(flatten)]
    outer: Value,
    app_state: S,
}

/// Writes `outer`, which has no `app_state`, with this one. Gives the length of the text.
pub(super) fn write(
    outer: &Genesis,
    app_state: impl Serialize,
    out: impl Write,
) -> serde_json::Result<u64> {
    let document = Document { outer: outer.to_json().parse()?, app_state };
    let out = BufWriter::with_capacity(BUFFER_BYTES, out);
    let mut lines = Printable { out, line: Vec::new(), written: 0 };
    serde_json::to_writer_pretty(&mut lines, &document)?;
    lines.write_all(b"\n").and_then(|()| lines.flush()).map_err(serde_json::Error::io)?;
    Ok(lines.written)
}

/// Escapes what a terminal would obey. Within a line of JSON, such a character can only be inside
/// a string, where its escape is valid.
struct Printable<W> {
    out: W,
    line: Vec<u8>,
    written: u64,
}

impl<W: Write> Write for Printable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend_from_slice(piece);
            if let Some(line) = self.line.strip_suffix(b"\n") {
                let line = printable(str::from_utf8(line).map_err(io::Error::other)?);
                writeln!(self.out, "{line}")?;
                self.written += line.len() as u64 + 1;
                self.line.clear();
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
