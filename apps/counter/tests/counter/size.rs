//! How many lines of Rust an app and a real module take, besides tests, blanks and comments.

use std::fs;
use std::path::Path;

fn lines_in(text: &str) -> usize {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//")).count()
}

/// Counts a file, or every Rust file in a folder. Code that opts out of rustfmt could be crammed.
fn lines_at(path: &Path) -> usize {
    if path.is_dir() {
        let entries = fs::read_dir(path).expect("the folder can be listed");
        return entries.map(|entry| lines_at(&entry.expect("it has this entry").path())).sum();
    }
    let text = fs::read_to_string(path).expect("the source is text");
    assert!(!text.contains("rustfmt::skip"), "{} is not formatted", path.display());
    lines_in(&text)
}

/// Its sources and its build script.
fn lines_of_crate(folder: &str) -> usize {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder);
    lines_at(&folder.join("src")) + lines_at(&folder.join("build.rs"))
}

#[test]
fn blanks_and_comments_do_not_count() {
    assert_eq!(lines_in("//! a\n\n/// b\nfn f() {\n    // c\n    g(); // d\n  \n}\n"), 3);
}

#[test]
fn the_counter_with_its_wiring_and_main_is_at_most_70_lines() {
    let lines = lines_of_crate("apps/counter");
    assert!((1..=70).contains(&lines), "it has {lines}");
}

#[test]
fn the_nameservice_module_is_at_most_260_lines() {
    let lines = lines_of_crate("modules/nameservice");
    assert!((1..=260).contains(&lines), "it has {lines}");
}
