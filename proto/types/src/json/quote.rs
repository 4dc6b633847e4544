//! Writes JSON strings, with the escapes that JavaScript chooses.

const HEX: &[u8; 16] = b"0123456789abcdef";

/// Appends `text` in quotes. `also` picks further ASCII characters to write as `\u00xx`.
#[inline]
pub(crate) fn quote(out: &mut String, text: &str, also: impl Fn(u8) -> bool) {
    out.push('"');
    let mut copied = 0;
    for (at, byte) in text.bytes().enumerate() {
        let escape = match byte {
            b'"' => "\\\"",
            b'\\' => "\\\\",
            b'\n' => "\\n",
            b'\r' => "\\r",
            b'\t' => "\\t",
            0x08 => "\\b",
            0x0c => "\\f",
            _ if byte < b' ' || also(byte) => "\\u00",
            _ => continue,
        };
        out.push_str(&text[copied..at]);
        out.push_str(escape);
        if escape.len() > 2 {
            out.push(HEX[usize::from(byte >> 4)].into());
            out.push(HEX[usize::from(byte & 15)].into());
        }
        copied = at + 1;
    }
    out.push_str(&text[copied..]);
    out.push('"');
}
