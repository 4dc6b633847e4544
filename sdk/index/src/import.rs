//! Adding the heights that the application committed without the index, while new blocks go on.

use std::ops::RangeInclusive;

use prost::Message;
use tendermint_proto::v0_38::abci::TxResult;

use crate::error::{Error, Result};
use crate::index::Index;
use crate::postings::Tail;
use crate::records::{Block, Contents};
use crate::segments::Segment;

impl Index {
    /// The first range of heights that is still to be imported.
    pub fn missing(&self) -> Option<RangeInclusive<i64>> {
        let state = self.shared.state.read();
        // After a rollback, a gap may go past the application's height until the next block.
        let gap = state.layout.gaps.first().filter(|gap| gap.from <= state.height)?;
        Some(gap.from..=gap.to.min(state.height))
    }

    /// Begins to import the heights that [`missing`](Self::missing) gave.
    pub fn import(&self, heights: RangeInclusive<i64>) -> Import<'_> {
        let (first, last) = heights.into_inner();
        Import { index: self, first, reached: first - 1, last, tail: Tail::default() }
    }

    /// Exempts the heights below this one from pruning, unless pruning has begun.
    pub fn keep_below(&self, height: i64) {
        let layout = &mut self.shared.state.write().layout;
        if layout.pruned().is_empty() {
            (layout.pruned_from, layout.pruned_until) = (height, height);
        }
    }
}

/// Takes blocks in order of height. One that is passed over counts as pruned.
///
/// It saves its progress with each segment, and an import that is dropped goes on from there.
pub struct Import<'a> {
    index: &'a Index,
    /// The first height that is not saved.
    first: i64,
    reached: i64,
    last: i64,
    tail: Tail,
}

impl Import<'_> {
    /// Adds a block.
    pub fn add(&mut self, block: &Block) -> Result<()> {
        self.write(&Contents::of(block)?)
    }

    /// Adds all the transactions of a height, in order, when nothing else is left of its block.
    pub fn add_txs(&mut self, height: i64, txs: &[TxResult]) -> Result<()> {
        let encode = |tx: &TxResult| tx.result.as_ref().map(Message::encode_to_vec);
        let results: Vec<_> = txs.iter().map(|tx| encode(tx).unwrap_or_default()).collect();
        let txs = txs.iter().zip(&results).map(|(tx, result)| (&tx.tx[..], &result[..])).collect();
        self.write(&Contents { height, own: None, txs })
    }

    /// Ends the import: there is nothing more to be had of these heights.
    pub fn finish(mut self) -> Result<()> {
        self.reached = self.last;
        self.save()
    }

    fn write(&mut self, contents: &Contents<'_>) -> Result<()> {
        let (height, shared) = (contents.height, &self.index.shared);
        if height <= self.reached || height > self.last {
            return Err(Error::Invalid(format!("height {height} is imported out of turn")));
        }
        if self.tail.is_full() {
            self.save()?;
        }
        let mut batch = shared.database.batch();
        contents.write(&mut batch)?;
        contents.list(&mut self.tail, &shared.terms, &mut batch);
        batch.write()?;
        self.reached = height;
        Ok(())
    }

    /// Saves the progress so far.
    pub fn save(&mut self) -> Result<()> {
        let (segment, shared) =
            (Segment { first: self.first, last: self.reached }, &self.index.shared);
        if segment.last < segment.first {
            return Ok(());
        }
        let mut batch = shared.database.batch();
        segment.write(&self.tail, &mut batch);

        let mut state = shared.state.write();
        let mut layout = state.layout.clone();
        match layout.gaps.first_mut() {
            Some(gap) if gap.from == self.first && gap.to >= self.last => {
                gap.from = segment.last + 1
            }
            _ => return Err(Error::Invalid(format!("height {} is not missing", self.first))),
        }
        layout.gaps.retain(|gap| gap.from <= gap.to);
        batch.finish(&layout)?;
        (state.layout, self.tail, self.first) = (layout, Tail::default(), segment.last + 1);
        Ok(())
    }
}
