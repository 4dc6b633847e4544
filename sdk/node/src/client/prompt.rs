//! Answers from the user: hidden at a terminal, and line by line from a pipe.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::os::fd::AsFd;

use orrery_client::keys::Phrase;
use orrery_client::text::bare;
use zeroize::Zeroizing;

use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::note;

/// The most that the prompts of one command read from a pipe.
const MAX_INPUT_BYTES: usize = 8192;

pub(super) type Secret = Zeroizing<String>;

/// The one reader of stdin, which every prompt of a command shares.
pub(super) struct Prompt {
    /// `None` at a terminal.
    pipe: Option<Box<dyn Read>>,
    /// Lines that were read past a phrase, the next one last.
    ahead: Vec<Secret>,
    /// All that the pipe has given. It is decoded from its start, where any byte order mark is.
    bytes: Zeroizing<Vec<u8>>,
    /// The length of the text that earlier lines took.
    taken: usize,
}

impl Prompt {
    pub(super) fn stdin() -> Self {
        // Unbuffered, since the buffer of `io::stdin` would keep secrets and is never zeroed.
        let pipe = || -> Box<dyn Read> {
            match io::stdin().as_fd().try_clone_to_owned() {
                Ok(descriptor) => Box::new(File::from(descriptor)),
                Err(_) => Box::new(io::empty()),
            }
        };
        Self::new((!io::stdin().is_terminal()).then(pipe))
    }

    pub(super) fn new(pipe: Option<Box<dyn Read>>) -> Self {
        let bytes = Zeroizing::new(Vec::with_capacity(MAX_INPUT_BYTES));
        Self { pipe, ahead: Vec::new(), bytes, taken: 0 }
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.pipe.is_none()
    }

    /// Asks for `what`, such as "the passphrase for alice".
    pub(super) fn secret(&mut self, what: &str) -> Result<Secret> {
        if self.is_terminal() {
            return hidden(&format!("Enter {what}: "));
        }
        self.line()?.ok_or_else(|| Failure::new(format_args!("stdin ended before {what}")))
    }

    /// Asks for a secret that is being chosen: twice, if a person is typing it.
    pub(super) fn new_secret(&mut self, what: &str) -> Result<Secret> {
        let secret = self.secret(what)?;
        if self.is_terminal() && hidden("Enter it again: ")? != secret {
            fail!("the two passphrases differ; nothing was changed");
        }
        // Some shells' `echo` adds one, and BIP-39 would quietly give another key.
        if bare(&secret).len() != secret.len() {
            note("warning: the passphrase starts or ends with a space, which counts as part of it");
        }
        Ok(secret)
    }

    pub(super) fn confirm(&mut self, question: &str) -> Result<bool> {
        let answer = if self.is_terminal() {
            note(format_args!("{question} [y/N]"));
            let mut answer = Secret::default();
            io::stdin().read_line(&mut answer).map_err(unreadable)?;
            answer
        } else {
            self.line()?.unwrap_or_default()
        };
        Ok(["y", "yes"].iter().any(|yes| bare(&answer).eq_ignore_ascii_case(yes)))
    }

    /// Asks for a recovery phrase, which may span lines. In a pipe, it is all but the last
    /// `later` lines, which are kept for the prompts to come.
    pub(super) fn phrase(&mut self, later: usize) -> Result<Phrase> {
        let mut lines = Vec::new();
        if self.is_terminal() {
            note("Enter the recovery phrase, then an empty line. What you type is hidden.");
            while let Some(line) = Some(hidden("> ")?).filter(|line| !line.trim().is_empty()) {
                lines.push(line);
            }
            return parse(&lines);
        }
        while let Some(line) = self.line()? {
            lines.extend(Some(line).filter(|line| !line.trim().is_empty()));
        }
        if later > 0 {
            // Half of a long phrase can be valid by chance, and the rest is no passphrase.
            let count = |lines: &[Secret]| parse(lines).ok().map(|phrase| phrase.words().count());
            if count(&lines).is_some_and(|all| count(&lines[..lines.len() - 1]) != Some(all)) {
                fail!("stdin ended after the phrase; give the passphrase on the next line");
            }
            // Other chains' tools want a new passphrase twice, so scripts repeat it.
            if matches!(&lines[..], [_, .., a, b] if a == b) && count(cut(&lines, later)).is_none()
            {
                lines.pop();
            }
        }
        // A lone line is no passphrase, and its own fault says more than that it has no words.
        let phrase = parse(if lines.len() > later { cut(&lines, later) } else { &lines })?;
        self.ahead = lines.into_iter().rev().take(later).collect();
        Ok(phrase)
    }

    /// Asks for a private key: one line, or all the lines of its armor or its JSON.
    pub(super) fn exported_key(&mut self) -> Result<Secret> {
        let mut lines = vec![self.secret("the private key")?];
        let is_open = |text: &str| {
            (text.contains("-----BEGIN") && !text.contains("-----END"))
                || text.matches('{').count() > text.matches('}').count()
        };
        while is_open(&joined(&lines)) {
            lines.push(self.secret("the key's next line")?);
        }
        Ok(joined(&lines))
    }

