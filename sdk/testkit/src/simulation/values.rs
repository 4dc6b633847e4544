//! Where the value of a plain field comes from.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::{Address, OperatorAddress, Time};

use self::Source::*;
use super::forms::{Class, Slot, last_word};
use super::genesis::ACCOUNTS;
use super::messages::Maker;
use super::odds::Question;
use super::record::Fact;
use crate::tx::account_of;

/// How many accounts there are that a chain may not have met yet.
const GUESTS: u64 = 40;
/// What the weight of a source is multiplied by where a field's name speaks for it.
const HINTED: u64 = 12;
const ODD_DECIMALS: [&str; 6] = [
    "0",
    "0.000000000000000001",
    "0.999999999999999999",
    "1.000000000000000001",
    "-0.5",
    "1000000000000000000000000000000000000",
];
const ODD_DURATIONS: [&str; 5] = ["0s", "-1s", "0.000000001s", "9223372036s", "315576000000s"];
const ODD_TIMES: [&str; 3] =
    ["0001-01-01T00:00:00Z", "1970-01-01T00:00:00Z", "9999-12-31T23:59:59.999999999Z"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// An ordinary value of the class.
    Usual,
    Large,
    /// An extreme or a malformed one.
    Odd,
    Unset,
    /// The record's value with the field's name, or with a name like it.
    Named,
    /// Any of the record's values of the class.
    Related,
    /// A value that a field of this name has had.
    Seen,
    /// Any value of the class that has been seen.
    Known,
    /// An earlier value of this message.
    Repeated,
    /// A number next to one of the record's.
    Near,
    /// A part of one of the record's numbers.
    Part,
    /// All that the signer has, or a part of it.
    Balance,
    /// A height that is to come.
    Height,
    /// A time that is to come, in seconds since 1970.
    Seconds,
    /// The decimal with which the items of a list add up to 1.
    Share,
    /// An account that is most likely new.
    Guest,
    /// An account of some module.
    Module,
    /// The app's authority.
    Authority,
    /// An account of the module that handles the message.
    Own,
    /// A value of another class, for a field that does not say what it wants.
    As(Class),
}

/// A class's sources, with their first weights.
#[rustfmt::skip]
fn sources(class: Class) -> &'static [(Source, u64)] {
    match class {
        Class::Account => &[(Usual, 35), (Named, 30), (Related, 10), (Known, 5), (Repeated, 6), (Guest, 8), (Module, 3), (Unset, 2), (Odd, 1)],
        Class::Operator => &[(Named, 45), (Known, 40), (Usual, 10), (Repeated, 2), (Unset, 2), (Odd, 1)],
        Class::Consensus => &[(Named, 45), (Known, 40), (Usual, 12), (Unset, 2), (Odd, 1)],
        Class::Denom => &[(Usual, 55), (Related, 20), (Known, 22), (Odd, 2), (Unset, 1)],
        Class::TypeUrl => &[(Usual, 45), (Related, 45), (Known, 7), (Odd, 2), (Unset, 1)],
        Class::Amount => &[(Usual, 40), (Large, 20), (Named, 8), (Related, 4), (Near, 4), (Part, 8), (Seen, 4), (Repeated, 3), (Balance, 3), (Odd, 4), (Unset, 2)],
        Class::Integer => &[(Usual, 35), (Large, 8), (Named, 20), (Related, 4), (Near, 4), (Part, 4), (Seen, 8), (Height, 4), (Seconds, 3), (Odd, 4), (Unset, 6)],
        Class::Decimal => &[(Usual, 45), (Share, 20), (Named, 10), (Seen, 5), (Repeated, 4), (Large, 4), (Odd, 6), (Unset, 6)],
        Class::Time => &[(Usual, 55), (Large, 25), (Related, 5), (Odd, 7), (Unset, 8)],
        Class::Duration => &[(Usual, 55), (Large, 20), (Named, 10), (Odd, 10), (Unset, 5)],
        Class::Bytes => &[(Usual, 50), (Named, 20), (Seen, 15), (Odd, 12), (Unset, 3)],
        Class::Text => &[
            (Usual, 40), (Named, 25), (Seen, 15), (Related, 2), (Odd, 6), (Unset, 4), (As(Class::Account), 2), (As(Class::Amount), 2),
            (As(Class::Decimal), 1), (As(Class::Denom), 1), (As(Class::Operator), 1), (As(Class::TypeUrl), 1),
        ],
    }
}

const SIGNERS: [(Source, u64); 6] =
    [(Named, 40), (Usual, 30), (Related, 20), (Seen, 5), (Authority, 4), (Module, 1)];
const CARRIED_SIGNERS: [(Source, u64); 4] = [(Own, 80), (Related, 15), (Repeated, 2), (Usual, 3)];

/// Whether a field's name speaks for a source.
fn hints(name: &str, source: Source) -> bool {
    match last_word(name) {
        "id" => source == Named,
        "height" => source == Height || source == Named,
        "time" => source == Seconds,
        "authority" => source == Authority || source == Seen,
        _ => false,
    }
}

