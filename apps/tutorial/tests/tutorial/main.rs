//! The tutorial from its first command to its running chain.

mod app;
mod new_app;
mod page;
#[cfg(feature = "node")]
mod running;

use std::path::{Path, PathBuf};

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().expect("the crate is in it")
}

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(guestbook::app(), "outline.txt");
}