    fn line(&mut self) -> Result<Option<Secret>> {
        let (Some(pipe), None) = (&mut self.pipe, self.ahead.last()) else {
            return Ok(self.ahead.pop());
        };
        let decode = |bytes: &[u8]| orrery_files::decode(bytes).map(|(text, _)| Secret::new(text));
        // A byte at a time, since what follows the line may be meant for the next command.
        let mut byte = Zeroizing::new([0]);
        let text = loop {
            match pipe.read_exact(byte.as_mut()) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    break decode(&self.bytes).map_err(|why| Failure::new(why).within("stdin"))?;
                }
                read => read.map_err(unreadable)?,
            }
            if self.bytes.len() == MAX_INPUT_BYTES {
                fail!(
                    "stdin has over {MAX_INPUT_BYTES} bytes, too many for a phrase or passphrase"
                );
            }
            self.bytes.push(byte[0]);
            if let Some(text) = decode(&self.bytes).ok().filter(|text| text.ends_with('\n')) {
                break text;
            }
        };
        let line = &text[std::mem::replace(&mut self.taken, text.len())..];
        // A key under such a passphrase could never be opened from a terminal.
        if line.contains('\0') {
            fail!("stdin has a NUL character, which nobody can type; save it as UTF-8");
        }
        Ok((!line.is_empty()).then(|| Secret::new(line.trim_end_matches(['\r', '\n']).to_owned())))
    }
}

/// All but the last `later` lines.
fn cut(lines: &[Secret], later: usize) -> &[Secret] {
    &lines[..lines.len().saturating_sub(later)]
}

fn parse(lines: &[Secret]) -> Result<Phrase> {
    Ok(joined(lines).parse()?)
}

fn joined(lines: &[Secret]) -> Secret {
    let length = lines.iter().map(|line| line.len() + 1).sum();
    let mut text = Zeroizing::new(String::with_capacity(length));
    lines.iter().for_each(|line| text.extend([line, "\n"]));
    text
}

fn hidden(prompt: &str) -> Result<Secret> {
    rpassword::prompt_password(prompt).map(Zeroizing::new).map_err(unreadable)
}

fn unreadable(error: io::Error) -> Failure {
    Failure::new(format_args!("cannot read the answer: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn piped(input: impl Into<Vec<u8>>) -> Prompt {
        Prompt::new(Some(Box::new(io::Cursor::new(input.into()))))
    }

    fn twelve(separator: &str) -> String {
        format!("abandon{separator}").repeat(11) + "about"
    }

    #[test]
    fn a_phrase_and_passphrases_can_be_piped_in_together() {
        for (input, answers) in [
            (format!("{}\n open sesame \n", twelve(" ")), vec![" open sesame "]),
            (format!("\u{feff}{}\r\n\r\nsesame\r\n\r\n", twelve("\r\n")), vec!["sesame"]),
            (format!("{}\nsesame\nsesame", twelve(" ")), vec!["sesame"]),
            (format!("{}\n!@#$%^&*", twelve(" ")), vec!["!@#$%^&*"]),
            (format!("{}\nfirst\nsecond\n", twelve("\n")), vec!["first", "second"]),
            (format!("{}\nsame\nsame\n", twelve(" ")), vec!["same", "same"]),
        ] {
            let mut prompt = piped(input);
            assert!(prompt.phrase(answers.len()).unwrap().words().eq(twelve(" ").split(' ')));
            for answer in answers {
                assert_eq!(*prompt.new_secret("it").unwrap(), answer);
            }
            assert_eq!(prompt.secret("more").unwrap_err().to_string(), "stdin ended before more");
        }
    }

    #[test]
    fn utf16_reads_as_utf8_does() {
        // The bytes of U+0A41 and U+0100 together look like a line's end.
        let passphrase = "s\u{e9}same \u{a41}\u{100}\u{a41}";
        let text = format!("\u{feff}{}\r\n{passphrase}\r\n", twelve("\r\n"));
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let mut prompt = piped(text.encode_utf16().flat_map(order).collect::<Vec<_>>());
            assert!(prompt.phrase(1).unwrap().words().eq(twelve(" ").split(' ')));
            assert_eq!(*prompt.secret("it").unwrap(), passphrase);
        }
    }

    #[test]
    fn bad_input_gets_its_cause() {
        let utf16: Vec<u8> = twelve(" ").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (input, cause) in [
            (twelve(" ").into_bytes(), "give the passphrase on the next line"),
            (twelve("\n").into_bytes(), "give the passphrase on the next line"),
            (Vec::new(), "it has 0 words"),
            (utf16, "save it as UTF-8"),
            (b"caf\xe9\n".to_vec(), "stdin: line 1 is not UTF-8"),
            (vec![b'\n'; 10_000], "over 8192 bytes"),
        ] {
            let message = piped(input).phrase(1).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