fn hinted(name: &str, sources: &[(Source, u64)]) -> Vec<(Source, u64)> {
    let weigh = |&(source, weight): &(Source, u64)| {
        (source, if hints(name, source) { weight * HINTED } else { weight })
    };
    sources.iter().map(weigh).collect()
}

impl Maker<'_, '_> {
    /// A plain field's value, or `None` to leave it unset.
    pub(super) fn scalar(&mut self, slot: &Slot, class: Class) -> Option<String> {
        if slot.signs {
            let signer = self.signer(slot)?;
            self.note(Class::Account, &signer.to_string());
            let is_operator = class == Class::Operator;
            return Some(if is_operator {
                OperatorAddress::from(signer).to_string()
            } else {
                signer.to_string()
            });
        }
        self.noted(Question::Value(slot.id), &slot.name, class)
    }

    /// The denom of a field's coin.
    pub(super) fn denom(&mut self, slot: &Slot) -> String {
        let before = self.candidate.earlier.len();
        let mut denom =
            self.noted(Question::Denom(slot.id), "denom", Class::Denom).unwrap_or_default();
        let is_taken = |maker: &Self, denom: &str| {
            maker.candidate.earlier[..before].iter().any(|(.., text)| text == denom)
        };
        for _ in 0..4 {
            if slot.is_list && is_taken(self, &denom) {
                denom = self.planner.draw.seen_of(Class::Denom).unwrap_or_default().into();
            }
        }
        self.note(Class::Denom, &denom);
        denom
    }

    fn noted(&mut self, question: Question, name: &str, class: Class) -> Option<String> {
        let value =
            self.choose(question, &hinted(name, sources(class)), |maker, source| match source {
                Unset => Some(None),
                _ => maker.take(source, name, class).map(Some),
            })??;
        self.note(class, &value);
        Some(value)
    }

    fn signer(&mut self, slot: &Slot) -> Option<Address> {
        self.brief.signer.or_else(|| {
            self.choose(Question::Value(slot.id), &hinted(&slot.name, &SIGNERS), |maker, source| {
                // An operator signs with its account, so either kind of address may name a signer.
                let classes = if slot.class() == Some(Class::Operator) {
                    [Class::Operator, Class::Account]
                } else {
                    [Class::Account, Class::Operator]
                };
                let text =
                    classes.into_iter().find_map(|class| maker.take(source, &slot.name, class))?;
                let signer = account_of(&text, maker.planner.app.profile().prefix)?;
                (maker.brief.is_blind || maker.planner.has_key(&signer)).then_some(signer)
            })
        })
    }

    /// Who is to sign a message within this one.
    pub(super) fn carried_signer(&mut self, slot: &Slot) -> Option<Address> {
        self.choose(Question::Value(slot.id), &CARRIED_SIGNERS, |maker, source| {
            maker.take(source, &slot.name, Class::Account)?.parse().ok()
        })
    }

    fn take(&mut self, source: Source, name: &str, class: Class) -> Option<String> {
        let (chain, app) = (self.planner.draw.chain(), self.planner.app);
        match source {
            Usual => Some(self.usual(class)),
            Large => self.large(class),
            Odd => Some(self.odd(class)),
            Unset => None,
            Named => {
                let record = self.candidate.record.clone()?;
                self.unused(record.named(name, class).1)
            }
            Related => self.related(class),
            Seen => {
                let seen = self.planner.draw.seen(name)?;
                let is_number = matches!(class, Class::Amount | Class::Integer);
                (!is_number || seen.bytes().all(|byte| byte.is_ascii_digit())).then(|| seen.into())
            }
            Known => self.planner.draw.seen_of(class).map(Into::into),
            Repeated => self.earlier(class).map(Into::into),
            Near => Some(
                self.number(name)?
                    .checked_add_signed(self.planner.draw.random.one_of([-1, 1]))?
                    .to_string(),
            ),
            Part => self.number(name).map(|whole| self.part_of(whole)),
            Balance => {
                let signer = self
                    .candidate
                    .earlier
                    .iter()
                    .find(|(_, class, _)| *class == Class::Account)?
                    .2
                    .parse()
                    .ok()?;
                let denom = self.earlier(Class::Denom).unwrap_or(app.profile().denom.as_str());
                let held = chain.holding(&signer, denom)?.to_u128()?;
                Some(if self.planner.draw.chance(20) {
                    held.to_string()
                } else {
                    self.part_of(held)
                })
            }
            Height => Some((chain.height() + 1 + self.magnitude(12)).to_string()),
            Seconds => Some(
                (self.planner.time.unix_seconds().unsigned_abs() + self.magnitude(20)).to_string(),
            ),
            Share => ["1", "0.5"].get(self.siblings.checked_sub(1)?).map(|share| (*share).into()),
            Guest => {
                Some(chain.account(&format!("guest{}", self.planner.draw.below(GUESTS))).into())
            }
            Module => Some(self.planner.draw.pick(app.module_accounts())?.address.to_string()),
            Authority => Some(app.authority()?.to_string()),
            Own => {
                let forms = self.planner.forms;
                let own = forms
                    .carriers
                    .iter()
                    .filter(|(place, _)| forms.messages[*place].form == self.candidate.form);
                Some(self.planner.draw.pick(&own.collect::<Vec<_>>())?.1.to_string())
            }
            As(other) => self.related(other).or_else(|| Some(self.usual(other))),
        }
    }

