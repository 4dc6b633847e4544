//! Random histories and searches, against a list of blocks that is searched by brute force.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tendermint_proto::v0_38::abci::TxResult;

use super::*;

const KINDS: [&str; 2] = ["a", "b"];
const KEYS: [&str; 2] = ["k", "m"];
const VALUES: [&str; 10] = ["", "x", "x/y", "x/y/z", "/x", "xy", "5", "7.5", "12", "12stake"];

fn pick<'a>(rng: &mut StdRng, among: &[&'a str]) -> &'a str {
    among.choose(rng).unwrap()
}

fn events(rng: &mut StdRng) -> Vec<Event> {
    let event = |_| {
        let count = rng.random_range(0..4);
        let attributes: Vec<_> =
            (0..count).map(|_| (pick(rng, &KEYS), pick(rng, &VALUES))).collect();
        let mut event = event(pick(rng, &KINDS), &attributes);
        event.attributes.iter_mut().for_each(|attribute| attribute.index = rng.random_bool(0.9));
        event
    };
    (0..2).map(event).collect()
}

fn random_block(rng: &mut StdRng, height: i64) -> Block {
    // The large ones have several runs, and lists that need rows of their own.
    let count = *[0, 1, 2, 5, 5, 120].choose(rng).unwrap();
    let tx = |_| (format!("{:1000}", rng.random::<u64>()), result(events(rng)));
    let txs = (0..count).map(tx).collect();
    block(height, txs, events(rng))
}

/// A tag, an operator and an operand.
type Condition = (String, &'static str, &'static str);

fn condition(rng: &mut StdRng) -> Condition {
    let tag = format!("{}.{}", pick(rng, &KINDS), pick(rng, &KEYS));
    match pick(rng, &["=", "=", "=", "EXISTS", "CONTAINS", ">", "<="]) {
        sign @ (">" | "<=") => (tag, sign, pick(rng, &["5", "7.5", "8"])),
        sign => (tag, sign, pick(rng, &VALUES)),
    }
}

fn text((tag, sign, operand): &Condition) -> String {
    match *sign {
        "EXISTS" => format!("{tag} EXISTS"),
        "=" | "CONTAINS" => format!("{tag} {sign} '{operand}'"),
        _ => format!("{tag} {sign} {operand}"),
    }
}

