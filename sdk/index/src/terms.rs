//! Terms: the hashes under which transactions and blocks are listed.

use siphasher::sip::SipHasher13;

use crate::wire::{self, Attribute};

/// A transaction's value is listed under each part that ends at one of this many slashes. Without
/// a limit, a value of slashes would cost ten times its size.
const MAX_SLASHES: usize = 8;
/// Between a tag and a value. No text has this byte.
const SEPARATOR: u8 = 0xff;

pub(crate) const BUCKETS: usize = 1 << 12;

/// What a search looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    Tx = 0,
    Block = 1,
}

impl Subject {
    pub(crate) fn height_tag(self) -> &'static str {
        match self {
            Self::Tx => "tx.height",
            Self::Block => "block.height",
        }
    }

    pub(crate) fn events_field(self) -> u64 {
        match self {
            Self::Tx => wire::TX_EVENTS,
            Self::Block => wire::BLOCK_EVENTS,
        }
    }
}

/// Sixty bits of a hash: a bucket, and a name within it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Term(u64);

impl Term {
    pub(crate) fn bucket(self) -> u16 {
        (self.0 >> 48) as u16
    }

    pub(crate) fn name(self) -> [u8; 6] {
        let [_, _, name @ ..] = self.0.to_be_bytes();
        name
    }
}

/// Hashes under a key of the database's own, so that nobody can make two terms collide.
pub(crate) struct Terms(SipHasher13);

impl Terms {
    pub(crate) fn new(key: [u64; 2]) -> Self {
        Self(SipHasher13::new_with_keys(key[0], key[1]))
    }

    fn hash(&self, text: &[u8]) -> Term {
        Term(self.0.hash(text) >> 4)
    }

    /// The term that every transaction has, or every block.
    pub(crate) fn every(&self, subject: Subject) -> Term {
        self.hash(&[subject as u8])
    }

    pub(crate) fn tag(&self, subject: Subject, tag: &str) -> Term {
        self.hash(&[&[subject as u8], tag.as_bytes()].concat())
    }

    /// The term for a value, and false if it stands only for the start of that value.
    pub(crate) fn value(&self, subject: Subject, tag: &str, value: &str) -> (Term, bool) {
        let end = ends(subject, value.as_bytes()).last().unwrap_or(value.len());
        let text = [&[subject as u8], tag.as_bytes(), &[SEPARATOR], &value.as_bytes()[..end]];
        (self.hash(&text.concat()), end == value.len())
    }

    /// Gives `each` the terms of an encoded result. Some may come twice.
    pub(crate) fn of(&self, subject: Subject, result: &[u8], mut each: impl FnMut(Term)) {
        each(self.every(subject));
        let mut text = Vec::with_capacity(256);
        for event in wire::values(result, subject.events_field()) {
            for Attribute { kind, key, value } in wire::indexed_attributes(event) {
                text.clear();
                text.push(subject as u8);
                text.extend_from_slice(kind);
                text.push(b'.');
                text.extend_from_slice(key);
                each(self.hash(&text));
                text.push(SEPARATOR);
                let start = text.len();
                text.extend_from_slice(value);
                ends(subject, value).for_each(|end| each(self.hash(&text[..start + end])));
            }
        }
    }
}

/// The lengths of the parts of a value under which it is listed.
fn ends(subject: Subject, value: &[u8]) -> impl Iterator<Item = usize> {
    let searched = if subject == Subject::Tx { value } else { &[] };
    memchr::memchr_iter(b'/', searched).chain([value.len()]).take(MAX_SLASHES)
}