    fn usual(&mut self, class: Class) -> String {
        let (chain, forms) = (self.planner.draw.chain(), self.planner.forms);
        let draw = &mut self.planner.draw;
        match class {
            Class::Account => draw.account().into(),
            Class::Operator => OperatorAddress::from(*draw.account()).to_string(),
            Class::Consensus => chain.validator(draw.random.one_of(ACCOUNTS)).consensus_address(),
            Class::Denom => self.planner.app.profile().denom.to_string(),
            Class::TypeUrl => draw
                .pick(&forms.messages)
                .map(|message| format!("/{}", forms[message.form].name))
                .unwrap_or_default(),
            Class::Amount => self.magnitude(12).to_string(),
            Class::Integer => self.magnitude(10).to_string(),
            Class::Decimal if draw.chance(70) => format!("0.{:03}", self.magnitude(10).min(999)),
            Class::Decimal => format!("0.{:018}", draw.below(10_u64.pow(18))),
            Class::Time => self.time_ahead(9),
            Class::Duration => format!("{}s", self.magnitude(9)),
            Class::Bytes => self.bytes(32),
            Class::Text => draw.word().into(),
        }
    }

    fn large(&mut self, class: Class) -> Option<String> {
        Some(match class {
            Class::Amount => {
                ((self.magnitude(12) << 16) + self.planner.draw.below(1 << 16)).to_string()
            }
            Class::Integer => self.magnitude(40).to_string(),
            Class::Decimal => format!("{}.{}", self.magnitude(24), self.planner.draw.below(1000)),
            Class::Time => self.time_ahead(26),
            Class::Duration => format!("{}s", self.magnitude(26)),
            _ => return None,
        })
    }

    fn odd(&mut self, class: Class) -> String {
        let draw = &mut self.planner.draw;
        match class {
            Class::Account if draw.chance(50) => {
                Address::new(&[7; 32], self.planner.app.profile().prefix)
                    .map(|long| long.to_string())
                    .unwrap_or_default()
            }
            Class::Denom if draw.chance(70) => "unheard".into(),
            Class::Amount => draw.odd_amount().to_string(),
            // Those beyond the field's range become its bounds.
            Class::Integer => draw.random.one_of([i128::MIN, -1, 0, i128::MAX]).to_string(),
            Class::Decimal => draw.random.one_of(ODD_DECIMALS).into(),
            Class::Time if draw.chance(40) => self.planner.time.to_string(),
            Class::Time => draw.random.one_of(ODD_TIMES).into(),
            Class::Duration => draw.random.one_of(ODD_DURATIONS).into(),
            Class::Bytes => {
                let len = draw.random.one_of([1, 8, 20, 33, 64]);
                self.bytes(len)
            }
            _ => draw.odd_text(),
        }
    }

    /// One of the record's values of a class.
    pub(super) fn related(&mut self, class: Class) -> Option<String> {
        let record = self.candidate.record.clone()?;
        self.unused(record.facts.iter().filter(|fact| fact.fits(class)).collect())
    }

    /// One of these, and if it can be, one that the message does not have yet.
    fn unused(&mut self, facts: Vec<&Fact>) -> Option<String> {
        let is_new =
            |fact: &&Fact| !self.candidate.earlier.iter().any(|(.., text)| *text == fact.text);
        let new: Vec<_> = facts.iter().copied().filter(is_new).collect();
        Some(self.planner.draw.pick(if new.is_empty() { &facts } else { &new })?.text.clone())
    }

    fn earlier(&self, class: Class) -> Option<&str> {
        self.candidate.earlier.iter().rfind(|(_, own, _)| *own == class).map(|(.., text)| &**text)
    }

    fn number(&mut self, name: &str) -> Option<u128> {
        self.take(Named, name, Class::Amount).or_else(|| self.related(Class::Amount))?.parse().ok()
    }

    fn part_of(&mut self, whole: u128) -> String {
        whole.div_ceil(u128::from(1 + self.magnitude(5))).to_string()
    }

    fn magnitude(&mut self, bits: u64) -> u64 {
        self.planner.draw.random.magnitude(bits)
    }

    fn time_ahead(&mut self, bits: u64) -> String {
        let ahead = std::time::Duration::from_secs(self.magnitude(bits));
        Time::saturating_add(self.planner.time, ahead).to_string()
    }

    fn bytes(&mut self, len: usize) -> String {
        BASE64_STANDARD.encode(Vec::from_iter((0..len).map(|_| self.planner.draw.below(256) as u8)))
    }
}
