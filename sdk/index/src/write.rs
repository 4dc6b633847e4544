//! Changes to the database: a new block, its listing, a new segment, pruning and rolling back.

use parking_lot::{RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};

use crate::database::Table;
use crate::error::Result;
use crate::index::{Shared, State};
use crate::layout::{Gap, Layout};
use crate::postings::Tail;
use crate::records::{self, Block, Contents, Reader};
use crate::segments::Segment;
use crate::terms::Subject;
use crate::wire;

type Writer<'a> = RwLockUpgradableReadGuard<'a, State>;

impl Shared {
    pub(crate) fn read_tail(&self, layout: &Layout) -> Result<Tail> {
        let (view, mut tail) = (self.database.view(), Tail::default());
        Reader::new(&view)?.scan(layout.tail_from..=layout.last, |subject, at, (_, result)| {
            tail.add(&self.terms, subject, at, result);
            Ok(())
        })?;
        Ok(tail)
    }

    /// The state, once every block that it shows can be found by hash and by search.
    pub(crate) fn listed(&self) -> Result<RwLockReadGuard<'_, State>> {
        let state = self.state.read();
        if state.is_listed || state.height < state.layout.last {
            return Ok(state);
        }
        drop(state);
        let mut state = self.state.write();
        self.list(&mut state)?;
        Ok(RwLockWriteGuard::downgrade(state))
    }

    /// Makes the last block's postings and keys of hashes from its records. The next synced write
    /// makes the keys durable, and until then a start makes them again.
    fn list(&self, state: &mut State) -> Result<()> {
        if state.is_listed {
            return Ok(());
        }
        let (last, mut batch) = (state.layout.last, self.database.batch());
        state.tail.truncate(last - 1);
        Reader::new(&self.database.view())?.scan(last..=last, |subject, at, entry| {
            state.tail.add(&self.terms, subject, at, entry.1);
            if subject == Subject::Tx {
                records::put_hash(&mut batch, at, entry);
            }
            Ok(())
        })?;
        batch.write()?;
        state.is_listed = true;
        Ok(())
    }

    /// Does what a block's commit did not wait for.
    pub(crate) fn catch_up(&self, state: &mut Writer<'_>) -> Result<()> {
        state.with_upgraded(|state| self.list(state))?;
        if state.tail.is_full() {
            let layout = state.layout.clone();
            self.seal(state, layout)?;
        }
        Ok(())
    }

    pub(crate) fn resume(&self, height: i64, app_hash: &[u8]) -> Result<()> {
        let (mut state, view) = (self.state.upgradable_read(), self.database.view());
        if let Some((_, response)) = Reader::new(&view)?.get(Subject::Block, (height, 0))?
            && wire::values(response, wire::APP_HASH).any(|stored| stored != app_hash)
        {
            let cause = format!("its block {height} is not the one that the application ran");
            return Err(self.database.damaged(cause));
        }
        state.with_upgraded(|state| self.list(state))?;
        if state.layout.last < height {
            let mut layout = state.layout.clone();
            layout.gaps.push(Gap { from: layout.last + 1, to: height });
            layout.last = height;
            self.seal(&mut state, layout)?;
        }
        state.with_upgraded(|state| state.height = height);
        Ok(())
    }

    pub(crate) fn append(&self, block: &Block) -> Result<()> {
        let contents = Contents::of(block)?;
        let mut state = self.state.upgradable_read();
        let kept = state.height.min(block.height - 1);
        if state.layout.last > kept {
            state.with_upgraded(|state| self.truncate(state, kept))?;
        }
        self.catch_up(&mut state)?;

        let mut batch = self.database.batch();
        let layout = Layout { last: block.height, ..state.layout.clone() };
        contents.write(&mut batch)?;
        // No reader asks for these, since they were hidden before any view that lacks them.
        let pruned = layout.pruned();
        if !pruned.is_empty() {
            let ended = Segment::ending_in(&self.database.view(), pruned.start..=pruned.end - 1)?;
            if let Some(segment) = ended.iter().find(|segment| segment.first.max(1) >= pruned.start)
            {
                segment.delete(&mut batch);
                records::delete(&mut batch, segment.first..=segment.last);
            }
        }
        batch.finish(&layout)?;
        state.with_upgraded(|state| (state.layout, state.is_listed) = (layout, false));
        Ok(())
    }

    /// Stores the tail as a segment, together with a layout whose tail is then empty.
    fn seal(&self, state: &mut Writer<'_>, mut layout: Layout) -> Result<()> {
        let mut batch = self.database.batch();
        let segment = Segment { first: state.layout.tail_from, last: state.layout.last };
        if segment.last >= segment.first.max(1) {
            segment.write(&state.tail, &mut batch);
        }
        layout.tail_from = layout.last + 1;
        state.with_upgraded(|state| {
            batch.finish(&layout)?;
            (state.layout, state.tail) = (layout, Tail::default());
            Ok(())
        })
    }

    /// Deletes the heights after `last`. What is left of a segment becomes the tail again.
    fn truncate(&self, state: &mut State, last: i64) -> Result<()> {
        let (mut layout, mut batch) = (state.layout.clone(), self.database.batch());
        layout.truncate(last);
        for segment in Segment::ending_in(&self.database.view(), last + 1..=i64::MAX)? {
            segment.delete(&mut batch);
            layout.tail_from = layout.tail_from.min(segment.first);
        }
        records::delete(&mut batch, last + 1..=i64::MAX);
        if last == 0 {
            batch.delete_range(Table::Hashes, &[], &[0xff; 32]);
        }
        batch.finish(&layout)?;
        if layout.tail_from == state.layout.tail_from {
            state.tail.truncate(last);
        } else {
            state.tail = self.read_tail(&layout)?;
        }
        (state.height, state.layout, state.is_listed) = (last, layout, true);
        Ok(())
    }
}
