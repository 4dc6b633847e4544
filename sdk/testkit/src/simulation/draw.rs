//! Random values, drawn mostly from what the chain has seen.

use std::collections::BTreeMap;

use orrery::proto::Any;
use orrery::proto::cosmos::base::abci::v1beta1::TxMsgData;
use orrery::proto::prost::Message;
use orrery::{Address, Amount, Coin, Denom};
use serde_json::Value;

use super::genesis::ACCOUNTS;
use crate::{Account, BlockOutcome, TestChain};

/// The most values that are remembered for one field, and the most transactions. The oldest go first.
const MAX_REMEMBERED: usize = 32;
/// Few, so that messages meet.
const WORDS: [&str; 6] = ["ash", "birch", "cedar", "elm", "fir", "oak"];
const ODD_TEXTS: [&str; 7] = ["", " ", "Ash", "a/b", "\0", "naïve 名前", "-1"];
const LONG_TEXT_BYTES: usize = 1500;
/// Accounts that have a key, and start with nothing.
const NEWCOMERS: [&str; 2] = ["erin", "frank"];

/// SplitMix64. It is spelled out so that a seed gives the same numbers in every release.
pub(super) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }
}

/// The fields of one transaction that succeeded: of its messages, its responses and its events.
#[derive(Clone)]
pub(super) struct Precedent {
    pub signer: Option<Address>,
    pub fields: Vec<(String, String)>,
}

/// What one chain has seen.
#[derive(Default)]
pub(super) struct Memory {
    by_field: BTreeMap<String, Vec<String>>,
    addresses: Vec<Address>,
    pub precedents: Vec<Precedent>,
}

fn remember<T: PartialEq>(list: &mut Vec<T>, value: T) {
    list.retain(|known| *known != value);
    list.push(value);
    list.drain(..list.len().saturating_sub(MAX_REMEMBERED));
}

/// Adds every scalar of some JSON, under the name of its field.
fn flatten(field: &str, json: &Value, into: &mut Vec<(String, String)>) {
    match json {
        Value::String(text) => into.push((field.into(), text.clone())),
        Value::Number(number) => into.push((field.into(), number.to_string())),
        Value::Array(items) => items.iter().for_each(|item| flatten(field, item, into)),
        Value::Object(fields) => fields.iter().for_each(|(name, item)| flatten(name, item, into)),
        Value::Null | Value::Bool(_) => {}
    }
}

impl Memory {
    pub fn of_genesis(chain: &TestChain) -> Self {
        let (mut memory, mut fields) = (Self::default(), Vec::new());
        // An export that fails is for the checks to report.
        let app_state = chain.app().export(None).unwrap_or_default().app_state_bytes;
        flatten("", &serde_json::from_slice(&app_state).unwrap_or_default(), &mut fields);
        memory.note(&fields);
        memory
    }

    pub fn learn(&mut self, block: &BlockOutcome) {
        let app = block.0.app.description();
        for (tx, outcome) in
            block.0.txs.iter().zip(block.txs()).filter(|(_, outcome)| outcome.is_ok())
        {
            let responses =
                TxMsgData::decode(&*outcome.abci().data).unwrap_or_default().msg_responses;
            let mut fields = Vec::new();
            for Any { type_url, value } in tx.messages().iter().chain(&responses) {
                let json = app.schema().to_json(type_url.trim_start_matches('/'), value);
                flatten("", &json.unwrap_or_default(), &mut fields);
            }
            // An event gives ids that no message has. Where both have a field, its form may differ.
            let named: Vec<_> = fields.iter().map(|(name, _)| name.clone()).collect();
            for event in
                outcome.emitted().iter().filter(|event| !["tx", "message"].contains(&event.kind()))
            {
                let novel =
                    event.attributes().filter(|(key, _)| !named.iter().any(|name| name == key));
                fields.extend(novel.map(|(key, value)| (key.into(), value.into())));
            }
            self.note(&fields);
            self.precedents.push(Precedent { signer: tx.signers(&app).first().copied(), fields });
            self.precedents.drain(..self.precedents.len().saturating_sub(MAX_REMEMBERED));
        }
    }

