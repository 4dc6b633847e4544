//! Why CometBFT refused a call. It gives every refusal one code, so only its words tell them apart.

/// A refusal that callers act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The mempool has seen these bytes.
    AlreadySeen,
    /// The mempool has no room.
    MempoolFull,
    /// The mempool takes nothing until it has checked its transactions against the last block.
    Rechecking,
    /// The transaction is too large for a block, the mempool or a request.
    TxTooLarge,
    /// The node takes no transactions while it syncs. Releases before 0.39 take them.
    CatchingUp,
    /// The node keeps no index of transactions.
    NoIndex,
    /// The index does not have the transaction.
    TxNotFound,
    /// The node has not come to that height.
    FutureHeight,
    /// The node has pruned that height, or joined after it.
    PrunedHeight,
    /// The page is past the end of the list.
    NoSuchPage,
    /// Orrery's own server did not run the call, and may do so shortly.
    Busy,
}

/// The phrases that a refusal has all of. The first row that fits counts.
const PHRASES: [(&[&str], Cause); 16] = [
    (&["tx already exists in cache"], Cause::AlreadySeen),
    (&["mempool is full"], Cause::MempoolFull),
    (&["mempool is still rechecking"], Cause::Rechecking),
    (&["Tx too large"], Cause::TxTooLarge),
    (&["tx size is too big"], Cause::TxTooLarge),
    (&["request body too large"], Cause::TxTooLarge),
    (&["node is catching up"], Cause::CatchingUp),
    (&["indexing is disabled"], Cause::NoIndex),
    // Anything else that is "not found" says nothing of the transaction.
    (&["tx (", ") not found"], Cause::TxNotFound),
    (&["must be less than or equal to the current blockchain height"], Cause::FutureHeight),
    (&["is not available, lowest height is"], Cause::PrunedHeight),
    (&["could not find validator set for height"], Cause::PrunedHeight),
    (&["page should be within"], Cause::NoSuchPage),
    (&["too many requests from your address"], Cause::Busy),
    (&["too many connections"], Cause::Busy),
    (&["too many calls at once"], Cause::Busy),
];

impl Cause {
    /// Reads the `data` of a JSON-RPC error.
    pub fn of(data: &str) -> Option<Self> {
        let fits = |phrases: &[&str]| phrases.iter().all(|phrase| data.contains(phrase));
        PHRASES.into_iter().find(|(phrases, _)| fits(phrases)).map(|(_, cause)| cause)
    }

    /// The `sdk` code that the Cosmos SDK gives this refusal by the mempool, and the code's text.
    pub fn mempool_code(self) -> Option<(u32, &'static str)> {
        match self {
            Self::AlreadySeen => Some((19, "tx already in mempool")),
            Self::MempoolFull | Self::Rechecking => Some((20, "mempool is full")),
            Self::TxTooLarge => Some((21, "tx too large")),
            _ => None,
        }
    }
}

/// Refuses, in CometBFT's words, a page that a list of `total` items does not have.
pub fn check_page(page: i64, length: u64, total: u64) -> Result<(), String> {
    let pages = total.div_ceil(length).max(1);
    match u64::try_from(page) {
        Ok(page) if (1..=pages).contains(&page) => Ok(()),
        _ => Err(format!("page should be within [1, {pages}] range, given {page}")),
    }
}