fn matches(events: &[Event], conditions: &[Condition], by_prefix: bool) -> bool {
    let holds = |(_, sign, operand): &Condition, value: &str| match *sign {
        "EXISTS" => true,
        "CONTAINS" => value.contains(operand),
        "=" if by_prefix => format!("{value}/").starts_with(&format!("{operand}/")),
        "=" => value == *operand,
        _ => value.parse::<f64>().is_ok_and(|n| (n > operand.parse().unwrap()) == (*sign == ">")),
    };
    let meets = |event: &Event, condition: &Condition| {
        let mut attributes = event.attributes.iter().filter(|attribute| attribute.index);
        attributes.any(|a| {
            format!("{}.{}", event.r#type, a.key) == condition.0 && holds(condition, &a.value)
        })
    };
    conditions.is_empty() || events.iter().any(|event| conditions.iter().all(|c| meets(event, c)))
}

fn page_of<T>(mut all: Vec<T>, page: Page) -> crate::Found<T> {
    if page.newest_first {
        all.reverse();
    }
    let total = all.len() as u64;
    crate::Found {
        items: all.into_iter().skip(page.skip as usize).take(page.take).collect(),
        total,
    }
}

struct Kept {
    response: ResponseFinalizeBlock,
    txs: Vec<TxResult>,
}

impl Kept {
    fn new(block: &Block) -> Self {
        let response = ResponseFinalizeBlock::decode(block.response.clone()).unwrap();
        let pairs = block.txs.iter().cloned().zip(response.tx_results.clone()).zip(0..);
        let txs = pairs.map(|((tx, result), index)| TxResult {
            height: block.height,
            index,
            tx,
            result: Some(result),
        });
        Self { txs: txs.collect(), response }
    }
}

/// Gives how many transactions matched.
fn compare(rng: &mut StdRng, index: &Index, chain: &BTreeMap<i64, Kept>) -> u64 {
    let mut conditions: Vec<_> =
        (0..*[0, 1, 1, 2].choose(rng).unwrap()).map(|_| condition(rng)).collect();
    // Two bounds on one attribute have rules of their own.
    conditions
        .dedup_by(|a, b| a.0 == b.0 && [a.1, b.1].iter().all(|sign| [">", "<="].contains(sign)));
    let [low, high] = [(); 2].map(|()| rng.random_range(1..index.height() + 3));
    let (bounds, heights) = match rng.random_range(0..4) {
        0 => (Some(format!("HEIGHT = {low}")), low..=low),
        1 => (Some(format!("HEIGHT > {low} AND HEIGHT <= {high}")), low + 1..=high),
        2 if !conditions.is_empty() => (None, 1..=i64::MAX),
        _ => (Some(format!("HEIGHT >= {low}")), low..=i64::MAX),
    };
    let by_prefix = !bounds.as_ref().is_some_and(|bounds| bounds.contains(" = "));
    let query = Vec::from_iter(conditions.iter().map(text).chain(bounds)).join(" AND ");
    let skip = *[0, 0, 3, 70].choose(rng).unwrap();
    let page = Page { skip, take: rng.random_range(1..40), newest_first: rng.random() };
    let within = || chain.iter().filter(|(height, _)| heights.contains(height));
    let parse = |tag| Query::parse(&query.replace("HEIGHT", tag)).unwrap();

    let blocks = within().filter(|(_, kept)| matches(&kept.response.events, &conditions, false));
    let expected = page_of(blocks.map(|(height, _)| *height).collect(), page);
    assert_eq!(index.search_blocks(&parse("block.height"), page).unwrap(), expected, "{query}");

    let txs = within().flat_map(|(_, kept)| &kept.txs);
    let txs = txs.filter(|tx| matches(&tx.result.as_ref().unwrap().events, &conditions, by_prefix));
    let (expected, found) =
        (page_of(txs.collect(), page), index.search_txs(&parse("tx.height"), page).unwrap());
    assert_eq!(found.total, expected.total, "{query}");
    assert!(found.items.iter().eq(expected.items), "{query} {page:?}");
    found.total
}

#[test]
fn every_answer_is_the_models_through_restarts_rollbacks_imports_and_pruning() {
    for seed in 0..3 {
        let (dir, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(seed));
        let mut index = Index::open(dir.path()).unwrap();
        let (mut chain, mut made) = (BTreeMap::<i64, Kept>::new(), Vec::<TxResult>::new());
        let (mut height, mut base, mut matched) = (0, 1, 0);
        for _ in 0..70 {
            let mut added = Vec::new();
            match rng.random_range(0..14) {
                // It ran, and was never committed.
                0 => index.stage(random_block(rng, height + 1)),
                1 => {
                    drop(index);
                    index = Index::open(dir.path()).unwrap();
                    height = (height - rng.random_range(0..10)).max(base).min(height);
                    chain.split_off(&(height + 1));
                    index.resume(height, &app_hash(height)).unwrap();
                }
                // These were committed without the index.
                2 => {
                    commit(&index, payment(height + 1));
                    added.push(payment(height + 1));
                    added.extend((height + 2..height + 11).map(|height| random_block(rng, height)));
                    height += 10;
                    index.resume(height, &app_hash(height)).unwrap();
                    let mut import = index.import(index.missing().unwrap());
                    added[1..].iter().for_each(|block| import.add(block).unwrap());
                    import.finish().unwrap();
                }
                step => {
                    if step == 3 {
                        base = base.max(height - 20);
                        index.prune(base);
                        chain = chain.split_off(&base);
                    }
                    height += 1;
                    added.push(random_block(rng, height));
                    commit(&index, added[0].clone());
                }
            }
            for block in &added {
                let kept = Kept::new(block);
                made.extend(kept.txs.choose(rng).cloned());
                chain.insert(block.height, kept);
            }

            matched += (0..6).map(|_| compare(rng, &index, &chain)).sum::<u64>();
            for tx in made.sample(rng, 3) {
                let mut all = chain.values().flat_map(|kept| &kept.txs);
                let expected = all.rfind(|kept| kept.tx == tx.tx);
                assert_eq!(index.tx(&Sha256::digest(&tx.tx)).unwrap().as_ref(), expected);
            }
            let at = rng.random_range(0..height + 2);
            let kept = chain.get(&at);
            assert_eq!(index.results(at).unwrap().as_ref(), kept.map(|kept| &kept.response));
            assert_eq!(index.txs(at).unwrap(), kept.map_or(&[][..], |kept| &kept.txs));
            assert_eq!(index.time(at).unwrap().map(|time| time.seconds), kept.map(|_| at));
        }
        assert!(matched > 1000, "seed {seed} matched only {matched}");
    }
}
