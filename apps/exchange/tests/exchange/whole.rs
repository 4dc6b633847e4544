//! The app as a whole.

use std::fs;
use std::path::Path;

use exchange::app;
use orrery_testkit::{Simulation, TestChain};

#[test]
fn random_traffic_reaches_every_message_and_finds_no_fault() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}

#[test]
fn the_genesis_for_trying_it_gives_alice_a_second_denom() {
    let chain = TestChain::builder(app()).genesis(include_str!("../../dev.json")).start();
    assert_eq!(chain.balance(chain.account("alice"), "atom"), 1_000_000);
}

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(app(), "outline.txt");
}

#[test]
fn it_takes_at_most_550_lines_of_rust_on_documented_api() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let sources = fs::read_dir(folder.join("src")).unwrap().map(|entry| entry.unwrap().path());
    let text: String = sources
        .chain([folder.join("build.rs")])
        .map(|path| fs::read_to_string(path).unwrap())
        .collect();
    // Code that opts out of rustfmt could be crammed, and the SDK's private names start so.
    assert!(!text.contains("rustfmt::skip") && !text.contains("__"));
    let code =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//"));
    let lines = code.count();
    assert!((1..=550).contains(&lines), "it has {lines}");
}
