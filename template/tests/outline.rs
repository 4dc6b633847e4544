//! A change to the wiring, or to a type that transactions carry, can fork a running chain.

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(my_app::app(), "outline.txt");
}
