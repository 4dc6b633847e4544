//! The rows of the `Heights` table, and the limits on what can be stored.

use crate::backend::{Backend, Batch, LoadError, Table};
use crate::codec::{Malformed, Reader, put_bytes, put_varint, trailing_height};
use crate::{Fault, Hash, Order};

/// The version of the stored format that this release writes. It refuses any higher one.
pub const FORMAT_VERSION: u32 = 1;

/// The most bytes in a key and its value together. An entry must fit in a chunk of a snapshot, and
/// CometBFT carries no chunk over 16 MB.
pub const MAX_ENTRY_BYTES: usize = 8 << 20;

/// The most bytes in a module's name.
pub const MAX_MODULE_NAME_BYTES: usize = 127;

/// Bounds that take in every row of a table: no key starts with 0xff.
pub(crate) const WHOLE_TABLE: (&[u8], &[u8]) = (&[], &[0xff]);

/// Heights stop at CometBFT's own limit, which also keeps page keys within [`WHOLE_TABLE`].
pub(crate) const MAX_HEIGHT: u64 = i64::MAX as u64;

/// The time of a height that came from a snapshot, until the next block lends it its own. No hash
/// covers a time, so a peer is not asked for one.
pub(crate) const NO_TIME: i128 = i128::MIN;

const FORMAT_KEY: &[u8] = b"format";
const GARBAGE: u8 = b'g';
pub(crate) const RECORD: u8 = b'h';

/// A garbage row ends once it is this long, which bounds a step of pruning.
const GARBAGE_ROW_BYTES: usize = 64 << 10;

pub(crate) fn put_format(batch: &mut Batch) {
    batch.put(Table::Heights, FORMAT_KEY, &FORMAT_VERSION.to_be_bytes());
}

pub(crate) fn check_format(backend: &dyn Backend) -> Result<(), LoadError> {
    match backend.get(Table::Heights, FORMAT_KEY)?.map(|row| row.try_into().map(u32::from_be_bytes))
    {
        Some(Ok(FORMAT_VERSION)) => return Ok(()),
        Some(Ok(found)) if found > FORMAT_VERSION => return Err(LoadError::NewerFormat { found }),
        _ => {}
    }
    let mut is_empty = true;
    backend.walk(Table::Heights, WHOLE_TABLE, Order::Ascending, |_, _| {
        is_empty = false;
        Ok(false)
    })?;
    if is_empty {
        Ok(())
    } else if Record::first(backend, Order::Descending).is_ok_and(|latest| latest.height > 0) {
        Err(Fault::damaged("it has later heights, but not what its first one wrote").into())
    } else {
        Err(LoadError::Foreign)
    }
}

/// A tag byte and then a big-endian height.
pub(crate) fn tagged(tag: u8, height: u64) -> Vec<u8> {
    [&[tag][..], &height.to_be_bytes()].concat()
}

/// What is kept of a height besides its entries. The default is the empty height 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub height: u64,
    pub time: i128,
    pub roots: Vec<(String, Hash)>,
    /// The shards, by module, that have a log row at this height.
    pub logged: Vec<(String, Vec<u8>)>,
}

impl Record {
    pub fn key(height: u64) -> Vec<u8> {
        tagged(RECORD, height)
    }

    pub fn put(&self, batch: &mut Batch) {
        batch.put_with(Table::Heights, &Self::key(self.height), |out| {
            out.extend_from_slice(&self.time.to_be_bytes());
            put_varint(out, self.roots.len());
            for (module, root) in &self.roots {
                put_bytes(out, module.as_bytes());
                out.extend_from_slice(root);
            }
            for (module, shards) in &self.logged {
                put_bytes(out, module.as_bytes());
                put_bytes(out, shards);
            }
        });
    }

    fn decode(height: u64, row: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(row);
        let time = i128::from_be_bytes(reader.array()?);
        let mut record = Self { height, time, ..Self::default() };
        for _ in 0..reader.varint()? {
            record.roots.push((reader.text()?.to_owned(), reader.array()?));
        }
        while !reader.is_empty() {
            record.logged.push((reader.text()?.to_owned(), reader.bytes()?.to_vec()));
        }
        Ok(record)
    }

    /// The record of a height that is retained.
    pub fn read(backend: &dyn Backend, height: u64) -> Result<Self, Fault> {
        let row = backend.get(Table::Heights, &Self::key(height))?;
        let row = row.ok_or_else(|| Fault::damaged(format_args!("height {height} is missing")))?;
        Ok(Self::decode(height, &row)?)
    }

    /// Visits each record and its size, from the latest back, until `more` says no.
    pub fn walk_back(
        backend: &dyn Backend,
        mut more: impl FnMut(Self, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        backend.walk(Table::Heights, (&[RECORD], &[RECORD + 1]), Order::Descending, |key, row| {
            more(Self::decode(trailing_height(key)?, row)?, row.len())
        })
    }

    /// The earliest or the latest record; height 0's if there is none.
    pub fn first(backend: &dyn Backend, order: Order) -> Result<Self, Fault> {
        let mut record = Self::default();
        backend.walk(Table::Heights, (&[RECORD], &[RECORD + 1]), order, |key, row| {
            record = Self::decode(trailing_height(key)?, row)?;
            Ok(false)
        })?;
        Ok(record)
    }
}

/// The rows that a height makes obsolete: only the heights before it need them.
#[derive(Default)]
pub(crate) struct Garbage(Vec<Vec<u8>>);

impl Garbage {
    /// The lowest key that the garbage of `height` can have.
    pub fn key(height: u64) -> Vec<u8> {
        tagged(GARBAGE, height)
    }

    pub fn add(&mut self, table: Table, key: &[u8]) {
        if self.0.last().is_none_or(|row| row.len() >= GARBAGE_ROW_BYTES) {
            self.0.push(Vec::new());
        }
        let row = self.0.last_mut().expect("a row was just made if there was none");
        row.push(table as u8);
        put_bytes(row, key);
    }

    /// Leaves the rows for pruning to delete once `height` is the earliest.
    pub fn defer(&self, height: u64, batch: &mut Batch) {
        for (number, row) in (0u32..).zip(&self.0) {
            let key = [&Self::key(height)[..], &number.to_be_bytes()].concat();
            batch.put(Table::Heights, &key, row);
        }
    }

    /// Deletes the rows now.
    pub fn collect(&self, batch: &mut Batch) -> Result<(), Malformed> {
        self.0.iter().try_for_each(|row| Self::collect_row(row, batch))
    }

    /// Deletes the rows that one stored garbage row lists.
    pub fn collect_row(row: &[u8], batch: &mut Batch) -> Result<(), Malformed> {
        let mut reader = Reader(row);
        while !reader.is_empty() {
            let table = Table::ALL.get(usize::from(reader.byte()?)).ok_or(Malformed)?;
            batch.delete(*table, reader.bytes()?);
        }
        Ok(())
    }
}
