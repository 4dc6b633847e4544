//! A snapshot as one file, in the format that docs/storage.md gives.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use orrery::abci;
use orrery::proto::prost::Message;
use orrery::store::{MAX_ENTRY_BYTES, Snapshot};
use sha2::{Digest, Sha256};

use crate::Result;

const MAGIC: &[u8; 16] = b"orrery snapshot\n";
const FORMAT: u32 = 1;
const HEAD_BYTES: u64 = MAGIC.len() as u64 + 4;
const CHECKSUM_BYTES: u64 = 32;
/// A chunk ends with the entry that fills it, and then has an edge of a few KiB.
const MAX_RECORD_BYTES: usize = 2 * Snapshot::CHUNK_BYTES + MAX_ENTRY_BYTES;
const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// Whether a file begins as a snapshot file does, of any format.
pub(super) fn is_snapshot(path: &Path) -> bool {
    let mut magic = [0; MAGIC.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == *MAGIC
}

pub(super) struct Writer<W: Write> {
    out: BufWriter<W>,
    checksum: Sha256,
}

impl<W: Write> Writer<W> {
    pub(super) fn new(out: W) -> io::Result<Self> {
        let mut writer = Self { out: BufWriter::new(out), checksum: Sha256::new() };
        writer.put(MAGIC)?;
        writer.put(&FORMAT.to_be_bytes())?;
        Ok(writer)
    }

    /// Adds the next chunk.
    pub(super) fn record(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.put(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_be_bytes())?;
        self.put(bytes)
    }

    /// The description comes last, since the number of chunks is not known until then.
    pub(super) fn finish(mut self, snapshot: Snapshot) -> io::Result<()> {
        let Snapshot { height, format, chunks, hash, metadata } = snapshot;
        let (hash, metadata) = (hash.into(), metadata.into());
        self.record(&abci::Snapshot { height, format, chunks, hash, metadata }.encode_to_vec())?;
        self.out.write_all(&self.checksum.finalize())?;
        self.out.flush()
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.out.write_all(bytes)
    }
}

/// A file that is as it was saved. Whether its state is the chain's is for the store to check.
pub(super) struct Reader {
    pub(super) path: PathBuf,
    pub(super) snapshot: Snapshot,
    input: BufReader<File>,
}

impl Reader {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut input = BufReader::new(File::open(path)?);
            let snapshot = check(&mut input)?;
            input.seek(SeekFrom::Start(HEAD_BYTES))?;
            Ok(Self { path: path.to_owned(), snapshot, input })
        };
        open().map_err(|error| named(path, &error).into())
    }

    pub(super) fn next_chunk(&mut self) -> Result<Vec<u8>> {
        Ok(record(&mut self.input).map_err(|error| named(&self.path, &error))?)
    }
}

fn named(path: &Path, error: &io::Error) -> String {
    let path = path.display();
    match error.kind() {
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => {
            format!("{path} is cut short or damaged; copy it or save it again")
        }
        _ => format!("{path}: {error}"),
    }
}

/// Reads the whole file, and gives its description.
fn check(input: &mut BufReader<File>) -> io::Result<Snapshot> {
    let mut magic = Vec::new();
    input.by_ref().take(MAGIC.len() as u64).read_to_end(&mut magic)?;
    if magic.starts_with(GZIP_MAGIC) {
        return Err(io::Error::other(
            "this is a gzip archive; unpack it if it holds a file from `snapshot save`. \
             The archives of the Cosmos SDK's `snapshots dump` hold another kind of state",
        ));
    } else if !MAGIC.starts_with(&magic) {
        return Err(io::Error::other("this is not a file from `snapshot save`"));
    }
    let format = number(input)?;
    if format != FORMAT {
        return Err(io::Error::other(format!(
            "the file has format {format}, and this program reads format {FORMAT}; \
             run the release that saved it"
        )));
    }
    let end = input.seek(SeekFrom::End(0))?.saturating_sub(CHECKSUM_BYTES);
    let mut position = input.seek(SeekFrom::Start(HEAD_BYTES))?;
    let mut checksum = Sha256::new().chain_update(MAGIC).chain_update(format.to_be_bytes());
    let mut last = Vec::new();
    while position < end {
        last = record(input)?;
        checksum.update((last.len() as u32).to_be_bytes());
        checksum.update(&last);
        position = input.stream_position()?;
    }
    let mut saved = [0; CHECKSUM_BYTES as usize];
    input.read_exact(&mut saved)?;
    if checksum.finalize()[..] != saved {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let abci::Snapshot { height, format, chunks, hash, metadata } =
        Message::decode(&last[..]).map_err(|_| io::ErrorKind::InvalidData)?;
    Ok(Snapshot { height, format, chunks, hash: hash.into(), metadata: metadata.into() })
}

fn number(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_be_bytes(bytes))
}

fn record(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let length = number(input)? as usize;
    if length > MAX_RECORD_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut bytes = vec![0; length];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> (Snapshot, Vec<u8>) {
        let snapshot =
            Snapshot { height: 7, format: 1, chunks: 2, hash: vec![0xaa], metadata: vec![0xbb] };
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes).unwrap();
        writer.record(b"one").unwrap();
        writer.record(b"second").unwrap();
        writer.finish(snapshot.clone()).unwrap();
        (snapshot, bytes)
    }

    fn open(bytes: &[u8]) -> Result<Reader> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        Reader::open(file.path())
    }

    fn refusal(bytes: &[u8]) -> String {
        open(bytes).err().expect("the file is refused").to_string()
    }

    #[test]
    fn a_file_has_the_bytes_of_format_1_and_gives_back_what_was_saved() {
        let body = b"orrery snapshot\n\0\0\0\x01\0\0\0\x03one\0\0\0\x06second\
                     \0\0\0\x0c\x08\x07\x10\x01\x18\x02\x22\x01\xaa\x2a\x01\xbb";
        let (snapshot, bytes) = sample();
        assert_eq!(bytes, [&body[..], &Sha256::digest(body)].concat());
        let mut reader = open(&bytes).unwrap();
        assert_eq!(reader.snapshot, snapshot);
        assert_eq!(reader.next_chunk().unwrap(), b"one");
        assert_eq!(reader.next_chunk().unwrap(), b"second");
    }

    #[test]
    fn a_file_that_is_cut_or_changed_anywhere_or_has_more_after_it_is_refused() {
        let (_, bytes) = sample();
        for at in 0..bytes.len() {
            assert!(refusal(&bytes[..at]).contains("cut short or damaged"), "cut at {at}");
            let mut changed = bytes.clone();
            changed[at] ^= 1;
            let cause = match at {
                ..16 => "not a file from `snapshot save`",
                16..20 => "this program reads format 1",
                _ => "cut short or damaged",
            };
            assert!(refusal(&changed).contains(cause), "changed at {at}");
        }
        assert!(refusal(&[&bytes[..], b"\n"].concat()).contains("cut short or damaged"));
        assert!(refusal(b"\x1f\x8b\x08\0").contains("Cosmos SDK"));
    }
}
