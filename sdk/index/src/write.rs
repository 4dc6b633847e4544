//! Changes to the database: a new block, a new segment, pruning and rolling back.

use parking_lot::RwLockUpgradableReadGuard;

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

    pub(crate) fn resume(&self, height: i64, app_hash: &[u8]) -> Result<()> {
        let (mut state, view) = (self.state.upgradable_read(), self.database.view());
        if let Some((_, response)) = Reader::new(&view)?.get(Subject::Block, (height, 0))?
            && wire::values(response, wire::APP_HASH).any(|stored| stored != app_hash)
        {
            let cause = format!("its block {height} is not the one that the application ran");
            return Err(self.database.damaged(cause));
        }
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
        if state.tail.is_full() {
            let layout = state.layout.clone();
            self.seal(&mut state, layout)?;
        }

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
        state.with_upgraded(|state| {
            state.layout = layout;
            contents.add_to(&mut state.tail, &self.terms);
        });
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
        (state.height, state.layout) = (last, layout);
        Ok(())
    }
}
