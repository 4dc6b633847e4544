//! Searches. One that a single term answers is counted from its segments, and reads only its page.
//! Any other reads what has its rarest term, within a budget.

use std::ops::Range;

use tendermint_proto::v0_38::abci::TxResult;

use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::index::Index;
use crate::postings::Position;
use crate::query::{Query, Test};
use crate::read::Committed;
use crate::records::Reader;
use crate::segments::Part;
use crate::terms::Subject;

/// The most transactions or blocks that a search may have to check one by one.
const MAX_CANDIDATES: u64 = 50_000;
/// The most that it may unpack to do so.
const MAX_CHECKED_BYTES: usize = 512 << 20;
const MAX_PAGE_BYTES: usize = 64 << 20;

/// Which of a search's matches to give. Their order is by height, then by index in the block.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    /// How many to pass over.
    pub skip: u64,
    /// The most to give.
    pub take: usize,
    /// Whether to begin with the last.
    pub newest_first: bool,
}

/// A page of matches.
#[derive(Clone, Debug, PartialEq)]
pub struct Found<T> {
    /// Those on the page.
    pub items: Vec<T>,
    /// How many there are on all pages.
    pub total: u64,
}

impl Page {
    /// Where the page lies among this many matches, counted from the oldest.
    fn among(self, total: u64) -> Range<u64> {
        let start = self.skip.min(total);
        let end = start.saturating_add(self.take as u64).min(total);
        if self.newest_first { total - end..total - start } else { start..end }
    }

    fn of<T>(self, mut all: Vec<T>) -> Found<T> {
        let total = all.len() as u64;
        let Range { start, end } = self.among(total);
        Found { items: all.drain(start as usize..end as usize).collect(), total }
    }
}

impl Index {
    /// The transactions that match, as CometBFT's `tx_search` would find them.
    pub fn search_txs(&self, query: &Query, page: Page) -> Result<Found<TxResult>> {
        if let Some(hash) = hash_in(query)? {
            return Ok(page.of(self.tx(&hash)?.into_iter().collect()));
        }
        let (committed, Found { items, total }) = self.search(query, Subject::Tx, page)?;
        let (mut reader, mut txs, mut bytes) = (Reader::new(&committed.view)?, Vec::new(), 0);
        for position in items {
            // One transaction is always served, or a large one could not be found at all.
            if bytes > MAX_PAGE_BYTES {
                let fault = format!("the page is over {MAX_PAGE_BYTES} bytes; lower per_page");
                return Err(Error::TooBroad(fault));
            }
            let entry = reader.listed(Subject::Tx, position)?;
            bytes += entry.0.len() + entry.1.len();
            txs.push(committed.tx(position, entry)?);
        }
        Ok(Found { items: txs, total })
    }

    /// The heights of the blocks that match, as CometBFT's `block_search` would find them.
    pub fn search_blocks(&self, query: &Query, page: Page) -> Result<Found<i64>> {
        let (_, Found { items, total }) = self.search(query, Subject::Block, page)?;
        Ok(Found { items: items.into_iter().map(|(height, _)| height).collect(), total })
    }

    fn search(
        &self,
        query: &Query,
        subject: Subject,
        page: Page,
    ) -> Result<(Committed<'_>, Found<Position>)> {
        let filter = Filter::new(query, subject);
        let (terms, is_exact) = filter.terms(&self.shared.terms);
        let state = self.shared.listed()?;
        let committed = self.committed(&state);
        let in_tail: Vec<_> = terms.iter().map(|term| state.tail.list(*term)).collect();
        drop(state);

        let heights = *filter.heights.start()..=committed.height.min(*filter.heights.end());
        let ranges = committed.layout.retained(heights);
        ranges.iter().try_for_each(|heights| committed.layout.check_imported(heights))?;
        let mut lists = Vec::new();
        for (term, in_tail) in terms.into_iter().zip(in_tail) {
            let mut parts = Vec::new();
            for heights in &ranges {
                parts.extend(Part::stored(&committed.view, term, heights)?);
                parts.push(Part::of_list(0, in_tail.clone(), heights.clone()));
            }
            lists.push((parts.iter().map(|part| part.count).sum::<u64>(), parts));
        }
        let (total, parts) = lists.into_iter().min_by_key(|(count, _)| *count).unwrap_or_default();

        let mut found = if is_exact {
            Found { items: positions(&committed, &parts, page.among(total))?, total }
        } else if total > MAX_CANDIDATES {
            return Err(too_broad(
                subject,
                format!("check {total} candidates, and may check {MAX_CANDIDATES}"),
            ));
        } else {
            let candidates = positions(&committed, &parts, 0..total)?;
            page.of(check(&committed, &filter, subject, candidates)?)
        };
        if page.newest_first {
            found.items.reverse();
        }
        Ok((committed, found))
    }
}

/// A condition on `tx.hash` overrides all others.
fn hash_in(query: &Query) -> Result<Option<Vec<u8>>> {
    let hash = query.0.iter().find(|condition| condition.tag == "tx.hash");
    let hash = hash.map(|condition| match &condition.test {
        Test::Exists => Ok(Vec::new()),
        Test::Contains(text) | Test::Compare { text, .. } => hex::decode(text),
    });
    hash.transpose().map_err(|cause| {
        Error::Invalid(format!("error during searching for a hash in the query: {cause}"))
    })
}

/// A range of the positions that these parts list. Parts outside it are not read.
fn positions(
    committed: &Committed<'_>,
    parts: &[Part],
    wanted: Range<u64>,
) -> Result<Vec<Position>> {
    let (mut found, mut skip, count) =
        (Vec::new(), wanted.start, (wanted.end - wanted.start) as usize);
    for part in parts {
        if found.len() == count {
            break;
        } else if skip >= part.count {
            skip -= part.count;
            continue;
        }
        part.read(&committed.view, |spans| {
            for span in spans {
                let passed = skip.min(span.indexes.len() as u64);
                skip -= passed;
                let indexes = span.indexes.skip(passed as usize).take(count - found.len());
                found.extend(indexes.map(|index| (span.height, index)));
                if found.len() == count {
                    break;
                }
            }
        })?;
    }
    Ok(found)
}

/// The candidates that the filter accepts.
fn check(
    committed: &Committed<'_>,
    filter: &Filter<'_>,
    subject: Subject,
    candidates: Vec<Position>,
) -> Result<Vec<Position>> {
    let (mut reader, mut accepted) = (Reader::new(&committed.view)?, Vec::new());
    for position in candidates {
        if reader.unpacked_bytes > MAX_CHECKED_BYTES {
            return Err(too_broad(subject, format!("read over {MAX_CHECKED_BYTES} bytes")));
        }
        if filter.accepts(reader.listed(subject, position)?.1) {
            accepted.push(position);
        }
    }
    Ok(accepted)
}

fn too_broad(subject: Subject, work: String) -> Error {
    Error::TooBroad(format!(
        "the search is too broad: it would {work}; narrow it by {}, or ask for one attribute with `=`",
        subject.height_tag()
    ))
}
