//! `debug diff`: the first height at which two nodes' states differ, down to the key.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::Description;
use orrery::store::{Read, Store, View};
use orrery_engine::{Genesis, Home};
use serde::Serialize;

use super::entries::{self, Difference};
use super::{read_store, verify};
use crate::context::Context;
use crate::terminal::output::{Format, printable};
use crate::terminal::{output, progress};
use crate::{Result, path};

pub(super) fn define() -> Command {
    let home = |id, name| Arg::new(id).value_name(name).required(true).value_parser(path::arg());
    let limit = Arg::new("limit").long("limit").value_name("N").value_parser(value_parser!(usize));
    Command::new("diff")
        .about("Find the first height, modules and keys at which two homes differ")
        .after_help(
            "The status is 0 if they agree, 1 if they differ and 2 if they can't be compared.",
        )
        .args([home("a", "HOME_A").help("One node's home"), home("b", "HOME_B").help("Another's")])
        .arg(limit.default_value("100").help("The most keys to show"))
}

#[derive(Debug, Serialize)]
struct Comparison {
    agree: bool,
    /// The first and last height that both nodes have.
    compared: [u64; 2],
    latest: [u64; 2],
    divergence: Option<Divergence>,
}

#[derive(Debug, Serialize)]
struct Divergence {
    height: u64,
    /// False if the states may have parted at a height that is no longer kept.
    is_first: bool,
    app_hashes: [String; 2],
    modules: Vec<String>,
    key_count: usize,
    keys: Vec<Difference>,
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<bool> {
    let homes = ["a", "b"].map(|id| arguments.get_one::<PathBuf>(id).expect("both are required"));
    let stores = [read_store(homes[0])?, read_store(homes[1])?];
    let limit = *arguments.get_one("limit").expect("it has a default");
    let mut comparison = compare(&cx.description, &stores, limit)?;
    if comparison.agree {
        // So far only the recorded hashes agree, and a damaged database does not hold what it records.
        for (store, home) in stores.iter().zip(homes) {
            verify::check(store).map_err(|fault| format!("{}: {fault}", home.display()))?;
        }
    }
    if let Some(found) = comparison.divergence.as_mut().filter(|found| !found.is_first) {
        let genesis = Genesis::read(&Home::at(homes[0]).genesis_file());
        let initial = genesis.map_or(1, |genesis| genesis.initial_height());
        found.is_first = found.height == initial.unsigned_abs();
    }
    match Format::of(arguments) {
        Format::Json => Format::Json.print(&serde_json::to_value(&comparison)?)?,
        Format::Text => output::print(&comparison.text())?,
    }
    Ok(comparison.agree)
}

fn compare(app: &Description, [a, b]: &[Store; 2], limit: usize) -> Result<Comparison> {
    let latest = [a, b].map(|store| store.latest().height());
    let (low, high) = (a.earliest().max(b.earliest()).max(1), latest[0].min(latest[1]));
    if low > high {
        let [a, b] = [a, b].map(|store| match store.latest().height() {
            0 => "no block".to_owned(),
            latest => format!("heights {} to {latest}", store.earliest()),
        });
        return Err(format!(
            "the homes have no height in common: A has {a} and B has {b}; use a backup, or a node \
             with a larger keep_recent"
        )
        .into());
    }
    // Bisection would miss a difference that a later block overwrote.
    let bar = progress::bar("comparing heights", high - low + 1);
    let mut divergence = None;
    for height in bar.wrap_iter(low..=high) {
        let views = [a.at(height)?, b.at(height)?];
        if views[0].app_hash() != views[1].app_hash() {
            divergence = Some(explain(app, &views, height > low, limit)?);
            break;
        }
    }
    Ok(Comparison { agree: divergence.is_none(), compared: [low, high], latest, divergence })
}

fn explain(
    app: &Description,
    views @ [a, b]: &[View; 2],
    agreed_before: bool,
    limit: usize,
) -> Result<Divergence> {
    let [roots_a, roots_b] = [a, b].map(|view| BTreeSet::from_iter(view.roots()));
    let modules: BTreeSet<_> =
        roots_a.symmetric_difference(&roots_b).map(|(name, _)| name.clone()).collect();
    let (mut keys, mut key_count) = (Vec::new(), 0);
    let mut judge = |module: &str, key: &[u8], values: [Option<&[u8]>; 2]| {
        if values[0] != values[1] {
            key_count += 1;
            if keys.len() < limit {
                keys.push(Difference::new(app, module, key, values));
            }
        }
    };
    if agreed_before {
        let written = a.changed_keys()?.into_iter().chain(b.changed_keys()?);
        for (module, key) in BTreeSet::from_iter(written) {
            let values = [a.get(&module, &key)?, b.get(&module, &key)?];
            judge(&module, &key, values.each_ref().map(Option::as_deref));
        }
    } else {
        for module in &modules {
            views.iter().try_for_each(|view| view.check_module(module).map(drop))?;
            pair_up(views, module, &mut judge)?;
        }
    }
    Ok(Divergence {
        height: a.height(),
        is_first: agreed_before || a.height() == 1,
        app_hashes: [a, b].map(|view| hex::encode_upper(view.app_hash())),
        modules: modules.into_iter().collect(),
        key_count,
        keys,
    })
}

/// Visits every key that either side has in a module, with both values.
fn pair_up(
    [a, b]: &[View; 2],
    module: &str,
    visit: &mut impl FnMut(&str, &[u8], [Option<&[u8]>; 2]),
) -> Result<()> {
    let (mut a, mut b) = (entries::walk(a, module), entries::walk(b, module));
    let (mut left, mut right) = (a.next().transpose()?, b.next().transpose()?);
    loop {
        let (key, order) = match (&left, &right) {
            (None, None) => return Ok(()),
            (Some((key, _)), None) => (key, Ordering::Less),
            (None, Some((key, _))) => (key, Ordering::Greater),
            (Some((left, _)), Some((right, _))) => (left.min(right), left.cmp(right)),
        };
        let sides =
            [left.as_ref().filter(|_| order.is_le()), right.as_ref().filter(|_| order.is_ge())];
        visit(module, key, sides.map(|entry| entry.map(|(_, value)| &value[..])));
        if order.is_le() {
            left = a.next().transpose()?;
        }
        if order.is_ge() {
            right = b.next().transpose()?;
        }
    }
}

impl Comparison {
    fn text(&self) -> String {
        let ([low, high], [a, b]) = (self.compared, self.latest);
        let Some(found) = &self.divergence else {
            return format!(
                "The states agree at every height that both have, {low} to {high}. A is at {a} and B at {b}.\n"
            );
        };
        let (height, [a, b]) = (found.height, &found.app_hashes);
        let mut text = if found.is_first {
            format!("The states first differ at height {height}.\n")
        } else {
            format!(
                "The states already differ at height {height}, the oldest that both retain. They parted there or earlier.\n"
            )
        };
        let modules = printable(&found.modules.join(", "));
        text += &format!("app hash\n  A: {a}\n  B: {b}\nmodules: {modules}\n\n");
        text.extend(found.keys.iter().map(|key| key.text(["A", "B"])));
        if found.key_count > found.keys.len() {
            text += &format!("and {} more; raise --limit\n", found.key_count - found.keys.len());
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::{self, Chain};

    fn compared(a: &Chain, b: &Chain, limit: usize) -> Result<Comparison> {
        compare(&a.app.description(), &[a, b].map(|chain| chain.app.store().clone()), limit)
    }

    /// Two chains that part at height 2 of 4, by one coin.
    fn parted() -> (Chain, Chain) {
        let mut a = Chain::new();
        a.block(&[(0, 1, 5)]);
        let mut b = a.fork();
        for (chain, amount) in [(&mut a, 10), (&mut b, 11)] {
            chain.block(&[(0, 2, amount)]);
            chain.block(&[]);
            chain.block(&[]);
        }
        (a, b)
    }

    #[test]
    fn the_first_height_and_its_keys_are_named_with_both_values() {
        let (a, b) = parted();
        let found = compared(&a, &b, 100).unwrap().divergence.unwrap();
        assert_eq!((found.height, found.is_first, found.key_count), (2, true, 2));
        assert_eq!(found.modules, ["bank"]);
        let sender = found.keys.iter().find(|key| key.key.contains(&sample::address(0))).unwrap();
        let [left, right] = sender.values.clone().map(Option::unwrap);
        assert!(left.contains("999985") && right.contains("999984"), "{left} {right}");
        assert!(compared(&a, &b, 1).unwrap().text().ends_with("and 1 more; raise --limit\n"));
    }

    #[test]
    fn a_difference_that_a_later_block_undid_is_still_found() {
        let (mut a, mut b) = parted();
        a.block(&[(2, 0, 10)]);
        b.block(&[(2, 0, 11)]);
        assert_eq!(a.app.store().latest().app_hash(), b.app.store().latest().app_hash());
        assert_eq!(compared(&a, &b, 100).unwrap().divergence.unwrap().height, 2);
    }

    #[test]
    fn a_divergence_older_than_both_retain_still_gives_its_keys() {
        let (mut a, mut b) = parted();
        a.plant("stray", [(&b"a"[..], &b"1"[..]), (b"b", b"2")]);
        b.plant("stray", [(&b"b"[..], &b"2"[..]), (b"c", b"3")]);
        a.app.store().prune(1).unwrap();
        let comparison = compared(&a, &b, 100).unwrap();
        let text = comparison.text();
        assert!(text.starts_with("The states already differ at height 5"), "{text}");
        assert!(text.contains("stray 0x61\n  A: 0x31\n  B: (absent)\n"), "{text}");
        assert!(text.contains("stray 0x63\n  A: (absent)\n  B: 0x33\n"), "{text}");
        assert_eq!(comparison.divergence.unwrap().key_count, 4);
    }

    #[test]
    fn a_node_that_is_only_behind_agrees_until_no_height_is_shared() {
        let mut a = Chain::new();
        a.block(&[(0, 1, 5)]);
        let b = a.fork();
        a.block(&[(0, 1, 5)]);
        let comparison = compared(&a, &b, 100).unwrap();
        assert_eq!((comparison.agree, comparison.compared), (true, [1, 1]));
        a.block(&[]);
        a.app.store().prune(1).unwrap();
        let error = compared(&a, &b, 100).unwrap_err().to_string();
        assert!(error.contains("A has heights 3 to 3 and B has heights 1 to 1"), "{error}");
    }
}
