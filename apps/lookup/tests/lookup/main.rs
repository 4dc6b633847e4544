//! The IBC tutorial's app, and its page.

mod app;
mod page;

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(lookup::app(), "outline.txt");
}
