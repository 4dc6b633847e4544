//! A transaction that the test chain has yet to sign.

use orrery::proto::cosmos::base::v1beta1::Coin as WireCoin;
use orrery::proto::{Any, Described};
use orrery::tx::Draft;
use orrery::{Address, Coin, Description, OperatorAddress, Prefix, Wire};

use crate::{Account, given};

/// The gas limit of a [`TestTx`] that sets none.
const DEFAULT_GAS: u64 = 1_000_000;

/// A message's `Coin` field, from text such as `10stake`.
#[track_caller]
pub fn coin(text: &str) -> Option<WireCoin> {
    given(text.parse::<Coin>()).to_wire()
}

/// A message's `repeated Coin` field, from text such as `5atom,10stake`. Their order, their
/// repeats and their zeros are kept, so that a test can send what a module should refuse.
#[track_caller]
pub fn coins(text: &str) -> Vec<WireCoin> {
    text.split(',').filter(|part| !part.trim().is_empty()).filter_map(coin).collect()
}

/// The account that an address stands for. An operator's has the same bytes.
pub(crate) fn account_of(text: &str, prefix: Prefix) -> Option<Address> {
    let operator = || OperatorAddress::parse(text, prefix).map(OperatorAddress::account);
    Address::parse(text, prefix).or_else(|_| operator()).or_else(|_| text.parse()).ok()
}

/// A transaction for a [`TestChain`](crate::TestChain). A reference to a message converts to one.
///
/// It has no fee and a million gas, and is signed by the signers that its messages name.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct TestTx {
    pub(crate) draft: Draft,
    pub(crate) signers: Option<Vec<Address>>,
    pub(crate) sequence: Option<u64>,
    pub(crate) raw: Option<Vec<u8>>,
}

impl TestTx {
    /// A transaction of one message.
    pub fn new(message: &impl Described) -> Self {
        Self::of(vec![message.to_any()])
    }

    pub(crate) fn of(messages: Vec<Any>) -> Self {
        let mut draft = Draft::default();
        (draft.messages, draft.gas_limit) = (messages, DEFAULT_GAS);
        draft.into()
    }

    /// These very bytes, whatever else is set.
    pub fn raw(bytes: impl Into<Vec<u8>>) -> Self {
        Self { raw: Some(bytes.into()), ..Draft::default().into() }
    }

    /// Adds a message.
    pub fn and(self, message: &impl Described) -> Self {
        Self { draft: self.draft.and(message), ..self }
    }

    /// Sets the fee, from text such as `10stake`.
    #[track_caller]
    pub fn fee(mut self, coins: &str) -> Self {
        self.draft.fee = given(coins.parse());
        self
    }

    /// Sets the gas limit.
    pub fn gas(mut self, limit: u64) -> Self {
        self.draft.gas_limit = limit;
        self
    }

    /// Sets the memo.
    pub fn memo(mut self, memo: &str) -> Self {
        self.draft.memo = memo.into();
        self
    }

    /// Has another account pay the fee, and sign for that.
    pub fn payer(mut self, payer: Account) -> Self {
        self.draft.payer = Some(payer.address());
        self
    }

    /// Has another account pay the fee, out of an allowance that it has granted.
    pub fn granter(mut self, granter: impl Into<Address>) -> Self {
        self.draft.granter = Some(granter.into());
        self
    }

    /// Makes it an unordered transaction, which uses no sequence and runs until this time.
    pub fn unordered(self, timeout: orrery::Time) -> Self {
        Self { draft: self.draft.unordered(timeout), ..self }
    }

    /// Has these accounts sign, whoever the messages name.
    pub fn signed_by(self, signers: impl IntoIterator<Item = Account>) -> Self {
        Self { signers: Some(signers.into_iter().map(Account::address).collect()), ..self }
    }

    /// Has each signer sign this sequence, and not its next.
    pub fn sequence(self, sequence: u64) -> Self {
        Self { sequence: Some(sequence), ..self }
    }

    /// Its messages.
    pub fn messages(&self) -> &[Any] {
        &self.draft.messages
    }

    /// Who signs, in order. What is no address is left for the chain to refuse.
    pub(crate) fn signers(&self, app: &Description) -> Vec<Address> {
        if let Some(signers) = &self.signers {
            return signers.clone();
        }
        let mut named = Vec::new();
        for Any { type_url, value } in &self.draft.messages {
            if let Some(shape) = app.schema().shape(type_url.trim_start_matches('/')) {
                let _ = app.schema().signers(shape, value, |signer| named.push(signer));
            }
        }
        let mut signers = Vec::new();
        let named = named.iter().filter_map(|text| account_of(text, app.profile().prefix));
        for signer in named.chain(self.draft.payer) {
            if !signers.contains(&signer) {
                signers.push(signer);
            }
        }
        signers
    }

    /// Its messages as JSON, with its fee if it has one.
    pub(crate) fn show(&self, app: &Description) -> String {
        if let Some(bytes) = &self.raw {
            return format!("{} raw bytes", bytes.len());
        }
        let messages = self.draft.messages.iter().map(|Any { type_url, value }| {
            let name = type_url.trim_start_matches('/');
            let json = app.schema().to_json(name, value);
            format!("{name} {}", json.map_or_else(|error| error.to_string(), |j| j.to_string()))
        });
        let mut text = messages.collect::<Vec<_>>().join(" and ");
        if !self.draft.fee.is_empty() {
            text += &format!(", fee {}", self.draft.fee);
        }
        if self.draft.gas_limit != DEFAULT_GAS {
            text += &format!(", gas {}", self.draft.gas_limit);
        }
        text
    }
}

impl<M: Described> From<&M> for TestTx {
    fn from(message: &M) -> Self {
        Self::new(message)
    }
}

impl From<Draft> for TestTx {
    fn from(draft: Draft) -> Self {
        Self { draft, signers: None, sequence: None, raw: None }
    }
}
