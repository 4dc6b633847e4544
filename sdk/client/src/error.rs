//! What can go wrong between a client and a chain.

use std::fmt;

use orrery::{Address, Code, Coin};

use crate::{Receipt, TxHash};

/// The result of a call to a [`Client`](crate::Client).
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Its text may quote the chain, so escape it before it reaches a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The transport gave no answer.
    #[error(transparent)]
    Transport(Box<dyn std::error::Error + Send + Sync>),
    /// The chain refused a query, a simulation or a broadcast, or a message failed the checks that
    /// need no state, which run in the client. Nothing changed.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The transaction is in a block, and failed there. It may have paid its fee.
    #[error("transaction {} failed in block {}: {refusal}", receipt.hash, receipt.height)]
    #[non_exhaustive]
    Failed {
        /// Why.
        refusal: Refusal,
        /// Its block, gas and events.
        receipt: Box<Receipt>,
    },
    /// The transaction was sent, and its fate is not known. Sending it anew could pay twice.
    #[error(
        "transaction {hash} may still land, or have landed, so check before sending another: {reason}"
    )]
    #[non_exhaustive]
    Unconfirmed {
        /// What to look up.
        hash: TxHash,
        /// Why the client stopped waiting.
        reason: String,
    },
    /// A signer has no account.
    #[error("the account {0} does not exist yet; send it some coins first")]
    NoAccount(Address),
    /// The node asks for a fee that is not paid unless the caller sets it. Nothing was sent.
    #[error("the node asks for a fee of {0}, which is not paid on its word alone")]
    UnexpectedFee(Coin),
    /// What the caller gave does not fit together. Nothing was sent.
    #[error("{0}")]
    Invalid(String),
    /// The node's answer is not the message that was asked for.
    #[error("the node's answer is malformed: {0}")]
    Malformed(String),
    /// The answer could not be proved, and must not be believed.
    #[error("the answer is not proved: {0}")]
    Unproved(String),
}

/// A coded failure, as the chain reported it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// The module that defines the code, or `sdk`.
    pub codespace: String,
    /// The code, which is never 0.
    pub code: u32,
    /// The chain's reason.
    pub log: String,
}

impl Error {
    /// The chain's code and reason, if it refused the call or the transaction failed.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self {
            Self::Refused(refusal) | Self::Failed { refusal, .. } => Some(refusal),
            _ => None,
        }
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self::Invalid(message.to_string())
    }

    pub(crate) fn malformed(message: impl fmt::Display) -> Self {
        Self::Malformed(message.to_string())
    }
}

impl Refusal {
    /// Whether it has this code.
    pub fn is(&self, code: Code) -> bool {
        self.codespace == code.codespace() && self.code == code.number()
    }

    /// The sequence that the chain expected and the one that it got, if that is its complaint.
    pub(crate) fn sequences(&self) -> Option<(u64, u64)> {
        let (_, rest) = self.log.split_once("account sequence mismatch, expected ")?;
        let (expected, rest) = rest.split_once(", got ")?;
        let got = rest.split(|c: char| !c.is_ascii_digit()).next()?;
        Some((expected.parse().ok()?, got.parse().ok()?))
    }

    pub(crate) fn check(codespace: &str, code: u32, log: &str) -> Result<(), Self> {
        match code {
            0 => Ok(()),
            code => Err(Self { codespace: codespace.to_owned(), code, log: log.to_owned() }),
        }
    }
}

impl From<orrery::Error> for Refusal {
    fn from(error: orrery::Error) -> Self {
        let code = error.code();
        Self { codespace: code.codespace().to_owned(), code: code.number(), log: error.to_string() }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A simulation's log starts with a gRPC status that says nothing.
        let log = self.log.trim_start_matches("rpc error: code = Unknown desc = ");
        write!(f, "{log} (codespace {}, code {})", self.codespace, self.code)
    }
}

impl std::error::Error for Refusal {}
