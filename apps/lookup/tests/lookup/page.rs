//! docs/ibc-tutorial.md and this crate say the same.

const PAGE: &str = include_str!("../../../../docs/ibc-tutorial.md");
const MODULE: &str = include_str!("../../src/module.rs");

/// What follows the opening fence of each file's blocks, and the file.
const FILES: [(&str, &str); 4] = [
    ("proto proto/lookup/v1/lookup.proto", include_str!("../../proto/lookup/v1/lookup.proto")),
    ("rust src/module.rs", MODULE),
    ("rust src/lib.rs", include_str!("../../src/lib.rs")),
    ("rust tests/app.rs", include_str!("app.rs")),
];

fn blocks() -> impl Iterator<Item = (&'static str, &'static str)> {
    PAGE.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

#[test]
fn the_blocks_for_each_file_add_up_to_it_verbatim() {
    for (fence, file) in FILES {
        let parts = blocks().filter(|(info, _)| *info == fence).map(|(_, code)| code);
        assert_eq!(Vec::from_iter(parts).join("\n"), file, "in {fence}");
    }
    for (info, code) in blocks() {
        let is_checked = FILES.iter().any(|(fence, _)| *fence == info);
        assert!(is_checked || ["sh", "toml"].contains(&info), "nothing checks:\n{code}");
    }
}

#[test]
fn the_module_is_as_short_as_the_page_says() {
    assert!(PAGE.contains("under 80 lines") && MODULE.lines().count() < 80);
}
