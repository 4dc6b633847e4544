//! Look-ups by hash and by height.

use bytes::Bytes;
use prost::Message;
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{ResponseFinalizeBlock, TxResult};

use crate::database::View;
use crate::error::{Error, Result};
use crate::index::{Index, State};
use crate::layout::Layout;
use crate::postings::Position;
use crate::records::{self, Entry, Reader};
use crate::terms::Subject;

/// The index at one committed height. It holds no lock, so a slow reader delays no block.
pub(crate) struct Committed<'a> {
    pub(crate) view: View<'a>,
    pub(crate) layout: Layout,
    pub(crate) height: i64,
}

impl Committed<'_> {
    fn shows(&self, height: i64) -> bool {
        (1..=self.height).contains(&height) && !self.layout.pruned().contains(&height)
    }

    fn decode<T: Message + Default>(&self, bytes: &[u8]) -> Result<T> {
        T::decode(bytes).map_err(|cause| self.view.database.damaged(cause))
    }

    pub(crate) fn tx(
        &self,
        (height, index): Position,
        (tx, result): Entry<'_>,
    ) -> Result<TxResult> {
        let (tx, result) = (Bytes::copy_from_slice(tx), Some(self.decode(result)?));
        Ok(TxResult { height, index, tx, result })
    }
}

impl Index {
    pub(crate) fn committed(&self, state: &State) -> Committed<'_> {
        let view = self.shared.database.view();
        Committed { view, layout: state.layout.clone(), height: state.height }
    }

    /// The index, if it shows this height.
    fn showing(&self, height: i64) -> Result<Option<Committed<'_>>> {
        let committed = self.committed(&self.shared.state.read());
        if !committed.shows(height) {
            return Ok(None);
        }
        committed.layout.check_imported(&(height..=height))?;
        Ok(Some(committed))
    }

    /// The transaction with this hash. If blocks repeat it, this is its last success, or else its last
    /// failure, so that no proposer can make a payment look failed.
    pub fn tx(&self, hash: &[u8]) -> Result<Option<TxResult>> {
        if hash.is_empty() {
            return Err(Error::Invalid("transaction hash cannot be empty".to_owned()));
        }
        let Ok(hash) = <&[u8; 32]>::try_from(hash) else { return Ok(None) };
        let committed = self.committed(&*self.shared.listed()?);
        let mut positions = records::positions(&committed.view, hash)?;
        positions.retain(|(_, (height, _))| committed.shows(*height));
        positions.sort_unstable();
        for (_, position) in positions.into_iter().rev() {
            if let Some(entry) = Reader::new(&committed.view)?.get(Subject::Tx, position)?
                && Sha256::digest(entry.0)[..] == hash[..]
            {
                return committed.tx(position, entry).map(Some);
            }
        }
        committed.layout.check_imported(&(1..=committed.height)).map(|()| None)
    }

    /// A block's transactions, or none if the index does not have the height.
    pub fn txs(&self, height: i64) -> Result<Vec<TxResult>> {
        let mut txs = Vec::new();
        let Some(committed) = self.showing(height)? else { return Ok(txs) };
        Reader::new(&committed.view)?.scan(height..=height, |subject, position, entry| {
            if subject == Subject::Tx {
                txs.push(committed.tx(position, entry)?);
            }
            Ok(())
        })?;
        Ok(txs)
    }

    /// The application's whole response to a block.
    pub fn results(&self, height: i64) -> Result<Option<ResponseFinalizeBlock>> {
        let mut response = None::<ResponseFinalizeBlock>;
        let Some(committed) = self.showing(height)? else { return Ok(None) };
        Reader::new(&committed.view)?.scan(height..=height, |subject, _, (_, result)| {
            match (subject, &mut response) {
                (Subject::Block, _) => response = Some(committed.decode(result)?),
                (Subject::Tx, Some(response)) => {
                    response.tx_results.push(committed.decode(result)?)
                }
                (Subject::Tx, None) => {}
            }
            Ok(())
        })?;
        Ok(response)
    }

    /// The time in a block's header.
    pub fn time(&self, height: i64) -> Result<Option<Timestamp>> {
        // A transaction is found by its hash as soon as it is imported, so no gap counts here.
        let committed = self.committed(&self.shared.state.read());
        let mut reader = Reader::new(&committed.view)?;
        let entry = reader.get(Subject::Block, (height, 0))?.filter(|_| committed.shows(height));
        Ok(entry.and_then(|(time, _)| Timestamp::decode_length_delimited(time).ok()))
    }
}
