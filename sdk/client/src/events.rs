//! Typed events, as blocks are committed.

use std::cell::LazyCell;
use std::collections::VecDeque;
use std::fmt;
use std::time::{Duration, Instant};

use orrery::{Emitted, Event};

use crate::{BlockStream, Client, Error, Result, Transport, TxHash};

/// How long past its timeout a wait goes on reading blocks that have already arrived.
const BACKLOG_TIME: Duration = Duration::from_secs(1);

/// An event, and where it happened.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observed<E> {
    /// The event.
    pub event: E,
    /// The height of its block.
    pub height: u64,
    /// Its transaction, or `None` if a block function emitted it.
    pub tx: Option<TxHash>,
}

/// The events of type `E`, from [`Client::subscribe`]. Those of a block's begin and end functions follow those of
/// its transactions.
///
/// Keep reading it: a node drops a subscriber that falls behind, and that is an error here.
pub struct Subscription<E> {
    blocks: Box<dyn BlockStream>,
    ready: VecDeque<Result<Observed<E>>>,
}

impl<T: Transport> Client<T> {
    /// Subscribes to the events of type `E` in every block that is committed from now on.
    pub fn subscribe<E: Event>(&self) -> Result<Subscription<E>> {
        Ok(Subscription { blocks: self.transport().blocks()?, ready: VecDeque::new() })
    }
}

impl<E: Event> Subscription<E> {
    /// Waits up to `timeout` for the next event. One that has `E`'s name and does not parse as an
    /// `E` is an [`Error::Malformed`], after which the subscription goes on.
    pub fn recv(&mut self, timeout: Duration) -> Result<Option<Observed<E>>> {
        let start = Instant::now();
        while self.ready.is_empty() && start.elapsed() < timeout.saturating_add(BACKLOG_TIME) {
            let Some(block) = self.blocks.recv(timeout.saturating_sub(start.elapsed()))? else {
                break;
            };
            let height = block.height;
            let txs = block.txs.into_iter().filter_map(|tx| Some((Some(tx.tx), tx.result?.events)));
            for (tx, events) in txs.chain([(None, block.events)]) {
                let tx = LazyCell::new(|| tx.as_deref().map(TxHash::of));
                for event in events.into_iter().filter(|event| event.r#type == E::KIND) {
                    let (event, tx) = (Emitted::from(event), *tx);
                    let unread = || Error::malformed(format_args!("{event:?} in block {height}"));
                    let typed = event.decode().ok_or_else(unread);
                    self.ready.push_back(typed.map(|event| Observed { event, height, tx }));
                }
            }
        }
        self.ready.pop_front().transpose()
    }
}

impl<E: Event> fmt::Debug for Subscription<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Subscription({})", E::KIND)
    }
}
