//! Blocks' transactions and results as they are stored, and the keys that find them by hash.
//!
//! A record's key is a height and the index after its last transaction, so a seek finds the run
//! that has a transaction. The block's own record has no transactions, and so the index 0.

use std::ops::{Range, RangeInclusive};

use bytes::Bytes;
use prost::Message;
use prost::encoding::encode_varint;
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;
use zstd::bulk::Decompressor;

use crate::database::{Batch, Table, View};
use crate::error::{Error, Result};
use crate::postings::{Position, Tail};
use crate::terms::{Subject, Terms};
use crate::wire::{self, put_delimited, take_delimited, take_varint};

/// A run ends once it has this much. Longer runs compress better, and each look-up unpacks one.
const RUN_BYTES: usize = 64 << 10;
/// How much of a hash its key has. A look-up checks the rest against the transaction.
const HASH_BYTES: usize = 8;

/// A block, and what running it gave.
#[derive(Clone, Debug)]
pub struct Block {
    /// Its height.
    pub height: i64,
    /// The time in its header.
    pub time: Option<Timestamp>,
    /// Its transactions.
    pub txs: Vec<Bytes>,
    /// The encoded `ResponseFinalizeBlock`, with a result for each transaction.
    pub response: Bytes,
}

/// A transaction and its encoded result. A block's own entry has its encoded time, and the rest of
/// its response.
pub(crate) type Entry<'a> = (&'a [u8], &'a [u8]);

/// What is to be stored for one height.
pub(crate) struct Contents<'a> {
    pub(crate) height: i64,
    /// `None` if only the transactions are left of the block.
    pub(crate) own: Option<(Vec<u8>, Vec<u8>)>,
    pub(crate) txs: Vec<Entry<'a>>,
}

impl<'a> Contents<'a> {
    pub(crate) fn of(block: &'a Block) -> Result<Self> {
        let Block { height, time, txs, response } = block;
        let results: Vec<_> = wire::values(response, wire::TX_RESULTS).collect();
        if *height < 1 || results.len() != txs.len() {
            let (txs, results) = (txs.len(), results.len());
            let fault = format!("it has {txs} transactions and {results} results");
            return Err(Error::Invalid(format!("block {height} cannot be indexed: {fault}")));
        }
        let rest = wire::fields(response).filter(|field| field.number != wire::TX_RESULTS);
        let rest = rest.map(|field| field.whole).collect::<Vec<_>>().concat();
        let time = time.map(|time| time.encode_length_delimited_to_vec()).unwrap_or_default();
        let txs = txs.iter().map(|tx| &tx[..]).zip(results).collect();
        Ok(Self { height: *height, own: Some((time, rest)), txs })
    }

    pub(crate) fn write(&self, batch: &mut Batch<'_>) -> Result<()> {
        let database = batch.database;
        let mut compressor = database.compressor.lock();
        let mut put = |end: u32, run: &[u8]| {
            let packed = compressor.compress(run).map_err(|cause| database.failure(cause))?;
            batch.put(Table::Records, &key((self.height, end)), &packed);
            Ok(())
        };
        let mut run = Vec::new();
        if let Some((time, rest)) = &self.own {
            [time, rest].into_iter().for_each(|part| put_delimited(part, &mut run));
            put(0, &run)?;
            run.clear();
        }
        for (&(tx, result), end) in self.txs.iter().zip(1..) {
            [tx, result].into_iter().for_each(|part| put_delimited(part, &mut run));
            if run.len() >= RUN_BYTES || end as usize == self.txs.len() {
                put(end, &run)?;
                run.clear();
            }
        }
        Ok(())
    }

    /// Adds its postings to a tail, and the keys of its hashes to a batch.
    pub(crate) fn list(&self, tail: &mut Tail, terms: &Terms, batch: &mut Batch<'_>) {
        if let Some((_, rest)) = &self.own {
            tail.add(terms, Subject::Block, (self.height, 0), rest);
        }
        for (&entry, index) in self.txs.iter().zip(0..) {
            tail.add(terms, Subject::Tx, (self.height, index), entry.1);
            put_hash(batch, (self.height, index), entry);
        }
    }
}

/// Adds the key that finds a transaction by its hash.
pub(crate) fn put_hash(batch: &mut Batch<'_>, (height, index): Position, (tx, result): Entry<'_>) {
    let mut key = Sha256::digest(tx)[..HASH_BYTES].to_vec();
    encode_varint(height.unsigned_abs(), &mut key);
    encode_varint(index.into(), &mut key);
    batch.put(Table::Hashes, &key, if wire::has_succeeded(result) { &[] } else { &[1] });
}

fn key((height, end): Position) -> Vec<u8> {
    [&height.to_be_bytes()[..], &end.to_be_bytes()].concat()
}

