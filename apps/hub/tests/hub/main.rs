//! The hub as a whole. Each module has its own tests in its crate.
#![cfg(test)]

mod simulation;
mod transfers;

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(hub::app(), "outline.txt");
}