    fn note(&mut self, fields: &[(String, String)]) {
        for (field, text) in fields {
            remember(self.by_field.entry(field.clone()).or_default(), text.clone());
            if let Ok(address) = text.parse() {
                remember(&mut self.addresses, address);
            }
        }
    }
}

/// What a generator draws from. Its values are mostly sensible and familiar, and sometimes extreme.
pub struct Draw<'a> {
    chain: &'a TestChain,
    random: &'a mut Random,
    pub(super) memory: &'a Memory,
}

impl<'a> Draw<'a> {
    pub(super) fn new(chain: &'a TestChain, random: &'a mut Random, memory: &'a Memory) -> Self {
        Self { chain, random, memory }
    }

    /// The chain before the block that is being made, to query.
    pub fn chain(&self) -> &'a TestChain {
        self.chain
    }

    /// A number below `bound`, or 0 if that is 0.
    pub fn below(&mut self, bound: u64) -> u64 {
        self.random.next().checked_rem(bound).unwrap_or(0)
    }

    /// True in this many cases out of a hundred.
    pub fn chance(&mut self, percent: u64) -> bool {
        self.below(100) < percent
    }

    /// One of these, unless there are none.
    pub fn pick<'i, T>(&mut self, items: &'i [T]) -> Option<&'i T> {
        items.get(self.below(items.len() as u64) as usize)
    }

    pub(super) fn one_of<T: Copy, const N: usize>(&mut self, items: [T; N]) -> T {
        items[self.below(N as u64) as usize]
    }

    /// A value that a field of this name has had in the genesis or in a successful transaction.
    pub fn seen(&mut self, field: &str) -> Option<&'a str> {
        self.pick(self.memory.by_field.get(field)?).map(String::as_str)
    }

    /// An account that can sign.
    pub fn account(&mut self) -> Account {
        let name = if self.chance(5) { self.one_of(NEWCOMERS) } else { self.one_of(ACCOUNTS) };
        self.chain.account(name)
    }

    /// An account, a newcomer, a module's account, or any address that has been seen.
    pub fn address(&mut self) -> Address {
        let app = self.chain.app().description();
        let unusual = match self.below(20) {
            0 => self.pick(app.module_accounts()).map(|account| account.address),
            1 | 2 => Some(self.chain.account(self.one_of(NEWCOMERS)).address()),
            3 | 4 => self.pick(&self.memory.addresses).copied(),
            _ => None,
        };
        unusual.unwrap_or_else(|| self.account().address())
    }

    /// The app's denom, or one that has been seen.
    pub fn denom(&mut self) -> Denom {
        let other = match self.below(30) {
            0 => Some("unheard"),
            1..8 => self.seen("denom"),
            _ => None,
        };
        let own = || self.chain.app().description().profile().denom.clone();
        other.and_then(|text| text.parse().ok()).unwrap_or_else(own)
    }

    /// An amount. Small ones are likelier, and so are those next to one that has been seen.
    pub fn amount(&mut self) -> Amount {
        let seen = self.seen("amount").and_then(|text| text.parse::<u128>().ok());
        match (self.below(40), seen) {
            (0, _) => Amount::ZERO,
            (1, _) => self.one_of([Amount::MAX, u128::MAX.into(), u128::from(u64::MAX).into()]),
            (2..7, Some(seen)) => seen.saturating_add_signed(self.one_of([-1, 0, 1])).into(),
            _ => u128::from(self.magnitude(12)).into(),
        }
    }

    /// An amount of a denom.
    pub fn coin(&mut self) -> Coin {
        Coin { amount: self.amount(), denom: self.denom() }
    }

    /// Text for a field of this name: what it has held, one of a few words, or something odd.
    pub fn text(&mut self, field: &str) -> String {
        match (self.below(50), self.seen(field)) {
            (0, _) => "x".repeat(LONG_TEXT_BYTES),
            (1..4, _) => self.one_of(ODD_TEXTS).into(),
            (4..24, Some(seen)) => seen.into(),
            _ => self.one_of(WORDS).into(),
        }
    }

    /// A positive number of up to this many bits, with each length as likely as any other.
    pub(super) fn magnitude(&mut self, bits: u64) -> u64 {
        let floor = 1 << self.below(bits);
        floor + self.below(floor)
    }
}