/// The key that is after each one at this height.
fn key_after(height: i64) -> Vec<u8> {
    key((height, u32::MAX))
}

pub(crate) fn delete(batch: &mut Batch<'_>, heights: RangeInclusive<i64>) {
    batch.delete_range(Table::Records, &key((*heights.start(), 0)), &key_after(*heights.end()));
}

/// The position in a key of the table of hashes.
pub(crate) fn hashed_position(key: &[u8]) -> Option<Position> {
    let mut rest = key.get(HASH_BYTES..)?;
    Some((take_varint(&mut rest)?.try_into().ok()?, take_varint(&mut rest)?.try_into().ok()?))
}

/// Where a transaction with this hash may be, and whether it succeeded there. A position that was
/// rolled back stays listed, and may have another transaction.
pub(crate) fn positions(view: &View<'_>, hash: &[u8; 32]) -> Result<Vec<(bool, Position)>> {
    let (from, mut found) = (&hash[..HASH_BYTES], Vec::new());
    view.walk(Table::Hashes, (from, &[from, &[0xff; 11]].concat()), |key, failed| {
        found.extend(hashed_position(key).map(|position| (failed.is_empty(), position)));
        Ok(true)
    })?;
    Ok(found)
}

/// One record, unpacked.
struct Run {
    subject: Subject,
    height: i64,
    indexes: Range<u32>,
    bytes: Vec<u8>,
}

impl Run {
    fn unpack(decompressor: &mut Decompressor<'_>, key: &[u8], packed: &[u8]) -> Option<Self> {
        let (height, end) = key.split_first_chunk()?;
        let (height, end) = (i64::from_be_bytes(*height), u32::from_be_bytes(end.try_into().ok()?));
        let size = zstd::zstd_safe::get_frame_content_size(packed).ok()??;
        let bytes = decompressor.decompress(packed, size.try_into().ok()?).ok()?;
        let mut run = Self { subject: Subject::Block, height, indexes: 0..1, bytes };
        if end > 0 {
            let start = end.checked_sub(run.entries().count().try_into().ok()?)?;
            (run.subject, run.indexes) = (Subject::Tx, start..end);
        }
        Some(run)
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut rest = &self.bytes[..];
        std::iter::from_fn(move || Some((take_delimited(&mut rest)?, take_delimited(&mut rest)?)))
    }
}

/// Reads entries, and keeps the last run that it unpacked.
pub(crate) struct Reader<'a> {
    view: &'a View<'a>,
    decompressor: Decompressor<'static>,
    run: Option<Run>,
    pub(crate) unpacked_bytes: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(view: &'a View<'a>) -> Result<Self> {
        let decompressor = Decompressor::new().map_err(|cause| view.database.failure(cause))?;
        Ok(Self { view, decompressor, run: None, unpacked_bytes: 0 })
    }

    fn unpack(&mut self, key: &[u8], packed: &[u8]) -> Result<Run> {
        let run = Run::unpack(&mut self.decompressor, key, packed);
        let run = run.ok_or_else(|| self.view.database.damaged("a record does not unpack"))?;
        self.unpacked_bytes += run.bytes.len();
        Ok(run)
    }

    pub(crate) fn get(&mut self, subject: Subject, at: Position) -> Result<Option<Entry<'_>>> {
        let (height, index) = at;
        let has_it = |run: &Run| {
            (run.subject, run.height) == (subject, height) && run.indexes.contains(&index)
        };
        if !self.run.as_ref().is_some_and(has_it) {
            let end = if subject == Subject::Tx { index + 1 } else { 0 };
            let view = self.view;
            view.walk(Table::Records, (&key((height, end)), &key_after(height)), |key, packed| {
                self.run = Some(self.unpack(key, packed)?);
                Ok(false)
            })?;
        }
        let run = self.run.as_ref().filter(|run| has_it(run));
        Ok(run.and_then(|run| run.entries().nth((index - run.indexes.start) as usize)))
    }

    /// An entry that postings list.
    pub(crate) fn listed(&mut self, subject: Subject, at: Position) -> Result<Entry<'_>> {
        let database = self.view.database;
        let missing = || database.damaged(format_args!("a record of height {} is missing", at.0));
        self.get(subject, at)?.ok_or_else(missing)
    }

    /// Shows `visit` every entry at these heights, in order.
    pub(crate) fn scan(
        &mut self,
        heights: RangeInclusive<i64>,
        mut visit: impl FnMut(Subject, Position, Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        let (view, from, until) =
            (self.view, key((*heights.start(), 0)), key_after(*heights.end()));
        view.walk(Table::Records, (&from, &until), |key, packed| {
            let run = self.unpack(key, packed)?;
            for (index, entry) in run.indexes.clone().zip(run.entries()) {
                visit(run.subject, (run.height, index), entry)?;
            }
            Ok(true)
        })
    }
}
