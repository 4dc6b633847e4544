//! Blocks and results on disk. Memory is bounded by the cache, however long the chain.

use std::path::Path;

use prost::Message;
use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};
use tendermint_proto::v0_38::abci::TxResult;

use super::block::Record;
use crate::Error;
use orrery_rpc_server::merkle;

const CACHE_BYTES: usize = 32 << 20;
/// The version of the tables and of [`Record`]. It is stored in decimal.
const FORMAT: u32 = 1;

const META: TableDefinition<&str, &[u8]> = TableDefinition::new("meta");
const BLOCKS: TableDefinition<i64, &[u8]> = TableDefinition::new("blocks");
const BLOCK_HASHES: TableDefinition<&[u8], i64> = TableDefinition::new("block_hashes");
const TXS: TableDefinition<(i64, u32), &[u8]> = TableDefinition::new("txs");
const TX_HASHES: TableDefinition<&[u8], (i64, u32)> = TableDefinition::new("tx_hashes");

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

fn attempt<T>(operation: impl FnOnce() -> Fallible<T>) -> Result<T, Error> {
    operation().map_err(|error| Error::Store(error.to_string()))
}

pub(super) struct BlockStore(Database);

impl BlockStore {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let invalid = |reason| Error::Invalid(path.to_owned(), reason);
        let database = match Database::builder().set_cache_size(CACHE_BYTES).create(path) {
            Ok(database) => database,
            Err(DatabaseError::DatabaseAlreadyOpen) => return Err(Error::Locked(path.to_owned())),
            Err(error) => return Err(invalid(error.to_string())),
        };
        let store = Self(database);
        match store.meta("format")?.map(|format| format.parse()) {
            Some(Ok(FORMAT)) => {}
            Some(Ok(newer)) if newer > FORMAT => {
                return Err(invalid(format!(
                    "these blocks are in format {newer}, and this program reads format {FORMAT}; \
                     use a newer program, or reset the chain"
                )));
            }
            Some(_) => return Err(invalid("this is not the embedded engine's block store".into())),
            None => attempt(|| {
                let write = store.0.begin_write()?;
                write.open_table(META)?.insert("format", FORMAT.to_string().as_bytes())?;
                write.open_table(BLOCKS)?;
                write.open_table(BLOCK_HASHES)?;
                write.open_table(TXS)?;
                write.open_table(TX_HASHES)?;
                Ok(write.commit()?)
            })?,
        }
        Ok(store)
    }

    fn meta(&self, key: &str) -> Result<Option<String>, Error> {
        attempt(|| match self.0.begin_read()?.open_table(META) {
            Err(redb::TableError::TableDoesNotExist(_)) => Ok(None),
            table => {
                let bytes = table?.get(key)?.map(|value| value.value().to_vec());
                Ok(bytes.map(String::from_utf8).transpose()?)
            }
        })
    }

    /// The genesis that the first block was made from. Later edits to the file don't count.
    pub(super) fn genesis(&self) -> Result<Option<String>, Error> {
        self.meta("genesis")
    }

    /// Adds a block, durably and whole. The first one brings its genesis.
    pub(super) fn append(
        &self,
        record: &Record,
        txs: &[TxResult],
        genesis: Option<&str>,
    ) -> Result<(), Error> {
        attempt(|| {
            let write = self.0.begin_write()?;
            if let Some(genesis) = genesis {
                write.open_table(META)?.insert("genesis", genesis.as_bytes())?;
            }
            write.open_table(BLOCKS)?.insert(record.header.height, &record.encode_to_vec()[..])?;
            write.open_table(BLOCK_HASHES)?.insert(&record.id.hash[..], record.header.height)?;
            let (mut results, mut hashes) = (write.open_table(TXS)?, write.open_table(TX_HASHES)?);
            for tx in txs {
                results.insert((tx.height, tx.index), &tx.encode_to_vec()[..])?;
                hashes.insert(&merkle::sha256(&tx.tx)[..], (tx.height, tx.index))?;
            }
            drop((results, hashes));
            Ok(write.commit()?)
        })
    }

    pub(super) fn last(&self) -> Result<Option<Record>, Error> {
        attempt(|| {
            let blocks = self.0.begin_read()?.open_table(BLOCKS)?;
            Ok(blocks.last()?.map(|(_, record)| Record::decode(record.value())).transpose()?)
        })
    }

    pub(super) fn record(&self, height: i64) -> Result<Record, Error> {
        attempt(|| {
            let blocks = self.0.begin_read()?.open_table(BLOCKS)?;
            let record = blocks.get(height)?.ok_or_else(|| format!("block {height} is missing"))?;
            Ok(Record::decode(record.value())?)
        })
    }

    pub(super) fn height_of(&self, block_hash: &[u8]) -> Result<Option<i64>, Error> {
        attempt(|| {
            let hashes = self.0.begin_read()?.open_table(BLOCK_HASHES)?;
            Ok(hashes.get(block_hash)?.map(|height| height.value()))
        })
    }

    pub(super) fn tx(&self, hash: &[u8]) -> Result<Option<TxResult>, Error> {
        attempt(|| {
            let read = self.0.begin_read()?;
            let (hashes, txs) = (read.open_table(TX_HASHES)?, read.open_table(TXS)?);
            let Some(place) = hashes.get(hash)? else { return Ok(None) };
            Ok(txs.get(place.value())?.map(|tx| TxResult::decode(tx.value())).transpose()?)
        })
    }

    pub(super) fn txs(&self, height: i64) -> Result<Vec<TxResult>, Error> {
        attempt(|| {
            let txs = self.0.begin_read()?.open_table(TXS)?;
            let entries = txs.range((height, 0)..=(height, u32::MAX))?;
            entries.map(|entry| Ok(TxResult::decode(entry?.1.value())?)).collect()
        })
    }
}
