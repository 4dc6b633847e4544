//! Random values, drawn mostly from what the chain has seen.

use orrery::{Address, Amount, Coin, Denom};

use super::forms::Class;
use super::genesis::ACCOUNTS;
use super::memory::Memory;
use super::random::Random;
use crate::{Account, TestChain};

/// Few, so that messages meet.
const WORDS: [&str; 6] = ["ash", "birch", "cedar", "elm", "fir", "oak"];
const ODD_TEXTS: [&str; 7] = ["", " ", "Ash", "a/b", "\0", "naïve 名前", "-1"];
const LONG_TEXT_BYTES: usize = 1500;
/// Accounts that have a key, and start with nothing.
const NEWCOMERS: [&str; 2] = ["erin", "frank"];

/// What a generator draws from. Its values are mostly sensible and familiar, and sometimes extreme.
pub struct Draw<'a> {
    chain: &'a TestChain,
    pub(super) random: &'a mut Random,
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
        self.random.below(bound)
    }

    /// True in this many cases out of a hundred.
    pub fn chance(&mut self, percent: u64) -> bool {
        self.random.chance(percent)
    }

    /// One of these, unless there are none.
    pub fn pick<'i, T>(&mut self, items: &'i [T]) -> Option<&'i T> {
        self.random.pick(items)
    }

    /// A value that a field of this name has had in the state or in a successful transaction.
    pub fn seen(&mut self, field: &str) -> Option<&'a str> {
        self.random.pick(self.memory.of_field(field)).map(String::as_str)
    }

    pub(super) fn seen_of(&mut self, class: Class) -> Option<&'a str> {
        self.random.pick(self.memory.of_class(class)).map(String::as_str)
    }

    /// An account that can sign.
    pub fn account(&mut self) -> Account {
        let names = if self.chance(5) { &NEWCOMERS[..] } else { &ACCOUNTS[..] };
        self.chain.account(names[self.below(names.len() as u64) as usize])
    }

    /// An account, a newcomer, a module's account, or any address that has been seen.
    pub fn address(&mut self) -> Address {
        let app = self.chain.app().description();
        let unusual = match self.below(20) {
            0 => self.pick(app.module_accounts()).map(|account| account.address),
            1 | 2 => Some(self.chain.account(self.random.one_of(NEWCOMERS)).address()),
            3 | 4 => self.seen_of(Class::Account).and_then(|text| text.parse().ok()),
            _ => None,
        };
        unusual.unwrap_or_else(|| self.account().address())
    }

    /// The app's denom, or one that has been seen.
    pub fn denom(&mut self) -> Denom {
        let other = match self.below(30) {
            0 => Some("unheard"),
            1..8 => self.seen_of(Class::Denom),
            _ => None,
        };
        let own = || self.chain.app().description().profile().denom.clone();
        other.and_then(|text| text.parse().ok()).unwrap_or_else(own)
    }

    /// An amount. Small ones are likelier, and so are those next to one that has been seen.
    pub fn amount(&mut self) -> Amount {
        let seen = self.seen("amount").and_then(|text| text.parse::<u128>().ok());
        match (self.below(40), seen) {
            (0 | 1, _) => self.odd_amount(),
            (2..7, Some(seen)) => seen.saturating_add_signed(self.random.one_of([-1, 0, 1])).into(),
            _ => u128::from(self.random.magnitude(12)).into(),
        }
    }

    pub(super) fn odd_amount(&mut self) -> Amount {
        let huge = [Amount::MAX, u128::MAX.into(), u128::from(u64::MAX).into()];
        if self.chance(50) { Amount::ZERO } else { self.random.one_of(huge) }
    }

    /// An amount of a denom.
    pub fn coin(&mut self) -> Coin {
        Coin { amount: self.amount(), denom: self.denom() }
    }

    /// Text for a field of this name: what it has held, one of a few words, or something odd.
    pub fn text(&mut self, field: &str) -> String {
        match (self.below(50), self.seen(field)) {
            (0..4, _) => self.odd_text(),
            (4..24, Some(seen)) => seen.into(),
            _ => self.word().into(),
        }
    }

    pub(super) fn word(&mut self) -> &'static str {
        self.random.one_of(WORDS)
    }

    pub(super) fn odd_text(&mut self) -> String {
        if self.chance(25) {
            "x".repeat(LONG_TEXT_BYTES)
        } else {
            self.random.one_of(ODD_TEXTS).into()
        }
    }
}
