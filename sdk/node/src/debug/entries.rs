//! Stored entries: walking a module in bounded memory, and showing a key that has two values.

use std::ops::Bound;

use orrery::Description;
use orrery::store::{Entry, Fault, Order, Read, View};
use serde::Serialize;

use crate::terminal::output::printable;

const PAGE_ENTRIES: usize = 1024;

/// Every entry of a module, by key.
pub(super) fn walk<'a>(
    view: &'a View,
    module: &'a str,
) -> impl Iterator<Item = Result<Entry, Fault>> + 'a {
    let mut start = Some(Bound::<Vec<u8>>::Unbounded);
    let pages = std::iter::from_fn(move || {
        let from = start.take()?;
        let range = (from.as_ref().map(Vec::as_slice), Bound::Unbounded);
        Some(match view.scan(module, range, Order::Ascending, PAGE_ENTRIES) {
            Ok(page) => {
                start = page.get(PAGE_ENTRIES - 1).map(|(key, _)| Bound::Excluded(key.clone()));
                page.into_iter().map(Ok).collect()
            }
            Err(fault) => vec![Err(fault)],
        })
    });
    pages.flatten()
}

/// A key on which two sides disagree, decoded. A side without the key has `None`.
#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Difference {
    pub(super) module: String,
    pub(super) key: String,
    pub(super) key_hex: String,
    pub(super) values: [Option<String>; 2],
}

impl Difference {
    pub(super) fn new(
        app: &Description,
        module: &str,
        key: &[u8],
        raw: [Option<&[u8]>; 2],
    ) -> Self {
        let mut values = raw.map(|value| value.map(|value| app.show(module, key, value).1));
        // Two encodings can decode alike, and then only the bytes tell them apart.
        if values[0] == values[1] {
            values = raw.map(|value| value.map(|value| format!("0x{}", hex::encode(value))));
        }
        let (shown, _) = app.show(module, key, raw[0].or(raw[1]).unwrap_or_default());
        Self { module: module.to_owned(), key: shown, key_hex: hex::encode(key), values }
    }

    pub(super) fn text(&self, sides: [&str; 2]) -> String {
        let mut text = format!("{} {}\n", printable(&self.module), printable(&self.key));
        for (side, value) in sides.iter().zip(&self.values) {
            text += &format!("  {side}: {}\n", printable(value.as_deref().unwrap_or("(absent)")));
        }
        text
    }
}
