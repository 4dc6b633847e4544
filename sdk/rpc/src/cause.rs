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
}

/// The phrases that a refusal has all of. The first row that fits counts.
const PHRASES: [(&[&str], Cause); 13] = [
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
