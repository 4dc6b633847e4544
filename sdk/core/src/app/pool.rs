//! The transactions that wait for a block, by the price that they pay.
//!
//! CometBFT's mempool has the same transactions, and gossips them, but it knows only their age. So
//! the app decides which of them stay, by its answers to CheckTx, and which go first.
//!
//! A transaction's price here is never above that of an earlier one by the same signer, and at
//! equal prices the older goes first. So the order by price keeps each signer's sequences in order,
//! and the worst transaction is never one that another waits for. An unordered transaction waits for
//! none and none waits for it, so it has its own price.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::tx::{Credential, Tx};
use crate::types::Address;

type Hash = [u8; 32];
/// A price, and when the transaction came. The least is the worst.
type Rank = (u128, Reverse<u64>);

/// How much a pool holds.
#[derive(Clone, Copy)]
pub(super) struct Capacity {
    pub txs: usize,
    pub bytes: usize,
}

/// What shows that CometBFT has a transaction. A first check does not: it may come from the RPC's
/// `check_tx`, whose caller has not chosen to send anything.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// It has had a first check since the last block.
    New,
    /// It was new at the last block. It holds no place until a recheck, and is kept only decoded.
    Unconfirmed,
    /// It has been rechecked since the last block.
    Rechecked,
    /// It was rechecked before the last block, and not since.
    AwaitsRecheck,
}

struct Waiting {
    tx: Arc<Tx>,
    rank: Rank,
    standing: Standing,
}

#[derive(Default)]
pub(super) struct Pool {
    waiting: HashMap<Hash, Waiting>,
    /// Those that hold a place.
    places: BTreeMap<Rank, Hash>,
    /// Their size.
    bytes: usize,
    arrivals: u64,
    /// Of the transactions that were admitted since the last block.
    prices: SignerPrices,
}

/// The lowest price so far of each signer.
#[derive(Default)]
struct SignerPrices(HashMap<Address, u128>);

impl SignerPrices {
    fn cap(&self, tx: &Tx, price: u128) -> u128 {
        let earlier = in_sequence(tx).filter_map(|signer| self.0.get(signer));
        earlier.copied().fold(price, u128::min)
    }

    fn record(&mut self, tx: &Tx, price: u128) {
        self.0.extend(in_sequence(tx).map(|signer| (*signer, price)));
    }
}

/// The signers whose sequences a transaction uses.
fn in_sequence(tx: &Tx) -> impl Iterator<Item = &Address> {
    tx.credentials().iter().filter(|_| !tx.is_unordered()).map(Credential::address)
}

/// The room that the pool can make for one transaction.
pub(super) struct Room {
    price: u128,
    displaced: Vec<Hash>,
}

impl Pool {
    pub fn get(&self, hash: &Hash) -> Option<Arc<Tx>> {
        self.waiting.get(hash).map(|waiting| waiting.tx.clone())
    }

    /// Finds room for a transaction that pays this price, if need be by displacing worse ones.
    pub fn room_for(&self, tx: &Tx, price: u128, capacity: Capacity) -> Option<Room> {
        let mut room = Room { price: self.prices.cap(tx, price), displaced: Vec::new() };
        if self.waiting.get(&tx.hash).is_some_and(|own| own.standing != Standing::Unconfirmed) {
            return Some(room);
        }
        let (mut txs, mut bytes) = (self.places.len() + 1, self.bytes + tx.size());
        let mut worst_first = self.places.iter();
        while txs > capacity.txs || bytes > capacity.bytes {
            let (_, hash) = worst_first.next().filter(|((worst, _), _)| *worst < room.price)?;
            (txs, bytes) = (txs - 1, bytes - self.waiting[hash].tx.size());
            room.displaced.push(*hash);
        }
        Some(room)
    }

    /// Gives a transaction that has passed its check the room that was found for it.
    pub fn admit(&mut self, tx: Arc<Tx>, room: Room, is_recheck: bool) {
        for hash in &room.displaced {
            self.remove(hash);
        }
        let arrival = self.remove(&tx.hash).map_or_else(
            || {
                self.arrivals += 1;
                Reverse(self.arrivals)
            },
            |earlier| earlier.rank.1,
        );
        let rank = (room.price, arrival);
        self.prices.record(&tx, room.price);
        self.places.insert(rank, tx.hash);
        self.bytes += tx.size();
        let standing = if is_recheck { Standing::Rechecked } else { Standing::New };
        self.waiting.insert(tx.hash, Waiting { tx, rank, standing });
    }

    /// Drops a transaction that has failed a recheck.
    pub fn evict(&mut self, hash: &Hash) {
        self.remove(hash);
    }

    fn remove(&mut self, hash: &Hash) -> Option<Waiting> {
        let removed = self.waiting.remove(hash)?;
        if self.places.remove(&removed.rank).is_some() {
            self.bytes -= removed.tx.size();
        }
        Some(removed)
    }

    /// Follows a Commit. It gives back the block's transactions, and those that CometBFT has not
    /// rechecked for a whole height, which are no longer in its mempool.
    pub fn next_height(&mut self, committed: &[Hash]) -> Vec<Arc<Tx>> {
        let mut gone: Vec<_> =
            committed.iter().filter_map(|hash| Some(self.remove(hash)?.tx)).collect();
        let Self { waiting, places, bytes, prices, .. } = self;
        prices.0.clear();
        waiting.retain(|_, each| {
            if each.standing != Standing::Rechecked && places.remove(&each.rank).is_some() {
                *bytes -= each.tx.size();
            }
            each.standing = match each.standing {
                Standing::New => Standing::Unconfirmed,
                Standing::Rechecked => Standing::AwaitsRecheck,
                Standing::Unconfirmed | Standing::AwaitsRecheck => {
                    gone.push(each.tx.clone());
                    return false;
                }
            };
            true
        });
        gone
    }

    /// What a proposer may choose from, oldest first: the transactions that CometBFT offers, which
    /// are only a block's worth of its oldest, and then the others that it is known to have.
    pub fn candidates(&self, mut offered: Vec<Arc<Tx>>) -> Vec<Arc<Tx>> {
        let is_offered: foldhash::HashSet<Hash> = offered.iter().map(|tx| tx.hash).collect();
        let placed = self.places.values().filter(|hash| !is_offered.contains(*hash));
        let mut others: Vec<_> = placed
            .map(|hash| &self.waiting[hash])
            .filter(|each| each.standing != Standing::New)
            .collect();
        others.sort_unstable_by_key(|each| each.rank.1.0);
        offered.extend(others.into_iter().map(|each| each.tx.clone()));
        offered
    }
}

/// Puts transactions that are in order of age in order of price.
pub(super) fn best_first(oldest_first: Vec<Arc<Tx>>, price: impl Fn(&Tx) -> u128) -> Vec<Arc<Tx>> {
    let mut prices = SignerPrices::default();
    let priced = oldest_first.into_iter().map(|tx| {
        let price = prices.cap(&tx, price(&tx));
        prices.record(&tx, price);
        (Reverse(price), tx)
    });
    let mut priced: Vec<_> = priced.collect();
    priced.sort_by_key(|(price, _)| *price);
    priced.into_iter().map(|(_, tx)| tx).collect()
}
